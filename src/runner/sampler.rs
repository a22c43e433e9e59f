//! Runs the trials of one SNR point on all workers, and counts them in trial order.

use super::background::Background;
use crate::results::Counts;
use crate::trial::{BATCH, Outcome, Worker};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// When a point has enough trials. The point stops at the very trial that meets a rule.
#[derive(Clone, Copy, Debug)]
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
    fn is_late(&self, start: u64) -> bool {
        start > 0 && self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn is_met(&self, counts: &Counts) -> bool {
        counts.trials >= self.trials || counts.credited_errors() >= self.errors as f64
    }
}

type Workers = Vec<Box<dyn Worker>>;

pub(super) struct Sampler<'a> {
    pub background: Background<'a>,
    /// Makes the workers, when the first trial is wanted.
    pub set_up: Option<Box<dyn FnOnce() -> Workers + Send>>,
    pub workers: Workers,
    /// The fewest and the most trials to hand out at a time.
    pub share: Range<u64>,
}

/// What the workers of one point share.
struct Shared {
    snr_db: f64,
    goal: Goal,
    share: Range<u64>,
    workers: u64,
    stopped: AtomicBool,
    ledger: Mutex<Ledger>,
}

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
        if goal.is_met(&self.counts) || self.issued >= goal.trials || goal.is_late(self.issued) {
            return None;
        }
        // Shares shrink toward the expected end, so that little is run past it.
        let errors = self.counts.credited_errors() + 1.0;
        let expected =
            ((self.counts.trials + 1) as f64 * goal.errors as f64 / errors).min(goal.trials as f64) as u64;
        let size = (expected.saturating_sub(self.issued) / (2 * workers)).clamp(share.start, share.end);
        let size = if size > BATCH as u64 { size - size % BATCH as u64 } else { size };
        let start = self.issued;
        let is_spared = start == 0 && goal.deadline.is_some();
        self.issued = goal.trials.min(start + if is_spared { 1 } else { size });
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

impl Shared {
    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }

    fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
    }

    fn work(&self, worker: &mut dyn Worker) {
        let (goal, mut ledger) = (&self.goal, self.ledger());
        worker.set_tilt(ledger.counts.weighting().map(|weighting| weighting.mixture.strength()));
        while let Some(Range { start, end }) =
            ledger.claim(goal, &self.share, self.workers).filter(|_| !self.is_stopped())
        {
            let mut outcomes = ledger.spare.pop().unwrap_or_default();
            drop(ledger);
            let halt = || self.is_stopped() || goal.is_late(start);
            let result = worker.run(self.snr_db, goal.first + start..goal.first + end, &mut outcomes, &halt);
            ledger = self.ledger();
            match result {
                Ok(()) => ledger.commit(goal, start, outcomes),
                Err(error) => {
                    ledger.failure.get_or_insert(error);
                    self.stop();
                }
            }
        }
    }
}

impl Sampler<'_> {
    /// Adds trials to `counts` until `goal` is met, tilted if those are weighted.
    /// `report` is called now and then on this thread;
    /// its error stops the point, and `counts` keeps what was done.
    pub fn extend(
        &mut self,
        snr_db: f64,
        goal: Goal,
        counts: &mut Counts,
        report: &mut dyn FnMut(&Counts) -> Result<()>,
    ) -> Result<()> {
        if let Some(set_up) = self.set_up.take() {
            self.workers = self.background.run([set_up], || report(counts))?.into_iter().flatten().collect();
        }
        let ledger = Ledger {
            issued: counts.trials,
            counts: counts.clone(),
            early: BTreeMap::new(),
            spare: Vec::new(),
            failure: None,
        };
        let shared = Arc::new(Shared {
            snr_db,
            goal,
            share: self.share.clone(),
            workers: self.workers.len() as u64,
            stopped: AtomicBool::new(false),
            ledger: Mutex::new(ledger),
        });
        let jobs = self.workers.drain(..).map(|mut worker| {
            let shared = Arc::clone(&shared);
            move || {
                shared.work(worker.as_mut());
                worker
            }
        });
        let returned = self.background.run(jobs, || {
            let so_far = shared.ledger().counts.clone();
            report(&so_far).inspect_err(|_| shared.stop())
        });
        counts.clone_from(&shared.ledger().counts);
        let failure = shared.ledger().failure.take();
        self.workers = failure.map_or(returned, Err)?;
        report(counts)
    }
}
