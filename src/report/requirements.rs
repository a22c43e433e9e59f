//! The table of a coverage search, and the repetitions that reach a coupling loss.

use super::curves::{axis_cells, sampling_cell};
use super::table::{Cell, Table, row};
use crate::results::{Curve, Findings, Point, Results};
use crate::scenario::run_settings::{TARGET_BLER, TARGET_THROUGHPUT};
use crate::scenario::{VARIANT, label};

pub(super) const REPETITIONS: &str = crate::link::grant::REPETITIONS.name;

pub(super) fn table(results: &Results) -> Table {
    let columns = ["required_snr_db", "snr_low_db", "snr_high_db", "mcl_db"];
    let mut table = Table::with_columns(results.axes.iter().map(String::as_str).chain(columns));
    let decibels = |value: Option<f64>| value.map_or(Cell::Empty, Cell::Decibels);
    let is_weighted = |curve: &Curve| curve.findings.is_some_and(|findings| findings.is_weighted);
    let any_importance = results.curves.iter().any(|curve| is_weighted(curve) || curve.asks_for_importance());
    for curve in results.curves.iter().filter(|curve| results.finished || curve.requirement.is_some()) {
        let (found, facts) = (curve.requirement, &curve.facts);
        let snr_db = found.map(|found| found.snr_db);
        let values = [
            snr_db,
            found.map(|found| found.snr_low_db),
            found.map(|found| found.snr_high_db),
            snr_db.and_then(|snr_db| curve.coupling_loss_db(snr_db)),
        ];
        let mut cells = axis_cells(curve);
        cells.extend(columns.map(str::to_owned).into_iter().zip(values.map(decibels)));
        let (findings, trials) = findings(curve);
        let number = |key: &str| curve.settings.get(key).and_then(toml::Value::as_float);
        let known = number(TARGET_THROUGHPUT.name)
            .or(number(TARGET_BLER.name).filter(|_| !facts.harq).map(|bler| 1.0 - bler));
        let rate = findings
            .zip(facts.peak_kbit_per_s)
            .map(|(findings, peak)| peak * known.unwrap_or(findings.throughput));
        cells.extend(row([
            ("payload_bits", Cell::Count(facts.payload_bits as u64)),
            ("transmission_ms", facts.duration_ms.map_or(Cell::Empty, Cell::Number)),
            ("kbit_per_s", rate.map_or(Cell::Empty, Cell::Rate)),
            ("blocks", Cell::Count(trials.saturating_mul(facts.blocks as u64))),
        ]));
        cells.extend(any_importance.then(|| sampling_cell(is_weighted(curve))));
        if let Some((subframes, share)) = findings.and_then(|findings| findings.saving) {
            cells.extend(row([("subframes_saved", Cell::Rate(subframes)), ("saving", Cell::Rate(share))]));
        }
        if let Some((gain, margin)) = gain_db(results, curve) {
            let gains = [("gain_db", gain), ("gain_low_db", gain - margin), ("gain_high_db", gain + margin)];
            cells.extend(row(gains.map(|(name, value)| (name, Cell::Decibels(value)))));
        }
        table.push(cells);
    }
    table
}

/// What the search found besides the SNR, and from how many trials.
fn findings(curve: &Curve) -> (Option<Findings>, u64) {
    let trials = curve.points.iter().map(|point| point.counts.trials);
    if curve.points.iter().all(|point| point.first_trial > 0) {
        return (curve.findings, trials.fold(0, u64::saturating_add));
    }
    // In the first format, every point of the last stage has all trials.
    let trials = trials.max().unwrap_or(0);
    let last_stage = curve.points.iter().filter(|point| point.counts.trials == trials);
    let of_last_stage = |snr_db: f64| {
        let distance = |point: &Point| (point.snr_db - snr_db).abs();
        let nearest = last_stage.clone().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let saving = saving_between(last_stage, snr_db);
        Some(Findings { is_weighted: false, throughput: nearest.throughput(), saving })
    };
    (curve.requirement.map(|found| found.snr_db).and_then(of_last_stage), trials)
}

