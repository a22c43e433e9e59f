//! What an amplifier would see, or gives out: peak-to-average ratio, spectrum and phase steps.

use super::figure::{Axis, Figure, Point, Scale, Series, Style};
use super::plots::axis;
use super::table::{Cell, Row, row};
use crate::channel::{BACKOFF_DB, TransmitFilter};
use crate::modem::SAMPLE_RATE_HZ;
use crate::schedule::Plan;
use crate::{Complex32, Error, Result, Waveform};
use rustfft::FftPlanner;
use std::f64::consts::PI;
use std::ops::Range;

/// Only so much of a long transmission is looked at.
const MOST_SAMPLES: usize = 1 << 22;
const OVERSAMPLING: usize = 4;
/// The filter works on blocks whose outer eighths are thrown away.
const BLOCK: usize = 1 << 15;
const LEVEL_STEP_DB: f64 = 0.02;
const LEVELS: usize = 1000;

/// Measurements on the first port, over the symbols that carry the link.
pub(crate) struct Quality {
    filter_hz: f64,
    backoff_db: Option<f64>,
    /// The share of the power that lies where the filter passes nothing, if the samples have room for that.
    out_of_band_db: Option<f64>,
    /// The share of samples above each step of power over the mean.
    above: Vec<f64>,
    /// (kHz, dB from the peak)
    spectrum: Vec<(f64, f64)>,
    /// In degrees, at each symbol boundary, and whether a new block starts there. Only links that
    /// send one tone at a time have a phase to follow.
    steps: Vec<(f64, bool)>,
}

/// The samples of each symbol that is sent, with its block.
fn symbols(plan: &Plan) -> Vec<(Range<usize>, usize)> {
    let (layout, numerology) = (&plan.layout, plan.layout.numerology);
    let mut symbols = Vec::new();
    for unit in plan.attempts.iter().flat_map(|attempt| &attempt.units) {
        let Some(content) = unit.content else { continue };
        let first = layout.symbol_of(layout.data[0]);
        for symbol in (first..numerology.unit_symbols()).filter(|symbol| content.muted >> symbol & 1 == 0) {
            let (start, Range { start: first, end }) =
                ((unit.start - plan.origin) as usize, numerology.symbol_samples(symbol));
            symbols.push((start + first..start + end, content.block));
        }
    }
    symbols
}

impl Quality {
    /// `filter_hz` is the width of the transmit filter at -6 dB; by default three subcarriers more
    /// than the grid's. An amplifier has its own filter, and its output is by default taken as it is.
    pub fn measure(waveform: &Waveform, filter_hz: Option<f64>) -> Result<Self> {
        let (plan, layout) = (waveform.plan(), &waveform.plan().layout);
        let mut symbols = symbols(plan);
        let skipped = symbols.first().map_or(0, |(samples, _)| samples.start);
        symbols.retain(|(samples, _)| samples.end - skipped <= MOST_SAMPLES);
        symbols.iter_mut().for_each(|(samples, _)| *samples = samples.start - skipped..samples.end - skipped);
        let (mut samples, mut seen) = (Vec::new(), 0);
        let outcome = waveform.transmit(|run| {
            samples.extend(run.iter().step_by(waveform.ports()).skip(skipped.saturating_sub(seen)));
            seen += run.len() / waveform.ports();
            if samples.len() < MOST_SAMPLES { Ok(()) } else { Err(Error::Interrupted) }
        });
        outcome.or_else(|error| if matches!(error, Error::Interrupted) { Ok(()) } else { Err(error) })?;
        let amplifier = waveform.distortions().amplifier;
        let usual_hz = (layout.width + 3) as f64 * layout.numerology.spacing_hz();
        let own = TransmitFilter::new(layout, filter_hz.unwrap_or(usual_hz));
        let filter = amplifier.map_or(own, |amplifier| amplifier.filter);
        let applied = (amplifier.is_none() || filter_hz.is_some()).then_some(own);
        let spectrum =
            spectrum(&samples, 8 * layout.numerology.fft_size(), filter.centre_hz, amplifier.is_some());
        let has_steps = plan.rotation.is_some() && amplifier.is_none();
        Ok(Self {
            filter_hz: applied.unwrap_or(filter).width_hz,
            backoff_db: amplifier.map(|amplifier| amplifier.backoff_db),
            out_of_band_db: (filter.stop_hz() <= SAMPLE_RATE_HZ / 4.0)
                .then(|| share_beyond_db(&spectrum, filter.stop_hz())),
            above: distribution(&filtered_powers(&samples, applied), &symbols),
            spectrum: from_peak(&spectrum, (3.0 * filter.width_hz).min(SAMPLE_RATE_HZ / 2.0)),
            steps: if has_steps { phase_steps(&samples, &symbols) } else { Vec::new() },
        })
    }

