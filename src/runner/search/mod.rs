//! Finds the SNR at which a curve crosses its target, with a 95% interval.
//!
//! After a rough start, each stage runs new trials at the crossing and a little to either side, and one
//! fit to all steps so far places it anew. The stages go on until the fit's interval is narrow enough.

mod evidence;
mod fit;
mod start;
mod steps;

use super::response::Response;
use super::session::Session;
use super::sweep::{HIGHEST_SNR_DB, HIGHEST_TILTED_SNR_DB};
use crate::Result;
use crate::channel::{Energy, Mixture};
use crate::results::{Curve, Findings, LEAST_TRIALS, Point, Requirement, Share, trials_per_error};
use crate::scenario::SNR_RANGE_DB;
use crate::scenario::run_settings::{MAX_BLOCKS, MAX_SECONDS, Sampling};
use fit::{Line, Model, RAYLEIGH_SLOPE, log_odds};
use steps::{SIDES, Steps};

/// Failures expected at the target: in a step of the bisection, in one that makes sure that there is no
/// crossing, in the first stage, and the fewest that an answer rests on.
const BISECTION_EVENTS: f64 = 3.0;
const SURE_EVENTS: f64 = 40.0;
const FIRST_EVENTS: f64 = 6.0;
const LEAST_EVENTS: f64 = 12.0;
/// A curve that is this share as steep as in flat Rayleigh fading lies near a floor. Its errors in good channels
/// have heavy weights, so `auto` turns to plain trials if those can bring this many errors.
const FLOOR_STEEPNESS: f64 = 0.75;
const AFFORDABLE_EVENTS: f64 = 300.0;
/// By how much a stage multiplies the trials: at least, at most, and while there is no interval.
const LEAST_GROWTH: f64 = 1.15;
const MOST_GROWTH: f64 = 2.0;
const BLIND_GROWTH: f64 = 1.5;
/// How much the log odds of a BLER usually bend, and the least and the most for those of the waste.
const BLER_BEND: f64 = 0.12;
const WASTE_BENDS: (f64, f64) = (0.4, 8.0);
/// A floor shows mostly in the untilted share of the trials. A tilted search runs enough of those to expect
/// this many errors from a floor at the target, but for that no more trials than the second number.
const FLOOR_EVENTS: f64 = 6.0;
const MOST_FLOOR_TRIALS: f64 = 30_000.0;
/// Tilted trials that are no better than plain blocks after this many are given up.
const PROBATION_TRIALS: u64 = 300;
/// Tilted trials say little of the throughput with HARQ, so at least this many plain ones measure it.
const THROUGHPUT_TRIALS: u64 = 400;
/// Curves start from each other in chains of this length, and the chains can run side by side.
const CHAIN: usize = 4;
/// An answer whose half-width is this much over the precision gets a warning.
const SLACK: f64 = 1.0001;

/// The curve whose search must end before that of curve `index` starts.
pub(super) fn neighbour(index: usize) -> Option<usize> {
    (!index.is_multiple_of(CHAIN)).then(|| index - 1)
}

/// The SNR that the neighbour's answer suggests for `curve`: as far from capacity.
pub(super) fn start_db(neighbour: &Curve, curve: &Curve) -> Option<f64> {
    let loss_db = neighbour.requirement?.snr_db - neighbour.facts.snr_guess_db;
    Some(on_lattice(curve.facts.snr_guess_db + loss_db, 0.25))
}

fn on_lattice(snr_db: f64, step_db: f64) -> f64 {
    (snr_db / step_db).round() * step_db + 0.0
}

/// Stores the curve's requirement, and returns the highest SNR that it involves, if the search got that far.
pub(super) fn find_requirement(session: &mut Session, start_db: Option<f64>) -> Result<Option<f64>> {
    let run = &session.case.run;
    // Only the first format has steps that start at trial 0, and its searches stay plain.
    let curve = session.curve();
    let is_old = curve.points.iter().chain(&curve.spare_points).any(|point| point.first_trial == 0);
    let may_tilt = run.sampling == Sampling::Importance || (run.sampling == Sampling::Auto && !is_old);
    let energy = if may_tilt { session.energy() } else { None };
    let mut is_late = false;
    if session.curve().requirement.is_none() {
        let mut search = Search { steps: Steps::new(session), answer: None };
        let outcome = search.run(energy.as_ref(), start_db);
        is_late = search.steps.is_late;
        // A late search has the answer of its last whole stage.
        outcome.or_else(|error| if is_late { Ok(()) } else { Err(error) })?;
        let (answer, curve) = (search.answer, session.curve());
        (curve.requirement, curve.findings) = answer.unzip();
    }
    if energy.is_some() && session.curve().findings.is_some_and(|findings| !findings.is_weighted) {
        session.warn_of_plain("a pilot run found no fades that explain the errors");
    }
    let (requirement, limit) =
        (session.curve().requirement, if is_late { MAX_SECONDS.name } else { MAX_BLOCKS.name });
    match requirement.map(|found| found.half_width_db()) {
        Some(half_width)
            if requirement.is_some_and(|found| is_open_ended(&found))
                && half_width > SLACK * run.precision_db =>
        {
            session.warn(&format!(
                "{limit} stopped the search at \u{b1}{half_width:.2} dB, before any SNR was shown to reach the \
                 target; the SNR that it gives is a guess"
            ));
        }
        Some(half_width) if half_width > SLACK * run.precision_db => {
            session.warn(&format!("{limit} stopped the search at \u{b1}{half_width:.2} dB"));
        }
        Some(_) => {}
        None if is_late => {
            session.warn(&format!("{MAX_SECONDS} stopped the search before its first estimate"))
        }
        None => session.warn_of_floor("no SNR brings the link across the target"),
    }
    Ok(requirement.map(|found| found.snr_db).or((!is_late).then_some(HIGHEST_SNR_DB)))
}

