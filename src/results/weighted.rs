//! What tilted trials add up to.
//!
//! Each trial gives unbiased estimates of the mean number of events and of the mean total, and a share is
//! the ratio of their sums. Only a total's departure from that of a good channel is weighted, so a fixed
//! total stays exact.

use crate::channel::Mixture;
use crate::trial::Outcome;
use serde::{Deserialize, Serialize};
use statrs::function::gamma::checked_gamma_ur;

/// A sum in fixed point, which is the same in whatever order trials and shards are added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Sum(i128);

impl Sum {
    /// It resolves the square of a BLER of 1e-12, and holds 5e11 trials.
    const ONE: f64 = (1u128 << 88) as f64;

    fn of(value: f64) -> Self {
        Self((value * Self::ONE) as i128)
    }

    fn add(&mut self, other: Self) {
        self.0 = self.0.saturating_add(other.0);
    }

    fn value(self) -> f64 {
        self.0 as f64 / Self::ONE
    }
}

/// The two shares that a search can aim at.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Share {
    Errors,
    Waste,
}

impl Share {
    /// The events and the total of one trial.
    pub fn of(self, outcome: &Outcome) -> (f64, f64) {
        match self {
            Self::Errors => (outcome.errors.into(), outcome.blocks.into()),
            Self::Waste => (outcome.wasted.into(), outcome.spent.into()),
        }
    }
}

/// A forecast of a trial's events from its energy: `height` times the chance that a Poisson number with
/// the mean `rate` times the energy is below `order`. That is a soft step, whose mean is known exactly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Forecast {
    pub share: Share,
    pub order: usize,
    pub rate: f64,
    pub height: f64,
    pub mean: f64,
}

/// The chance that a Poisson number with this `mean` is below `order`.
pub(crate) fn soft_step(order: usize, mean: f64) -> f64 {
    checked_gamma_ur(order as f64, mean).unwrap_or(1.0)
}

impl Forecast {
    pub fn at(&self, energy: f64) -> f64 {
        self.height * soft_step(self.order, self.rate * energy)
    }
}

/// The fewest tilted trials that vouch for one error. A rare error in a middling channel can outweigh all
/// others, and the lower `share` is, the more kinds of channel must have been tried for it.
pub(crate) fn trials_per_error(share: f64) -> f64 {
    libm::log10(share).powi(2).max(1.0)
}

/// How the trials of a point are drawn and weighted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Weighting {
    pub mixture: Mixture,
    /// The blocks of a trial in a good channel. Events and totals are counted in this unit.
    pub blocks: usize,
    /// A control variate: only what it fails to foresee is left to chance.
    pub forecast: Option<Forecast>,
    /// The weight of an error that is too rare to have come yet. Intervals leave room for one.
    #[serde(default)]
    pub unseen_weight: f64,
}

impl Weighting {
    /// The weighted events of a failed trial that goes against the forecast.
    pub fn surprise(&self) -> f64 {
        self.forecast.map_or(0.0, |step| step.height * self.unseen_weight) * self.blocks as f64
    }
}

/// A share of a total, and the sum over trials of the square of their events' departure from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub share: f64,
    pub total: f64,
    pub scatter: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Moments {
    events: Sum,
    total: Sum,
    events_squared: Sum,
    events_by_total: Sum,
    total_squared: Sum,
}

impl Moments {
    fn of_trial(events: f64, total: f64) -> Self {
        Self {
            events: Sum::of(events),
            total: Sum::of(total),
            events_squared: Sum::of(events * events),
            events_by_total: Sum::of(events * total),
            total_squared: Sum::of(total * total),
        }
    }

    fn add(&mut self, other: Self) {
        self.events.add(other.events);
        self.total.add(other.total);
        self.events_squared.add(other.events_squared);
        self.events_by_total.add(other.events_by_total);
        self.total_squared.add(other.total_squared);
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Weighted {
    pub weighting: Weighting,
    errors: Moments,
    waste: Moments,
    errors_by_block: Vec<Sum>,
}

impl Weighted {
    pub fn new(weighting: Weighting) -> Self {
        Self { weighting, errors: Moments::default(), waste: Moments::default(), errors_by_block: Vec::new() }
    }

    pub fn push(&mut self, outcome: &Outcome) {
        let Weighting { mixture, blocks, forecast, .. } = self.weighting;
        let (energy, blocks) = (f64::from(outcome.energy), blocks as f64);
        let weight = mixture.weight(energy);
        for (share, moments) in [(Share::Errors, &mut self.errors), (Share::Waste, &mut self.waste)] {
            let (events, total) = share.of(outcome);
            let forecast = forecast.filter(|forecast| forecast.share == share);
            let (foreseen, mean) =
                forecast.map_or((0.0, 0.0), |forecast| (forecast.at(energy), forecast.mean));
            moments.add(Moments::of_trial(
                mean + weight * (events / blocks - foreseen),
                1.0 + weight * (total / blocks - 1.0),
            ));
        }
        self.add_by_block(outcome.failed_blocks().map(|failed| Sum::of(weight * f64::from(failed))));
    }

    pub fn merge(&mut self, other: &Self) {
        self.errors.add(other.errors);
        self.waste.add(other.waste);
        self.add_by_block(other.errors_by_block.iter().copied());
    }

    fn add_by_block(&mut self, errors: impl ExactSizeIterator<Item = Sum>) {
        self.errors_by_block.resize(self.errors_by_block.len().max(errors.len()), Sum::default());
        self.errors_by_block.iter_mut().zip(errors).for_each(|(sum, errors)| sum.add(errors));
    }

    /// The effective sample size of the errors: as many of equal weight would be as precise.
    pub fn effective_errors(&self) -> f64 {
        self.errors_worth(0.0)
    }

    /// The same with room for the error that has not come yet.
    pub fn assured_errors(&self) -> f64 {
        self.errors_worth(self.weighting.unseen_weight)
    }

    fn errors_worth(&self, unseen_weight: f64) -> f64 {
        let squares = self.errors.events_squared.value() + unseen_weight.powi(2);
        if squares > 0.0 { self.errors.events.value().powi(2) / squares } else { 0.0 }
    }

    /// Chance can take it a little outside 0 to 1.
    pub fn estimate(&self, share: Share) -> Estimate {
        let sums = if share == Share::Errors { &self.errors } else { &self.waste };
        let (total, blocks) = (sums.total.value(), self.weighting.blocks as f64);
        if total <= 0.0 {
            return Estimate { share: 0.0, total: 0.0, scatter: 0.0 };
        }
        let share = sums.events.value() / total;
        let squares = sums.events_squared.value() - 2.0 * share * sums.events_by_total.value()
            + share * share * sums.total_squared.value();
        Estimate { share, total: total * blocks, scatter: squares.max(0.0) * blocks * blocks }
    }

    /// The weighted number of trials in which `block` of the grant failed.
    pub fn errors_of_block(&self, block: usize) -> f64 {
        self.errors_by_block.get(block).map_or(0.0, |errors| errors.value())
    }
}