    /// The power over the mean that `share` of the samples exceed.
    fn papr_db(&self, share: f64) -> f64 {
        self.above.partition_point(|&above| above > share) as f64 * LEVEL_STEP_DB
    }

    pub fn cells(&self) -> Row {
        let largest = |at_block: bool| {
            let steps = self.steps.iter().filter(|step| step.1 == at_block).map(|step| step.0.abs());
            steps
                .reduce(f64::max)
                .map_or(Cell::Empty, |degrees| Cell::Number((degrees * 10.0).round() / 10.0))
        };
        row([
            ("filter_khz", Cell::Number(self.filter_hz / 1e3)),
            ("papr_1_percent_db", Cell::Decibels(self.papr_db(1e-2))),
            ("papr_0.1_percent_db", Cell::Decibels(self.papr_db(1e-3))),
            ("papr_peak_db", Cell::Decibels(self.papr_db(0.0))),
            ("largest_step_deg", largest(false)),
            ("step_between_blocks_deg", largest(true)),
            ("out_of_band_db", self.out_of_band_db.map_or(Cell::Empty, Cell::Decibels)),
        ])
    }
}

/// The power of each oversampled sample after `filter`.
fn filtered_powers(samples: &[Complex32], filter: Option<TransmitFilter>) -> Vec<f32> {
    let mut planner = FftPlanner::new();
    let (forward, inverse) =
        (planner.plan_fft_forward(BLOCK), planner.plan_fft_inverse(OVERSAMPLING * BLOCK));
    let gain = |bin: isize| {
        let frequency_hz = bin as f64 * SAMPLE_RATE_HZ / BLOCK as f64;
        filter.map_or(1.0, |filter| filter.gain(frequency_hz)) as f32 / BLOCK as f32
    };
    let bins = -(BLOCK as isize) / 2..BLOCK as isize / 2;
    let (gains, margin): (Vec<f32>, _) = (bins.clone().map(gain).collect(), BLOCK / 8);
    let mut powers = Vec::new();
    for start in (0..samples.len()).step_by(BLOCK - 2 * margin) {
        let sample = |n: usize| {
            (start + n).checked_sub(margin).and_then(|n| samples.get(n)).copied().unwrap_or_default()
        };
        let (mut block, mut wide): (Vec<_>, _) =
            ((0..BLOCK).map(sample).collect(), vec![Complex32::ZERO; inverse.len()]);
        forward.process(&mut block);
        for (bin, gain) in bins.clone().zip(&gains) {
            wide[bin as usize % inverse.len()] = block[bin as usize % BLOCK] * gain;
        }
        inverse.process(&mut wide);
        powers.extend(
            wide[OVERSAMPLING * margin..OVERSAMPLING * (BLOCK - margin)].iter().map(Complex32::norm_sqr),
        );
    }
    powers
}

fn distribution(powers: &[f32], symbols: &[(Range<usize>, usize)]) -> Vec<f64> {
    let sent = || {
        symbols
            .iter()
            .flat_map(|(samples, _)| &powers[OVERSAMPLING * samples.start..OVERSAMPLING * samples.end])
    };
    let count = sent().count() as f64;
    let mean = (sent().map(|&power| f64::from(power)).sum::<f64>() / count) as f32;
    let mut counts = vec![0.0; LEVELS];
    for power in sent().filter(|&&power| power > mean) {
        counts[((10.0 * (power / mean).log10() / LEVEL_STEP_DB as f32) as usize).min(LEVELS - 1)] += 1.0;
    }
    (1..LEVELS).rev().for_each(|level| counts[level - 1] += counts[level]);
    counts.into_iter().map(|above| above / count).collect()
}

/// Welch's estimate: (Hz from `centre_hz`, power). If `is_gated` it leaves out where the transmitter is switched
/// on or off, whose splatter would hide that of a good amplifier.
fn spectrum(samples: &[Complex32], size: usize, centre_hz: f64, is_gated: bool) -> Vec<(f64, f64)> {
    let fft = FftPlanner::new().plan_fft_forward(size);
    let hann: Vec<f32> = (0..size).map(|n| (PI * n as f64 / size as f64).sin().powi(2) as f32).collect();
    let mut powers = vec![0.0; size];
    let counts = |segment: &&[Complex32]| !is_gated || !segment.contains(&Complex32::ZERO);
    for segment in samples.windows(size).step_by(size / 2).filter(counts) {
        let mut bins: Vec<Complex32> =
            segment.iter().zip(&hann).map(|(sample, weight)| sample * weight).collect();
        fft.process(&mut bins);
        powers.iter_mut().zip(bins).for_each(|(power, bin)| *power += f64::from(bin.norm_sqr()));
    }
    let point =
        |bin: isize| (bin as f64 * SAMPLE_RATE_HZ / size as f64 - centre_hz, powers[bin as usize % size]);
    (-(size as isize) / 2..size as isize / 2).map(point).collect()
}

