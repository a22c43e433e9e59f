//! Samples that are given to the library, and where a recording lies in time.

use super::buffered::Source;
use super::resample::Resampler;
use crate::modem::{SAMPLE_RATE_HZ, SUBFRAME_SAMPLES};
use crate::{Error, Result};
use num_complex::Complex32;
use std::cell::OnceCell;
use std::ops::Range;

/// Samples to decode.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recording {
    /// One series for each antenna.
    pub antennas: Vec<Vec<Complex32>>,
    /// Samples per second.
    pub sample_rate_hz: f64,
    /// Subframes from the scenario's frame and subframe to the first sample.
    pub start_ms: u64,
    /// Or from the first sample to them, if the recording starts earlier. `receiver.warm_up_ms` can use those.
    pub early_ms: u64,
    /// Use what there is of a transmission that the recording does not cover whole.
    pub partial: bool,
}

impl Recording {
    /// A recording from one antenna that starts at the scenario's frame and subframe.
    pub fn new(samples: Vec<Complex32>, sample_rate_hz: f64) -> Self {
        Self { antennas: vec![samples], sample_rate_hz, start_ms: 0, early_ms: 0, partial: false }
    }

    pub(super) fn placement(&self) -> Placement {
        Placement { start_ms: self.start_ms, early_ms: self.early_ms, partial: self.partial }
    }

    pub(super) fn source(&self) -> Result<impl Source> {
        if !(1..=8).contains(&self.antennas.len()) {
            return Err(Error::setting("channels", self.antennas.len(), "must be from 1 to 8"));
        }
        if let Some(index) =
            self.antennas.iter().find_map(|samples| samples.iter().position(|sample| !sample.is_finite()))
        {
            return Err(not_finite(index as i64));
        }
        Ok(InMemory { recording: self, resampled: OnceCell::new() })
    }
}

pub(super) fn not_finite(sample: i64) -> Error {
    Error::Invalid(format!("sample {sample} is NaN or infinite; is the sample format right?"))
}

/// The fields of a [`Recording`] that tie it to the scenario.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub start_ms: u64,
    pub early_ms: u64,
    pub partial: bool,
}

impl Placement {
    /// The time of the first sample, in samples from the scenario's start.
    pub(super) fn start(self) -> i64 {
        // No transmission lasts nearly as long, and the sums cannot overflow.
        let samples = |ms: u64| ms.min(1 << 40) as i64 * SUBFRAME_SAMPLES as i64;
        samples(self.start_ms) - samples(self.early_ms)
    }
}

struct InMemory<'a> {
    recording: &'a Recording,
    /// Made on first use, which comes after the rate has been checked against the link.
    resampled: OnceCell<Vec<Vec<Complex32>>>,
}

impl InMemory<'_> {
    fn samples(&self) -> &[Vec<Complex32>] {
        let Recording { antennas, sample_rate_hz, .. } = self.recording;
        if *sample_rate_hz == SAMPLE_RATE_HZ {
            return antennas;
        }
        self.resampled.get_or_init(|| {
            let resampler = Resampler::new(*sample_rate_hz, 0.0);
            antennas.iter().map(|samples| resampler.whole(samples)).collect()
        })
    }
}

impl Source for InMemory<'_> {
    fn len(&self) -> usize {
        self.samples().iter().map(Vec::len).min().unwrap_or(0)
    }

    fn antennas(&self) -> usize {
        self.recording.antennas.len()
    }

    fn read(&self, range: Range<usize>) -> Result<Vec<Vec<Complex32>>> {
        Ok(self.samples().iter().map(|samples| samples[range.clone()].to_vec()).collect())
    }

    fn rate_hz(&self) -> f64 {
        self.recording.sample_rate_hz
    }
}
