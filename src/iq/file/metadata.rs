//! What SigMF metadata says about its dataset.

use super::bytes::Bytes;
use super::format::SampleFormat;
use super::likeness::likelier_format;
use super::samples::{Capture, MAX_ANTENNAS, Samples, interleaved_series, whole_samples};
use crate::input::text;
use crate::iq::sigmf::{RECORDER, SIGNAL_VERSION, VERSION_FIELD};
use crate::{Error, Result};
use serde_json::Value;
use serde_json::value::RawValue;

const MAX_BYTES: u64 = 64 << 20;
/// Parsed JSON takes many times its size, so these parts have limits of their own.
const MAX_OBJECT_BYTES: usize = 1 << 20;
const MAX_CAPTURES_BYTES: usize = 8 << 20;
/// The largest index that a double holds exactly.
const MAX_INDEX: f64 = (1u64 << 53) as f64;
/// Ours, and those of the specification, none of which changes what the samples mean.
const KNOWN_EXTENSIONS: [&str; 8] =
    ["nblink", "antenna", "capture_details", "signal", "spatial", "traceability", "adsb", "wifi"];

/// Annotations never change what the samples mean, so they are passed over.
#[derive(serde::Deserialize)]
#[serde(expecting = "an object with global and captures")]
struct Parts<'a> {
    #[serde(borrow)]
    global: &'a RawValue,
    captures: Option<&'a RawValue>,
}

/// The global object, or a capture.
struct Fields(Value);

impl Fields {
    fn parse(json: &RawValue, name: &str) -> Result<Self> {
        match parse_part(json, name, MAX_OBJECT_BYTES)? {
            object @ Value::Object(_) => Ok(Self(object)),
            _ => Err(Error::Invalid(format!("{name} must be a JSON object"))),
        }
    }

    fn refuse(&self, key: &str, allowed: impl std::fmt::Display) -> Error {
        Error::setting(key, &self.0[key], allowed)
    }

    fn get<'a, T>(&'a self, key: &str, allowed: &str, read: fn(&'a Value) -> Option<T>) -> Result<Option<T>> {
        match &self.0[key] {
            Value::Null => Ok(None),
            value => read(value).map(Some).ok_or_else(|| self.refuse(key, allowed)),
        }
    }

    fn number(&self, key: &str) -> Result<Option<f64>> {
        self.get(key, "must be a number", Value::as_f64)
    }

    fn whole(&self, key: &str) -> Result<Option<u64>> {
        self.get(key, "must be a whole number from 0 to 2^53", |value| {
            let is_index = |number: &f64| number.fract() == 0.0 && (0.0..=MAX_INDEX).contains(number);
            value.as_f64().filter(is_index).map(|number| number as u64)
        })
    }
}

fn parse_part<'a, T: serde::Deserialize<'a>>(json: &'a RawValue, name: &str, limit: usize) -> Result<T> {
    if json.get().len() > limit {
        return Err(Error::Invalid(format!("{name} is larger than {} MiB", limit >> 20)));
    }
    serde_json::from_str(json.get()).map_err(|error| Error::Invalid(format!("{name}: {error}")))
}

/// A capture as the metadata has it.
#[derive(Default)]
struct Segment {
    sample_start: u64,
    header_bytes: u64,
    global_index: Option<u64>,
    frequency_hz: Option<f64>,
    second_of_day: Option<f64>,
}

impl Segment {
    fn parse(json: &RawValue) -> Result<Self> {
        let fields = Fields::parse(json, "a capture")?;
        Ok(Self {
            sample_start: fields.whole("core:sample_start")?.unwrap_or(0),
            header_bytes: fields.whole("core:header_bytes")?.unwrap_or(0),
            global_index: fields.get("core:global_index", "must be a whole number", |value| {
                // A device's counter may use all 64 bits.
                value.as_u64().or(value.as_f64().filter(|n| *n >= 0.0 && n.fract() == 0.0).map(|n| n as u64))
            })?,
            frequency_hz: fields.number("core:frequency")?,
            second_of_day: fields.0["core:datetime"].as_str().and_then(second_of_day),
        })
    }
}

fn second_of_day(datetime: &str) -> Option<f64> {
    let (_, time) = datetime.trim_end_matches('Z').split_once('T')?;
    time.split(':').try_fold(0.0, |sum, part| Some(60.0 * sum + part.parse::<f64>().ok()?))
}

pub(super) struct Metadata {
    global: Fields,
    captures: Option<Box<RawValue>>,
}

impl Metadata {
    pub fn parse(bytes: &Bytes) -> Result<Self> {
        if bytes.len() > MAX_BYTES {
            return Err(Error::Invalid(format!("the SigMF metadata is larger than {} MiB", MAX_BYTES >> 20)));
        }
        let json = text::decode(&bytes.at_most(0, MAX_BYTES)?)?;
        let parts: Parts = serde_json::from_str(&json).map_err(|error| {
            let fault = if error.is_data() { "is not as specified" } else { "is not JSON" };
            Error::Invalid(format!("the SigMF metadata {fault}: {error}"))
        })?;
        Ok(Self {
            global: Fields::parse(parts.global, "global")?,
            captures: parts.captures.map(RawValue::to_owned),
        })
    }

