//! The figures of a run and of a coverage search.

use super::figure::{Axis, Figure, Guide, LinkedAxis, Point, Scale, Series, Style};
use super::requirements::{REPETITIONS, families};
use crate::link::{self, bare, carrier, interferer, ltem, npusch, tbs, uplink};
use crate::receiver::settings::{ESTIMATOR, WINDOW_MS};
use crate::results::{Curve, Kind, Results};
use crate::scenario::budget::{NOISE_FIGURE_DB, TX_POWER_DBM};
use crate::scenario::run_settings::{TARGET_BLER, TARGET_THROUGHPUT};
use crate::{Result, channel, files};
use std::path::Path;

pub(crate) const SNR_LABEL: &str = "SNR per resource element and receive antenna, all ports together (dB)";

pub(crate) fn axis(label: &str, scale: Scale) -> Axis {
    Axis { label: label.to_owned(), scale, range: None }
}

/// Each figure of `results`, with its file name.
pub(crate) fn figures(results: &Results) -> Vec<(&'static str, Figure)> {
    let mut figures = match results.kind {
        Kind::Run => vec![("bler", bler_figure(results.curves.iter().map(bler_series).collect()))],
        Kind::Coverage => vec![("coverage", coverage_figure(results))],
    };
    if results.kind == Kind::Run && results.curves.iter().any(|curve| curve.facts.harq) {
        figures.push(("throughput", throughput_figure(results)));
    }
    if results.kind == Kind::Run {
        figures.extend(saving_figure(results).map(|figure| ("saving", figure)));
    }
    for (_, figure) in &mut figures {
        (figure.title, figure.subtitle) = (results.scenario.title.clone(), summary(results));
    }
    figures
}

/// The main settings that all curves share.
fn summary(results: &Results) -> String {
    const PHRASES: [(&str, &str); 23] = [
        (link::TYPE.name, "{}"),
        (bare::K.name, "K = {}"),
        (carrier::IN_BAND.name, "{}"),
        (ltem::CE_MODE.name, "CE mode {}"),
        (uplink::TONES.name, "{} tone(s)"),
        (npusch::SPACING_KHZ.name, "{} kHz"),
        (tbs::PRBS.name, "{} PRB(s)"),
        (tbs::MODULATION.name, "{}"),
        (tbs::TBS.name, "TBS {}"),
        (tbs::SUBFRAMES.name, "{} subframe(s)"),
        (tbs::RESOURCE_UNITS.name, "{} RU(s)"),
        (REPETITIONS, "{} repetition(s)"),
        (carrier::TX_PORTS.name, "{} Tx"),
        (channel::RX_ANTENNAS.name, "{} Rx"),
        (channel::MODEL.name, "{}"),
        (channel::DOPPLER_HZ.name, "{} Hz Doppler"),
        (channel::FREQUENCY_OFFSET_HZ.name, "\u{b1}{} Hz"),
        (channel::TIMING_OFFSET_US.name, "\u{b1}{} \u{b5}s"),
        (interferer::SIR_DB.name, "SIR {} dB"),
        (ESTIMATOR.name, "{} receiver"),
        (WINDOW_MS.name, "{} ms window"),
        (TX_POWER_DBM.name, "{} dBm"),
        (NOISE_FIGURE_DB.name, "noise figure {} dB"),
    ];
    let phrase = |(key, phrase): &(&str, &str)| {
        let value = results.curves.first()?.setting(key).filter(|value| value != "0")?;
        let shown = if [link::TYPE.name, tbs::MODULATION.name, ltem::CE_MODE.name].contains(key)
            || (*key == channel::MODEL.name && !value.contains('.'))
        {
            value.to_uppercase()
        } else {
            value.clone()
        };
        let phrase = phrase.replace("(s)", if value == "1" { "" } else { "s" }).replace("{}", &shown);
        results.curves.iter().all(|curve| curve.setting(key).as_ref() == Some(&value)).then_some(phrase)
    };
    PHRASES.iter().filter_map(phrase).chain(["95% intervals".to_owned()]).collect::<Vec<_>>().join(", ")
}

