//! What trials add up to, and the 95% intervals that follow.

use super::access::AccessCounts;
use super::weighted::{Estimate, Share, Weighted, Weighting, trials_per_error};
use crate::channel::Mixture;
use crate::trial::Outcome;
use serde::{Deserialize, Serialize};
use statrs::function::beta::checked_beta_reg;

/// The normal quantile of a two-sided 95% interval.
const Z: f64 = 1.959_964;
/// Weighted trials can be worth more draws than the library's beta function can take.
const MOST_DRAWS: f64 = 1e9;
/// A point rests on its own trials alone, so it takes this many times the fewest for each error.
const POINT_CAUTION: f64 = 2.0;
/// The fewest trials that tell their own variance.
pub(crate) const LEAST_TRIALS: f64 = 40.0;
/// A point tends to stop before its largest weights have come, so its variance is raised by this factor.
const WEIGHTED_DOUBT: f64 = 1.15;

/// A share `events / total`, with the sums over trials that its variance needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ratio {
    pub events: u64,
    pub total: u64,
    events_squared: u64,
    events_by_total: u64,
    total_squared: u64,
}

impl Ratio {
    fn of_trial(events: u32, total: u32) -> Self {
        let (events, total) = (u64::from(events), u64::from(total));
        Self {
            events,
            total,
            events_squared: events * events,
            events_by_total: events * total,
            total_squared: total * total,
        }
    }

    fn add(&mut self, other: Self) {
        self.events = self.events.saturating_add(other.events);
        self.total = self.total.saturating_add(other.total);
        self.events_squared = self.events_squared.saturating_add(other.events_squared);
        self.events_by_total = self.events_by_total.saturating_add(other.events_by_total);
        self.total_squared = self.total_squared.saturating_add(other.total_squared);
    }

    pub fn is_empty(&self) -> bool {
        self.total == 0
    }

    pub fn share(&self) -> f64 {
        self.events as f64 / self.total.max(1) as f64
    }

    /// The sum over trials of the square of their events' departure from the share.
    fn spread(&self) -> f64 {
        let share = self.share();
        self.events_squared as f64 - 2.0 * share * self.events_by_total as f64
            + share * share * self.total_squared as f64
    }

    /// The Clopper-Pearson interval. Events within a trial share a channel, so it is that of the
    /// number of independent draws that would give the variance seen between `trials`.
    pub fn interval(&self, trials: u64) -> (f64, f64) {
        let (share, total, spread) = (self.share(), self.total as f64, self.spread());
        let draws = if trials == self.total || spread < 1e-6 {
            trials as f64
        } else {
            (share * (1.0 - share) * total * total / spread).min(total)
        };
        clopper_pearson(share * draws, draws)
    }
}

fn clopper_pearson(events: f64, draws: f64) -> (f64, f64) {
    let rest = draws - events;
    (
        if events > 0.0 { beta_quantile(events, rest + 1.0, 0.025) } else { 0.0 },
        if rest > 0.0 { beta_quantile(events + 1.0, rest, 0.975) } else { 1.0 },
    )
}

fn beta_quantile(a: f64, b: f64, probability: f64) -> f64 {
    if b > MOST_DRAWS && b > 1e3 * a {
        // Rare events are Poisson, so the quantile falls with the number of draws.
        let fewer = MOST_DRAWS.max(1e3 * a);
        return solve_beta(a, fewer, probability) * (a + fewer) / (a + b);
    }
    solve_beta(a, b, probability)
}

fn solve_beta(a: f64, b: f64, probability: f64) -> f64 {
    if a.min(b) > 1e4 {
        // The library's continued fraction converges slowly here, and the distribution is normal.
        let mean = a / (a + b);
        return mean + Z.copysign(probability - 0.5) * (mean * (1.0 - mean) / (a + b + 1.0)).sqrt();
    }
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..70 {
        let middle = (low + high) / 2.0;
        *if checked_beta_reg(a, b, middle).is_ok_and(|below| below < probability) {
            &mut low
        } else {
            &mut high
        } = middle;
    }
    (low + high) / 2.0
}

