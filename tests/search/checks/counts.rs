//! The runner's bookkeeping, which must be exact.

use crate::cost::Cost;
use crate::draft::{Draft, Resolved, as_number};
use crate::lab::{LOWEST_SNR_DB, Lab, Verdict, applies_if, at_point, capacity_snr_db, failure};
use nblink::internals::search::{self, Outline};
use nblink::{Error, Options, Point, Results};
use toml::Value;

const SNR_DB: &str = "run.snr_db";
const MAX_BLOCKS: &str = "run.max_blocks";
const MIN_ERRORS: &str = "run.min_errors";
const MAX_SECONDS: &str = "run.max_seconds";
/// About as many points as an automatic curve or a coverage search tries.
const SEARCHED_POINTS: u64 = 30;

pub fn threads(count: usize) -> Options {
    let mut options = Options::default();
    options.threads = Some(count);
    options
}

fn run(draft: &Draft, options: &Options) -> Verdict<Results> {
    nblink::run(&draft.scenario(), options).map_err(|error| failure(draft, error))
}

fn points(results: &Results) -> &[Point] {
    results.curves()[0].points()
}

/// Two SNRs, of which one is likely to have both errors and successes.
fn near_waterfall(outline: &Outline, lab: &mut Lab) -> Vec<f64> {
    let capacity_db = capacity_snr_db(outline, outline.sizes.block_bits as f64).clamp(LOWEST_SNR_DB, 60.0);
    let first_db = (capacity_db + lab.random.between(1.0, 4.0)).round();
    vec![first_db, first_db + 4.0]
}

/// `None` for an automatic curve.
fn requested_snrs(series: &Value) -> Option<Vec<f64>> {
    let Value::String(range) = series else { return series.as_array()?.iter().map(as_number).collect() };
    let [first, step, last] = range.split(':').filter_map(|part| part.parse().ok()).collect::<Vec<f64>>()[..]
    else {
        return None;
    };
    Some((0..=((last - first) / step).round() as u32).map(|index| first + f64::from(index) * step).collect())
}

/// With the drawn rules for stopping, but no more than `trials` trials at a point.
fn capped(draft: &Draft, outline: &Outline, trials: u64) -> Draft {
    let blocks = outline.number(MAX_BLOCKS).unwrap_or(f64::MAX).min((trials * outline.blocks as u64) as f64);
    draft.without(&[MAX_SECONDS]).with(MAX_BLOCKS, blocks as i64)
}

pub fn every_point_appears(draft: &Draft, lab: &mut Lab) -> Verdict {
    let is_automatic = draft.keys.get(SNR_DB).is_some_and(|series| requested_snrs(series).is_none());
    let most_points = if is_automatic { 4 * SEARCHED_POINTS } else { 4 };
    // The points are compared with plain trials.
    let (mut draft, outline) = lab.afford(&draft.without(&["run.sampling"]), 2 * most_points, &[])?;
    if !draft.has(SNR_DB) {
        draft = draft.with(SNR_DB, near_waterfall(&outline, lab));
    }
    let draft =
        capped(&draft, &outline, lab.count((2 * most_points) as f64 * Cost::of(&outline).trial, 1..200));
    let (results, mut curve) = (run(&draft, &threads(1))?, lab.curve(&draft)?);
    let [min_errors, max_blocks, min_bler] = [MIN_ERRORS, MAX_BLOCKS, "run.min_bler"]
        .map(|key| curve.outline.number(key).expect("it has a default"));

    let snrs_db: Vec<f64> = points(&results).iter().map(Point::snr_db).collect();
    let mut expected = requested_snrs(&draft.keys[SNR_DB]).unwrap_or(snrs_db.clone());
    let below_floor = points(&results).iter().position(|point| point.bler() < min_bler);
    expected.truncate(below_floor.map_or(usize::MAX, |place| place + 1));
    let is_as_expected =
        expected.len() == snrs_db.len() && expected.iter().zip(&snrs_db).all(|(a, b)| (a - b).abs() < 1e-6);
    if !is_as_expected || snrs_db.is_empty() || results.to_csv().lines().count() != 1 + snrs_db.len() {
        return Err(failure(&draft, format!("the points are {snrs_db:?}, for {expected:?}")));
    }

    let most_blocks = max_blocks.min((min_errors / min_bler - 1e-6).ceil());
    let trials = (most_blocks as u64).div_ceil(outline.blocks as u64);
    for point in points(&results) {
        let (mut blocks, mut errors) = (0, 0);
        for trial in lab.run(&mut curve, point.snr_db(), 0..trials)? {
            if (errors as f64) < min_errors {
                (blocks, errors) = (blocks + trial.blocks, errors + trial.errors);
            }
        }
        let (low, high) = point.bler_interval();
        let is_ordered = [0.0, low, point.bler(), high, 1.0].is_sorted() && low < high;
        let is_possible = point.undetected() <= errors && (0.0..=1.0).contains(&point.throughput());
        if (point.blocks(), point.errors()) != (blocks, errors) || blocks == 0 || !is_ordered || !is_possible
        {
            let figures = format!(
                "its trials have {errors} errors in {blocks} blocks, but the point has {low} to {high}"
            );
            return Err(failure(&draft, format!("{figures} and is {point:?}")));
        }
    }
    Ok(())
}

