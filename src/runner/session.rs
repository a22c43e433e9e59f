//! The work on one curve: adding trials to its points, and telling the caller of progress.

use super::sampler::{Goal, Sampler};
use crate::Result;
use crate::channel::Energy;
use crate::input::stored::FORMAT;
use crate::results::{Counts, Curve, Kind, Point, Results, Stop};
use crate::scenario::run_settings::{SAMPLING, Sampling};
use crate::scenario::{Case, push_new};
use crate::trial::Experiment;
use std::time::{Duration, Instant};

/// An energy whose standard deviation is less, 0.2 dB, decides few errors.
const LEAST_SPREAD: f64 = 0.05;

/// Where a run has got to.
#[derive(Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Everything so far.
    pub results: &'a Results,
    /// The index of the curve in hand.
    pub curve: usize,
    /// The point in hand. It is not in `results` if it only looks for the waterfall or for a tilt.
    pub point: &'a Point,
}

/// Is told of progress on the calling thread. Its error stops the run.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Progress) -> Result<()>;

/// The work on one curve.
pub(super) struct Session<'a> {
    pub case: &'a Case,
    pub experiment: &'a dyn Experiment,
    pub sampler: Sampler<'a>,
    pub results: &'a mut Results,
    pub index: usize,
    pub observer: Observer<'a>,
}

impl Session<'_> {
    pub fn curve(&mut self) -> &mut Curve {
        &mut self.results.curves[self.index]
    }

    pub fn shard(&self) -> (u64, u64) {
        self.results.shard.unwrap_or((1, 1))
    }

    /// When `run.max_seconds` will be up, counted from now.
    pub fn deadline(&self) -> Option<Instant> {
        self.case.run.max_seconds.map(|seconds| Instant::now() + Duration::from_secs_f64(seconds))
    }

    /// Warns of a `sign` that more SNR does not help, with its likely cause.
    pub fn warn_of_floor(&mut self, sign: &str) {
        match self.experiment.floor_cause() {
            Some(cause) => self.warn(&format!("{sign}; likely cause: {cause}")),
            None => self.warn(sign),
        }
    }

    /// Says that the trials are plain, and why, if the scenario asked for importance sampling.
    pub fn warn_of_plain(&mut self, reason: &str) {
        if self.case.run.sampling == Sampling::Importance {
            self.warn(&format!("{SAMPLING} falls back to plain: {reason}"));
        }
    }

    /// The distribution of the channel's energy, if tilting it may help.
    pub fn energy(&mut self) -> Option<Energy> {
        let varies = |energy: Energy| {
            if energy.spread() >= LEAST_SPREAD {
                Ok(energy)
            } else {
                Err("the channel's energy hardly varies")
            }
        };
        self.experiment.energy().and_then(varies).inspect_err(|reason| self.warn_of_plain(reason)).ok()
    }

    pub fn warn(&mut self, warning: &str) {
        let warning = self.curve().warning(warning);
        push_new(&mut self.results.warnings, warning);
    }

    /// Adds a point to the curve, in its place, and returns that place.
    pub fn insert(&mut self, snr_db: f64, first_trial: u64, counts: Counts) -> usize {
        if counts.weighted.is_some() || self.results.kind == Kind::Coverage {
            self.results.format = FORMAT;
        }
        let points = &mut self.curve().points;
        let place = points.partition_point(|point| point.snr_db <= snr_db);
        points.insert(
            place,
            Point { snr_db, stop: Stop::Unfinished, first_trial, unbroken_trials: counts.trials, counts },
        );
        place
    }

    /// Runs the curve's point at `place` on to `goal`.
    pub fn extend(&mut self, place: usize, goal: Goal) -> Result<()> {
        let Point { snr_db, mut counts, .. } = self.curve().points[place].clone();
        if goal.is_met(&counts) {
            return Ok(());
        }
        let (results, curve) = (&mut *self.results, self.index);
        let store = |results: &mut Results, counts: &Counts| {
            let point = &mut results.curves[curve].points[place];
            (point.stop, point.unbroken_trials, point.counts) =
                (Stop::Unfinished, counts.trials, counts.clone());
        };
        let outcome = self.sampler.extend(snr_db, goal, &mut counts, &mut |counts| {
            store(results, counts);
            (self.observer)(&Progress { results, curve, point: &results.curves[curve].points[place] })
        });
        store(results, &counts);
        outcome
    }

    /// Runs `counts` on to `goal`, as a point that the results do not keep.
    pub fn probe(&mut self, snr_db: f64, goal: Goal, mut counts: Counts) -> Result<Counts> {
        self.sampler.extend(snr_db, goal, &mut counts, &mut |counts| {
            let point = Point {
                snr_db,
                stop: Stop::Unfinished,
                first_trial: goal.first,
                unbroken_trials: counts.trials,
                counts: counts.clone(),
            };
            (self.observer)(&Progress { results: self.results, curve: self.index, point: &point })
        })?;
        Ok(counts)
    }
}
