//! Filters samples and brings them to 1.92 Msps.

use crate::modem::SAMPLE_RATE_HZ;
use crate::simd::{Backend, dispatch};
use num_complex::Complex32;
use std::f64::consts::PI;
use std::ops::Range;

pub(super) const MAX_RATE_HZ: f64 = 2.5e8;
/// Zero crossings of the interpolating sinc on each side.
const CROSSINGS: f64 = 16.0;
/// Of the Kaiser window, for a stop band 90 dB down.
const BETA: f64 = 9.0;
/// That window's transition band, in cycles per sample, times its half length.
const TRANSITION: f64 = 2.86;
/// An output's time is rounded to this part of a period of the lower rate, unless the rates' ratio is simple.
const STEPS: f64 = 4096.0;
/// Real numbers that are summed side by side.
const SUMS: usize = 16;

/// A polyphase filter without delay.
pub(super) struct Resampler {
    /// Where output 0 lies among the inputs, and how far each next one lies beyond it.
    origin: f64,
    stride: f64,
    phases: usize,
    taps: usize,
    /// A row for each phase from 0 to 1 inclusive. Each weight stands twice, for I and for Q.
    weights: Vec<f32>,
    backend: Backend,
}

impl Resampler {
    /// From `rate_hz` to 1.92 Msps, flat to 0.41 of the lower rate and 90 dB down from 0.59 of it.
    pub fn new(rate_hz: f64, origin: f64) -> Self {
        let stride = rate_hz / SAMPLE_RATE_HZ;
        let stretch = stride.max(1.0);
        let most = (STEPS / stretch).ceil() as usize;
        let hits_every_output = |phases: &usize| (*phases as f64 * rate_hz) % SAMPLE_RATE_HZ == 0.0;
        let phases = (1..=most).rev().find(hits_every_output).unwrap_or(most);
        Self { origin, stride, ..Self::windowed_sinc(0.5 / stretch, CROSSINGS * stretch, phases) }
    }

    /// Stays at 1.92 Msps, is flat to `pass_hz`, and is 90 dB down from `stop_hz`.
    pub fn low_pass(pass_hz: f64, stop_hz: f64) -> Self {
        let (pass, stop) = (pass_hz / SAMPLE_RATE_HZ, stop_hz / SAMPLE_RATE_HZ);
        Self::windowed_sinc((pass + stop) / 2.0, TRANSITION / (stop - pass), 1)
    }

    /// `cutoff` is in cycles per input, and `reach` in inputs to either side.
    fn windowed_sinc(cutoff: f64, reach: f64, phases: usize) -> Self {
        let taps = (2 * reach.ceil() as usize).next_multiple_of(SUMS / 2);
        let window_peak = bessel_i0(BETA);
        let weight = |distance: f64| {
            let inside = 1.0 - (distance / reach).powi(2);
            let window = if inside > 0.0 { bessel_i0(BETA * inside.sqrt()) / window_peak } else { 0.0 };
            let sinc = if distance == 0.0 {
                2.0 * cutoff
            } else {
                (2.0 * PI * cutoff * distance).sin() / (PI * distance)
            };
            (sinc * window) as f32
        };
        let row = |phase: usize| {
            let centre = (taps / 2 - 1) as f64 + phase as f64 / phases as f64;
            (0..taps).flat_map(move |tap| [weight(tap as f64 - centre); 2])
        };
        let weights = (0..=phases).flat_map(row).collect();
        Self { origin: 0.0, stride: 1.0, phases, taps, weights, backend: Backend::best() }
    }

    /// The first input under the filter for `output`, and the row of weights.
    #[inline(always)]
    fn place(&self, output: i64) -> (i64, usize) {
        let position = self.origin + output as f64 * self.stride;
        let before = position.floor();
        let phase = ((position - before) * self.phases as f64 + 0.5) as u32;
        (before as i64 + 1 - self.taps as i64 / 2, phase as usize)
    }

    /// The inputs that `outputs` are made of.
    pub fn inputs(&self, outputs: &Range<i64>) -> Range<i64> {
        self.place(outputs.start).0..self.place(outputs.end - 1).0 + self.taps as i64
    }