pub fn coverage_holds_its_estimate(draft: &Draft, lab: &mut Lab) -> Verdict {
    let (draft, outline) = lab.afford(draft, 4 * SEARCHED_POINTS, &[])?;
    let draft =
        capped(&draft, &outline, lab.count(SEARCHED_POINTS as f64 * Cost::of(&outline).trial, 4..400));
    lab.spent_us += lab.budget_us;
    let results = nblink::coverage(&draft.scenario(), &threads(1)).map_err(|error| failure(&draft, error))?;
    match results.curves()[0].requirement() {
        Some(found) if [found.snr_low_db, found.snr_db, found.snr_high_db].is_sorted() => Ok(()),
        None if results.warnings().len() > outline.warnings.len() => Ok(()),
        found => Err(failure(
            &draft,
            format!("`nblink coverage` finds {found:?}, and warns {:?}", results.warnings()),
        )),
    }
}

/// An affordable draft with two points of a fixed number of trials, and that number.
fn two_points(draft: &Draft, lab: &mut Lab) -> Verdict<(Draft, Outline, u64)> {
    let (draft, outline) = lab.afford(draft, 16, &[])?;
    let trials = lab.count(4.0 * Cost::of(&outline).trial, 4..300);
    lab.spent_us += lab.budget_us;
    Ok((at_point(&draft, &outline, near_waterfall(&outline, lab), trials), outline, trials))
}

fn same_points(draft: &Draft, found: &Results, how: &str) -> Verdict {
    let plain = run(draft, &threads(1))?;
    if points(found) == points(&plain) {
        return Ok(());
    }
    Err(failure(draft, format!("a plain run gives {:?}\n{how} gives {:?}", points(&plain), points(found))))
}

/// Through the stored form.
fn reopened(draft: &Draft, results: &Results) -> Verdict<Results> {
    Results::from_json(&results.to_json()).map_err(|error| failure(draft, error))
}

pub fn threads_agree(draft: &Draft, lab: &mut Lab) -> Verdict {
    let (draft, _, trials) = two_points(draft, lab)?;
    let (draft, count) =
        (draft.with(MIN_ERRORS, 1 + lab.random.below(trials as usize) as i64), 2 + lab.random.below(3));
    same_points(&draft, &run(&draft, &threads(count))?, &format!("--threads {count}"))
}

pub fn shards_agree(draft: &Draft, lab: &mut Lab) -> Verdict {
    let (draft, ..) = two_points(draft, lab)?;
    let count = lab.random.pick(&[2, 3, 5]);
    let shard = |index| {
        let mut options = threads(1);
        options.shard = Some((index, count));
        reopened(&draft, &run(&draft, &options)?)
    };
    let shards = (1..=count).rev().map(shard).collect::<Verdict<Vec<_>>>()?;
    let merged = Results::merge(&shards).map_err(|error| failure(&draft, error))?;
    same_points(&draft, &merged, &format!("a merge of {count} shards"))
}

/// From a run with fewer trials, which is also stopped after its first point.
pub fn resuming_agrees(draft: &Draft, lab: &mut Lab) -> Verdict {
    let (draft, outline, trials) = two_points(draft, lab)?;
    let blocks = 1 + lab.random.below(trials as usize * outline.blocks);
    let mut saved = None;
    let stopped = nblink::run_with_progress(
        &draft.with(MAX_BLOCKS, blocks as i64).scenario(),
        &threads(1),
        |progress| {
            saved = Some(progress.results.clone());
            if progress.point.blocks() > 0 { Err(Error::Interrupted) } else { Ok(()) }
        },
    );
    applies_if(stopped.is_err())?;
    let earlier = reopened(&draft, &saved.ok_or_else(|| failure(&draft, format!("{stopped:?}")))?)?;
    let resumed =
        search::resume(&earlier, &draft.scenario(), &threads(1)).map_err(|error| failure(&draft, error))?;
    same_points(&draft, &resumed, &format!("resuming from run.max_blocks = {blocks}"))
}
