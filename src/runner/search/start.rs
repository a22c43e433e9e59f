//! The first, rough place of the crossing: by bisection with plain trials, or from a pilot run.

use super::fit::{Line, log_odds};
use super::steps::Steps;
use crate::Result;
use crate::channel::Energy;
use crate::results::Share;
use crate::runner::pilot::Pilot;
use crate::runner::response::{Belief, Response};
use crate::runner::sweep::{HIGHEST_SNR_DB, HIGHEST_TILTED_SNR_DB};
use crate::scenario::SNR_RANGE_DB;

/// Bisection ends when its two ends differ by this in log odds, or are this close.
const BRACKET_LOG_ODDS: f64 = 3.5;
const BRACKET_DB: f64 = 1.0 / 64.0;
/// How far a curve's answer usually is from what its neighbour's suggests.
const NEIGHBOUR_DEVIATION_DB: f64 = 1.0;
/// The trials of a pilot run: in a round, at least, and at most.
const ROUND_TRIALS: u64 = 6;
const LEAST_PILOT_TRIALS: u64 = 18;
const MOST_PILOT_TRIALS: u64 = 512;
/// It has found the threshold when it knows it to this share of the step's softness, which must be by then.
const FOUND_SHARE: f64 = 0.5;
const FINDING_TRIALS: u64 = 100;
/// Beyond that, it goes on to this share of the trials that the search will need.
const PILOT_SHARE: f64 = 0.12;

/// Brackets the crossing with steps that expect `events` failures at the target. `None` if there is none.
pub(super) fn bisect(steps: &mut Steps, start_db: f64, events: f64) -> Result<Option<Line>> {
    let (level, trials) = (steps.level, steps.trials_for(events));
    // A step that has this many errors is above the level whatever follows.
    let too_many = (level * (trials * steps.blocks() as u64) as f64).ceil() as u64;
    let errors = if steps.share == Share::Errors && level <= 0.5 { too_many.max(2) } else { u64::MAX };
    // An SNR, whether it is past the crossing, and its log odds with half an event added on either side.
    let mut look = |snr_db: f64| -> Result<(f64, bool, f64)> {
        let counts = steps.take(snr_db, trials, errors, None)?;
        let (share, draws) = (counts.share(steps.share), counts.errors.total as f64);
        Ok((snr_db, share < level, log_odds((share * draws + 0.5) / (draws + 1.0))))
    };
    let within = |snr_db: f64| snr_db.clamp(*SNR_RANGE_DB.start(), HIGHEST_SNR_DB);
    let (mut near, mut stride) = (look(within(start_db))?, 1.0);
    let (mut low, mut high) = loop {
        let next_db = within(if near.1 { near.0 - stride } else { near.0 + stride });
        if next_db == near.0 {
            return Ok(None);
        }
        let next = look(next_db)?;
        if next.1 != near.1 {
            break if next.1 { (near, next) } else { (next, near) };
        }
        (near, stride) = (next, (2.0 * stride).min(8.0));
    };
    while low.2 - high.2 > BRACKET_LOG_ODDS && high.0 - low.0 > BRACKET_DB {
        let middle = look((low.0 + high.0) / 2.0)?;
        *if middle.1 { &mut high } else { &mut low } = middle;
    }
    let slope = (low.2 - high.2).max(0.5) / (high.0 - low.0);
    Ok(Some(Line { centre_db: (low.0 + (low.2 - log_odds(level)) / slope).clamp(low.0, high.0), slope }))
}

/// What a pilot run found.
pub(super) struct Survey {
    pub line: Line,
    pub response: Response,
    /// The variance of a tilted trial over that of a plain block.
    pub dispersion: f64,
}

/// Runs a pilot toward the target. `None` if it finds no threshold.
pub(super) fn survey(steps: &mut Steps, energy: &Energy, start_db: Option<f64>) -> Result<Option<Survey>> {
    let (level, share, blocks) = (steps.level, steps.share, steps.blocks());
    let mut prior = Pilot::first_belief(steps.session);
    if let Some(start_db) = start_db {
        let usual = Response::fit(prior, &[]).0;
        let margin_db = usual.snr_db(energy, level) - usual.threshold_db;
        prior = Belief { threshold_db: start_db - margin_db, deviation_db: NEIGHBOUR_DEVIATION_DB };
    }
    let mut pilot = Pilot::new(energy, share, level, prior);
    loop {
        let (response, trials) = (pilot.response, pilot.trials());
        let centre_db = response.snr_db(energy, level);
        let is_found = pilot.deviation_db <= FOUND_SHARE * response.softness_db();
        let is_in_range = (*SNR_RANGE_DB.start()..=HIGHEST_TILTED_SNR_DB).contains(&centre_db);
        if !is_in_range || (!is_found && trials >= FINDING_TRIALS) {
            return Ok(None);
        }
        if is_found && trials >= LEAST_PILOT_TRIALS {
            let log_odds_at =
                |offset_db: f64| log_odds(response.mean(energy, centre_db + offset_db).min(0.999));
            let slope = ((log_odds_at(-0.05) - log_odds_at(0.05)) / 0.1).max(0.1);
            let dispersion = pilot.variance(blocks) / (level * (1.0 - level));
            let deviation = steps.session.case.run.precision_db * slope / 2.0;
            let needed = dispersion / (level * (1.0 - level)) / deviation.powi(2);
            if trials >= ((PILOT_SHARE * needed) as u64).min(MOST_PILOT_TRIALS).min(steps.most_trials()) {
                return Ok(Some(Survey { line: Line { centre_db, slope }, response, dispersion }));
            }
        }
        let weighting = response.weighting(energy, centre_db, blocks, Some(share));
        if !pilot.run(
            steps.session,
            centre_db,
            weighting,
            ROUND_TRIALS.max(trials / 4 * 2),
            steps.deadline,
        )? {
            return steps.give_up_at(centre_db);
        }
        pilot.fit();
    }
}
