//! The table of a run: one row for each point.

use super::table::{Cell, Row, Table, row};
use crate::input::plain_text;
use crate::results::{Curve, Point, Results, Stop};
use crate::scenario::run_settings::IMPORTANCE;

pub(super) fn table(results: &Results) -> Table {
    let columns = ["snr_db", "blocks", "errors", "bler", "bler_low", "bler_high", "undetected", "stop"];
    let mut table = Table::with_columns(results.axes.iter().map(String::as_str).chain(columns));
    let any_harq = results.curves.iter().any(|curve| curve.facts.harq);
    let any_importance = results.curves.iter().any(Curve::asks_for_importance);
    for curve in &results.curves {
        for point in curve.points.iter().filter(|point| point.blocks() > 0) {
            let (low, high) = point.bler_interval();
            let stop = match point.stop {
                Stop::Errors => "errors",
                Stop::Blocks => "blocks",
                Stop::Time => "time",
                Stop::Floor => "floor",
                Stop::Unfinished => "unfinished",
            };
            let values = [
                Cell::Number(point.snr_db),
                Cell::Count(point.blocks()),
                Cell::Count(point.errors()),
                Cell::Rate(point.bler()),
                Cell::Rate(low),
                Cell::Rate(high),
                Cell::Count(point.undetected()),
                Cell::Text(stop.to_owned()),
            ];
            let mut cells = axis_cells(curve);
            cells.extend(columns.map(str::to_owned).into_iter().zip(values));
            cells.extend(any_importance.then(|| sampling_cell(point.counts.weighted.is_some())));
            cells.extend(
                curve
                    .coupling_loss_db(point.snr_db)
                    .map(|loss| ("coupling_loss_db".to_owned(), Cell::Decibels(loss))),
            );
            if any_harq {
                let (low, high) = point.throughput_interval();
                cells.extend(row([
                    ("throughput", Cell::Rate(point.throughput())),
                    ("throughput_low", Cell::Rate(low)),
                    ("throughput_high", Cell::Rate(high)),
                    (
                        "kbit_per_s",
                        curve
                            .facts
                            .peak_kbit_per_s
                            .map_or(Cell::Empty, |peak| Cell::Rate(peak * point.throughput())),
                    ),
                ]));
            }
            cells.extend(saving_cells(point));
            cells.extend(access_cells(point));
            if curve.facts.by_block {
                let blers: Vec<f64> =
                    (0..curve.facts.blocks).map(|block| point.counts.block_bler(block)).collect();
                cells.push(("bler_worst".to_owned(), Cell::Rate(blers.iter().copied().fold(0.0, f64::max))));
                cells.extend(
                    (1..).zip(blers).map(|(block, bler)| (format!("bler_block_{block}"), Cell::Rate(bler))),
                );
            }
            table.push(cells);
        }
    }
    table
}

pub(super) fn sampling_cell(is_weighted: bool) -> (String, Cell) {
    ("sampling".to_owned(), Cell::Text(if is_weighted { IMPORTANCE } else { "plain" }.to_owned()))
}

/// What early termination saved, if the link has it.
fn saving_cells(point: &Point) -> Row {
    let Some((share, (low, high))) = point.saving() else { return Row::new() };
    row([
        ("subframes_saved", Cell::Rate(point.subframes_saved())),
        ("saving", Cell::Rate(share)),
        ("saving_low", Cell::Rate(low)),
        ("saving_high", Cell::Rate(high)),
    ])
}

/// What the detector of NPRACH reported. Tilted trials give raw counts, from which no rate or mean follows.
fn access_cells(point: &Point) -> Row {
    let Some(counts) = &point.counts.access else { return Row::new() };
    let if_plain = |value: Option<f64>| {
        value.filter(|_| point.counts.weighted.is_none()).map_or(Cell::Empty, Cell::Rate)
    };
    let (mean_us, rms_us) = counts.timing_error_us().unzip();
    row([
        ("not_detected", Cell::Count(counts.not_detected)),
        ("wrong_preamble", Cell::Count(counts.wrong_preamble)),
        ("wrong_timing", Cell::Count(counts.wrong_timing)),
        ("false_alarms", Cell::Count(counts.false_alarms)),
        ("false_alarm_rate", if_plain(Some(counts.false_alarms as f64 / point.blocks() as f64))),
        ("timing_mean_us", if_plain(mean_us)),
        ("timing_rms_us", if_plain(rms_us)),
    ])
}

/// A curve's place on the axes.
pub(super) fn axis_cells(curve: &Curve) -> Row {
    let cell = |value: &toml::Value| match *value {
        toml::Value::Integer(number) if number >= 0 => Cell::Count(number as u64),
        toml::Value::Float(number) => Cell::Number(number),
        _ => Cell::Text(plain_text(value)),
    };
    curve.axes.iter().map(|(key, value)| (key.clone(), cell(value))).collect()
}
