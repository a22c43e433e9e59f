//! A file's samples at 1.92 Msps, read a part at a time.

use super::open::{Choices, open, open_as_first_released};
use super::samples::{Capture, Samples, overlaps};
use crate::iq::buffered::Source;
use crate::iq::mixer::mix;
use crate::iq::recording::not_finite;
use crate::iq::resample::{MAX_RATE_HZ, Resampler};
use crate::modem::SAMPLE_RATE_HZ;
use crate::{Complex32, Error, Result};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// What a tone of 3.75 kHz beside the middle takes.
const MIN_RATE_HZ: f64 = 7500.0;
/// Samples of the file that are held at once.
const RUN: f64 = 32_768.0;
/// Lost samples are read as silence up to this; a longer gap ends the recording.
const MAX_GAP_S: f64 = 10.0;

/// What the user says about a file. The samples are skipped, then shifted, then conjugated.
#[derive(Clone, Default)]
pub(crate) struct ReadOptions {
    pub choices: Choices,
    pub rate_hz: Option<f64>,
    pub skip_ms: f64,
    pub shift_hz: f64,
    pub conjugate: bool,
}

pub(crate) struct Baseband {
    path: PathBuf,
    /// All that the file has, and the captures of it that are read.
    whole: Samples,
    samples: Samples,
    options: ReadOptions,
    rate_hz: f64,
    /// The file's time of sample 0, in its own samples.
    origin: f64,
    /// What the radio was tuned to then, if the file says.
    frequency_hz: Option<f64>,
    resampler: Option<Resampler>,
    length: usize,
}

