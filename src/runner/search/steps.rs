//! The steps of a search. Each is a point with trials of its own, so all of them add evidence.
//!
//! A step depends on nothing but the counts of the earlier ones, so a resumed search comes to the same
//! steps, and takes up their stored counts.

use super::fit::Reading;
use crate::results::{Counts, Point, Share, Stop, Weighting};
use crate::runner::ledger::Goal;
use crate::runner::session::Session;
use crate::scenario::Target;
use crate::{Error, Result};
use std::time::Instant;

/// Where the steps of a stage lie. The outer ones tell the slope, and the middle one checks the bend.
pub(super) const SIDES: [f64; 3] = [-1.0, 0.0, 1.0];
/// The numbers of two steps' first trials differ by this.
const TRIALS_APART: u64 = 1 << 44;

pub(super) struct Steps<'a, 'b> {
    pub session: &'a mut Session<'b>,
    /// The share of failures that is aimed at, and which failures those are.
    pub level: f64,
    pub share: Share,
    pub deadline: Option<Instant>,
    /// Whether the deadline has cut a step short.
    pub is_late: bool,
    /// The whole steps that the search goes by.
    pub points: Vec<Point>,
    taken: u64,
}

impl<'a, 'b> Steps<'a, 'b> {
    pub fn new(session: &'a mut Session<'b>) -> Self {
        let (level, share) = match session.case.run.target {
            Target::Bler(bler) => (bler, Share::Errors),
            Target::Throughput(share) => (1.0 - share, Share::Waste),
        };
        let curve = session.curve();
        curve.spare_points.extend(curve.points.drain(..).filter(|point| point.counts.trials > 0));
        Self {
            deadline: session.deadline(),
            session,
            level,
            share,
            is_late: false,
            points: Vec::new(),
            taken: 0,
        }
    }

    pub fn blocks(&self) -> usize {
        self.session.case.facts.blocks
    }

    /// The trials that `run.max_blocks` allows.
    pub fn most_trials(&self) -> u64 {
        self.session.case.run.max_blocks.div_ceil(self.blocks() as u64)
    }

    /// The plain trials in which the rarer outcome is expected `events` times at the target.
    pub fn trials_for(&self, events: f64) -> u64 {
        // The blocks of one trial share a channel, so they are worth less than as many trials.
        let worth = (self.blocks() as f64).sqrt();
        ((events / self.level.min(1.0 - self.level) / worth).ceil() as u64).min(self.most_trials())
    }

    /// Ends the search in its pilot run, and leaves an unfinished step at `snr_db` to show that.
    pub fn give_up_at<T>(&mut self, snr_db: f64) -> Result<T> {
        self.session.insert(snr_db, TRIALS_APART, Counts::default());
        self.give_up()
    }

    /// Ends the search, which then looks at `is_late`.
    fn give_up<T>(&mut self) -> Result<T> {
        self.is_late = true;
        Err(Error::Interrupted)
    }

    /// Runs `trials` new trials at `snr_db`, or as many as bring `errors`.
    pub fn take(
        &mut self,
        snr_db: f64,
        trials: u64,
        errors: u64,
        weighting: Option<Weighting>,
    ) -> Result<Counts> {
        self.taken += 1;
        let goal = Goal { first: self.taken * TRIALS_APART, trials, errors, deadline: self.deadline };
        let is_same = |point: &Point| {
            (point.snr_db, point.first_trial, point.counts.weighting()) == (snr_db, goal.first, weighting)
        };
        // A step that has the errors may have run on past them, unless the very last one stopped it.
        let is_begun = |point: &Point| {
            let events = point.counts.errors.events;
            let is_within = events < errors || (events == errors && point.stop == Stop::Errors);
            is_same(point) && point.counts.trials <= trials && is_within
        };
        let spare = &mut self.session.curve().spare_points;
        let counts =
            spare.iter().position(is_begun).map_or(Counts::new(weighting), |at| spare.remove(at).counts);
        let place = self.session.insert(snr_db, goal.first, counts);
        self.session.extend(place, goal)?;
        let point = &mut self.session.curve().points[place];
        if !goal.is_met(&point.counts) {
            return self.give_up();
        }
        point.stop = if point.counts.errors.events >= errors { Stop::Errors } else { Stop::Blocks };
        let point = point.clone();
        // A stored step that was run again for doubt may turn out to be this one.
        self.session.curve().spare_points.retain(|spare| !(is_same(spare) && spare.counts == point.counts));
        self.points.push(point.clone());
        Ok(point.counts)
    }

    pub fn readings(&self) -> Vec<Reading> {
        let reading = |point: &Point| Reading {
            snr_db: point.snr_db,
            trials: point.counts.trials as f64,
            estimate: point.counts.estimate(self.share),
            foreseen: point.counts.weighting().and_then(|weighting| Some(weighting.forecast?.mean)),
            surprise: point.counts.weighting().map_or(0.0, |weighting| weighting.surprise().powi(2)),
        };
        self.points.iter().map(reading).collect()
    }
}
