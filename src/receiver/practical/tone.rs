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
//! add their heights. The bins of an FFT find the peak, and finer grids then zoom in on it.

use super::autocorrelation::{Autocorrelation, Spectrum, padded_size};
use crate::simd::{Backend, WIDE, Wide, dispatch, lane_numbers, math};
use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;

/// Frequencies tried at each zoom.
const TRIES: usize = WIDE;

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
    measured: Autocorrelation,
    spectrum: Spectrum,
    /// The assumed correlation at each lag.
    correlation: Vec<f32>,
    occupancy: Occupancy,
    is_comb: bool,
    /// The height is the real part of the transform of these.
    lags: Vec<Complex32>,
}

impl ToneFinder {
    /// For series as long as `correlation`. `is_comb` asks for the care that long gaps need.
    pub fn new(correlation: &[f32], occupancy: Occupancy, is_comb: bool, backend: Backend) -> Self {
        Self {
            backend,
            measured: Autocorrelation::new(correlation.len()),
            spectrum: Spectrum::new(padded_size(correlation.len()) * if is_comb { COMB_PADDING } else { 1 }),
            correlation: correlation.to_vec(),
            occupancy,
            is_comb,
            lags: vec![Complex32::ZERO; correlation.len()],
        }
    }

    /// Adds a series whose phase is unrelated to the others'.
    #[inline(always)]
    pub fn add(&mut self, weight: f32, values: impl ExactSizeIterator<Item = Complex32>) {
        self.measured.add(self.backend, weight, values);
    }

    /// The frequency within `limit`, in cycles per cell, of the series added since the last call.
    /// `weights` is the sum of their weights for each series counted in the occupancy.
    ///
    /// It is the mean of the posterior around its peak, so weak evidence is not taken at its word.
    pub fn find(&mut self, limit: f64, weights: f64) -> f64 {
        self.weigh_lags();
        let (bin, size) = (self.highest_bin(limit), self.spectrum.size());
        let found = self.zoom(bin as f64 / size as f64, limit, weights);
        if 2 * bin.unsigned_abs() < size {
            return found;
        }
        // The spectrum is a circle, so the bin at half a cycle stands for both ends of the range.
        let opposite = self.zoom(-bin as f64 / size as f64, limit, weights);
        let heights = self.heights(found, opposite - found);
        if heights[1] > heights[0] { opposite } else { found }
    }

    /// The mean of the posterior near `centre`, on ever finer grids.
    fn zoom(&self, mut centre: f64, limit: f64, weights: f64) -> f64 {
        let mut half_width = FIRST_ZOOM_BINS / self.spectrum.size() as f64;
        for _ in 0..MOST_ZOOMS {
            let low = (centre - half_width).max(-limit);
            let high = (centre + half_width).min(limit);
            let step = (high - low) / TRIES as f64;
            let first = low + 0.5 * step;
            let heights = self.heights(first, step);
            let (total_odds, moment) = dispatch!(self.backend, simd => {
                let odds = self.odds(f32x16::load_array(simd, heights), weights);
                (f64::from(odds.reduce_sum()), f64::from((odds * lane_numbers(simd)).reduce_sum()))
            });
            let mean = moment / total_odds;
            centre = first + step * mean;
            if total_odds > RESOLVED_ODDS || !centre.is_finite() {
                break;
            }
            // A posterior that is narrower than the grid, and well inside it, is Gaussian. Its mean is its top.
            let best = (mean + 0.5) as usize;
            if (2..TRIES - 2).contains(&best)
                && let Some((shift, _)) = parabola_top([heights[best - 1], heights[best], heights[best + 1]])
            {
                return first + step * (best as f64 + f64::from(shift));
            }
            half_width = NEXT_ZOOM_STEPS * step;
        }
        if centre.is_finite() { centre } else { 0.0 }
    }

    /// Takes the measured autocorrelation, times the assumed one.
    fn weigh_lags(&mut self) {
        self.measured.take(self.backend, &mut self.lags);
        // Lags `k` and `-k` are conjugates, so each but lag 0 counts twice in the real part.
        self.lags.iter_mut().zip(&self.correlation).for_each(|(lag, assumed)| *lag *= 2.0 * assumed);
        self.lags[0] /= 2.0;
    }

    /// The FFT bin within `limit` that has the greatest height. Negative frequencies have negative bins.
    fn highest_bin(&mut self, limit: f64) -> isize {
        let size = self.spectrum.size();
        let nearest_to_limit = (limit * size as f64 + 0.5) as isize;
        let reach = nearest_to_limit.min(size as isize / 2);
        if 2 * reach < TRIES as isize && !self.is_comb {
            let heights = self.heights(-reach as f64 / size as f64, (size as f64).recip());
            return highest(reach, |bin| heights[(bin + reach) as usize]);
        }
        let bins = self.spectrum.of(self.lags.iter().copied());
        let at = |bin: isize| bins[bin as usize & (size - 1)].re;
        if !self.is_comb {
            return highest(reach, at);
        }
        highest(reach, |bin| {
            parabola_top([bin - 1, bin, bin + 1].map(at)).map_or(at(bin), |(_, height)| height)
        })
    }

    /// The likelihood of each frequency over that of the best. With a flat prior, that is the posterior.
    #[inline(always)]
    fn odds<S: Simd>(&self, heights: f32x16<S>, weights: f64) -> f32x16<S> {
        let top = heights.reduce_max();
        math::exp((heights - top) * self.sharpness(f64::from(top), weights) as f32)
    }

    /// At the frequencies from `first` on, `step` apart. The height is a polynomial in `exp(-j 2 pi f)`,
    /// so Horner's rule gives it.
    fn heights(&self, first: f64, step: f64) -> [f32; TRIES] {
        dispatch!(self.backend, simd => {
            let once = Wide::phasor(lane_numbers(simd).mul_add(-step as f32, -first as f32));
            // The even and the odd lags are summed side by side, which halves the wait for each product.
            let (twice, (pairs, last)) = (once.squared(), self.lags.as_chunks::<2>());
            let mut even = Wide::splat(simd, last.first().copied().unwrap_or_default());
            let mut odd = Wide::splat(simd, Complex32::ZERO);
            for pair in pairs.iter().rev() {
                even = even.times_add(twice, Wide::splat(simd, pair[0]));
                odd = odd.times_add(twice, Wide::splat(simd, pair[1]));
            }
            odd.times_add(once, even).re.to_array()
        })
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

/// The bin within `reach` of 0 that has the greatest `height`.
fn highest(reach: isize, height: impl Fn(isize) -> f32) -> isize {
    let (mut best, mut greatest) = (0, f32::MIN);
    for (bin, height) in (-reach..reach + 1).map(|bin| (bin, height(bin))) {
        if height >= greatest {
            (best, greatest) = (bin, height);
        }
    }
    best
}

/// The top of the parabola through three neighbouring heights, if the middle one is a peak: its distance
/// from that one, in steps, and its height.
fn parabola_top([before, middle, after]: [f32; 3]) -> Option<(f32, f32)> {
    let curvature = 2.0 * middle - before - after;
    let is_peak = middle >= before.max(after) && curvature > 0.0;
    let shift = (after - before) / (2.0 * curvature);
    is_peak.then_some((shift, middle + shift * (after - before) / 4.0))
}
