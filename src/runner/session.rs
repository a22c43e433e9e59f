//! The work on one curve: adding trials to its points, and telling the caller of progress.

use super::ledger::Goal;
use super::sampler::Sampler;
use crate::Result;
use crate::channel::Energy;
use crate::input::stored::FORMAT;
use crate::results::{Counts, Curve, Kind, Point, Results, Stop};
use crate::scenario::run_settings::{SAMPLING, Sampling};
use crate::scenario::{Case, push_new};
use crate::trial::{Experiment, Outcome};
use serde::{Deserialize, Serialize};
use std::time::{Duration, Instant};

/// An energy whose standard deviation is less, 0.2 dB, decides few errors.
const LEAST_SPREAD: f64 = 0.05;

/// Where a run has got to.
#[derive(Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Everything so far.
    pub results: &'a Results,
    /// The index of the curve in hand: the earliest that is not finished. Later ones may have begun.
    pub curve: usize,
    /// The point in hand. It is not in `results` if it only looks for the waterfall or for a tilt.
    pub point: &'a Point,
}

/// Is told of progress on the calling thread. Its error stops the run.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Progress) -> Result<()>;

/// One curve's part of the results, on the thread that works on it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Draft {
    pub kind: Kind,
    shard: Option<(u64, u64)>,
    /// Where a search starts, if a neighbour suggests it.
    pub start_db: Option<f64>,
    /// The oldest stored format that holds the curve.
    pub format: u64,
    /// Without its settings, which would be copied with every report.
    pub curve: Curve,
    pub warnings: Vec<String>,
}

impl Draft {
    pub fn of(results: &Results, index: usize, start_db: Option<f64>) -> Self {
        let &Results { kind, shard, format, .. } = results;
        let curve = Curve { settings: toml::Table::new(), ..results.curves[index].clone() };
        Self { kind, shard, start_db, format, curve, warnings: Vec::new() }
    }
}

/// Trials that the results do not keep. A session that takes over from another need not run them again.
#[derive(Serialize, Deserialize)]
pub(super) struct Probe {
    snr_db: f64,
    /// The first trial and the number that was asked for.
    trials: (u64, u64),
    counts: Counts,
    /// Those of `counts`, which does not store them.
    outcomes: Option<Vec<Outcome>>,
}

/// Is given the draft and the point in hand, now and then and at the end of each point.
pub(super) type Reporter<'a> = &'a dyn Fn(&Draft, Point);

/// The work on one curve.
pub(super) struct Session<'a> {
    pub case: &'a Case,
    pub experiment: &'a dyn Experiment,
    pub sampler: &'a mut dyn Sampler,
    pub draft: &'a mut Draft,
    pub probes: Vec<Probe>,
    pub reporter: Reporter<'a>,
}

impl Session<'_> {
    pub fn curve(&mut self) -> &mut Curve {
        &mut self.draft.curve
    }

    pub fn shard(&self) -> (u64, u64) {
        self.draft.shard.unwrap_or((1, 1))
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
        push_new(&mut self.draft.warnings, warning);
    }

    /// Adds a point to the curve, in its place, and returns that place.
    pub fn insert(&mut self, snr_db: f64, first_trial: u64, counts: Counts) -> usize {
        if counts.weighted.is_some() || self.draft.kind == Kind::Coverage {
            self.draft.format = FORMAT;
        }
        let points = &mut self.curve().points;
        let place = points.partition_point(|point| point.snr_db <= snr_db);
        points.insert(place, Point::unfinished(snr_db, first_trial, counts));
        place
    }

    /// Runs the curve's point at `place` on to `goal`.
    pub fn extend(&mut self, place: usize, goal: Goal) -> Result<()> {
        let Point { snr_db, mut counts, .. } = self.curve().points[place].clone();
        if goal.is_met(&counts) {
            return Ok(());
        }
        self.sampler.extend(snr_db, goal, &mut counts, &mut |counts| {
            let point = &mut self.draft.curve.points[place];
            (point.stop, point.unbroken_trials, point.counts) =
                (Stop::Unfinished, counts.trials, counts.clone());
            (self.reporter)(self.draft, self.draft.curve.points[place].clone());
        })
    }

    /// Runs `counts` on to `goal`, as a point that the results do not keep.
    pub fn probe(&mut self, snr_db: f64, goal: Goal, mut counts: Counts) -> Result<Counts> {
        let trials = (goal.first, goal.trials);
        let is_same = |probe: &&Probe| {
            (probe.snr_db, probe.trials, probe.counts.weighting()) == (snr_db, trials, counts.weighting())
        };
        if let Some(probe) = self.probes.iter().rfind(is_same) {
            counts = Counts { outcomes: probe.outcomes.clone(), ..probe.counts.clone() };
        }
        let ending = self.sampler.extend(snr_db, goal, &mut counts, &mut |counts| {
            (self.reporter)(self.draft, Point::unfinished(snr_db, goal.first, counts.clone()));
        });
        let mut kept = counts.clone();
        self.probes.push(Probe { snr_db, trials, outcomes: kept.outcomes.take(), counts: kept });
        ending.map(|()| counts)
    }
}
