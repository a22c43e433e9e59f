//! Finds the SNR at which a curve crosses its target, with a 95% interval.
//!
//! Every SNR sees the same trials, so the BLER of the first N falls steadily with SNR. The interval
//! is the range over which those N trials do not reject the target: it runs from where the lower
//! bound of the BLER crosses it to where the upper bound does. N grows until that is narrow enough.

use super::sampler::Goal;
use super::session::Session;
use super::sweep::{HIGHEST_SNR_DB, bracket};
use crate::results::{Counts, Point, Ratio, Requirement, Stop};
use crate::scenario::run_settings::{MAX_BLOCKS, MAX_SECONDS};
use crate::scenario::{SNR_RANGE_DB, Target};
use crate::{Error, Result};
use std::time::Instant;

/// Failures expected at the target in the first stage, and the fewest that an answer rests on.
const FIRST_EVENTS: f64 = 8.0;
const LEAST_EVENTS: f64 = 40.0;
const MOST_GROWTH: f64 = 5.0;
/// An answer whose half-width is this much over the precision gets a warning.
const SLACK: f64 = 1.0001;

struct Search<'a, 'b> {
    session: &'a mut Session<'b>,
    /// The share of failures that is aimed at, and which failures those are.
    level: f64,
    ratio: fn(&Counts) -> Ratio,
    trials: u64,
    deadline: Option<Instant>,
    /// Whether the deadline has cut a point short.
    late: bool,
}

/// Stores the curve's requirement, and returns the highest SNR that it involves, if the search got that far.
pub(super) fn find_requirement(session: &mut Session) -> Result<Option<f64>> {
    let (case, deadline) = (session.case, session.deadline());
    let (level, ratio): (f64, fn(&Counts) -> Ratio) = match case.run.target {
        Target::Bler(bler) => (bler, |counts| counts.errors),
        Target::Throughput(share) => (1.0 - share, |counts| counts.waste),
    };
    // The blocks of one trial share a channel, so they are worth less than as many trials.
    let worth = (case.facts.blocks as f64).sqrt();
    let trials_for = |events: f64| (events / level.min(1.0 - level) / worth).ceil() as u64;
    let most_trials = case.run.max_blocks.div_ceil(case.facts.blocks as u64);
    let trials = trials_for(FIRST_EVENTS).min(most_trials);
    let mut search = Search { session, level, ratio, trials, deadline, late: false };
    let (mut centre_db, mut step_db) = (case.facts.snr_guess_db.round(), 1.0);
    let mut requirement: Option<Requirement> = None;
    loop {
        let found = search.stage(centre_db, step_db);
        if search.late {
            // The answer is that of the last whole stage.
            break;
        }
        requirement = found?;
        let Some(found) = requirement else {
            // Few trials can miss a crossing that lies just above an error floor.
            let more = trials_for(LEAST_EVENTS).min(most_trials);
            if search.trials >= more {
                break;
            }
            search.trials = more;
            continue;
        };
        let half_width = found.half_width_db();
        let enough = half_width <= case.run.precision_db && search.trials >= trials_for(LEAST_EVENTS);
        if enough || search.trials >= most_trials {
            break;
        }
        // The width falls with the root of the number of trials; aim a little past the precision.
        let growth = (1.15 * (half_width / case.run.precision_db).powi(2)).clamp(1.25, MOST_GROWTH);
        let next = ((search.trials as f64 * growth) as u64).max(trials_for(LEAST_EVENTS)).min(most_trials);
        let expected_width = 2.0 * half_width * (search.trials as f64 / next as f64).sqrt();
        // Powers of two let a stage go on from the points of the last.
        step_db = expected_width.log2().ceil().exp2().clamp(1.0 / 256.0, 1.0);
        (centre_db, search.trials) = (found.snr_db, next);
    }
    let late = search.late;
    let limit = if late { MAX_SECONDS.name } else { MAX_BLOCKS.name };
    match requirement.map(|found| found.half_width_db()) {
        Some(half_width) if half_width > SLACK * case.run.precision_db => {
            session.warn(&format!("{limit} stopped the search at \u{b1}{half_width:.2} dB"));
        }
        Some(_) => {}
        None if late => session.warn(&format!("{MAX_SECONDS} stopped the search before its first estimate")),
        None => session.warn_of_floor("no SNR brings the link across the target"),
    }
    session.curve().requirement = requirement;
    Ok(requirement.map(|found| found.snr_db).or((!late).then_some(HIGHEST_SNR_DB)))
}

impl Search<'_, '_> {
    /// The estimate and its interval from `self.trials` trials at multiples of `step_db`.
    fn stage(&mut self, near_db: f64, step_db: f64) -> Result<Option<Requirement>> {
        let Some(snr_db) = self.crossing(near_db, step_db, |ratio, _| ratio.share())? else {
            return Ok(None);
        };
        let low = self.crossing(snr_db, step_db, |ratio, trials| ratio.interval(trials).0)?;
        let high = self.crossing(snr_db, step_db, |ratio, trials| ratio.interval(trials).1)?;
        let lowest = *SNR_RANGE_DB.start();
        Ok(Some(Requirement {
            snr_db,
            snr_low_db: low.unwrap_or(lowest).min(snr_db),
            snr_high_db: high.unwrap_or(HIGHEST_SNR_DB).max(snr_db),
        }))
    }

    /// Where `statistic` falls through the level, interpolated between two neighbouring points.
    fn crossing(
        &mut self,
        near_db: f64,
        step_db: f64,
        statistic: fn(Ratio, u64) -> f64,
    ) -> Result<Option<f64>> {
        let (level, floor) = (self.level, (0.1 / self.trials as f64).min(self.level / 2.0));
        let mut excess = |snr_db: f64| -> Result<f64> {
            let counts = self.counts_at(snr_db)?;
            Ok((statistic((self.ratio)(&counts), counts.trials).max(floor) / level).ln())
        };
        let mut low_db = (near_db / step_db).floor() * step_db;
        // The crossing is usually within a step or two, and points there are reused.
        for tries in 0..5 {
            let below = excess(low_db)?;
            if below >= 0.0 {
                let above = excess(low_db + step_db)?;
                if above < 0.0 {
                    return Ok(Some(low_db + step_db * below / (below - above)));
                }
            }
            low_db += step_db.copysign(below);
            if tries == 2 {
                let Some(found) = bracket(low_db, step_db, |snr_db| Ok(excess(snr_db)? < 0.0))? else {
                    break;
                };
                low_db = found;
            }
        }
        Ok(None)
    }

    /// The counts of exactly the first `self.trials` trials. Each stage is kept as a point of its
    /// own, so that a resumed search retraces its steps without running them.
    fn counts_at(&mut self, snr_db: f64) -> Result<Counts> {
        let usable = |point: &Point| point.snr_db == snr_db && point.counts.trials <= self.trials;
        let points = &self.session.curve().points;
        let place = match points.iter().rposition(usable).map(|place| (place, &points[place])) {
            Some((place, point)) if point.counts.trials == self.trials || point.stop == Stop::Unfinished => {
                place
            }
            earlier => {
                let counts = earlier.map(|(_, point)| point.counts.clone()).unwrap_or_default();
                self.session.insert(snr_db + 0.0, 0, counts)
            }
        };
        self.session.extend(place, Goal::trials(self.trials, self.deadline))?;
        let point = &mut self.session.curve().points[place];
        self.late = point.counts.trials < self.trials;
        if self.late {
            // This ends the stage, and the search then looks at `late`.
            return Err(Error::Interrupted);
        }
        point.stop = Stop::Blocks;
        Ok(point.counts.clone())
    }
}