impl Baseband {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let baseband = open(path, &options.choices).and_then(|samples| Self::new(path, samples, options));
        baseband.map_err(|error| error.within(path.display()))
    }

    /// The file as the first release read it, which went by little but the extension.
    pub fn open_as_first_released(path: &Path, options: &ReadOptions) -> Result<Self> {
        Self::new(path, open_as_first_released(path, options.choices.format)?, options)
    }

    /// The same samples with another rate, skip, shift or mirroring.
    pub fn read_as(&self, options: &ReadOptions) -> Result<Self> {
        Self::new(&self.path, self.whole.clone(), options)
    }

    fn new(path: &Path, whole: Samples, options: &ReadOptions) -> Result<Self> {
        let mut samples = whole.clone();
        let rate_hz = settle_rate(&mut samples, options)?;
        let mut origin = options.skip_ms * rate_hz / 1e3;
        if rate_hz == SAMPLE_RATE_HZ {
            origin = origin.round();
        }
        let end_ms = samples.captures.last().map_or(0.0, |last| last.times.end as f64 * 1e3 / rate_hz);
        if !(-MAX_GAP_S * 1e3..end_ms).contains(&options.skip_ms) {
            let allowed =
                format!("must be from {} to the recording's end, at {end_ms:.3} ms", -MAX_GAP_S * 1e3);
            return Err(Error::setting("--skip-ms", options.skip_ms, allowed));
        }
        let frequency_hz = keep_unbroken_captures(&mut samples, origin, rate_hz)?;
        let end = samples.captures.last().map_or(0, |last| last.times.end);
        Ok(Self {
            path: path.to_owned(),
            whole,
            samples,
            options: options.clone(),
            rate_hz,
            origin,
            frequency_hz,
            resampler: (rate_hz != SAMPLE_RATE_HZ).then(|| Resampler::new(rate_hz, origin)),
            length: ((end as f64 - origin) * SAMPLE_RATE_HZ / rate_hz).round() as usize,
        })
    }

    /// In samples at 1.92 Msps, after the skip.
    pub fn len(&self) -> usize {
        self.length
    }

    pub fn antennas(&self) -> usize {
        self.samples.antennas.len()
    }

    /// The file's own rate.
    pub fn rate_hz(&self) -> f64 {
        self.rate_hz
    }

    /// What was assumed or left out, for the user to read.
    pub fn notes(&self) -> &[String] {
        &self.samples.notes
    }

    pub fn rate_is_assumed(&self) -> bool {
        self.options.rate_hz.or(self.samples.rate_hz).is_none()
    }

    pub fn options(&self) -> &ReadOptions {
        &self.options
    }

    /// Whether both take the same bytes of one file in the same way.
    pub fn reads_like(&self, other: &Self) -> bool {
        let traits = |Self { samples, rate_hz, length, .. }: &Self| {
            let series = &samples.antennas[0][0];
            let start = series.bytes.offset() + samples.captures[0].skipped_bytes;
            (*rate_hz, *length, series.format, start, samples.captures.len())
        };
        traits(self) == traits(other)
    }

    /// The file's own samples from `start_s` after the skip, neither shifted nor checked.
    pub fn unchanged(&self, start_s: f64, count: usize) -> Result<Vec<Vec<Complex32>>> {
        let start = (self.origin + start_s * self.rate_hz) as i64;
        self.samples.read(start..start.saturating_add(count as i64))
    }

    /// The samples of each antenna in `range`, on the file's own scale. Beyond the end there is silence.
    pub fn read(&self, range: Range<usize>) -> Result<Vec<Vec<Complex32>>> {
        let mut antennas: Vec<_> = (0..self.antennas()).map(|_| vec![Complex32::ZERO; range.len()]).collect();
        let run = (RUN * SAMPLE_RATE_HZ / self.rate_hz) as usize;
        for done in (0..range.len()).step_by(run) {
            let (first, count) = ((range.start + done) as i64, run.min(range.len() - done));
            let times = match &self.resampler {
                Some(resampler) => resampler.inputs(&(first..first + count as i64)),
                None => self.origin as i64 + first..self.origin as i64 + first + count as i64,
            };
            for (tuned, samples) in self.tuned(times)?.iter().zip(&mut antennas) {
                let out = &mut samples[done..done + count];
                match &self.resampler {
                    Some(resampler) => resampler.apply(tuned, first, out),
                    None => out.copy_from_slice(tuned),
                }
            }
        }
        Ok(antennas)
    }

    /// The file's samples at `times`, shifted and conjugated.
    fn tuned(&self, times: Range<i64>) -> Result<Vec<Vec<Complex32>>> {
        let mut antennas = self.samples.read(times.clone())?;
        for samples in &mut antennas {
            self.check_finite(samples, times.start)?;
            for (capture, shared) in overlaps(&self.samples.captures, &times) {
                let retuned_hz =
                    capture.frequency_hz.zip(self.frequency_hz).map_or(0.0, |(now, then)| now - then);
                let mirror = if self.options.conjugate { -1.0 } else { 1.0 };
                let cycles_per_sample = (self.options.shift_hz + mirror * retuned_hz) / self.rate_hz;
                let places = (shared.start - times.start) as usize..(shared.end - times.start) as usize;
                mix(&mut samples[places], shared.start as f64 - self.origin, cycles_per_sample);
            }
            if self.options.conjugate {
                samples.iter_mut().for_each(|sample| *sample = sample.conj());
            }
        }
        Ok(antennas)
    }

    /// What was skipped only feeds the filter, so it is silenced and not refused.
    fn check_finite(&self, samples: &mut [Complex32], first: i64) -> Result<()> {
        let parts: &[f32] = bytemuck::cast_slice(samples);
        if parts.iter().fold(true, |all, part| all & part.is_finite()) {
            return Ok(());
        }
        for (time, sample) in (first..).zip(samples).filter(|(_, sample)| !sample.is_finite()) {
            if time as f64 >= self.origin {
                return Err(not_finite(time).within(self.path.display()));
            }
            *sample = Complex32::ZERO;
        }
        Ok(())
    }
}

impl Source for Baseband {
    fn len(&self) -> usize {
        self.len()
    }

    fn antennas(&self) -> usize {
        self.antennas()
    }

    fn read(&self, range: Range<usize>) -> Result<Vec<Vec<Complex32>>> {
        self.read(range)
    }