/// Whether the interval ends only where the search's range does.
fn is_open_ended(found: &Requirement) -> bool {
    [HIGHEST_SNR_DB, HIGHEST_TILTED_SNR_DB].contains(&found.snr_high_db)
}

struct Search<'a, 'b> {
    steps: Steps<'a, 'b>,
    /// That of the last whole stage.
    answer: Option<(Requirement, Findings)>,
}

impl Search<'_, '_> {
    fn run(&mut self, energy: Option<&Energy>, mut start_db: Option<f64>) -> Result<()> {
        if let Some(energy) = energy
            && let Some(survey) = start::survey(&mut self.steps, energy, start_db)?
        {
            start_db = Some(on_lattice(survey.line.centre_db, 0.25));
            if survey.dispersion < 1.0 && self.refine(survey.line, Some((energy, survey.response)))? {
                return self.measure_throughput();
            }
            self.steps.points.clear();
        }
        let start_db = start_db.unwrap_or(self.steps.session.case.facts.snr_guess_db.round());
        let mut line = start::bisect(&mut self.steps, start_db, BISECTION_EVENTS)?;
        if line.is_none() {
            // Few trials can miss a crossing that lies just above an error floor.
            line = start::bisect(&mut self.steps, start_db, SURE_EVENTS)?;
        }
        self.answer = None;
        line.map_or(Ok(()), |line| self.refine(line, None).map(drop))
    }

    fn model(&self, is_tilted: bool) -> Model {
        let Steps { level, share, .. } = self.steps;
        Model {
            level,
            bend: if share == Share::Errors { BLER_BEND } else { waste_bend(level) },
            is_binomial: !is_tilted && self.steps.blocks() == 1 && share == Share::Errors,
        }
    }

    /// Runs stages about `line`, tilted if there is a `tilt`. Tells whether that way led to an answer.
    fn refine(&mut self, mut line: Line, tilt: Option<(&Energy, Response)>) -> Result<bool> {
        let (model, precision_db) = (self.model(tilt.is_some()), self.steps.session.case.run.precision_db);
        let (lowest_db, highest_db) =
            (*SNR_RANGE_DB.start(), if tilt.is_some() { HIGHEST_TILTED_SNR_DB } else { HIGHEST_SNR_DB });
        let least_trials = if tilt.is_some() { least_tilted_trials(model.level) } else { LEAST_TRIALS };
        let most_trials = self.steps.most_trials().saturating_mul(SIDES.len() as u64);
        // The forecast keeps the place that it has beside the crossing.
        let margin_db = tilt.map_or(0.0, |(_, response)| line.centre_db - response.threshold_db);
        let (mut trials, mut next, mut dispersion) = match tilt {
            Some(_) => (0, least_trials / 2.0, model.block_variance().min(0.2)),
            None => (0, self.steps.trials_for(FIRST_EVENTS) as f64, 1.0),
        };
        if tilt.is_none() {
            line = model.steer(&self.steps.readings(), line);
        }
        let mut bent = model;
        loop {
            let each = ((next as u64).min(most_trials).saturating_sub(trials) / SIDES.len() as u64).max(1);
            trials += SIDES.len() as u64 * each;
            let deviation = (dispersion / model.block_variance() / trials as f64).sqrt();
            line.centre_db = line.centre_db.clamp(lowest_db, highest_db);
            for side in SIDES {
                let snr_db = line.snr_db(side * bent.best_distance(deviation));
                let snr_db = on_lattice(snr_db, 1.0 / 4096.0).clamp(lowest_db, highest_db);
                let weighting = tilt.map(|(energy, response)| {
                    let moved = Response { threshold_db: line.centre_db - margin_db, ..response };
                    moved.weighting(energy, snr_db, self.steps.blocks(), Some(self.steps.share))
                });
                self.steps.take(snr_db, each, u64::MAX, weighting)?;
            }
            let readings = self.steps.readings();
            line = bent.steer(&readings, line);
            let fit = model.fit(&readings, line);
            bent.bend = fit.bend;
            dispersion = fit.dispersion / self.steps.blocks() as f64;
            let fitted = fit
                .requirement()
                .filter(|found| evidence::bears_out(&readings, model.level, found.snr_db, fit.slope()));
            let (low_db, high_db) =
                if fitted.is_some() { (None, None) } else { evidence::proven_ends(&self.steps) };
            let is_beyond =
                low_db.is_some_and(|db| db >= highest_db) || high_db.is_some_and(|db| db <= lowest_db);
            let is_no_gain = trials >= PROBATION_TRIALS && dispersion > 1.0;
            let is_near_floor = fitted.is_some() && fit.slope() < FLOOR_STEEPNESS * RAYLEIGH_SLOPE;
            if is_beyond || (tilt.is_some() && (is_no_gain || (is_near_floor && self.may_turn_plain()))) {
                self.answer = None;
                return Ok(false);
            }
            let found = fitted.unwrap_or_else(|| {
                let (snr_low_db, snr_high_db) = (low_db.unwrap_or(lowest_db), high_db.unwrap_or(highest_db));
                Requirement { snr_db: line.centre_db.clamp(snr_low_db, snr_high_db), snr_low_db, snr_high_db }
            });
            self.answer =
                Some((found, findings(&self.steps.points, Line { centre_db: found.snr_db, ..line })));

            let least_for_events = LEAST_EVENTS * dispersion / model.block_variance();
            let shortfall = least_trials.max(least_for_events) / trials as f64;
            if (found.half_width_db() <= precision_db && shortfall <= 1.0 && !is_open_ended(&found))
                || trials + SIDES.len() as u64 > most_trials
            {
                return Ok(true);
            }
            // A wide interval narrows faster than with the root of the trials, as the slope becomes known.
            let growth =
                fitted.map_or(BLIND_GROWTH, |found| libm::pow(found.half_width_db() / precision_db, 1.7));
            next = trials as f64 * growth.max(shortfall.min(BLIND_GROWTH)).clamp(LEAST_GROWTH, MOST_GROWTH);
        }
    }

