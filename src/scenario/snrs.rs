//! The SNRs of a sweep, as a scenario writes them.

use crate::input::{Allowed, Kind, Parsed, Reading, Unit, plain_text, text};
use std::ops::RangeInclusive;
use toml::Value;

const MAX_POINTS: usize = 1000;
const AUTO: &str = "auto";
pub(crate) const SNR_RANGE_DB: RangeInclusive<f64> = -80.0..=100.0;

/// The type of a key whose value is rising SNRs, or `None` for "auto".
#[derive(Clone, Copy)]
pub(super) struct Snrs;

impl Kind for Snrs {
    type Value = Option<Vec<f64>>;

    fn parse(&self, given: &Value) -> Parsed<Self::Value> {
        if given.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case(AUTO)) {
            return Ok(Reading { value: None, stored: AUTO.into() });
        }
        let mut snrs = Vec::new();
        for item in given.as_array().map_or(std::slice::from_ref(given), Vec::as_slice) {
            snrs.extend(expand_snrs(item)?);
            if snrs.len() > MAX_POINTS {
                return Err(format!("has over {MAX_POINTS} points"));
            }
        }
        if snrs.is_empty() {
            return Err("needs at least one value".into());
        }
        snrs.sort_by(f64::total_cmp);
        snrs.dedup();
        Ok(Reading { stored: snrs.clone().into(), value: Some(snrs) })
    }

    fn default(&self) -> Option<Reading<Self::Value>> {
        Some(Reading { value: None, stored: AUTO.into() })
    }

    fn allowed(&self) -> Allowed {
        Allowed::Series { min: *SNR_RANGE_DB.start(), max: *SNR_RANGE_DB.end() }
    }
}

/// One number, or "first:step:last".
fn expand_snrs(item: &Value) -> Result<Vec<f64>, String> {
    let number = |part: &str| Unit::Named("dB").convert(part).or_else(|| part.trim().parse().ok().map(Ok));
    let numbers: Option<Result<Vec<f64>, String>> =
        text::plain(&plain_text(item)).split(':').map(number).collect();
    let numbers = numbers.transpose()?;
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

/// Rounds away the error of a float step, and the sign of zero.
fn tidy(snr_db: f64) -> f64 {
    (snr_db * 1e9).round() / 1e9 + 0.0
}
