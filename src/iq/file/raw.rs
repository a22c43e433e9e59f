//! Samples without a header, and what their name and their bytes tell about them.

use super::bytes::Bytes;
use super::format::SampleFormat;
use super::likeness::likelier_format;
use super::rate::hertz;
use super::samples::Samples;
use crate::{Error, Result};

pub(super) fn samples(bytes: &Bytes, name: &str, given: Option<SampleFormat>) -> Result<Samples> {
    let by_extension = name.rsplit_once('.').and_then(|(_, extension)| SampleFormat::named(extension));
    let format = given.or(by_extension).unwrap_or(SampleFormat::CF32);
    let doubt = likelier_format(bytes, format)?;
    let mut samples = match (Samples::interleaved(bytes, format, 1), &doubt) {
        (Err(error), Some(doubt)) => Err(Error::Invalid(format!("{error}; {doubt}"))),
        (samples, _) => samples,
    }?;
    if given.is_none() {
        samples.notes.push(match (by_extension, gqrx_rate(name)) {
            (Some(_), _) => format!("read as raw {format}, by the extension"),
            (None, Some(_)) => format!("read as raw {format}, as gqrx writes it"),
            (None, None) => format!("the file gives no format, so raw {format} is assumed; --format sets it"),
        });
    }
    samples.notes.extend(doubt);
    Ok(samples)
}

/// Takes the rate from the file's name, unless the file has one.
pub(super) fn with_rate(samples: Samples, name: &str) -> Samples {
    match gqrx_rate(name).or_else(|| rate_with_unit(name)).filter(|_| samples.rate_hz.is_none()) {
        None => samples,
        Some(rate_hz) => Samples { rate_hz: Some(rate_hz), ..samples }
            .noting(format!("the file's name gives a rate of {} Msps", rate_hz / 1e6)),
    }
}

/// From `gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw`.
fn gqrx_rate(name: &str) -> Option<f64> {
    let name = name.to_lowercase();
    let (before, _) = name.split_once("gqrx_")?.1.split_once("_fc")?;
    let [_date, _time, _frequency, rate] = before.split('_').collect::<Vec<_>>()[..] else { return None };
    hertz(rate)
}

/// From a word such as `2.4Msps`.
fn rate_with_unit(name: &str) -> Option<f64> {
    let name = name.to_lowercase();
    let word = name.rsplit_once("sps")?.0.rsplit(['_', '-', ' ', '/']).next()?;
    // A number without a prefix may count samples per symbol.
    hertz(word).filter(|rate_hz| *rate_hz >= 1e5)
}
