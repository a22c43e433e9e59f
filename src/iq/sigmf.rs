//! IQ files: SigMF recordings, and raw samples.

use super::{Recording, Waveform};
use crate::input::text;
use crate::{Complex32, Error, Result, files};
use serde_json::{Value, json};
use std::io::Write;
use std::path::{Path, PathBuf};

const MAX_DATA_BYTES: u64 = 4 << 30;
/// How `core:recorder` starts in our own files.
const RECORDER: &str = "nblink ";
/// Our files without this field have the legacy LTE-M signal.
const VERSION_FIELD: &str = "nblink:signal_version";
const SIGNAL_VERSION: u64 = 2;

/// Little-endian I, then Q.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum SampleFormat {
    Cf32,
    Ci16,
}

impl SampleFormat {
    fn bytes(self) -> usize {
        match self {
            Self::Cf32 => 8,
            Self::Ci16 => 4,
        }
    }

    fn sample(self, bytes: &[u8]) -> Complex32 {
        let part = |bytes: &[u8]| match self {
            Self::Cf32 => f32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]),
            Self::Ci16 => f32::from(i16::from_le_bytes([bytes[0], bytes[1]])),
        };
        Complex32::new(part(bytes), part(&bytes[self.bytes() / 2..]))
    }
}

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

/// What a file's metadata, or else its name, says about it.
struct Description {
    data: PathBuf,
    format: SampleFormat,
    rate_hz: f64,
    channels: usize,
    legacy_signal: Option<bool>,
}

fn describe(path: &Path) -> Result<Description> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let beside = |extension: &str| PathBuf::from(format!("{}.{extension}", path.display()));
    let (meta, data) = match extension.as_str() {
        "sigmf-meta" | "sigmf-data" => (path.with_extension("sigmf-meta"), path.with_extension("sigmf-data")),
        "sigmf" => return Err(Error::Invalid("this is a SigMF archive; unpack it with `tar xf`".into())),
        _ if !path.exists() && beside("sigmf-meta").exists() => (beside("sigmf-meta"), beside("sigmf-data")),
        _ => {
            let format = if ["ci16", "cs16", "sc16"].contains(&extension.as_str()) {
                SampleFormat::Ci16
            } else {
                SampleFormat::Cf32
            };
            return Ok(Description {
                data: path.to_owned(),
                format,
                rate_hz: Waveform::SAMPLE_RATE_HZ,
                channels: 1,
                legacy_signal: None,
            });
        }
    };
    let meta: Value = serde_json::from_str(&text::read(&meta, 1 << 26)?)
        .map_err(|error| Error::Invalid(format!("the SigMF metadata is not JSON: {error}")))?;
    let field = |key: &str| &meta["global"][key];
    let refuse = |key: &str, allowed: &str| Error::setting(key, field(key), allowed);
    let format = match field("core:datatype").as_str() {
        Some("cf32_le") => SampleFormat::Cf32,
        Some("ci16_le") => SampleFormat::Ci16,
        _ => return Err(refuse("core:datatype", "must be cf32_le or ci16_le")),
    };
    let number = |key: &str, default: f64| {
        if field(key).is_null() {
            Ok(default)
        } else {
            field(key).as_f64().ok_or_else(|| refuse(key, "must be a number"))
        }
    };
    let channels = number("core:num_channels", 1.0)?;
    if !(1.0..=8.0).contains(&channels) || channels.fract() != 0.0 {
        return Err(refuse("core:num_channels", "must be from 1 to 8"));
    }
    let ours = field("core:recorder").as_str().is_some_and(|name| name.starts_with(RECORDER));
    let legacy_signal = match field(VERSION_FIELD) {
        Value::Null => ours.then_some(true),
        version if *version == SIGNAL_VERSION => Some(false),
        _ => {
            return Err(refuse(
                VERSION_FIELD,
                &format!("must be {SIGNAL_VERSION}; is the file from a later nblink?"),
            ));
        }
    };
    Ok(Description {
        data,
        legacy_signal,
        format,
        rate_hz: number("core:sample_rate", Waveform::SAMPLE_RATE_HZ)?,
        channels: channels as usize,
    })
}

/// Reads SigMF or raw samples. `format` and `rate_hz` win over what the file says.
pub(crate) fn read(path: &Path, format: Option<SampleFormat>, rate_hz: Option<f64>) -> Result<Recording> {
    let file = describe(path).map_err(|error| error.within(path.display()))?;
    let (format, bytes) = (format.unwrap_or(file.format), text::read_bytes(&file.data, MAX_DATA_BYTES)?);
    let frame = file.channels * format.bytes();
    if bytes.is_empty() || !bytes.len().is_multiple_of(frame) {
        let fault = format!(
            "the file is {}: it has {} bytes, and a sample takes {frame}",
            if bytes.is_empty() { "empty" } else { "truncated" },
            bytes.len()
        );
        return Err(Error::Invalid(fault).within(file.data.display()));
    }
    let antenna = |channel: usize| {
        bytes.chunks_exact(frame).map(|frame| format.sample(&frame[channel * format.bytes()..])).collect()
    };
    Ok(Recording {
        antennas: (0..file.channels).map(antenna).collect(),
        legacy_signal: file.legacy_signal,
        ..Recording::new(Vec::new(), rate_hz.unwrap_or(file.rate_hz))
    })
}