/// A point without errors is drawn at its upper bound.
pub(crate) fn bler_point(snr_db: f64, bler: f64, interval: Option<(f64, f64)>) -> Point {
    match interval {
        Some((_, high)) if bler == 0.0 => Point { x: snr_db, y: high, interval: None, upper_bound: true },
        _ => Point { x: snr_db, y: bler, interval, upper_bound: false },
    }
}

pub(crate) fn bler_series(curve: &Curve) -> Series {
    let points = curve.points.iter().filter(|point| point.blocks() > 0);
    let points = points.map(|point| bler_point(point.snr_db, point.bler(), Some(point.bler_interval())));
    Series { label: curve.label(), points: points.collect(), style: Style::Measured }
}

pub(crate) fn bler_figure(series: Vec<Series>) -> Figure {
    let y = Axis { range: Some((f64::NAN, 1.0)), ..axis("Block error rate", Scale::Log10) };
    Figure { x: axis(SNR_LABEL, Scale::Linear), y, series, ..Figure::default() }
}

fn throughput_figure(results: &Results) -> Figure {
    let in_kbit = results.curves.iter().all(|curve| curve.facts.peak_kbit_per_s.is_some());
    let series = |curve: &Curve| {
        let peak = curve.facts.peak_kbit_per_s.filter(|_| in_kbit).unwrap_or(1.0);
        let points = curve.points.iter().filter(|point| point.blocks() > 0).map(|point| {
            let (low, high) = point.throughput_interval();
            Point {
                x: point.snr_db,
                y: peak * point.throughput(),
                interval: Some((peak * low, peak * high)),
                upper_bound: false,
            }
        });
        Series { label: curve.label(), points: points.collect(), style: Style::Measured }
    };
    let label = if in_kbit { "Throughput (kbit/s)" } else { "Throughput (share of peak)" };
    let y = Axis { range: Some((0.0, f64::NAN)), ..axis(label, Scale::Linear) };
    Figure {
        x: axis(SNR_LABEL, Scale::Linear),
        y,
        series: results.curves.iter().map(series).collect(),
        ..Figure::default()
    }
}

/// The curves with early termination, if there are any.
fn saving_figure(results: &Results) -> Option<Figure> {
    let series = |curve: &Curve| {
        let points = curve.points.iter().filter_map(|point| {
            let (share, (low, high)) = point.saving()?;
            let interval = Some((100.0 * low, 100.0 * high));
            Some(Point { x: point.snr_db, y: 100.0 * share, interval, upper_bound: false })
        });
        Series { label: curve.label(), points: points.collect(), style: Style::Measured }
    };
    let series: Vec<Series> =
        results.curves.iter().map(series).filter(|series| !series.points.is_empty()).collect();
    let y = Axis { range: Some((0.0, 100.0)), ..axis("Subframes saved (% of those granted)", Scale::Linear) };
    (!series.is_empty()).then(|| Figure { x: axis(SNR_LABEL, Scale::Linear), y, series, ..Figure::default() })
}

/// `channel.doppler_hz` as "Doppler (Hz)".
fn key_in_words(key: &str) -> String {
    const UNITS: [(&str, &str); 8] = [
        ("hz", "Hz"),
        ("khz", "kHz"),
        ("mhz", "MHz"),
        ("db", "dB"),
        ("dbm", "dBm"),
        ("ms", "ms"),
        ("us", "\u{b5}s"),
        ("ns", "ns"),
    ];
    let word = |(index, word): (usize, &str)| match UNITS.iter().find(|(suffix, _)| *suffix == word) {
        Some((_, unit)) => format!("({unit})"),
        None if ["mcs", "tbs", "sir", "rv"].contains(&word) => word.to_uppercase(),
        None if index == 0 => {
            word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect()
        }
        None => word.to_owned(),
    };
    key.rsplit('.').next().unwrap_or(key).split('_').enumerate().map(word).collect::<Vec<_>>().join(" ")
}

