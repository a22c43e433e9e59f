//! Writes SigMF recordings.

use super::Waveform;
use crate::{Complex32, Error, Result, files};
use serde_json::json;
use std::io::Write;
use std::path::Path;

/// How `core:recorder` starts in our own files.
pub(super) const RECORDER: &str = "nblink ";
/// Our files without this field have the legacy LTE-M signal.
pub(super) const VERSION_FIELD: &str = "nblink:signal_version";
pub(super) const SIGNAL_VERSION: u64 = 2;

/// A function that takes samples a run at a time.
pub(crate) type Sink<'a> = &'a mut dyn FnMut(&[Complex32]) -> Result<()>;

/// Writes `stem.sigmf-data` from what `produce` hands to its sink, and then `stem.sigmf-meta`.
pub(crate) fn write(
    stem: &Path,
    waveform: &Waveform,
    channels: usize,
    description: &str,
    produce: impl FnOnce(Sink) -> Result<()>,
) -> Result<()> {
    let data = stem.with_extension("sigmf-data");
    files::replace_with(&data, |writer| {
        produce(&mut |samples| {
            let bytes: Vec<u8> =
                samples.iter().flat_map(|sample| [sample.re, sample.im]).flat_map(f32::to_le_bytes).collect();
            writer.write_all(&bytes).map_err(Error::io(&data))
        })
    })?;
    let plan = waveform.plan();
    let annotation = |(attempt, sent): (usize, &crate::schedule::Transmission)| {
        let start =
            sent.units.iter().find(|unit| unit.content.is_some()).map_or(plan.origin, |unit| unit.start);
        json!({
            "core:sample_start": start - plan.origin,
            "core:sample_count": plan.end_of(sent) - start,
            "core:label": format!("transmission {}", attempt + 1),
        })
    };
    let meta = json!({
        "global": {
            "core:datatype": "cf32_le",
            "core:sample_rate": Waveform::SAMPLE_RATE_HZ,
            "core:version": "1.2.0",
            "core:num_channels": channels,
            "core:recorder": format!("{RECORDER}{}", env!("CARGO_PKG_VERSION")),
            "core:description": description,
            "core:extensions": [{ "name": "nblink", "version": "1.0.0", "optional": true }],
            VERSION_FIELD: SIGNAL_VERSION,
        },
        "captures": [{ "core:sample_start": 0 }],
        "annotations": plan.attempts.iter().enumerate().map(annotation).collect::<Vec<_>>(),
    });
    files::replace(&stem.with_extension("sigmf-meta"), format!("{meta:#}\n"))
}
