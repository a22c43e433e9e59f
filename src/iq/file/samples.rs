//! Where the samples of a file lie, whatever holds them.

use super::bytes::Bytes;
use super::format::SampleFormat;
use crate::{Complex32, Error, Result};
use std::ops::Range;

pub(super) const MAX_ANTENNAS: u64 = 8;

/// The I or the Q of one antenna.
#[derive(Clone)]
pub(super) struct Series {
    pub bytes: Bytes,
    pub format: SampleFormat,
    /// In bytes: where the first number lies, and how far each next one lies beyond it.
    pub start: u64,
    pub stride: u64,
    /// The number that means no signal.
    pub zero: f64,
}

/// Samples that were recorded without a break.
#[derive(Clone, Default)]
pub(super) struct Capture {
    /// When they were, in samples from the recording's first.
    pub times: Range<i64>,
    /// The bytes of a series that come before them.
    pub skipped_bytes: u64,
    pub frequency_hz: Option<f64>,
}

#[derive(Clone)]
pub(super) struct Samples {
    /// I and Q of each.
    pub antennas: Vec<[Series; 2]>,
    /// In order of time, and at least one.
    pub captures: Vec<Capture>,
    pub rate_hz: Option<f64>,
    /// Whether the file says that it has the signal of the first release.
    pub legacy_signal: Option<bool>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
}

impl Samples {
    pub fn new(antennas: Vec<[Series; 2]>, count: u64) -> Result<Self> {
        if count == 0 {
            return Err(Error::Invalid("the file is empty: it has no samples".into()));
        }
        let captures = vec![Capture { times: 0..count as i64, ..Capture::default() }];
        Ok(Self { antennas, captures, rate_hz: None, legacy_signal: None, notes: Vec::new() })
    }

    /// I and Q of each of `channels` in turn, through all of `bytes`.
    pub fn interleaved(bytes: &Bytes, format: SampleFormat, channels: u64) -> Result<Self> {
        let antennas = interleaved_series(bytes, format, channels);
        let count = whole_samples(bytes.len(), antennas[0][0].stride)?;
        Self::new(antennas, count)
    }

    pub fn noting(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// The samples of each antenna at `times`, with silence where none was recorded.
    pub fn read(&self, times: Range<i64>) -> Result<Vec<Vec<Complex32>>> {
        let mut antennas =
            vec![vec![Complex32::ZERO; (times.end - times.start) as usize]; self.antennas.len()];
        for (capture, shared) in overlaps(&self.captures, &times) {
            let places = (shared.start - times.start) as usize..(shared.end - times.start) as usize;
            let (before, count) = ((shared.start - capture.times.start) as u64, places.len() as u64);
            // Interleaved series share one reading.
            let mut loaded: Option<(&Series, Vec<u8>)> = None;
            for (pair, samples) in self.antennas.iter().zip(&mut antennas) {
                for (part, series) in pair.iter().enumerate() {
                    let (leader, bytes) = match loaded.take() {
                        Some((leader, bytes)) if series.lies_within(leader) => (leader, bytes),
                        _ => {
                            let start = series.start + capture.skipped_bytes + before * series.stride;
                            (series, series.bytes.at_most(start, count * series.stride)?)
                        }
                    };
                    let numbers = &bytes[(series.start - leader.start) as usize..];
                    let parts: &mut [[f32; 2]] = bytemuck::cast_slice_mut(&mut samples[places.clone()]);
                    series.format.read(numbers, series.stride as usize, parts, |sample, number| {
                        sample[part] = (number - series.zero) as f32;
                    });
                    loaded = Some((leader, bytes));
                }
            }
        }
        Ok(antennas)
    }
}

impl Series {
    /// Whether each of its numbers lies between two of `other`'s.
    fn lies_within(&self, other: &Self) -> bool {
        self.bytes.is(&other.bytes)
            && self.stride == other.stride
            && self.start >= other.start
            && self.start + self.format.part_bytes() <= other.start + other.stride
    }
}

pub(super) fn interleaved_series(bytes: &Bytes, format: SampleFormat, channels: u64) -> Vec<[Series; 2]> {
    let series = |index: u64| Series {
        bytes: bytes.clone(),
        format,
        start: index * format.part_bytes(),
        stride: 2 * channels * format.part_bytes(),
        zero: format.midpoint(),
    };
    (0..channels).map(|channel| [series(2 * channel), series(2 * channel + 1)]).collect()
}

pub(super) fn whole_samples(bytes: u64, sample_bytes: u64) -> Result<u64> {
    if !bytes.is_multiple_of(sample_bytes) {
        return Err(Error::Invalid(format!(
            "the file is truncated: it has {bytes} bytes of samples, and a sample takes {sample_bytes}"
        )));
    }
    Ok(bytes / sample_bytes)
}

/// Each capture that has some of `times`, with those.
pub(super) fn overlaps<'a>(
    captures: &'a [Capture],
    times: &Range<i64>,
) -> impl Iterator<Item = (&'a Capture, Range<i64>)> + use<'a> {
    let Range { start, end } = *times;
    captures[captures.partition_point(|capture| capture.times.end <= start)..]
        .iter()
        .take_while(move |capture| capture.times.start < end)
        .map(move |capture| (capture, capture.times.start.max(start)..capture.times.end.min(end)))
}
