//! Hands out the trials of one SNR point, and counts their outcomes in trial order.

use crate::results::Counts;
use crate::trial::{BATCH, Facts, Outcome};
use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Instant;

/// Trials are handed out to this multiple of those that the errors so far suggest.
const MARGIN: f64 = 1.1;

/// The most work to hand a thread at a time.
const LOCAL_JOB_US: f64 = 2e4;
/// The least, an ample amount and the most for another machine. A scheduler spends milliseconds on a job.
const REMOTE_JOB_US: [f64; 3] = [1e4, 3e5, 5e5];

/// When a point has enough trials. The point stops at the very trial that meets a rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Goal {
    /// The index of the first trial.
    pub first: u64,
    pub trials: u64,
    /// As [`Counts::credited_errors`].
    pub errors: u64,
    /// It spares the first trial, so that a point is never empty.
    pub deadline: Option<Instant>,
}

impl Goal {
    pub fn trials(trials: u64, deadline: Option<Instant>) -> Self {
        Self { first: 0, trials, errors: u64::MAX, deadline }
    }

    /// Whether it is too late for the trials from number `start` on.
    pub fn is_late(&self, start: u64) -> bool {
        start > 0 && self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn is_met(&self, counts: &Counts) -> bool {
        counts.trials >= self.trials || counts.credited_errors() >= self.errors as f64
    }
}

/// How many trials to hand out at a time. None of it changes a count.
#[derive(Clone, Copy, Debug)]
pub(super) struct JobSizes {
    /// What is worth a job even if some of it will not be needed.
    pub least: u64,
    /// What makes a job's overhead small. A smaller job must keep a thread from idling.
    pub ample: u64,
    pub most: u64,
}

impl JobSizes {
    pub fn local(facts: &Facts) -> Self {
        let most = ((LOCAL_JOB_US / facts.trial_us) as u64).clamp(1, 1 << 14);
        let least = (most / 8).clamp(1, 32);
        Self { least, ample: least, most }
    }

    /// A user's stage may be of any speed, so a job is one batch: that is all that a stop can lose.
    pub fn with_user_stage(facts: &Facts) -> Self {
        let Self { least, ample, most } = Self::local(facts);
        Self { least, ample, most: most.min(BATCH as u64) }
    }

    pub fn remote(facts: &Facts) -> Self {
        let [least, ample, most] =
            REMOTE_JOB_US.map(|job_us| ((job_us / facts.trial_us) as u64).clamp(1, 1 << 17));
        Self { least, ample, most }
    }
}

pub(super) struct Ledger {
    pub snr_db: f64,
    pub goal: Goal,
    pub counts: Counts,
    /// Trials at the start, and those handed out since, counted like `counts.trials`.
    begun: u64,
    issued: u64,
    jobs_out: usize,
    /// Outcomes that came before their turn, and emptied lists to use again.
    early: BTreeMap<u64, Vec<Outcome>>,
    spare: Vec<Vec<Outcome>>,
}

impl Ledger {
    pub fn new(snr_db: f64, goal: Goal, counts: Counts) -> Self {
        let (begun, early, spare) = (counts.trials, BTreeMap::new(), Vec::new());
        Self { snr_db, goal, counts, begun, issued: begun, jobs_out: 0, early, spare }
    }

    pub fn tilt(&self) -> Option<f64> {
        self.counts.weighting().map(|weighting| weighting.mixture.strength())
    }

    /// Whether no further outcome will be counted.
    pub fn is_closed(&self) -> bool {
        self.goal.is_met(&self.counts) || (self.jobs_out == 0 && self.goal.is_late(self.issued))
    }

    /// The trials that will probably meet the goal.
    fn expected(&self) -> u64 {
        let errors = self.counts.credited_errors() + 1.0;
        let for_errors = MARGIN * (self.counts.trials + 1) as f64 * self.goal.errors as f64 / errors;
        (for_errors as u64).max(self.counts.trials + 1).min(self.goal.trials)
    }

    /// The next job's trials, counted like `counts.trials`, with a list for their outcomes. `workers` could
    /// work on this point, and `points` are under way to keep them busy.
    pub fn claim(
        &mut self,
        sizes: JobSizes,
        workers: u64,
        points: u64,
    ) -> Option<(Range<u64>, Vec<Outcome>)> {
        let (start, expected) = (self.issued, self.expected());
        if self.goal.is_met(&self.counts) || start >= expected || self.goal.is_late(start) {
            return None;
        }
        let left = expected - start;
        // Jobs shrink toward the expected end, so that all threads finish together.
        let shrinking = left / (2 * workers);
        // A cluster has two jobs under way for each of its threads.
        let even_split = (expected - self.begun).div_ceil(workers.div_ceil(2 * points));
        let size = shrinking.max(sizes.ample.min(even_split)).min(left).clamp(sizes.least, sizes.most);
        let size = if size > BATCH as u64 { size.next_multiple_of(BATCH as u64) } else { size };
        let is_spared = start == 0 && self.goal.deadline.is_some();
        self.issued = self.goal.trials.min(start + if is_spared { 1 } else { size });
        self.jobs_out += 1;
        Some((start..self.issued, self.spare.pop().unwrap_or_default()))
    }

    /// Takes back the job that began at `start`.
    pub fn commit(&mut self, start: u64, outcomes: Vec<Outcome>) {
        self.jobs_out -= 1;
        self.early.insert(start, outcomes);
        while let Some(mut outcomes) = self.early.remove(&self.counts.trials) {
            for outcome in outcomes.drain(..) {
                if !self.goal.is_met(&self.counts) {
                    self.counts.push(&outcome);
                }
            }
            self.spare.push(outcomes);
        }
    }
}