/// The sums over a run of trials.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub trials: u64,
    /// Block errors among blocks.
    pub errors: Ratio,
    pub undetected: u64,
    /// Wasted air time among all of it.
    pub waste: Ratio,
    /// With early termination: subframes that were not sent, among those granted.
    #[serde(default, skip_serializing_if = "Ratio::is_empty")]
    pub saving: Ratio,
    /// Errors of each block of a grant, up to the last that had any.
    pub errors_by_block: Vec<u64>,
    /// On NPRACH.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access: Option<Box<AccessCounts>>,
    /// If the trials are tilted. The counts above are then raw, and say nothing of the true channel.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weighted: Option<Box<Weighted>>,
    /// Each trial by itself, if a pilot run asks for that.
    #[serde(skip)]
    pub outcomes: Option<Vec<Outcome>>,
}

impl Counts {
    /// No trials yet. They will be tilted if there is a `weighting`.
    pub fn new(weighting: Option<Weighting>) -> Self {
        Self { weighted: weighting.map(|weighting| Box::new(Weighted::new(weighting))), ..Self::default() }
    }

    pub fn weighting(&self) -> Option<Weighting> {
        self.weighted.as_ref().map(|weighted| weighted.weighting)
    }

    /// The errors, or if they are weighted the number of equal ones that they are worth.
    pub fn effective_errors(&self) -> f64 {
        self.weighted.as_ref().map_or(self.errors.events as f64, |weighted| weighted.effective_errors())
    }

    /// The errors that count toward `run.min_errors`.
    pub fn credited_errors(&self) -> f64 {
        match &self.weighted {
            None => self.errors.events as f64,
            Some(weighted) => weighted
                .assured_errors()
                .min(self.trials as f64 / POINT_CAUTION / trials_per_error(self.share(Share::Errors))),
        }
    }

    fn raw(&self, share: Share) -> Ratio {
        if share == Share::Errors { self.errors } else { self.waste }
    }

    pub fn estimate(&self, share: Share) -> Estimate {
        if let Some(weighted) = &self.weighted {
            return weighted.estimate(share);
        }
        let raw = self.raw(share);
        Estimate { share: raw.share(), total: raw.total as f64, scatter: raw.spread().max(0.0) }
    }

    pub fn share(&self, share: Share) -> f64 {
        self.estimate(share).share.clamp(0.0, 1.0)
    }

    /// The 95% interval. That of weighted trials is the one of as many plain draws as have their variance.
    /// If they are too few to tell it, it is taken to be the largest that the weights allow.
    pub fn interval(&self, which: Share) -> (f64, f64) {
        if self.weighted.is_none() {
            return self.raw(which).interval(self.trials);
        }
        let (share, trials) = (self.share(which), self.trials as f64);
        let Estimate { total, scatter, .. } = self.estimate(which);
        let plain_draws = share * (1.0 - share) * total * total / (WEIGHTED_DOUBT * scatter);
        let least_draws = trials / Mixture::MOST_WEIGHT;
        let are_enough = trials >= LEAST_TRIALS.max(POINT_CAUTION * trials_per_error(share));
        let draws = if are_enough && plain_draws.is_normal() { plain_draws } else { least_draws };
        let (low, high) = clopper_pearson(share * draws, draws);
        // Few good channels are drawn, so the interval leaves room for a loss in one. Air time is wasted
        // even in the best.
        let unseen = match (which, self.weighting()) {
            (Share::Errors, Some(weighting)) => Z * weighting.unseen_weight / trials,
            _ => least_draws.recip(),
        };
        (low, (share + (high - share).hypot(unseen)).min(1.0))
    }

    /// The BLER of one block of the grant.
    pub fn block_bler(&self, block: usize) -> f64 {
        let raw = self.errors_by_block.get(block).map_or(0.0, |&errors| errors as f64);
        let errors = self.weighted.as_ref().map_or(raw, |weighted| weighted.errors_of_block(block));
        (errors / self.trials.max(1) as f64).min(1.0)
    }