/// `spectrum` within `reach_hz`, as (kHz, dB from the peak).
fn from_peak(spectrum: &[(f64, f64)], reach_hz: f64) -> Vec<(f64, f64)> {
    let peak = spectrum.iter().map(|point| point.1).fold(0.0, f64::max);
    let shown = spectrum.iter().filter(|(hz, _)| hz.abs() <= reach_hz);
    shown.map(|(hz, power)| (hz / 1e3, 10.0 * (power / peak).log10())).collect()
}

fn share_beyond_db(spectrum: &[(f64, f64)], edge_hz: f64) -> f64 {
    let beyond: f64 = spectrum.iter().filter(|(hz, _)| hz.abs() > edge_hz).map(|point| point.1).sum();
    10.0 * (beyond / spectrum.iter().map(|point| point.1).sum::<f64>()).log10()
}

/// How far each symbol starts from where the last one's tone would have gone on. Silence between the
/// two is skipped, as the standard's phase recursion skips it.
fn phase_steps(samples: &[Complex32], symbols: &[(Range<usize>, usize)]) -> Vec<(f64, bool)> {
    let step = |pair: &[(Range<usize>, usize)]| {
        let (last, before) = (samples[pair[0].0.end - 1], samples[pair[0].0.end - 2]);
        (
            f64::from((samples[pair[1].0.start] / (last * last / before)).arg()).to_degrees(),
            pair[0].1 != pair[1].1,
        )
    };
    symbols.windows(2).map(step).collect()
}

/// The figures for labelled measurements, with their file names.
pub(crate) fn figures(title: &str, measured: &[(String, Quality)]) -> Vec<(&'static str, Figure)> {
    let figure =
        |subtitle: String, x: Axis, y: Axis, style: Style, points: &dyn Fn(&Quality) -> Vec<(f64, f64)>| {
            let series = |(label, quality): &(String, Quality)| {
                let points = points(quality).into_iter().map(|(x, y)| Point { x, y, ..Point::default() });
                Series { label: label.clone(), points: points.collect(), style }
            };
            let series = measured.iter().map(series).filter(|series| !series.points.is_empty()).collect();
            Figure { title: title.to_owned(), subtitle, x, y, series, ..Figure::default() }
        };
    let mut widths: Vec<f64> = measured.iter().map(|(_, quality)| quality.filter_hz / 1e3).collect();
    widths.sort_by(f64::total_cmp);
    widths.dedup();
    let filter = format!(
        "raised-cosine filter, {} kHz wide, roll-off {}, sampled at 7.68 Msps",
        crate::input::describe(&widths),
        TransmitFilter::ROLL_OFF
    );
    let is_amplified = measured.iter().any(|(_, quality)| quality.backoff_db.is_some());
    let (filter, place) = match is_amplified {
        true => (format!("{filter}; after the amplifier where there is one"), "at the transmit port"),
        false => (filter, "before the transmit filter"),
    };
    let above = |quality: &Quality| {
        (0..)
            .map(|level| f64::from(level) * LEVEL_STEP_DB)
            .zip(quality.above.iter().copied())
            .take(1 + quality.above.partition_point(|&share| share > 0.0))
            .map(|(db, share)| (db, share.max(1e-9)))
            .collect()
    };
    let shares = Axis { range: Some((1e-4, 1.0)), ..axis("Share of samples above", Scale::Log10) };
    let mut figures = vec![
        (
            "papr",
            figure(
                filter,
                axis("Instantaneous power over the mean (dB)", Scale::Linear),
                shares,
                Style::Line,
                &above,
            ),
        ),
        (
            "spectrum",
            figure(
                place.to_owned(),
                axis("Frequency from the centre of the grid (kHz)", Scale::Linear),
                axis("Power density (dB from its peak)", Scale::Linear),
                Style::Line,
                &|quality| quality.spectrum.clone(),
            ),
        ),
    ];
    if measured.iter().any(|(_, quality)| !quality.steps.is_empty()) {
        let up_to = |quality: &Quality| {
            let share = |degrees: f64| {
                quality.steps.iter().filter(|step| step.0.abs() <= degrees + 0.1).count() as f64
                    / quality.steps.len() as f64
            };
            let limits = (0..=360).map(|half| f64::from(half) / 2.0).filter(|_| !quality.steps.is_empty());
            limits.map(|degrees| (degrees, share(degrees))).collect()
        };
        let (x, y) = (
            axis("Phase step at a symbol boundary (degrees)", Scale::Linear),
            axis("Share of boundaries up to this step", Scale::Linear),
        );
        figures.push((
            "phase_steps",
            figure("before the transmit filter".to_owned(), x, y, Style::Line, &up_to),
        ));
    }
    figures.extend(out_of_band(title, measured).map(|figure| ("out_of_band", figure)));
    figures
}

