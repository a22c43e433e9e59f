//! The distribution of a trial's channel energy, and the mixture of tilts that importance sampling draws from.
//!
//! The energy is the mean power gain over the allocation. It is a sum over independent modes of
//! |sqrt(power) z + steady|^2, with z a unit Gaussian. A tilt of strength s multiplies the density of
//! the fading by exp(-s energy) / E[exp(-s energy)], so a trial's weight depends on its energy alone.

use serde::{Deserialize, Serialize};

/// The share of the trials on each rung of the [`ladder`]. The untilted tenth keeps every weight below 10.
const SHARES: [f64; RUNGS] = [0.52, 0.15, 0.1, 0.07, 0.06, 0.1];
const RUNGS: usize = 6;
/// The tilt stops where it makes an energy about 1e13 times as likely.
const MOST_DIVERGENCE: f64 = 30.0;
const STRENGTHS: (f64, f64) = (1e-3, 1e13);

/// The strengths of the mixture, from `strength` down to none. The weaker ones find the errors of middling
/// channels, so the last are spread over the whole way to a strength of 1, which hardly tilts.
pub(super) fn ladder(strength: f64) -> [f64; RUNGS] {
    let quarter = strength / 4.0;
    let fall = libm::cbrt(quarter).max(2.0);
    [strength, strength / 2.0, quarter, quarter / fall, quarter / (fall * fall), 0.0]
}

/// The rung of a trial that has drawn `uniform`.
pub(super) fn rung(mut uniform: f64) -> usize {
    let is_drawn = |share: f64| {
        uniform -= share;
        uniform < 0.0
    };
    SHARES.into_iter().position(is_drawn).unwrap_or(RUNGS - 1)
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

    /// The strength that tilts the mean energy to `aim`, or as close as it may.
    pub fn strength_for(&self, aim: f64) -> f64 {
        let (mut weak, mut strong) = STRENGTHS;
        for _ in 0..12 {
            let middle = (weak * strong).sqrt();
            let mean = self.tilted_mean(middle);
            let divergence = -middle * mean - self.log_normaliser(middle);
            *if mean > aim && divergence < MOST_DIVERGENCE { &mut weak } else { &mut strong } = middle;
        }
        weak
    }

    pub fn mixture(&self, strength: f64) -> Mixture {
        Mixture { rungs: ladder(strength).map(|strength| (strength, self.log_normaliser(strength))) }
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
    /// The strength of each, and its [`Energy::log_normaliser`].
    rungs: [(f64, f64); RUNGS],
}

impl Mixture {
    pub const MOST_WEIGHT: f64 = 1.0 / SHARES[RUNGS - 1];

    pub fn strength(&self) -> f64 {
        self.rungs[0].0
    }

    /// Whether it can have come from [`Energy::mixture`], as a stored one must.
    pub fn is_possible(&self) -> bool {
        self.rungs.iter().all(|&(strength, log)| (0.0..=STRENGTHS.1).contains(&strength) && log <= 0.0)
    }

    /// How much likelier `energy` is in the true channel than in the mixture.
    pub fn weight(&self, energy: f64) -> f64 {
        let density = |(share, (strength, log_normaliser)): (f64, (f64, f64))| {
            share * libm::exp(-strength * energy - log_normaliser)
        };
        SHARES.into_iter().zip(self.rungs).map(density).sum::<f64>().recip()
    }
}