/// What early termination saves at `snr_db`, if the link has it, from the two `points` on either side.
fn saving_between<'a>(points: impl Iterator<Item = &'a Point> + Clone, snr_db: f64) -> Option<(f64, f64)> {
    let by_snr = |a: &&Point, b: &&Point| a.snr_db.total_cmp(&b.snr_db);
    let below = points.clone().filter(|point| point.snr_db <= snr_db).max_by(by_snr)?;
    let above = points.filter(|point| point.snr_db > snr_db).min_by(by_snr)?;
    let weight = (snr_db - below.snr_db) / (above.snr_db - below.snr_db);
    let between = |low: f64, high: f64| low + weight * (high - low);
    Some((
        between(below.subframes_saved(), above.subframes_saved()),
        between(below.saving()?.0, above.saving()?.0),
    ))
}

/// The gain over the first variant that has the same place on the other axes, and its half-width.
/// Two searches share few of their random draws, so their widths add in quadrature.
fn gain_db(results: &Results, curve: &Curve) -> Option<(f64, f64)> {
    curve.axes.get(VARIANT)?;
    let same_place = |other: &&Curve| {
        other.axes.iter().all(|(key, value)| key == VARIANT || curve.axes.get(key) == Some(value))
    };
    let baseline = results.curves.iter().find(same_place).filter(|baseline| baseline.axes != curve.axes)?;
    let (own, other) = (curve.requirement?, baseline.requirement?);
    // The same SNR reaches further in a narrower band.
    let budget_db = curve.loss_at_0_db.zip(baseline.loss_at_0_db).map_or(0.0, |(own, other)| own - other);
    Some((
        other.snr_db - own.snr_db + budget_db,
        (own.snr_high_db - own.snr_low_db).hypot(other.snr_high_db - other.snr_low_db) / 2.0,
    ))
}

/// The curves that differ only along `axis`, with the label of what they share.
pub(super) fn families<'a>(results: &'a Results, axis: &str) -> Vec<(String, Vec<&'a Curve>)> {
    let mut families: Vec<(String, Vec<&Curve>)> = Vec::new();
    for curve in &results.curves {
        let name = label(&curve.axes.clone().into_iter().filter(|(key, _)| key != axis).collect(), false);
        match families.iter_mut().find(|(known, _)| *known == name) {
            Some((_, curves)) => curves.push(curve),
            None => families.push((name, vec![curve])),
        }
    }
    families
}

/// For each family of curves, a sentence on the fewest repetitions that reach `mcl_db`.
#[cfg(feature = "cli")]
pub(crate) fn fewest_repetitions(results: &Results, mcl_db: f64) -> Vec<String> {
    let repetitions =
        |curve: &Curve| curve.settings.get(REPETITIONS).and_then(toml::Value::as_integer).unwrap_or(1);
    let loss = |curve: &Curve, snr: fn(crate::Requirement) -> f64| {
        curve.requirement.and_then(|found| curve.coupling_loss_db(snr(found)))
    };
    let sentence = |(name, mut curves): (String, Vec<&Curve>)| {
        curves.sort_by_key(|curve| repetitions(curve));
        let reached = curves.iter().find_map(|curve| {
            Some((repetitions(curve), loss(curve, |found| found.snr_db).filter(|loss| *loss >= mcl_db)?))
        });
        let verdict = match reached {
            Some((count, loss)) => {
                format!("{count} repetitions are the fewest that reach {mcl_db} dB (they give {loss:.1} dB)")
            }
            None => {
                let best =
                    curves.iter().filter_map(|curve| loss(curve, |found| found.snr_db)).reduce(f64::max);
                let best = best.map(|best| format!(" (the best gives {best:.1} dB)")).unwrap_or_default();
                format!("none of the repetition counts tried reaches {mcl_db} dB{best}")
            }
        };
        let straddles = |curve: &&&Curve| {
            loss(curve, |found| found.snr_high_db)
                .zip(loss(curve, |found| found.snr_low_db))
                .is_some_and(|(low, high)| (low..=high).contains(&mcl_db))
        };
        let close: Vec<i64> = curves.iter().filter(straddles).map(|curve| repetitions(curve)).collect();
        let doubt = if close.is_empty() {
            String::new()
        } else {
            format!("; for {} the target lies within the interval", crate::input::describe(&close))
        };
        format!("{name}{}{verdict}{doubt}", if name.is_empty() { "" } else { ": " })
    };
    families(results, REPETITIONS).into_iter().map(sentence).collect()
}