/// Out-of-band power against back-off, if several were measured.
fn out_of_band(title: &str, measured: &[(String, Quality)]) -> Option<Figure> {
    let backoff_name = BACKOFF_DB.name.split_once('.')?.1;
    let mut series: Vec<Series> = Vec::new();
    for (label, quality) in measured {
        let Some((x, y)) = quality.backoff_db.zip(quality.out_of_band_db) else { continue };
        let label =
            Vec::from_iter(label.split(", ").filter(|part| !part.starts_with(backoff_name))).join(", ");
        let point = Point { x, y, ..Point::default() };
        match series.iter_mut().find(|series| series.label == label) {
            Some(series) => series.points.push(point),
            None => series.push(Series { label, points: vec![point], style: Style::Measured }),
        }
    }
    series.iter_mut().for_each(|series| series.points.sort_by(|a, b| a.x.total_cmp(&b.x)));
    series.iter().any(|series| series.points.len() > 1).then(|| Figure {
        title: title.to_owned(),
        subtitle: "what the amplifier puts where the filter before it passes nothing".to_owned(),
        x: axis("Output back-off (dB)", Scale::Linear),
        y: axis("Out-of-band power (dB from the total)", Scale::Linear),
        series,
        ..Figure::default()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn measure(link: &str, filter_hz: Option<f64>) -> Quality {
        let scenario = crate::Scenario::from_toml(&format!("link = {{ {link} }}")).unwrap();
        Quality::measure(&Waveform::new(&scenario, &[]).unwrap(), filter_hz).unwrap()
    }

    #[test]
    fn many_subcarriers_have_the_exponential_tail_of_a_gaussian_signal() {
        let quality = measure("type = 'pdsch', prbs = 6, mcs = 5, repetitions = 32", None);
        // One sample in a hundred is above ln 100, or 6.63 dB.
        assert!((quality.papr_db(1e-2) - 6.63).abs() < 0.2);
        let level_at = |khz: f64| quality.spectrum.iter().find(|point| point.0 >= khz).unwrap().1;
        assert!(level_at(-500.0) > -6.0 && level_at(700.0) < -20.0);
    }

    #[test]
    fn only_a_driven_amplifier_puts_power_out_of_band_and_least_with_half_pi_bpsk() {
        let out_of_band_db = |link: &str, backoff_db: f64| {
            let link = format!("type = 'npusch', tones = 1, resource_units = 10, repetitions = 4, {link}");
            let text = format!("link = {{ {link} }}\nimpairments.amplifier_backoff_db = {backoff_db}");
            let waveform = Waveform::new(&crate::Scenario::from_toml(&text).unwrap(), &[]).unwrap();
            Quality::measure(&waveform, None).unwrap().out_of_band_db.unwrap()
        };
        assert!(out_of_band_db("mcs = 0", 40.0) < -65.0);
        let [rotated, plain] =
            ["mcs = 0", "mcs = 0, phase_rotation = false"].map(|link| out_of_band_db(link, 1.0));
        assert!(rotated > -45.0 && plain > rotated + 3.0, "{rotated} and {plain}");
    }

    #[test]
    fn one_tone_steps_by_the_angles_of_its_rotation_and_has_a_constant_envelope_until_filtered() {
        let link = "type = 'npusch', tones = 1, first_tone = 9, resource_units = 8";
        for (settings, angles) in [
            ("mcs = 0", vec![90]),
            ("mcs = 5", vec![45, 135]),
            ("mcs = 0, phase_rotation = false", vec![0, 180]),
        ] {
            let quality = measure(&format!("{link}, {settings}"), None);
            let found: std::collections::BTreeSet<i32> =
                quality.steps.iter().map(|step| step.0.abs().round() as i32).collect();
            assert_eq!(Vec::from_iter(found), angles);
            assert!(
                quality.papr_db(1e-2) > 0.3
                    && measure(&format!("{link}, {settings}"), Some(1.5e6)).papr_db(0.05) < 0.1
            );
        }
    }
}