fn coverage_figure(results: &Results) -> Figure {
    let number = |curve: &Curve, key: &str| {
        curve.axes.get(key).and_then(|value| value.as_float().or(value.as_integer().map(|n| n as f64)))
    };
    let numeric = |key: &&String| results.curves.iter().all(|curve| number(curve, key).is_some());
    let across =
        results.axes.iter().filter(numeric).max_by_key(|key| *key == REPETITIONS).map(String::as_str);
    // One scale can only serve for both if every curve has the same budget and bandwidth.
    let losses: Vec<Option<f64>> = results.curves.iter().map(|curve| curve.loss_at_0_db).collect();
    let common_loss =
        losses.first().copied().flatten().filter(|loss| losses.iter().all(|other| *other == Some(*loss)));
    let as_loss = common_loss.is_none() && losses.iter().all(Option::is_some);
    let height =
        |curve: &Curve, snr_db: f64| curve.coupling_loss_db(snr_db).filter(|_| as_loss).unwrap_or(snr_db);
    let point = |curve: &Curve, x: f64| {
        // A target that is never reached breaks the line.
        let Some(found) = curve.requirement else { return Point { x, y: f64::NAN, ..Point::default() } };
        let (a, b) = (height(curve, found.snr_low_db), height(curve, found.snr_high_db));
        Point { x, y: height(curve, found.snr_db), interval: Some((a.min(b), a.max(b))), upper_bound: false }
    };
    let series = |(place, (label, curves)): (usize, (String, Vec<&Curve>))| {
        let x = |curve: &Curve| across.and_then(|key| number(curve, key)).unwrap_or(place as f64 + 1.0);
        let mut points: Vec<Point> = curves.iter().map(|curve| point(curve, x(curve))).collect();
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        let label = if label.is_empty() { "simulated".to_owned() } else { label };
        Series { label, points, style: Style::Measured }
    };
    let mut series: Vec<Series> =
        families(results, across.unwrap_or("")).into_iter().enumerate().map(series).collect();
    if let (Some(REPETITIONS), Some([first, .., last])) =
        (across, series.first().map(|series| series.points.as_slice()))
    {
        let slope = if as_loss { 10.0 } else { -10.0 };
        let points = [first.x, last.x].map(|x| Point {
            x,
            y: first.y + slope * (x / first.x).log10(),
            ..Point::default()
        });
        series.push(Series {
            label: "3 dB per doubling".to_owned(),
            points: points.to_vec(),
            style: Style::Reference,
        });
    }
    let xs = || series.iter().flat_map(|series| &series.points).map(|point| point.x);
    let doubles = across.is_some() && xs().all(|x| x >= 1.0 && x.log2().fract() == 0.0);
    let x = match across {
        Some(key) => {
            axis(&key_in_words(key), if key == REPETITIONS || doubles { Scale::Log2 } else { Scale::Linear })
        }
        None => Axis {
            range: Some((0.0, series.len() as f64 + 1.0)),
            ..axis("Curve, in the order of the legend", Scale::Linear)
        },
    };
    let shared = |key: &str| {
        results
            .curves
            .first()?
            .settings
            .get(key)?
            .as_float()
            .filter(|_| !results.axes.iter().any(|axis| axis == key))
    };
    let percent = |share: f64| (share * 1e8).round() / 1e6;
    let target = shared(TARGET_THROUGHPUT.name).map(|share| format!("{}% throughput", percent(share)));
    let target = target
        .or(shared(TARGET_BLER.name).map(|bler| format!("{}% BLER", percent(bler))))
        .unwrap_or("the target".to_owned());
    let y_label = if as_loss {
        format!("Coupling loss at {target} (dB)")
    } else {
        format!("SNR per element and antenna for {target} (dB)")
    };
    Figure {
        x,
        y: axis(&y_label, Scale::Linear),
        right: common_loss.map(|offset| LinkedAxis {
            label: "Coupling loss (dB)".to_owned(),
            offset,
            slope: -1.0,
        }),
        guides: results
            .mcl_db
            .iter()
            .filter_map(|&mcl_db| {
                let y = if as_loss { mcl_db } else { common_loss? - mcl_db };
                Some(Guide { y, label: format!("{mcl_db} dB") })
            })
            .collect(),
        series,
        ..Figure::default()
    }
}

/// Writes `name.png` and `name.svg`.
pub(crate) fn write_figure(folder: &Path, name: &str, figure: &Figure) -> Result<()> {
    files::replace(&folder.join(format!("{name}.png")), figure.png()?)?;
    files::replace(&folder.join(format!("{name}.svg")), figure.svg()?)
}