    fn rate_hz(&self) -> f64 {
        self.rate_hz()
    }

    fn legacy_signal(&self) -> Option<bool> {
        self.samples.legacy_signal
    }
}

/// The user's rate, or the file's, or else 1.92 Msps.
fn settle_rate(samples: &mut Samples, options: &ReadOptions) -> Result<f64> {
    let rate_hz = options.rate_hz.or(samples.rate_hz).unwrap_or(SAMPLE_RATE_HZ);
    match (options.rate_hz, samples.rate_hz) {
        (None, None) => {
            samples.notes.push("the file gives no rate, so 1.92 Msps is assumed; --rate sets it".into())
        }
        (Some(given), Some(own)) if given != own => {
            samples.notes.push(format!("--rate {given} replaces the file's own rate of {own}"));
        }
        _ => {}
    }
    if !(MIN_RATE_HZ..=MAX_RATE_HZ).contains(&rate_hz) {
        let allowed =
            format!("must be from {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz; --rate sets it, as in --rate 2.4M");
        return Err(Error::setting("sample rate", rate_hz, allowed));
    }
    if !(0.0..=rate_hz / 2.0).contains(&options.shift_hz.abs()) {
        let allowed = format!("must be within {} Hz of 0, which is half the sample rate", rate_hz / 2.0);
        return Err(Error::setting("--shift-hz", options.shift_hz, allowed));
    }
    Ok(rate_hz)
}

/// Keeps the captures from `origin` until a long gap or a far retuning, and gives the first one's frequency.
fn keep_unbroken_captures(samples: &mut Samples, origin: f64, rate_hz: f64) -> Result<Option<f64>> {
    let Samples { captures, notes, .. } = samples;
    let ms = |capture: &Capture| capture.times.start as f64 * 1e3 / rate_hz;
    let skipped = captures.partition_point(|capture| capture.times.end as f64 <= origin);
    captures.drain(..skipped.min(captures.len() - 1));
    if captures[0].times.start as f64 - origin > MAX_GAP_S * rate_hz {
        return Err(Error::Invalid(format!(
            "--skip-ms ends in a gap that core:global_index leaves; the next capture starts at {} ms",
            ms(&captures[0])
        )));
    }
    let frequency_hz = captures[0].frequency_hz;
    let retuned_hz =
        |capture: &Capture| capture.frequency_hz.zip(frequency_hz).map_or(0.0, |(now, then)| now - then);
    let lost = |pair: &[Capture]| pair[1].times.start - pair[0].times.end;
    let cause_of_break = |pair: &[Capture]| match retuned_hz(&pair[1]) {
        step_hz if step_hz.abs() >= rate_hz / 2.0 => Some(format!("core:frequency moves by {step_hz} Hz")),
        _ if lost(pair) as f64 > MAX_GAP_S * rate_hz => {
            Some(format!("core:global_index leaves a gap of over {MAX_GAP_S} s"))
        }
        _ => None,
    };
    let broken =
        captures.windows(2).enumerate().find_map(|(index, pair)| Some((index + 1, cause_of_break(pair)?)));
    if let Some((index, cause)) = broken {
        notes.push(format!(
            "reading stops where {cause}; --skip-ms {} reads on from there",
            ms(&captures[index])
        ));
        captures.truncate(index);
    }
    if let Some(first) = captures.windows(2).find(|pair| lost(pair) > 0) {
        notes.push(format!(
            "core:global_index says that {} samples were lost, the first before {} ms; they are read as silence",
            captures.windows(2).map(lost).sum::<i64>(),
            ms(&first[1])
        ));
    }
    if let Some((first, frequency_hz)) =
        captures.iter().find(|capture| retuned_hz(capture) != 0.0).zip(frequency_hz)
    {
        notes.push(format!(
            "core:frequency changes at {} ms; the samples are shifted so that {frequency_hz} Hz stays in the middle",
            ms(first)
        ));
    }
    Ok(frequency_hz)
}