    /// The name of the dataset's file, if that is not the metadata's own.
    pub fn dataset(&self) -> Result<Option<&str>> {
        self.global.get("core:dataset", "must be the name of a file in the metadata's folder", |value| {
            value.as_str().filter(|name| !name.contains(['/', '\\']) && !["", ".", ".."].contains(name))
        })
    }

    /// Why there is no dataset called `name`.
    pub fn lacks(&self, name: &str) -> Error {
        if self.global.0["core:metadata_only"] == true {
            return self.global.refuse("core:metadata_only", "the recording comes without its samples");
        }
        let source = if self.global.0["core:dataset"].is_null() { "" } else { ", which core:dataset names," };
        Error::Invalid(format!("the dataset {name}{source} is not beside its metadata"))
    }

    /// The samples in `dataset`. `format` wins over the metadata's.
    pub fn samples(&self, dataset: &Bytes, format: Option<SampleFormat>) -> Result<Samples> {
        self.check_extensions()?;
        let antennas =
            interleaved_series(dataset, format.map_or_else(|| self.format(), Ok)?, self.channels()?);
        let trailing = self.global.whole("core:trailing_bytes")?.unwrap_or(0);
        let end = dataset.len().checked_sub(trailing).ok_or_else(|| {
            self.global.refuse("core:trailing_bytes", format!("the dataset has only {} bytes", dataset.len()))
        })?;
        let (mut notes, rate_hz) = (self.misspelt_fields(), self.global.number("core:sample_rate")?);
        let segments = self.segments(&mut notes)?;
        let captures = lay_out(&segments, end, antennas[0][0].stride, &mut notes)?;
        notes.extend(rate_hz.and_then(|rate_hz| clock_jump(&segments, &captures, rate_hz)));
        let Capture { times, skipped_bytes, .. } = &captures[0];
        let first =
            dataset.part(*skipped_bytes, times.end as u64 * antennas[0][0].stride, "the first capture")?;
        notes.extend(likelier_format(&first, antennas[0][0].format)?);
        Ok(Samples { antennas, captures, rate_hz, legacy_signal: self.legacy_signal()?, notes })
    }

    /// All of `dataset`, as the first release read it.
    pub fn samples_as_first_released(
        &self,
        dataset: &Bytes,
        format: Option<SampleFormat>,
    ) -> Result<Samples> {
        if ![SampleFormat::CF32, SampleFormat::CI16].contains(&self.format()?) {
            return Err(self.global.refuse("core:datatype", "was not read"));
        }
        Ok(Samples {
            rate_hz: self.global.number("core:sample_rate")?,
            legacy_signal: self.legacy_signal()?,
            ..Samples::interleaved(dataset, format.map_or_else(|| self.format(), Ok)?, self.channels()?)?
        })
    }

    fn format(&self) -> Result<SampleFormat> {
        const KEY: &str = "core:datatype";
        let name = self.global.0[KEY].as_str().unwrap_or_default().trim().to_lowercase();
        if name.strip_prefix('r').and_then(SampleFormat::named).is_some() {
            return Err(self.global.refuse(KEY, "the samples are real, and I and Q are needed"));
        }
        let format = SampleFormat::named(&name).filter(|_| name.starts_with('c'));
        format.ok_or_else(|| self.global.refuse(KEY, format!("must be {}", SampleFormat::ALLOWED)))
    }

    fn channels(&self) -> Result<u64> {
        const KEY: &str = "core:num_channels";
        let channels = self.global.whole(KEY).ok().map(|channels| channels.unwrap_or(1));
        channels
            .filter(|channels| (1..=MAX_ANTENNAS).contains(channels))
            .ok_or_else(|| self.global.refuse(KEY, format!("must be from 1 to {MAX_ANTENNAS}")))
    }

    fn legacy_signal(&self) -> Result<Option<bool>> {
        let ours = self.global.0["core:recorder"].as_str().is_some_and(|name| name.starts_with(RECORDER));
        match &self.global.0[VERSION_FIELD] {
            Value::Null => Ok(ours.then_some(true)),
            version if *version == SIGNAL_VERSION => Ok(Some(false)),
            _ => Err(self.global.refuse(
                VERSION_FIELD,
                format!("must be {SIGNAL_VERSION}; is the file from a later nblink?"),
            )),
        }
    }

    fn check_extensions(&self) -> Result<()> {
        let extensions = self.global.0["core:extensions"].as_array().into_iter().flatten();
        let mut required = extensions.filter(|extension| extension["optional"] == false);
        match required.find(|extension| !KNOWN_EXTENSIONS.iter().any(|known| extension["name"] == *known)) {
            None => Ok(()),
            Some(extension) => Err(Error::Invalid(format!(
                "core:extensions requires {}, which nblink does not know; mark it optional if it leaves the samples as they are",
                extension["name"]
            ))),
        }
    }

