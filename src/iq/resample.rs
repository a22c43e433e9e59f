//! Filters samples and brings them to 1.92 Msps.

use crate::modem::SAMPLE_RATE_HZ;
use crate::simd::{Backend, LANES, dispatch, samples};
use fearless_simd::prelude::*;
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
/// Within a run, positions are whole numbers with so many bits for the fraction.
const FRACTION_BITS: u32 = 32;

/// A polyphase filter without delay.
pub(super) struct Resampler {
    /// Where output 0 lies among the inputs, and how far each next one lies beyond it.
    origin: f64,
    stride: f64,
    phases: usize,
    taps: usize,
    /// A row for each phase from 0 to 1 inclusive. Each weight stands twice, for I and for Q.
    weights: Vec<Complex32>,
    backend: Backend,
}

impl Resampler {
    /// From `rate_hz` to 1.92 Msps, flat to 0.41 of the lower rate and 90 dB down from 0.59 of it.
    pub fn new(rate_hz: f64, origin: f64) -> Self {
        let stride = rate_hz / SAMPLE_RATE_HZ;
        let stretch = stride.max(1.0);
        let most = (STEPS / stretch).ceil() as usize;
        let is_whole = |steps: f64| (steps - steps.round()).abs() < 1e-9;
        let exact = || (1..=most).filter(|&phases| is_whole(phases as f64 * stride));
        let hits_origin = |&phases: &usize| is_whole(phases as f64 * origin.fract());
        let phases = exact().find(hits_origin).or(exact().next_back()).unwrap_or(most);
        Self { origin, stride, ..Self::windowed_sinc(0.5 / stretch, CROSSINGS * stretch, phases) }
    }

    /// Stays at 1.92 Msps, is flat to `pass_hz`, and is 90 dB down from `stop_hz`.
    pub fn low_pass(pass_hz: f64, stop_hz: f64) -> Self {
        let (pass, stop) = (pass_hz / SAMPLE_RATE_HZ, stop_hz / SAMPLE_RATE_HZ);
        Self::windowed_sinc((pass + stop) / 2.0, TRANSITION / (stop - pass), 1)
    }

    /// `cutoff` is in cycles per input, and `reach` in inputs to either side.
    fn windowed_sinc(cutoff: f64, reach: f64, phases: usize) -> Self {
        let taps = (2 * reach.ceil() as usize).next_multiple_of(LANES);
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
            (0..taps).map(move |tap| weight(tap as f64 - centre)).map(|weight| Complex32::new(weight, weight))
        };
        let weights = (0..=phases).flat_map(row).collect();
        Self { origin: 0.0, stride: 1.0, phases, taps, weights, backend: Backend::best() }
    }

    fn position(&self, output: i64) -> f64 {
        self.origin + output as f64 * self.stride
    }

    /// The inputs that `outputs` are made of, and one to spare for rounding.
    pub fn inputs(&self, outputs: &Range<i64>) -> Range<i64> {
        let first_tap = |output: i64| self.position(output).floor() as i64 + 1 - self.taps as i64 / 2;
        first_tap(outputs.start)..first_tap(outputs.end - 1) + self.taps as i64 + 1
    }

    /// Fills `out` with the outputs from `first` on, given their [`inputs`](Self::inputs).
    pub fn apply(&self, inputs: &[Complex32], first: i64, out: &mut [Complex32]) {
        dispatch!(self.backend, simd => self.apply_with(simd, inputs, first, out));
    }

    #[inline(always)]
    fn apply_with<S: Simd>(&self, simd: S, inputs: &[Complex32], first: i64, out: &mut [Complex32]) {
        let one = 1u64 << FRACTION_BITS;
        let fixed = |inputs: f64| (inputs * one as f64).round() as u64;
        let start = self.position(first);
        let (mut position, stride) = (fixed(start - start.floor()), fixed(self.stride));
        for out in out.chunks_mut(LANES) {
            let mut sums = [S::f32s::splat(simd, 0.0); LANES];
            for sum in &mut sums[..out.len()] {
                let phase = (position % one * self.phases as u64 + one / 2) / one;
                let near = &inputs[(position / one) as usize..][..self.taps];
                *sum = weighted(simd, near, &self.weights[phase as usize * self.taps..][..self.taps]);
                position += stride;
            }
            let mut outputs = [Complex32::ZERO; LANES];
            samples::store_sums::<S>(sums, &mut outputs);
            match out.first_chunk_mut() {
                Some(whole) => *whole = outputs,
                None => out.copy_from_slice(&outputs[..out.len()]),
            }
        }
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

/// A vector whose samples add up to the weighted sum of `inputs`.
#[inline(always)]
fn weighted<S: Simd>(simd: S, inputs: &[Complex32], weights: &[Complex32]) -> S::f32s {
    let mut sum = S::f32s::splat(simd, 0.0);
    for (inputs, weights) in inputs.as_chunks::<LANES>().0.iter().zip(weights.as_chunks::<LANES>().0) {
        for lane in (0..LANES).step_by(samples::width::<S>()) {
            sum += samples::load(simd, &inputs[lane..]) * samples::load(simd, &weights[lane..]);
        }
    }
    sum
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