    /// Fills `out` with the outputs from `first` on, given their [`inputs`](Self::inputs).
    pub fn apply(&self, inputs: &[Complex32], first: i64, out: &mut [Complex32]) {
        let (parts, row_length): (&[f32], _) = (bytemuck::cast_slice(inputs), 2 * self.taps);
        let first_input = self.place(first).0;
        dispatch!(self.backend, _simd => {
            for (output, out) in (first..).zip(out) {
                let (input, phase) = self.place(output);
                let near = &parts[2 * (input - first_input) as usize..][..row_length];
                *out = weighted_sum(near, &self.weights[phase * row_length..][..row_length]);
            }
        });
    }

    /// All outputs of `samples`, which have silence on either side.
    pub fn whole(&self, samples: &[Complex32]) -> Vec<Complex32> {
        const RUN: usize = 1 << 12;
        let mut outputs = vec![Complex32::ZERO; (samples.len() as f64 / self.stride).round() as usize];
        for (first, out) in (0..).step_by(RUN).zip(outputs.chunks_mut(RUN)) {
            let sample = |index: i64| usize::try_from(index).ok().and_then(|index| samples.get(index));
            let needed = self.inputs(&(first..first + out.len() as i64));
            let inputs: Vec<_> = needed.map(|index| sample(index).copied().unwrap_or_default()).collect();
            self.apply(&inputs, first, out);
        }
        outputs
    }
}

#[inline(always)]
fn weighted_sum(parts: &[f32], weights: &[f32]) -> Complex32 {
    let mut sums = [0.0; SUMS];
    for (parts, weights) in parts.as_chunks::<SUMS>().0.iter().zip(weights.as_chunks::<SUMS>().0) {
        for lane in 0..SUMS {
            sums[lane] += parts[lane] * weights[lane];
        }
    }
    let eight: [f32; 8] = std::array::from_fn(|lane| sums[lane] + sums[lane + 8]);
    let four: [f32; 4] = std::array::from_fn(|lane| eight[lane] + eight[lane + 4]);
    Complex32::new(four[0] + four[2], four[1] + four[3])
}

/// The power series, which has converged for arguments up to `BETA`.
fn bessel_i0(x: f64) -> f64 {
    (1..20).rev().fold(1.0, |tail, k| 1.0 + tail * (x * x / f64::from(4 * k * k)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::ofdm::turn;

    fn largest_error(filter: &Resampler, rate_hz: f64, tone_hz: f64, gain: f32) -> f32 {
        let tone = |position: f64| turn(position * tone_hz / rate_hz);
        let input: Vec<_> = (0..(rate_hz * 6e-4) as u32).map(|n| tone(f64::from(n))).collect();
        let error = |(n, value): (usize, &Complex32)| {
            (value - tone(filter.origin + n as f64 * rate_hz / SAMPLE_RATE_HZ) * gain).norm()
        };
        filter.whole(&input).iter().enumerate().take(800).skip(300).map(error).fold(0.0, f32::max)
    }

    #[test]
    fn a_tone_keeps_its_phase_and_an_alias_is_removed() {
        for (rate_hz, origin, tone_hz, gain, allowed) in [
            (240e3, 0.0, 82.5e3, 1.0, 1e-4),
            (1e6, 0.0, -50e3, 1.0, 1e-4),
            (2.4e6, 0.0, 780e3, 1.0, 1e-4),
            (2.4e6, 0.0, -1.14e6, 0.0, 5e-5),
            (2_400_048.3, 7.3, 780e3, 1.0, 4e-4),
            (7.68e6, 0.4, 5e5, 1.0, 4e-4),
            (7.68e6, 0.0, 1.9e6, 0.0, 5e-5),
            (250e6, 0.0, 96.01e6, 0.0, 5e-5),
        ] {
            let mut filter = Resampler::new(rate_hz, origin);
            for backend in Backend::available() {
                filter.backend = backend;
                let error = largest_error(&filter, rate_hz, tone_hz, gain);
                assert!(error < allowed, "{rate_hz} {tone_hz}: {error}");
            }
        }
    }

    #[test]
    fn a_low_pass_keeps_to_its_edges() {
        let filter = Resampler::low_pass(100e3, 130e3);
        for (tone_hz, gain) in [(0.0, 1.0), (-100e3, 1.0), (130e3, 0.0), (-400e3, 0.0)] {
            assert!(largest_error(&filter, SAMPLE_RATE_HZ, tone_hz, gain) < 1e-4, "{tone_hz}");
        }
    }
}
