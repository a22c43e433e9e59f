//! Brings a recording to 1.92 Msps.

use crate::modem::SAMPLE_RATE_HZ;
use num_complex::Complex32;
use std::f64::consts::PI;

/// Zero crossings of the interpolating sinc on each side, and table entries for each.
const CROSSINGS: usize = 16;
const STEPS: usize = 1024;

/// Windowed-sinc interpolation, flat to 0.4 of the lower of the two rates.
pub(super) fn resample(samples: &[Complex32], rate_hz: f64) -> Vec<Complex32> {
    let kernel = |x: f64| {
        let blackman =
            0.42 + 0.5 * (PI * x / CROSSINGS as f64).cos() + 0.08 * (2.0 * PI * x / CROSSINGS as f64).cos();
        if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) * blackman }
    };
    let table: Vec<f32> =
        (0..=CROSSINGS * STEPS).map(|step| kernel(step as f64 / STEPS as f64) as f32).collect();
    let stride = rate_hz / SAMPLE_RATE_HZ;
    let stretch = stride.max(1.0);
    let output = |index: usize| {
        let (centre, reach) = (index as f64 * stride, CROSSINGS as f64 * stretch);
        let near =
            (centre - reach).ceil().max(0.0) as usize..samples.len().min((centre + reach) as usize + 1);
        let weight = |n: usize| table[((n as f64 - centre).abs() / stretch * STEPS as f64).round() as usize];
        near.map(|n| samples[n] * weight(n)).sum::<Complex32>() / stretch as f32
    };
    (0..(samples.len() as f64 / stride).round() as usize).map(output).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::ofdm::turn;

    #[test]
    fn a_tone_keeps_its_phase_and_an_alias_is_removed() {
        for (rate_hz, tone_hz, gain) in
            [(240e3, 82.5e3, 1.0), (1e6, -50e3, 1.0), (7.68e6, 5e5, 1.0), (7.68e6, 1.9e6, 0.0)]
        {
            let input: Vec<_> = (0..4000).map(|n| turn(f64::from(n) * tone_hz / rate_hz)).collect();
            let output = resample(&input, rate_hz);
            for (n, value) in output.iter().enumerate().take(700).skip(300) {
                assert!(
                    (value - turn(n as f64 * tone_hz / SAMPLE_RATE_HZ) * gain).norm() < 3e-3,
                    "{rate_hz} {tone_hz}"
                );
            }
        }
    }
}
