//! The level that noise alone passes with a given chance, anywhere in the search.
//!
//! At one delay and offset the statistic is a sum of `terms` exponentials. Over the search it is a smooth random
//! field, and the mean number of its excursions above a high level is known in closed form (the Euler
//! characteristic of a chi-squared field). That number bounds the chance of any. The level is a multiple of the
//! measured noise, so the number is averaged over the error of that measurement.

use super::search::Search;
use crate::schedule::preambles::Preambles;
use std::f64::consts::{PI, TAU};

/// Places at which the distribution of the measured noise is sampled, out to 8 standard deviations.
const NOISE_STEPS: i32 = 24;

pub(super) struct Field {
    pub terms: f64,
    preambles: f64,
    /// Half the perimeter and the area of the search, in radians of phase spread.
    edge: f64,
    area: f64,
}

impl Field {
    /// That of segments of this many repetitions, which make `terms` powers with the antennas.
    pub fn new(preambles: &Preambles, search: &Search, segment: usize, terms: usize) -> Self {
        let format = preambles.resource.format;
        let groups = segment * format.groups();
        let time_variance = (groups * groups - 1) as f64 / 12.0;
        let symbol_groups = format.symbol_samples() as f64 / format.group_samples() as f64;
        let within_group = (format.symbols().pow(2) - 1) as f64 / 12.0 * symbol_groups.powi(2);
        let per_group = TAU * 2.0 * search.offset_hz * format.group_s();
        let per_tone = TAU * search.width_s() * format.spacing_hz();
        let (mut edge, mut area) = (0.0, 0.0);
        for preamble in 0..format.hop_range() {
            let (tone_variance, covariance) = tone_moments(preambles.tones(preamble), groups);
            let time_variance = time_variance + within_group;
            edge += per_group * time_variance.sqrt() + per_tone * tone_variance.sqrt();
            area += per_group * per_tone * (time_variance * tone_variance - covariance.powi(2)).sqrt();
        }
        let count = format.hop_range() as f64;
        Self {
            terms: terms as f64,
            preambles: preambles.count() as f64,
            edge: edge / count,
            area: area / count,
        }
    }

    /// The mean number of excursions above `level` times the true noise.
    fn excursions(&self, level: f64) -> f64 {
        let density = libm::exp((self.terms - 1.0) * libm::log(level) - level - libm::lgamma(self.terms));
        let excess = (level - self.terms + 1.0).max(1.0);
        let at_point = level / excess;
        let along_edges = self.edge * (level / PI).sqrt();
        let inside = self.area * (excess - 0.5) / PI;
        self.preambles * density * (at_point + along_edges + inside)
    }

    /// The same above `level` times the mean power of this many noise `samples`.
    fn excursions_over_measured(&self, level: f64, samples: f64) -> f64 {
        let (mut sum, mut weights) = (0.0, 0.0);
        for step in -NOISE_STEPS..=NOISE_STEPS {
            let log_ratio = 8.0 * f64::from(step) / f64::from(NOISE_STEPS) / samples.sqrt();
            let ratio = libm::exp(log_ratio);
            let weight = libm::exp(samples * (log_ratio + 1.0 - ratio));
            sum += weight * self.excursions((level * ratio).max(self.terms));
            weights += weight;
        }
        sum / weights
    }

    /// The level with this mean number of `excursions`. The noise is measured on `samples`, or else known.
    pub fn level(&self, excursions: f64, samples: Option<usize>) -> f32 {
        let (mut low, mut high) = (self.terms + self.terms.sqrt(), 100.0 * (self.terms + 100.0));
        for _ in 0..16 {
            let middle = (low * high).sqrt();
            let found = match samples {
                Some(samples) => self.excursions_over_measured(middle, samples as f64),
                None => self.excursions(middle),
            };
            *if found > excursions { &mut low } else { &mut high } = middle;
        }
        high as f32
    }
}

/// Within segments of `groups`: the variance of the tones, and their covariance with the groups' numbers.
fn tone_moments(tones: &[u8], groups: usize) -> (f64, f64) {
    let (mut variance, mut covariance) = (0.0, 0.0);
    for segment in tones.chunks_exact(groups) {
        let mean = segment.iter().map(|&tone| f64::from(tone)).sum::<f64>() / groups as f64;
        for (group, &tone) in segment.iter().enumerate() {
            variance += (f64::from(tone) - mean).powi(2);
            covariance += (f64::from(tone) - mean) * group as f64;
        }
    }
    (variance / tones.len() as f64, covariance / tones.len() as f64)
}
