//! Finds the common frequency of several short, fading series in noise.
//!
//! Over time that is the frequency offset; across subcarriers it is the delay.
//!
//! A cell `y[i]` is the sum of `c[i]` pilots, each a fading gain, turned by the frequency `f`, plus
//! noise. Gains `k` cells apart have the correlation `w[k]`. All is Gaussian, so the log-likelihood of
//! `f` is a quadratic form in `y`, and at low SNR it is, but for a constant, proportional to the *height*
//!
//! ```text
//! height(f) = sum over i and k of  w[k] y[i + k] conj(y[i]) exp(-j 2 pi f k)
//! ```
//!
//! which is the transform of the measured autocorrelation times the assumed one. Independent series
//! add their heights. An FFT finds the peak, and finer grids then zoom in on it.

use crate::simd::{Backend, LANES, dispatch, math};
use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// Frequencies tried at each zoom.
const TRIES: usize = 2 * LANES;

// The constants below are tuned choices.
const MOST_ZOOMS: usize = 4;
/// To each side, the first zoom reaches this many FFT bins, and a later one this many of the last's steps.
const FIRST_ZOOM_BINS: f64 = 1.5;
const NEXT_ZOOM_STEPS: f64 = 2.0;
/// A grid resolves the posterior once the other tries together outweigh the best, whose odds are 1.
const RESOLVED_ODDS: f64 = 2.0;
/// The least noise assumed, as a share of the signal level that would explain all the energy.
const LEAST_NOISE: f64 = 1e-4;
/// The least SNR assumed after coherent summing. At zero, the heights would count for nothing.
const LEAST_COHERENT_SNR: f64 = 0.5;
/// The most cells of a series whose pairs are summed. The sum only sets how far the heights are trusted.
const MOST_SAMPLED_CELLS: usize = 64;

/// A series with long gaps has many peaks of nearly one height. It takes this much finer a grid to rank them.
pub(super) const COMB_PADDING: usize = 8;

/// Sums over the cells of the series, each cell holding `c` pilots, which tell signal from noise.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Occupancy {
    /// Of `c`, of `c^2`, and of `c c' w^2` over all ordered pairs, a cell with itself included.
    pub count: f64,
    pub squares: f64,
    pub pairs: f64,
}

