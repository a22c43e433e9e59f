//! The `[run]` and `[budget]` sections.

use crate::input::{Settings, plain_text, text};
use crate::trial::Facts;
use crate::{Backend, Result};
use std::ops::RangeInclusive;
use toml::Value;

const MAX_POINTS: usize = 1000;
pub(crate) const SNR_RANGE_DB: RangeInclusive<f64> = -80.0..=100.0;

/// What a coverage search aims at.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    Bler(f64),
    /// A share of the peak.
    Throughput(f64),
}

#[derive(Clone, Debug)]
pub(crate) struct RunSettings {
    /// Rising; `None` asks for the waterfall to be found.
    pub snrs_db: Option<Vec<f64>>,
    pub min_errors: u64,
    pub max_blocks: u64,
    pub max_seconds: Option<f64>,
    /// 0 means no floor.
    pub min_bler: f64,
    pub target: Target,
    pub precision_db: f64,
    pub seed: u64,
    pub backend: Backend,
}

impl RunSettings {
    pub fn read(settings: &mut Settings) -> Result<Self> {
        let snrs_db = read_snrs(settings)?;
        let throughput = settings.optional_number("run.target_throughput", 0.01..=0.9999)?;
        if throughput.is_some() && settings.has("run.target_bler") {
            return Err(settings.refuse("run.target_throughput", "cannot be combined with run.target_bler"));
        }
        let target_bler =
            if throughput.is_some() { 0.1 } else { settings.number("run.target_bler", 1e-9..=0.99, 0.1)? };
        let backends = Backend::available().into_iter().map(|backend| (backend.name(), backend));
        Ok(Self {
            min_errors: settings.integer("run.min_errors", 1..=1 << 62, 100)?,
            max_blocks: settings.integer("run.max_blocks", 1..=1 << 62, 100_000)?,
            max_seconds: settings.optional_number("run.max_seconds", 0.001..=1e8)?,
            min_bler: settings.number(
                "run.min_bler",
                0.0..=1.0,
                if snrs_db.is_some() { 0.0 } else { target_bler / 10.0 },
            )?,
            target: throughput.map_or(Target::Bler(target_bler), Target::Throughput),
            precision_db: settings.number("run.precision_db", 0.005..=5.0, 0.1)?,
            seed: settings.integer("run.seed", 0..=i64::MAX as u64, 1)?,
            backend: settings.choice(
                "run.backend",
                &[("auto", Backend::best())].into_iter().chain(backends).collect::<Vec<_>>(),
            )?,
            snrs_db,
        })
    }
}

/// Rounds away the error of a float step, and the sign of zero.
pub(crate) fn tidy(snr_db: f64) -> f64 {
    (snr_db * 1e9).round() / 1e9 + 0.0
}

fn read_snrs(settings: &mut Settings) -> Result<Option<Vec<f64>>> {
    const KEY: &str = "run.snr_db";
    let given = settings.raw(KEY).cloned().unwrap_or("auto".into());
    if given.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case("auto")) {
        settings.record(KEY, "auto");
        return Ok(None);
    }
    let mut snrs = Vec::new();
    for item in given.as_array().map_or(std::slice::from_ref(&given), Vec::as_slice) {
        snrs.extend(expand_snrs(item).map_err(|allowed| settings.refuse(KEY, allowed))?);
        if snrs.len() > MAX_POINTS {
            return Err(settings.refuse(KEY, format!("has over {MAX_POINTS} points")));
        }
    }
    if snrs.is_empty() {
        return Err(settings.refuse(KEY, "needs at least one value"));
    }
    snrs.sort_by(f64::total_cmp);
    snrs.dedup();
    settings.record(KEY, snrs.clone());
    Ok(Some(snrs))
}

/// One number, or "first:step:last".
fn expand_snrs(item: &Value) -> std::result::Result<Vec<f64>, String> {
    let numbers: Option<Vec<f64>> =
        text::plain(&plain_text(item)).split(':').map(|part| part.trim().parse().ok()).collect();
    let (first, step, last) = match numbers.as_deref() {
        Some(&[only]) => (only, 1.0, only),
        Some(&[first, last]) => (first, 1.0, last),
        Some(&[first, step, last]) => (first, step, last),
        _ => return Err("must be \"auto\", a number, a list of numbers or \"first:step:last\"".into()),
    };
    if !SNR_RANGE_DB.contains(&first) || !SNR_RANGE_DB.contains(&last) {
        return Err(format!("must be from {} to {} dB", SNR_RANGE_DB.start(), SNR_RANGE_DB.end()));
    }
    let steps = ((last - first) / step + 1e-9).floor();
    if step == 0.0 || !step.is_finite() || steps < 0.0 {
        return Err("needs a step that is not zero and leads from the first value to the last".into());
    }
    Ok((0..=steps.min(MAX_POINTS as f64) as usize).map(|index| tidy(first + index as f64 * step)).collect())
}

/// The coupling loss at which the SNR is 0 dB, if the scenario has a budget.
pub(crate) fn read_budget(settings: &mut Settings, facts: &Facts) -> Result<Option<f64>> {
    let given = settings.has("budget.tx_power_dbm") || settings.has("budget.noise_figure_db");
    let Some(bandwidth_hz) = facts.bandwidth_hz.filter(|_| given) else { return Ok(None) };
    // The defaults are those of TR 45.820, with the base station's power that of a boosted in-band carrier.
    let (power_dbm, noise_figure_db) = if facts.uplink { (23.0, 3.0) } else { (35.0, 5.0) };
    let power_dbm = settings.number("budget.tx_power_dbm", -100.0..=100.0, power_dbm)?;
    let noise_figure_db = settings.number("budget.noise_figure_db", 0.0..=50.0, noise_figure_db)?;
    Ok(Some(power_dbm - (-174.0 + 10.0 * bandwidth_hz.log10() + noise_figure_db)))
}
