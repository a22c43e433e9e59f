//! Runs the trials of one SNR point on all workers, and counts them in trial order.

use crate::results::Counts;
use crate::trial::{BATCH, Outcome, Worker};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};

const REPORT_INTERVAL: Duration = Duration::from_millis(100);

/// When a point has enough trials. The point stops at the very trial that meets a rule.
#[derive(Clone, Copy, Debug)]
pub(super) struct Goal {
    /// The index of the first trial.
    pub first: u64,
    pub trials: u64,
    pub errors: u64,
    pub deadline: Option<Instant>,
}

impl Goal {
    pub fn trials(trials: u64) -> Self {
        Self { first: 0, trials, errors: u64::MAX, deadline: None }
    }

    pub fn is_met(&self, counts: &Counts) -> bool {
        counts.trials >= self.trials || counts.errors.events >= self.errors
    }
}

pub(super) struct Sampler<'a> {
    pub pool: &'a rayon::ThreadPool,
    pub workers: Vec<Box<dyn Worker>>,
    /// The fewest and the most trials to hand out at a time.
    pub share: Range<u64>,
}

/// What the workers of one point share.
struct Ledger {
    counts: Counts,
    /// Trials handed out, counted like `counts.trials`.
    issued: u64,
    /// Outcomes that came before their turn, and emptied lists to use again.
    early: BTreeMap<u64, Vec<Outcome>>,
    spare: Vec<Vec<Outcome>>,
    failure: Option<Error>,
}

impl Ledger {
    fn claim(&mut self, goal: &Goal, share: &Range<u64>, workers: u64) -> Option<Range<u64>> {
        let late = self.issued > 0 && goal.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if goal.is_met(&self.counts) || self.issued >= goal.trials || self.failure.is_some() || late {
            return None;
        }
        // Shares shrink toward the expected end, so that little is run past it.
        let errors = self.counts.errors.events as f64 + 1.0;
        let expected =
            ((self.counts.trials + 1) as f64 * goal.errors as f64 / errors).min(goal.trials as f64) as u64;
        let size = (expected.saturating_sub(self.issued) / (2 * workers)).clamp(share.start, share.end);
        let size = if size > BATCH as u64 { size - size % BATCH as u64 } else { size };
        let start = self.issued;
        self.issued = goal.trials.min(start + size);
        Some(start..self.issued)
    }

    fn commit(&mut self, goal: &Goal, start: u64, outcomes: Vec<Outcome>) {
        self.early.insert(start, outcomes);
        while let Some(mut outcomes) = self.early.remove(&self.counts.trials) {
            for outcome in outcomes.drain(..) {
                if !goal.is_met(&self.counts) {
                    self.counts.push(&outcome);
                }
            }
            self.spare.push(outcomes);
        }
    }
}

fn lock(ledger: &Mutex<Ledger>) -> MutexGuard<'_, Ledger> {
    ledger.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Sampler<'_> {
    /// Adds trials to `counts` until `goal` is met. `report` is called now and then on this thread;
    /// its error stops the point, and `counts` keeps what was done.
    pub fn extend(
        &mut self,
        snr_db: f64,
        goal: Goal,
        counts: &mut Counts,
        report: &mut dyn FnMut(&Counts) -> Result<()>,
    ) -> Result<()> {
        let ledger = Ledger {
            issued: counts.trials,
            counts: counts.clone(),
            early: BTreeMap::new(),
            spare: Vec::new(),
            failure: None,
        };
        let (ledger, share, workers) = (&Mutex::new(ledger), &self.share, self.workers.len() as u64);
        let (working, all_done) = mpsc::channel::<()>();
        self.pool.in_place_scope(|scope| {
            for worker in &mut self.workers {
                let working = working.clone();
                scope.spawn(move |_| {
                    work(worker.as_mut(), snr_db, &goal, ledger, |ledger| {
                        ledger.claim(&goal, share, workers)
                    });
                    drop(working);
                });
            }
            drop(working);
            while all_done.recv_timeout(REPORT_INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                let so_far = lock(ledger).counts.clone();
                if let Err(error) = report(&so_far) {
                    lock(ledger).failure.get_or_insert(error);
                    break;
                }
            }
        });
        let mut ledger = lock(ledger);
        *counts = std::mem::take(&mut ledger.counts);
        ledger.failure.take().map_or_else(|| report(counts), Err)
    }
}

fn work(
    worker: &mut dyn Worker,
    snr_db: f64,
    goal: &Goal,
    ledger: &Mutex<Ledger>,
    claim: impl Fn(&mut Ledger) -> Option<Range<u64>>,
) {
    let mut guard = lock(ledger);
    while let Some(trials) = claim(&mut guard) {
        let mut outcomes = guard.spare.pop().unwrap_or_default();
        drop(guard);
        let result = worker.run(snr_db, goal.first + trials.start..goal.first + trials.end, &mut outcomes);
        guard = lock(ledger);
        match result {
            Ok(()) => guard.commit(goal, trials.start, outcomes),
            Err(error) => drop(guard.failure.get_or_insert(error)),
        }
    }
}