    fn may_turn_plain(&self) -> bool {
        let (run, Steps { level, share, .. }) = (&self.steps.session.case.run, &self.steps);
        run.sampling == Sampling::Auto
            && *share == Share::Errors
            && level * run.max_blocks as f64 >= AFFORDABLE_EVENTS
    }

    /// After a tilted search for a BLER with HARQ, runs plain trials at the answer.
    fn measure_throughput(&mut self) -> Result<()> {
        let is_needed = self.steps.session.case.facts.harq && self.steps.share == Share::Errors;
        if let Some((found, findings)) = self.answer.as_mut().filter(|_| is_needed) {
            let searched: u64 = self.steps.points.iter().map(|point| point.counts.trials).sum();
            let trials = (searched / 2).max(THROUGHPUT_TRIALS).min(self.steps.most_trials());
            findings.throughput =
                1.0 - self.steps.take(found.snr_db, trials, u64::MAX, None)?.share(Share::Waste);
        }
        Ok(())
    }
}

/// Tilted trials need more with each decade of the target, and enough to show a floor.
fn least_tilted_trials(level: f64) -> f64 {
    let for_a_floor = FLOOR_EVENTS * Mixture::MOST_WEIGHT / level;
    (LEAST_TRIALS * trials_per_error(level)).max(for_a_floor.min(MOST_FLOOR_TRIALS))
}

/// The waste has a stair wherever all blocks take the same number of transmissions. A curve that levels
/// off at a distance d in log odds bends by 1 / (2 d).
fn waste_bend(level: f64) -> f64 {
    let distance =
        |transmissions: u32| (log_odds(1.0 - 1.0 / f64::from(transmissions)) - log_odds(level)).abs();
    let nearest = (2..=4).map(distance).fold(f64::INFINITY, f64::min);
    (0.5 / nearest).clamp(WASTE_BENDS.0, WASTE_BENDS.1)
}

/// The other figures at the centre of `line`, each from a straight line through the steps near it.
fn findings(points: &[Point], line: Line) -> Findings {
    let at_centre = |value: &dyn Fn(&Point) -> f64| {
        let [mut total, mut x, mut y, mut xx, mut xy] = [0.0; 5];
        for point in points {
            let (distance, value) = (line.distance(point.snr_db), value(point));
            let weight = point.counts.trials as f64 / (1.0 + distance.powi(6));
            total += weight;
            (x, y) = (x + weight * distance, y + weight * value);
            (xx, xy) = (xx + weight * distance * distance, xy + weight * distance * value);
        }
        let slope = (xy - x * y / total) / (xx - x * x / total).max(1e-9 * total);
        ((y - slope * x) / total).max(0.0)
    };
    let saved_share = |point: &Point| point.counts.saving.share();
    Findings {
        is_weighted: points[0].counts.weighted.is_some(),
        throughput: at_centre(&Point::throughput).min(1.0),
        saving: (!points[0].counts.saving.is_empty())
            .then(|| (at_centre(&Point::subframes_saved), at_centre(&saved_share).min(1.0))),
    }
}
