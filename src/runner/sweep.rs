//! Traces one BLER curve: which SNRs, and how many trials at each.

use super::diagnosis::odd_sign;
use super::ledger::Goal;
use super::pilot::{Advice, Pilot};
use super::session::Session;
use crate::channel::Energy;
use crate::results::{Counts, Kind, Point, Share, Stop};
use crate::scenario::run_settings::{MAX_SECONDS, Sampling};
use crate::scenario::{Case, SNR_RANGE_DB};
use crate::{Error, Result};

/// An automatic curve gives up here: a link that has not reached its floor never will.
pub(super) const HIGHEST_SNR_DB: f64 = 50.0;
/// Importance sampling follows flat Rayleigh fading down to rates that need far more.
pub(super) const HIGHEST_TILTED_SNR_DB: f64 = 90.0;
/// Above this BLER a tilt has little to gain, so plain trials need no excuse.
const COMMON_BLER: f64 = 0.02;
/// Weighted errors that are worth fewer than this, and than a tenth of their number, are not to be trusted.
const LEAST_EFFECTIVE_ERRORS: f64 = 30.0;
const PROBE_TRIALS: u64 = 64;
const MAX_SHARDS: u64 = 100_000;

pub(super) fn check_shard((index, count): (u64, u64), kind: Kind, cases: &[Case]) -> Result<()> {
    let refuse = |allowed: &str| Err(Error::setting("shard", format!("{index}/{count}"), allowed));
    if !(1..=MAX_SHARDS).contains(&count) || !(1..=count).contains(&index) {
        return refuse(&format!("must be I/N with I from 1 to N, and N at most {MAX_SHARDS}"));
    }
    if kind == Kind::Coverage {
        return refuse("a coverage search cannot be sharded");
    }
    if cases.iter().any(|case| case.run.snrs_db.is_none()) {
        return refuse("shards must agree on their points, so give run.snr_db as a range or a list");
    }
    Ok(())
}

/// Runs every point of the curve, and returns the highest SNR at which it had errors.
pub(super) fn trace(session: &mut Session) -> Result<f64> {
    let run = &session.case.run;
    let (snrs, automatic) = match &run.snrs_db {
        Some(snrs) => (snrs.clone(), false),
        None => (find_waterfall(session)?, true),
    };
    let energy = if run.sampling == Sampling::Importance { session.energy() } else { None };
    let (mut highest_db, mut history) = (snrs[0], Vec::new());
    for (index, &snr_db) in snrs.iter().enumerate() {
        if energy.is_none() {
            foresee(session, &snrs[index + 1..]);
        }
        let point = measure(session, snr_db, energy.as_ref())?;
        let (bler, is_weighted) = (point.bler(), point.counts.weighted.is_some());
        if energy.is_some() {
            review_sampling(session, &point);
        }
        let last_db = if is_weighted { HIGHEST_TILTED_SNR_DB } else { HIGHEST_SNR_DB };
        history.push(bler);
        if bler > 0.0 {
            highest_db = snr_db;
        }
        // A shard cannot tell from its own share where the whole run would end.
        let at_floor = session.shard().1 == 1 && (bler < run.min_bler || (automatic && bler == 0.0));
        let level = automatic && history.len() > 8 && bler < 0.5 && bler > 0.85 * history[history.len() - 7];
        if level || (automatic && snr_db >= last_db && !at_floor) {
            let bler = if bler < 0.005 { format!("{bler:.0e}") } else { format!("{bler:.2}") };
            session.warn_of_floor(&format!(
                "the BLER levels off at about {bler}, and does not reach run.min_bler"
            ));
            return Ok(highest_db);
        }
        if at_floor {
            break;
        }
    }
    let guess_db = session.case.facts.snr_guess_db;
    if let Some(sign) = odd_sign(&session.curve().points, guess_db) {
        session.warn_of_floor(&sign);
    }
    Ok(highest_db)
}