impl Occupancy {
    /// Adds a series whose occupied cells are `(position, c)`.
    pub fn add(&mut self, cells: &[(usize, f64)], correlation: &[f32]) {
        let step = cells.len().div_ceil(MOST_SAMPLED_CELLS);
        let sampled = cells.len().div_ceil(step);
        for &(position, count) in cells.iter().step_by(step) {
            let with =
                |&(other, c): &(usize, f64)| c * f64::from(correlation[position.abs_diff(other)]).powi(2);
            let own_pairs = count * cells.iter().map(with).sum::<f64>();
            self.pairs += own_pairs * cells.len() as f64 / sampled as f64;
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
    is_comb: bool,
    /// The weighted sum of the series' power spectra.
    power: Vec<f32>,
    series: Vec<Complex32>,
    /// The height is the real part of the transform of these.
    lags: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl ToneFinder {
    /// For series as long as `correlation`. `is_comb` asks for the care that long gaps need.
    pub fn new(correlation: &[f32], occupancy: Occupancy, is_comb: bool, backend: Backend) -> Self {
        // Padding to twice the length keeps the autocorrelation from wrapping round.
        let size = (2 * correlation.len()).next_power_of_two();
        let fft = FftPlanner::new().plan_fft_forward(if is_comb { COMB_PADDING * size } else { size });
        Self {
            backend,
            correlation: correlation.to_vec(),
            occupancy,
            is_comb,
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
        self.weigh_lags();
        let (bin, size) = (self.highest_bin(limit), self.power.len());
        let found = self.zoom(bin as f64 / size as f64, limit, weights);
        if 2 * bin.unsigned_abs() < size {
            return found;
        }
        // The spectrum is a circle, so the bin at half a cycle stands for both ends of the range.
        let opposite = self.zoom(-bin as f64 / size as f64, limit, weights);
        let heights = dispatch!(self.backend, simd => self.heights(simd, found, opposite - found).to_array());
        if heights[1] > heights[0] { opposite } else { found }
    }

    /// The mean of the posterior near `centre`, on ever finer grids.
    fn zoom(&self, mut centre: f64, limit: f64, weights: f64) -> f64 {
        let mut half_width = FIRST_ZOOM_BINS / self.power.len() as f64;
        for _ in 0..MOST_ZOOMS {
            let low = (centre - half_width).max(-limit);
            let high = (centre + half_width).min(limit);
            let step = (high - low) / TRIES as f64;
            let first = low + 0.5 * step;
            let (total_odds, moment) = dispatch!(self.backend, simd => {
                let odds = self.odds(self.heights(simd, first, step), weights);
                (f64::from(odds.reduce_sum()), f64::from((odds * try_numbers(simd)).reduce_sum()))
            });
            centre = first + step * moment / total_odds;
            if total_odds > RESOLVED_ODDS || !centre.is_finite() {
                break;
            }
            half_width = NEXT_ZOOM_STEPS * step;
        }
        if centre.is_finite() { centre } else { 0.0 }
    }

    /// Turns the power spectrum into the lags, and clears it.
    fn weigh_lags(&mut self) {
        let size = self.power.len();
        let scale = (size as f32).recip();
        for (slot, power) in self.series.iter_mut().zip(&mut self.power) {
            *slot = Complex32::from(std::mem::take(power) * scale);
        }
        // The autocorrelation is the inverse transform of the power. As that is real, the conjugate of
        // the forward transform will do.
        self.fft.process_with_scratch(&mut self.series, &mut self.scratch);
        // Lags `k` and `-k` are conjugates, so each but lag 0 counts twice in the real part.
        for ((lag, measured), assumed) in self.lags.iter_mut().zip(&self.series).zip(&self.correlation) {
            *lag = measured.conj() * assumed * 2.0;
        }
        self.lags[0] /= 2.0;
    }

    /// The FFT bin within `limit` that has the greatest height. Negative frequencies have negative bins.
    fn highest_bin(&mut self, limit: f64) -> isize {
        let size = self.power.len();
        self.series.fill(Complex32::ZERO);
        self.series[..self.lags.len()].copy_from_slice(&self.lags);
        self.fft.process_with_scratch(&mut self.series, &mut self.scratch);
        let nearest_to_limit = (limit * size as f64).round() as isize;
        let reach = nearest_to_limit.min(size as isize / 2);
        let at = |bin: isize| self.series[bin as usize & (size - 1)].re;
        let (mut best, mut greatest) = (0, f32::MIN);
        for bin in -reach..reach + 1 {
            let height = if self.is_comb { peak_height([bin - 1, bin, bin + 1].map(at)) } else { at(bin) };
            if height >= greatest {
                (best, greatest) = (bin, height);
            }
        }
        best
    }

    /// The likelihood of each frequency over that of the best. With a flat prior, that is the posterior.
    #[inline(always)]
    fn odds<S: Simd>(&self, heights: f32x16<S>, weights: f64) -> f32x16<S> {
        let top = heights.reduce_max();
        math::exp((heights - top) * self.sharpness(f64::from(top), weights) as f32)
    }

    /// At the frequencies from `first` on, `step` apart. The height is a polynomial in `exp(-j 2 pi f)`,
    /// so Horner's rule gives it.
    #[inline(always)]
    fn heights<S: Simd>(&self, simd: S, first: f64, step: f64) -> f32x16<S> {
        let turns = try_numbers(simd).mul_add(-step as f32, -first as f32);
        let once = Tries::by(turns);
        // The even and the odd lags are summed side by side, which halves the wait for each product.
        let twice = once.times_add(once, Complex32::ZERO);
        let (pairs, last) = self.lags.as_chunks::<2>();
        let mut even = Tries::splat(simd, last.first().copied().unwrap_or_default());
        let mut odd = Tries::splat(simd, Complex32::ZERO);
        for pair in pairs.iter().rev() {
            (even, odd) = (even.times_add(twice, pair[0]), odd.times_add(twice, pair[1]));
        }
        even.re + odd.times_add(once, Complex32::ZERO).re
    }

    /// The factor from a height to a log-likelihood, from the levels that the peak `top` implies.
    ///
    /// With a signal `S` and a noise `N` for each pilot, lag 0 has the mean `S squares + N count`, and
    /// the height at the true frequency `S pairs + N count`. The two equations give both levels.
    ///
    /// The exact log-likelihood weighs the energy in a fading mode of power `p` by
    /// `S p / (N (N + S p))`, where the height weighs it by `p`. One factor serves all modes if the `p`
    /// below the line is replaced by a typical one: `sum(p^2) / sum(p)`, which is `pairs / count`.
    fn sharpness(&self, top: f64, weights: f64) -> f64 {
        let Occupancy { count, squares, pairs } = self.occupancy;
        let (energy, top) = (f64::from(self.lags[0].re) / weights, top / weights);
        // A lone cell has no such pairs.
        let distinct_pairs = (pairs - squares).max(1e-9);
        let signal = ((top - energy) / distinct_pairs).max(0.0);
        let measured_noise = (energy - signal * squares) / count;
        let noise = measured_noise.max(LEAST_NOISE * energy / squares);
        let coherent_gain = pairs / count;
        let snr = (signal / noise).max(LEAST_COHERENT_SNR / coherent_gain);
        snr / (noise * (1.0 + snr * coherent_gain))
    }
}

/// The top of the parabola through three neighbouring heights, if the middle one is a peak; otherwise that one.
fn peak_height([before, middle, after]: [f32; 3]) -> f32 {
    let curvature = 2.0 * middle - before - after;
    let is_peak = middle >= before.max(after) && curvature > 0.0;
    if is_peak { middle + (after - before).powi(2) / (8.0 * curvature) } else { middle }
}

/// From 0 to `TRIES - 1`.
#[inline(always)]
fn try_numbers<S: Simd>(simd: S) -> f32x16<S> {
    f32x16::load_array(simd, std::array::from_fn(|index| index as f32))
}

/// A complex number for each try.
#[derive(Clone, Copy)]
struct Tries<S: Simd> {
    re: f32x16<S>,
    im: f32x16<S>,
}

impl<S: Simd> Tries<S> {
    #[inline(always)]
    fn splat(simd: S, value: Complex32) -> Self {
        Self { re: f32x16::splat(simd, value.re), im: f32x16::splat(simd, value.im) }
    }

    /// `exp(j 2 pi turns)` for `turns` from -1/2 to 1/2.
    #[inline(always)]
    fn by(turns: f32x16<S>) -> Self {
        let (re, im) = math::half_circle(turns + turns);
        let half = Self { re, im };
        let Self { re, im } = half.times_add(half, Complex32::ZERO);
        // Rounding must not leave it off the unit circle, or long sums would tilt.
        // Near 1, `1 / sqrt(x)` is `1.5 - 0.5 x`.
        let scale = re.mul_add(re, im * im).mul_add(-0.5, 1.5);
        Self { re: re * scale, im: im * scale }
    }

    /// `self * other + sum`.
    #[inline(always)]
    fn times_add(self, other: Self, sum: Complex32) -> Self {
        Self {
            re: self.re.mul_add(other.re, (-self.im).mul_add(other.im, sum.re)),
            im: self.re.mul_add(other.im, self.im.mul_add(other.re, sum.im)),
        }
    }
}