    /// Notes on fields that would matter if they were spelt or placed as specified.
    fn misspelt_fields(&self) -> Vec<String> {
        const GLOBAL: [&str; 5] = ["sample_rate", "num_channels", "dataset", "offset", "trailing_bytes"];
        let note = |key: &String| {
            let name = key.trim().to_lowercase().replace(['-', ' '], "_");
            let name = name.trim_start_matches("core:");
            if name == "header_bytes" {
                return Some(format!("{key} is not read in global; it belongs in a capture"));
            }
            (GLOBAL.contains(&name) && *key != format!("core:{name}"))
                .then(|| format!("the field \"{key}\" is not read; SigMF spells it core:{name}"))
        };
        self.global.0.as_object().into_iter().flat_map(|fields| fields.keys()).filter_map(note).collect()
    }

    /// The captures, with `sample_start` counted from the dataset's first sample.
    fn segments(&self, notes: &mut Vec<String>) -> Result<Vec<Segment>> {
        let listed: Vec<&RawValue> = match &self.captures {
            Some(json) => parse_part(json, "captures", MAX_CAPTURES_BYTES)?,
            None => Vec::new(),
        };
        let mut segments: Vec<Segment> = Vec::new();
        for (index, json) in listed.into_iter().enumerate() {
            let segment = Segment::parse(json).map_err(|error| error.within(format!("capture {index}")))?;
            if segments.last().is_some_and(|last| last.sample_start >= segment.sample_start) {
                let allowed = format!("must be greater in capture {index} than in the one before");
                return Err(Error::setting("core:sample_start", segment.sample_start, allowed));
            }
            segments.push(segment);
        }
        let offset = self.global.whole("core:offset")?.unwrap_or(0);
        match segments.first() {
            None => segments.push(Segment::default()),
            Some(first) if first.sample_start < offset => notes.push(format!(
                "core:sample_start is below core:offset = {offset}, so it is counted from the dataset's first sample"
            )),
            Some(_) => segments.iter_mut().for_each(|segment| segment.sample_start -= offset),
        }
        Ok(segments)
    }
}

/// Finds each segment's bytes, which all lie before `end`, and its time.
fn lay_out(
    segments: &[Segment],
    end: u64,
    sample_bytes: u64,
    notes: &mut Vec<String>,
) -> Result<Vec<Capture>> {
    let mut captures: Vec<Capture> = Vec::new();
    let mut headers = 0u64;
    // The count of the original stream at the recording's first sample.
    let stream_start = i128::from(segments[0].global_index.unwrap_or(segments[0].sample_start));
    for (index, segment) in segments.iter().enumerate() {
        headers = headers.saturating_add(segment.header_bytes);
        let skipped_bytes = headers.saturating_add(segment.sample_start * sample_bytes);
        if skipped_bytes >= end {
            if index == 0 {
                return Err(Error::Invalid(format!(
                    "the dataset is empty or truncated: it has {end} bytes, and core:sample_start and core:header_bytes put the first sample at byte {skipped_bytes}"
                )));
            }
            notes.push(format!("the dataset ends before capture {index}"));
            break;
        }
        let count = match segments.get(index + 1) {
            Some(next) => {
                (next.sample_start - segment.sample_start).min((end - skipped_bytes) / sample_bytes)
            }
            None => whole_samples(end - skipped_bytes, sample_bytes)?,
        };
        let earliest = captures.last().map_or(0, |before| before.times.end);
        let mut start = i128::from(earliest);
        if let Some(global_index) = segment.global_index {
            let refuse =
                |why| Error::setting("core:global_index", global_index, format!("capture {index} {why}"));
            match i128::from(global_index) - stream_start {
                time if time < start => return Err(refuse("would start before the one before it ends")),
                time if time > MAX_INDEX as i128 => return Err(refuse("would start over 2^53 samples in")),
                time => start = time,
            }
        }
        let times = start as i64..start as i64 + count as i64;
        captures.push(Capture { times, skipped_bytes, frequency_hz: segment.frequency_hz });
    }
    if segments[0].sample_start > 0 {
        notes.push(format!(
            "the recording starts with its first capture, {} samples into the dataset",
            segments[0].sample_start
        ));
    }
    Ok(captures)
}

/// A note on the first capture whose time of day disagrees with the count of samples.
fn clock_jump(segments: &[Segment], captures: &[Capture], rate_hz: f64) -> Option<String> {
    const DAY: f64 = 86_400.0;
    let start_by_clock = |(index, (segment, capture)): (usize, (&Segment, &Capture))| {
        Some((index, segment.second_of_day? - capture.times.start as f64 / rate_hz))
    };
    let mut starts = segments.iter().zip(captures).enumerate().filter_map(start_by_clock);
    let (_, first) = starts.next()?;
    let mut jumps =
        starts.map(|(index, start)| (index, (start - first + DAY / 2.0).rem_euclid(DAY) - DAY / 2.0));
    let (index, jump) = jumps.find(|(_, jump)| jump.abs() > 1e-3)?;
    Some(format!(
        "core:datetime of capture {index} is {:+.1} ms from its samples' time; only core:global_index makes a gap",
        jump * 1e3
    ))
}