/// Warns if importance sampling did not serve a point that needs it.
fn review_sampling(session: &mut Session, point: &Point) {
    let Point { snr_db, counts, is_provisional, .. } = point;
    if *is_provisional {
        session.warn(&format!(
            "at some SNRs, {MAX_SECONDS} cut the pilot run short, so the trials are plain or roughly tilted; \
             run again with more time to replace them"
        ));
    }
    let (effective, errors) = (counts.effective_errors(), counts.errors.events as f64);
    if counts.weighted.is_none() {
        if !is_provisional && counts.interval(Share::Errors).1 < COMMON_BLER {
            session.warn_of_plain("at some SNRs, a pilot run found no fades that explain the errors");
        }
    } else if effective < LEAST_EFFECTIVE_ERRORS.min(errors / 10.0) {
        session.warn(&format!(
            "at {snr_db} dB a few weights outweigh the rest: {errors} errors are worth {effective:.0}, and the \
             BLER may lie above its interval"
        ));
    }
}

/// A point that is above the floor has its errors after this many trials, so one that lacks them is below it.
fn floor_trials(case: &Case) -> u64 {
    let blocks = (case.run.min_errors as f64 / case.run.min_bler - 1e-6).ceil() as u64;
    blocks.div_ceil(case.facts.blocks as u64)
}

/// The most trials of a point, in all shards.
fn most_trials(case: &Case) -> u64 {
    case.run.max_blocks.div_ceil(case.facts.blocks as u64).min(floor_trials(case))
}

/// The goal of a point that starts now.
fn point_goal(session: &Session) -> Goal {
    let (trials, (shard, shards)) = (most_trials(session.case), session.shard());
    let boundary = |shard: u64| (u128::from(trials) * u128::from(shard) / u128::from(shards)) as u64;
    Goal {
        first: boundary(shard - 1),
        trials: boundary(shard) - boundary(shard - 1),
        errors: session.case.run.min_errors.div_ceil(shards),
        deadline: session.deadline(),
    }
}

/// Offers idle threads the plain points that come next.
fn foresee(session: &mut Session, snrs_db: &[f64]) {
    let (goal, stored) = (point_goal(session), &session.draft.curve.points);
    let is_new = |snr_db: &f64| stored.iter().all(|point| point.snr_db != *snr_db);
    let floor = if session.shard().1 == 1 { session.case.run.min_bler } else { 0.0 };
    session.sampler.foresee(&mut snrs_db.iter().copied().take_while(is_new), goal, floor);
}

/// Finds or makes the point at `snr_db`, and returns its place. With an `energy`, a pilot run says how to
/// sample it, unless a whole one has said so before.
fn place_point(session: &mut Session, snr_db: f64, energy: Option<&Energy>) -> Result<usize> {
    let (first_trial, points) = (point_goal(session).first, &session.draft.curve.points);
    let found = points.iter().position(|point| point.snr_db == snr_db);
    let is_settled = found.is_some_and(|place| !points[place].is_provisional);
    let Some(energy) = energy.filter(|_| !is_settled) else {
        return Ok(found.unwrap_or_else(|| session.insert(snr_db, first_trial, Counts::default())));
    };
    let Advice { weighting, is_provisional } = Pilot::for_point(session, energy, snr_db)?;
    let points = &mut session.curve().points;
    let place = match found {
        // One guess is no reason to give up the trials of another.
        Some(place) if is_provisional || points[place].counts.weighting() == weighting => place,
        _ => {
            points.retain(|point| point.snr_db != snr_db);
            session.insert(snr_db, first_trial, Counts::new(weighting))
        }
    };
    session.curve().points[place].is_provisional = is_provisional;
    Ok(place)
}

