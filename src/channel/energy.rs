//! The distribution of a trial's channel energy, and the mixture of tilts that importance sampling draws from.
//!
//! The energy is the mean power gain over the allocation. It is a sum over independent modes of
//! |sqrt(power) z + steady|^2, with z a unit Gaussian. A tilt of strength s multiplies the density of
//! the fading by exp(-s energy) / E[exp(-s energy)], so a trial's weight depends on its energy alone.

use serde::{Deserialize, Serialize};

/// The share of the trials that gets each fraction of the full strength. The weaker tilts find the errors
/// of middling channels, and the untilted tenth keeps every weight below 10.
const LADDER: [(f64, f64); 5] = [(0.6, 1.0), (0.15, 0.5), (0.1, 0.25), (0.05, 0.0625), (0.1, 0.0)];
/// The tilt stops where it makes an energy about 1e13 times as likely.
const MOST_DIVERGENCE: f64 = 30.0;
const STRENGTHS: (f64, f64) = (1e-3, 1e13);

/// The fraction of the full strength for a trial that has drawn `uniform`.
pub(super) fn rung(mut uniform: f64) -> f64 {
    let is_drawn = |(share, _): &(f64, f64)| {
        uniform -= share;
        uniform < 0.0
    };
    LADDER.into_iter().find(is_drawn).map_or(0.0, |(_, fraction)| fraction)
}

/// The mean energy of one mode: what fades, and what a line of sight adds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mode {
    pub fading: f64,
    pub steady: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Energy(pub Vec<Mode>);

impl Energy {
    /// The standard deviation. The mean is 1.
    pub fn spread(&self) -> f64 {
        self.0.iter().map(|mode| mode.fading * (mode.fading + 2.0 * mode.steady)).sum::<f64>().sqrt()
    }

    /// The logarithm of E[exp(-strength energy)].
    fn log_normaliser(&self, strength: f64) -> f64 {
        let of_mode = |mode: &Mode| {
            let shrink = 1.0 + strength * mode.fading;
            -libm::log(shrink) - strength * mode.steady / shrink
        };
        self.0.iter().map(of_mode).sum()
    }

    fn tilted_mean(&self, strength: f64) -> f64 {
        let of_mode = |mode: &Mode| {
            let shrink = 1.0 + strength * mode.fading;
            (mode.fading + mode.steady / shrink) / shrink
        };
        self.0.iter().map(of_mode).sum()
    }

    /// The mixture whose strongest tilt has the mean energy `aim`, or comes as close as it may.
    pub fn mixture(&self, aim: f64) -> Mixture {
        let (mut weak, mut strong) = STRENGTHS;
        for _ in 0..12 {
            let middle = (weak * strong).sqrt();
            let mean = self.tilted_mean(middle);
            let divergence = -middle * mean - self.log_normaliser(middle);
            *if mean > aim && divergence < MOST_DIVERGENCE { &mut weak } else { &mut strong } = middle;
        }
        let log_normalisers = LADDER.map(|(_, fraction)| self.log_normaliser(fraction * weak));
        Mixture { strength: weak, log_normalisers }
    }

    /// The chances of 0 to `last` events, if their number is Poisson with the mean `rate` times the energy.
    pub fn poisson(&self, rate: f64, last: usize) -> Vec<f64> {
        // The logarithm of the generating function is a sum over modes. This is its derivative, by powers.
        let mut derivative = vec![0.0; last];
        for mode in &self.0 {
            let shrink = 1.0 + rate * mode.fading;
            let (ratio, steady) = (rate * mode.fading / shrink, rate * mode.steady / (shrink * shrink));
            let powers = std::iter::successors(Some(1.0), |power| Some(power * ratio).filter(|p| *p > 1e-18));
            for ((index, term), power) in derivative.iter_mut().enumerate().zip(powers) {
                *term += power * (ratio + steady * (index + 1) as f64);
            }
        }
        let mut chances = vec![libm::exp(self.log_normaliser(rate))];
        for events in 1..=last {
            let sum: f64 = derivative.iter().zip(chances.iter().rev()).map(|(a, b)| a * b).sum();
            chances.push(sum / events as f64);
        }
        chances
    }
}

/// What tilted trials are drawn from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mixture {
    pub strength: f64,
    log_normalisers: [f64; LADDER.len()],
}

impl Mixture {
    pub const MOST_WEIGHT: f64 = 1.0 / LADDER[LADDER.len() - 1].0;

    /// How much likelier `energy` is in the true channel than in the mixture.
    pub fn weight(&self, energy: f64) -> f64 {
        let density = |((share, fraction), log_normaliser): ((f64, f64), f64)| {
            share * libm::exp(-fraction * self.strength * energy - log_normaliser)
        };
        LADDER.into_iter().zip(self.log_normalisers).map(density).sum::<f64>().recip()
    }
}
