//! Finds the common frequency of several short, fading series in noise.
//!
//! Over time that is the frequency offset; across subcarriers it is the delay.

use crate::simd::{Backend, LANES, Vector, dispatch, math};
use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// Frequencies tried at each zoom.
const TRIES: usize = 2 * LANES;

/// Sums over the cells of the series, each cell holding `c` pilots, which tell signal from noise.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Occupancy {
    /// Of `c`, of `c^2`, and of `c c' w^2` over all pairs, `w` being their correlation.
    pub count: f64,
    pub squares: f64,
    pub pairs: f64,
}

impl Occupancy {
    /// Adds a series whose occupied cells are `(position, c)`.
    pub fn add(&mut self, cells: &[(usize, f64)], correlation: &[f32]) {
        // Long series are sampled: the sum only sets how far the likelihood is trusted.
        let step = cells.len().div_ceil(64);
        for &(position, count) in cells.iter().step_by(step) {
            let with =
                |&(other, c): &(usize, f64)| c * f64::from(correlation[position.abs_diff(other)]).powi(2);
            self.pairs += count * cells.iter().map(with).sum::<f64>() * cells.len() as f64
                / cells.len().div_ceil(step) as f64;
        }
        self.count += cells.iter().map(|(_, count)| count).sum::<f64>();
        self.squares += cells.iter().map(|(_, count)| count * count).sum::<f64>();
    }
}

pub(super) struct ToneFinder {
    backend: Backend,
    fft: Arc<dyn Fft<f32>>,
    /// The assumed correlation at each lag.
    correlation: Vec<f32>,
    occupancy: Occupancy,
    power: Vec<f32>,
    series: Vec<Complex32>,
    lags: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl ToneFinder {
    /// For series as long as `correlation`.
    pub fn new(correlation: &[f32], occupancy: Occupancy, backend: Backend) -> Self {
        let fft = FftPlanner::new().plan_fft_forward((2 * correlation.len()).next_power_of_two());
        Self {
            backend,
            correlation: correlation.to_vec(),
            occupancy,
            power: vec![0.0; fft.len()],
            series: vec![Complex32::ZERO; fft.len()],
            lags: vec![Complex32::ZERO; correlation.len()],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
        }
    }

    /// Adds a series whose phase is unrelated to the others'.
    #[inline(always)]
    pub fn add(&mut self, weight: f32, values: impl Iterator<Item = Complex32>) {
        self.series.fill(Complex32::ZERO);
        self.series.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        self.fft.process_with_scratch(&mut self.series, &mut self.scratch);
        self.power.iter_mut().zip(&self.series).for_each(|(power, bin)| *power += weight * bin.norm_sqr());
    }

    /// The frequency within `limit`, in cycles per cell, of the series added since the last call.
    /// `weights` is the sum of their weights for each series counted in the occupancy.
    ///
    /// It is the mean of the posterior around its peak, so weak evidence is not taken at its word.
    pub fn find(&mut self, limit: f64, weights: f64) -> f64 {
        let size = self.power.len();
        for (slot, power) in self.series.iter_mut().zip(&mut self.power) {
            *slot = Complex32::from(std::mem::take(power) / size as f32);
        }
        // The likelihood is the transform of the measured autocorrelation times the assumed one.
        self.fft.process_with_scratch(&mut self.series, &mut self.scratch);
        for ((lag, measured), assumed) in self.lags.iter_mut().zip(&self.series).zip(&self.correlation) {
            *lag = measured.conj() * assumed * 2.0;
        }
        self.lags[0] /= 2.0;
        self.series.fill(Complex32::ZERO);
        self.series[..self.lags.len()].copy_from_slice(&self.lags);
        self.fft.process_with_scratch(&mut self.series, &mut self.scratch);
        let reach = ((limit * size as f64).round() as isize).min(size as isize / 2);
        let height = |bin: &isize| self.series[*bin as usize & (size - 1)].re;
        let peak = (-reach..=reach).max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(0);

        let (mut centre, mut half_width) = (peak as f64 / size as f64, 1.5 / size as f64);
        for _ in 0..4 {
            let (low, high) = ((centre - half_width).max(-limit), (centre + half_width).min(limit));
            let step = (high - low) / TRIES as f64;
            let frequencies: [f64; TRIES] = std::array::from_fn(|index| low + (index as f64 + 0.5) * step);
            let heights = self.heights(&frequencies);
            let top = heights.iter().copied().fold(f32::MIN, f32::max);
            let sharpness = self.sharpness(f64::from(top), weights) as f32;
            let odds = heights.map(|height| f64::from(((height - top) * sharpness).exp()));
            let total: f64 = odds.iter().sum();
            centre =
                odds.iter().zip(frequencies).map(|(odds, frequency)| odds * frequency).sum::<f64>() / total;
            if total > 2.0 || !centre.is_finite() {
                break;
            }
            half_width = 2.0 * step;
        }
        if centre.is_finite() { centre } else { 0.0 }
    }

    fn heights(&self, frequencies: &[f64; TRIES]) -> [f32; TRIES] {
        let mut heights = [0.0; TRIES];
        let turns = frequencies.map(|frequency| -frequency as f32);
        dispatch!(self.backend, simd => {
            let steps = [math::phasor(f32x8::from_slice(simd, &turns[..LANES])), math::phasor(f32x8::from_slice(simd, &turns[LANES..]))];
            // Rounding must not leave the steps off the unit circle, or long sums would tilt.
            let unit = |step: Vector<_>| step.scale(step.norm_sqr().mul_add(-0.5, 1.5));
            let (steps, mut sums) = ([unit(steps[0]), unit(steps[1])], [Vector::zero(simd); 2]);
            for &lag in self.lags.iter().rev() {
                let lag = Vector::splat(simd, lag);
                sums = [sums[0].times_add(steps[0], lag), sums[1].times_add(steps[1], lag)];
            }
            sums[0].re.store_slice(&mut heights[..LANES]);
            sums[1].re.store_slice(&mut heights[LANES..]);
        });
        heights
    }

    /// The factor from a height to a log-likelihood, from the levels that the peak `top` implies.
    fn sharpness(&self, top: f64, weights: f64) -> f64 {
        let Occupancy { count, squares, pairs } = self.occupancy;
        let (total, top) = (f64::from(self.lags[0].re) / weights, top / weights);
        let gain = pairs / count;
        let signal = ((top - total) / (pairs - squares).max(1e-9)).max(0.0);
        let noise = ((total - signal * squares) / count).max(1e-4 * total / squares);
        let snr = (signal / noise).max(0.5 / gain);
        snr / (noise * (1.0 + snr * gain))
    }
}