fn measure(session: &mut Session, snr_db: f64, energy: Option<&Energy>) -> Result<Point> {
    let place = place_point(session, snr_db, energy)?;
    // The point's time starts after its pilot run.
    let (case, run, goal) = (session.case, &session.case.run, point_goal(session));
    let point = &session.curve().points[place];
    if !goal.is_met(&point.counts)
        && (point.first_trial != goal.first || point.unbroken_trials != point.counts.trials)
    {
        return Err(Error::Invalid(format!(
            "the stored point at {snr_db} dB has other trials than this run would start with, as after a merge or a shard with \
             another run.max_blocks; use another folder"
        )));
    }
    session.extend(place, goal)?;
    let point = &mut session.curve().points[place];
    point.stop = match &point.counts {
        counts if counts.credited_errors() >= goal.errors as f64 => Stop::Errors,
        counts if counts.trials < goal.trials => Stop::Time,
        // Weighted errors can be too few above the floor too.
        counts if counts.weighted.is_some() && counts.share(Share::Errors) >= run.min_bler => Stop::Blocks,
        _ if floor_trials(case) <= most_trials(case) => Stop::Floor,
        _ => Stop::Blocks,
    };
    Ok(point.clone())
}

/// Evenly spaced SNRs from the top of the waterfall upward, with a step that suits its slope.
fn find_waterfall(session: &mut Session) -> Result<Vec<f64>> {
    let trials = PROBE_TRIALS.min(session.case.run.max_blocks.max(8));
    let guess_db = session.case.facts.snr_guess_db.round();
    let mut seen: Vec<(f64, f64)> = Vec::new();
    let mut bler_at = |snr_db: f64| -> Result<f64> {
        if let Some(&(_, bler)) = seen.iter().find(|(known, _)| *known == snr_db) {
            return Ok(bler);
        }
        let bler = session
            .probe(snr_db, Goal::trials(trials, session.deadline()), Counts::default())?
            .errors
            .share();
        seen.push((snr_db, bler));
        Ok(bler)
    };
    // A link that guesses, such as one bit, never gets to a BLER of 1.
    let ceiling = bler_at(guess_db - 32.0)?.max(0.1);
    let top = bracket(guess_db, 0.25, |snr_db| Ok(bler_at(snr_db)? < 0.8 * ceiling))?;
    let knee = bracket(guess_db, 0.25, |snr_db| Ok(bler_at(snr_db)? < 0.15 * ceiling))?;
    let (Some(top), Some(knee)) = (top, knee) else {
        let first = top.map_or(guess_db, |top| (top / 5.0).floor() * 5.0).min(HIGHEST_SNR_DB);
        return Ok(lattice(first, 5.0));
    };
    let step = [2.0, 1.0, 0.5].into_iter().find(|step| knee - top >= 2.5 * step).unwrap_or(0.25);
    Ok(lattice((top / step).floor() * step, step))
}

fn lattice(first: f64, step: f64) -> Vec<f64> {
    (0..=((HIGHEST_TILTED_SNR_DB - first) / step).ceil() as u32)
        .map(|index| first + f64::from(index) * step + 0.0)
        .collect()
}

/// The highest multiple of `resolution` at which `is_past` is still false, searching from `start`.
/// `None` if it is the same at every SNR.
fn bracket(start: f64, resolution: f64, mut is_past: impl FnMut(f64) -> Result<bool>) -> Result<Option<f64>> {
    let start = start.clamp(*SNR_RANGE_DB.start(), HIGHEST_SNR_DB);
    let past = is_past(start)?;
    let (mut near, mut stride) = (start, 2.0 * resolution.max(1.0));
    let far = loop {
        let next =
            (if past { near - stride } else { near + stride }).clamp(*SNR_RANGE_DB.start(), HIGHEST_SNR_DB);
        if next == near {
            return Ok(None);
        }
        if is_past(next)? != past {
            break next;
        }
        (near, stride) = (next, (2.0 * stride).min(8.0));
    };
    let (mut low, mut high) = (near.min(far), near.max(far));
    while high - low > 1.5 * resolution {
        let middle = ((low + high) / 2.0 / resolution).round() * resolution;
        *if is_past(middle)? { &mut high } else { &mut low } = middle;
    }
    Ok(Some(low))
}