    pub fn push(&mut self, outcome: &Outcome) {
        self.trials += 1;
        self.errors.add(Ratio::of_trial(outcome.errors, outcome.blocks));
        self.undetected += u64::from(outcome.undetected);
        self.waste.add(Ratio::of_trial(outcome.wasted, outcome.spent));
        self.saving.add(Ratio::of_trial(outcome.saved_subframes, outcome.subframes));
        self.add_access(outcome.access.as_ref().map(AccessCounts::of_trial));
        self.add_by_block(outcome.failed_blocks().map(u64::from));
        self.weighted.iter_mut().for_each(|weighted| weighted.push(outcome));
        self.outcomes.iter_mut().for_each(|outcomes| outcomes.push(*outcome));
    }

    /// Both must be weighted, or neither.
    pub fn merge(&mut self, other: &Self) {
        self.trials = self.trials.saturating_add(other.trials);
        self.errors.add(other.errors);
        self.undetected = self.undetected.saturating_add(other.undetected);
        self.waste.add(other.waste);
        self.saving.add(other.saving);
        self.add_access(other.access.as_deref().copied());
        self.add_by_block(other.errors_by_block.iter().copied());
        self.weighted.iter_mut().zip(&other.weighted).for_each(|(own, other)| own.merge(other));
    }

    fn add_access(&mut self, counts: Option<AccessCounts>) {
        if let Some(counts) = counts {
            self.access.get_or_insert_default().add(counts);
        }
    }

    fn add_by_block(&mut self, errors: impl ExactSizeIterator<Item = u64>) {
        self.errors_by_block.resize(self.errors_by_block.len().max(errors.len()), 0);
        self.errors_by_block
            .iter_mut()
            .zip(errors)
            .for_each(|(sum, errors)| *sum = sum.saturating_add(errors));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn close(found: (f64, f64), expected: (f64, f64)) -> bool {
        (found.0 - expected.0).abs() <= 1e-3 * expected.0 && (found.1 - expected.1).abs() <= 1e-3 * expected.1
    }

    #[test]
    fn intervals_match_known_values() {
        assert!(close(clopper_pearson(100.0, 1e6), (8.137e-5, 1.2163e-4)));
        assert!(close(clopper_pearson(5.0, 10.0), (0.18709, 0.81291)));
        assert!(close(clopper_pearson(0.0, 1000.0), (0.0, 1.0 - 0.025f64.powf(1e-3))));
        assert!(close(clopper_pearson(20.0, 20.0), (0.025f64.powf(0.05), 1.0)));
        assert!(close(clopper_pearson(0.0, 1e9), (0.0, 3.6889e-9)));
        for events in [9_000.0, 11_000.0, 5e6] {
            let (share, sigma) = (events / 1e7, (events * (1.0 - events / 1e7f64)).sqrt() / 1e7);
            let (low, high) = clopper_pearson(events, 1e7);
            assert!(
                close((share - low + high - share, share), (2.0 * Z * sigma + 1e-7, (low + high) / 2.0)),
                "{events}"
            );
        }
    }

    #[test]
    fn blocks_that_fail_together_count_as_one_draw() {
        let (mut together, mut apart) = (Counts::default(), Counts::default());
        for trial in 0..1600u32 {
            together.push(&Outcome {
                blocks: 2,
                errors: 2 * u32::from(trial % 4 == 0),
                ..Outcome::default()
            });
            apart.push(&Outcome {
                blocks: 2,
                errors: u32::from(trial % 4 == 0) + u32::from(trial % 16 < 4),
                ..Outcome::default()
            });
        }
        assert!(close(together.errors.interval(1600), clopper_pearson(400.0, 1600.0)));
        assert!(close(apart.errors.interval(1600), clopper_pearson(800.0, 3200.0)));
    }
}
