//! Finds a band that stands out of white noise, at every width in steps of two.
//!
//! Across time that is the frequency offset with the Doppler spread; across frequency it is the delay with its
//! spread. At *scale* `k` the periodogram is smoothed to `2^k` points, which suits a signal that stays
//! coherent for about `2^k / 2` samples. A point with `n` degrees of freedom and `m` times the noise's power has
//! the *evidence* `n (m - 1 - ln m)`: the log-likelihood of the best signal level, over that of noise alone.
//! At coarse scales `n` is counted by blocks, which overstates it by up to 40%. So the evidence only ranks bands.

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// The longest series. Longer ones are cut into segments, whose phases count as unrelated.
pub(super) const LONGEST_SERIES: usize = 1 << (FINEST_SCALE - 1);
pub(super) const FINEST_SCALE: u32 = 13;
/// However short the series, its spectrum has the points to interpolate a peak.
const FEWEST_POINTS: usize = 32;

/// Where a band is expected, in cycles per sample. A synchronised receiver is usually close, but may be far
/// off, so beyond `typical` each octave is as likely as any other.
#[derive(Clone, Copy, Debug)]
pub(super) struct Expectation {
    pub typical: f64,
    pub limit: f64,
}

impl Expectation {
    /// The logarithm of the probability of a cell, but for a constant.
    fn of_cell(self, centre: f64, width: f64) -> f32 {
        let distance = centre.abs().max(width / 4.0);
        ((width / (self.typical + distance)) as f32).ln()
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak {
    /// In cycles per sample, from -1/2 to 1/2.
    pub position: f64,
    pub evidence: f32,
    /// The log-probability beforehand of a band there. A narrower band had more places to be in.
    pub plausibility: f32,
}

impl Peak {
    pub fn score(&self) -> f32 {
        self.evidence + self.plausibility
    }
}

#[derive(Default)]
pub(super) struct Spectrum {
    /// By scale.
    ffts: [Option<Arc<dyn Fft<f32>>>; FINEST_SCALE as usize + 1],
    scale: u32,
    longest: usize,
    series: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// Scale `k` takes the places from `2^k` up to `2^(k + 1)`.
    powers: Vec<f32>,
    /// The mean of a point for noise of power 1, and by scale its variance.
    mean: f64,
    variances: [f64; FINEST_SCALE as usize + 1],
    blocks: Vec<f32>,
}

impl Spectrum {
    /// Empties the spectrum, for series of up to `longest` samples.
    pub fn start(&mut self, longest: usize) {
        let size = (2 * longest).next_power_of_two().max(FEWEST_POINTS);
        (self.scale, self.longest) = (size.ilog2(), longest);
        let fft =
            self.ffts[self.scale as usize].get_or_insert_with(|| FftPlanner::new().plan_fft_forward(size));
        self.scratch.resize(fft.get_inplace_scratch_len(), Complex32::ZERO);
        self.series.resize(size, Complex32::ZERO);
        self.powers.clear();
        self.powers.resize(2 * size, 0.0);
        (self.mean, self.variances) = (0.0, Default::default());
    }

    /// Adds `factor` times the periodogram of the series that `fill` writes over zeros.
    pub fn add(&mut self, factor: f32, fill: impl FnOnce(&mut [Complex32])) {
        self.series.fill(Complex32::ZERO);
        fill(&mut self.series);
        let fft = self.ffts[self.scale as usize].as_ref().expect("`start` has planned it");
        fft.process_with_scratch(&mut self.series, &mut self.scratch);
        for (power, value) in self.powers[1 << self.scale..].iter_mut().zip(&self.series) {
            *power += factor * value.norm_sqr();
        }
    }

    /// Accounts for the noise in series whose samples have the noise powers that `fill` writes, times one of
    /// `factors` each.
    pub fn count(&mut self, factors: impl Iterator<Item = f32>, fill: impl FnOnce(&mut [f32])) {
        let (sum, squares) =
            factors.fold((0.0, 0.0), |(sum, squares), factor| (sum + factor, squares + factor * factor));
        self.blocks.clear();
        self.blocks.resize(1 << (self.scale - 1), 0.0);
        fill(&mut self.blocks);
        // Samples within a coherent block add up to one degree of freedom.
        for scale in 1..=self.scale {
            let blocks = &mut self.blocks[..1 << (self.scale - scale)];
            let energy: f32 = blocks.iter().map(|block| block * block).sum();
            self.variances[scale as usize] += f64::from(squares) * f64::from(energy);
            (0..blocks.len() / 2).for_each(|block| blocks[block] = blocks[2 * block] + blocks[2 * block + 1]);
        }
        self.mean += f64::from(sum) * f64::from(self.blocks[0]);
    }

    /// Works out the coarser scales, once every series is in.
    pub fn smooth(&mut self) {
        for scale in (2..self.scale).rev() {
            let (coarse, fine) = self.powers[1 << scale..4 << scale].split_at_mut(1 << scale);
            let (pairs, count) = (fine.as_chunks::<2>().0, coarse.len());
            let binomial = |before: [f32; 2], own: [f32; 2], after: [f32; 2]| {
                (before[0] + after[0] + 4.0 * (before[1] + own[1]) + 6.0 * own[0]) / 16.0
            };
            for (out, pairs) in coarse[1..].iter_mut().zip(pairs.windows(3)) {
                *out = binomial(pairs[0], pairs[1], pairs[2]);
            }
            coarse[0] = binomial(pairs[count - 1], pairs[0], pairs[1]);
            coarse[count - 1] = binomial(pairs[count - 2], pairs[count - 1], pairs[0]);
        }
    }

    /// The scale beyond which [`Self::peak`] finds nothing new.
    pub fn finest(&self) -> u32 {
        self.scale
    }

    /// The likeliest band at `scale`, which is at least 2, in noise of the power `noise`.
    pub fn peak(&self, scale: u32, noise: f32, expected: Expectation) -> Peak {
        let scale = scale.min(self.scale);
        let powers = &self.powers[1 << scale..2 << scale];
        let (count, step) = (powers.len(), (powers.len() as f64).recip());
        let freedom = (self.mean * self.mean / self.variances[scale as usize]) as f32;
        let evidence = |power: f32| {
            let ratio = power / (noise * self.mean as f32);
            if ratio > 1.0 { freedom * (ratio - 1.0 - ratio.ln()) } else { 0.0 }
        };
        let position =
            |point: usize| (point as f64 - if 2 * point > count { count as f64 } else { 0.0 }) * step;
        let score = |point: usize| evidence(powers[point]) + expected.of_cell(position(point), step);
        // Within an octave the expectation hardly changes, so only its strongest point competes.
        let (mut best, mut best_score) = (0, score(0));
        let furthest = ((expected.limit / step) as usize).min(count / 2);
        for nearest in (0..scale).map(|octave| 1 << octave).take_while(|&nearest| nearest <= furthest) {
            let end = (2 * nearest).min(furthest + 1);
            for octave in [nearest..end, count + 1 - end..count + 1 - nearest] {
                let strongest = largest(&powers[octave.clone()]);
                let is_strongest = |&point: &usize| powers[point] == strongest;
                let rival =
                    (strongest > powers[best]).then(|| octave.into_iter().find(is_strongest)).flatten();
                if let Some(rival) = rival.filter(|&rival| score(rival) > best_score) {
                    (best, best_score) = (rival, score(rival));
                }
            }
        }
        let around = [count - 1, 0, 1].map(|shift| powers[(best + shift) % count]);
        let resolution = step.max(0.5 / self.longest as f64);
        let refined = position(best) + vertex(around) * step;
        Peak {
            position: (refined - refined.round()).clamp(-expected.limit, expected.limit),
            evidence: evidence(powers[best]),
            plausibility: expected.of_cell(position(best), resolution),
        }
    }
}

/// Numbers that are not negative sort as their bits do, which the compiler can take many at a time.
fn largest(powers: &[f32]) -> f32 {
    f32::from_bits(powers.iter().map(|power| power.to_bits() as i32).fold(0, i32::max) as u32)
}

/// Where the bell curve through three neighbours peaks, from the middle one; 0 unless that is the highest.
fn vertex([before, middle, after]: [f32; 3]) -> f64 {
    let (drop_before, drop_after) = ((middle / before).ln(), (middle / after).ln());
    let shift = (drop_before - drop_after) / (2.0 * (drop_before + drop_after));
    if drop_before >= 0.0 && drop_after >= 0.0 && shift.is_finite() { shift.into() } else { 0.0 }
}

/// Walks from `start` along `scales` for as long as `score` rises, and returns the best with what came with it.
pub(super) fn climb<T>(
    start: u32,
    scales: std::ops::RangeInclusive<u32>,
    mut score: impl FnMut(u32) -> (f64, T),
) -> (f64, T) {
    let (mut best, mut at) = (score(start), start);
    for step in [1, -1] {
        while let Some(next) = at.checked_add_signed(step).filter(|next| scales.contains(next)) {
            let tried = score(next);
            if tried.0 > best.0 {
                (best, at) = (tried, next);
            } else {
                break;
            }
        }
        if at != start {
            break;
        }
    }
    best
}
