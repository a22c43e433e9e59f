//! Where a curve gets its trials from.

use super::ledger::{Goal, JobSizes, Ledger};
use crate::results::Counts;
use crate::trial::Worker;
use crate::{Error, Result};
use std::time::Instant;

pub(super) trait Sampler {
    /// Adds trials to `counts` until `goal` is met, tilted if those are weighted. `report` is called now and
    /// then, and at the end, also after an error.
    fn extend(
        &mut self,
        snr_db: f64,
        goal: Goal,
        counts: &mut Counts,
        report: &mut dyn FnMut(&Counts),
    ) -> Result<()>;

    /// Lets idle threads start on new points at `snrs_db`, which [`Self::extend`] will probably be asked for,
    /// unless an earlier one has a BLER below `floor`.
    fn foresee(&mut self, _snrs_db: &mut dyn Iterator<Item = f64>, _goal: Goal, _floor: f64) {}
}

/// Runs trials on the calling thread, and is interrupted once it is `until`.
pub(super) struct InPlace<'a> {
    pub worker: &'a mut dyn Worker,
    pub sizes: JobSizes,
    pub until: Instant,
}

impl Sampler for InPlace<'_> {
    fn extend(
        &mut self,
        snr_db: f64,
        goal: Goal,
        counts: &mut Counts,
        report: &mut dyn FnMut(&Counts),
    ) -> Result<()> {
        let mut ledger = Ledger::new(snr_db, goal, counts.clone());
        self.worker.set_tilt(ledger.tilt());
        let mut ending = Ok(());
        while ending.is_ok()
            && let Some((trials, mut outcomes)) = ledger.claim(self.sizes, 1, 1)
        {
            let numbers = goal.first + trials.start..goal.first + trials.end;
            ending = match Instant::now() < self.until {
                true => self.worker.run(snr_db, numbers, &mut outcomes, &|| false),
                false => Err(Error::Interrupted),
            };
            ledger.commit(trials.start, outcomes);
        }
        *counts = ledger.counts;
        report(counts);
        ending
    }
}
