//! Takes steady tones out of a recording, such as the DC spike of a radio.

use super::buffered::Source;
use crate::Result;
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::ofdm::turn;
use crate::simd::narrow;
use num_complex::{Complex32, Complex64};
use std::ops::Range;

/// A tone is taken to be steady for 10 ms, which notches out about 100 Hz.
const STEADY_SAMPLES: usize = 19_200;

pub(super) struct Notch {
    tone: Vec<Complex32>,
}

impl Notch {
    pub fn new(tone_hz: f64) -> Self {
        Self { tone: (0..STEADY_SAMPLES).map(|n| turn(n as f64 * tone_hz / SAMPLE_RATE_HZ)).collect() }
    }

    pub fn apply(&self, samples: &mut [Complex32]) {
        for run in samples.chunks_mut(STEADY_SAMPLES) {
            let mut sum = Complex64::ZERO;
            // Short sums keep the precision that a tone far above the signal needs.
            for (run, tone) in run.chunks(64).zip(self.tone.chunks(64)) {
                let short: Complex32 = run.iter().zip(tone).map(|(sample, tone)| sample * tone.conj()).sum();
                sum += Complex64::new(short.re.into(), short.im.into());
            }
            let level = narrow(sum / run.len() as f64);
            run.iter_mut().zip(&self.tone).for_each(|(sample, tone)| *sample -= level * tone);
        }
    }
}

/// A recording without some tones.
pub(crate) struct Notched<'a> {
    source: &'a dyn Source,
    notches: Vec<Notch>,
}

impl<'a> Notched<'a> {
    pub fn new(source: &'a dyn Source, tones_hz: impl Iterator<Item = f64>) -> Self {
        Self { source, notches: tones_hz.map(Notch::new).collect() }
    }
}

impl Source for Notched<'_> {
    fn len(&self) -> usize {
        self.source.len()
    }

    fn antennas(&self) -> usize {
        self.source.antennas()
    }

    fn read(&self, range: Range<usize>) -> Result<Vec<Vec<Complex32>>> {
        if self.notches.is_empty() {
            return self.source.read(range);
        }
        // Whole runs, so that a sample does not depend on which others are asked for.
        let start = range.start / STEADY_SAMPLES * STEADY_SAMPLES;
        let end = range.end.next_multiple_of(STEADY_SAMPLES).min(self.len()).max(range.end);
        let mut antennas = self.source.read(start..end)?;
        for samples in &mut antennas {
            self.notches.iter().for_each(|notch| notch.apply(samples));
            *samples = samples[range.start - start..range.end - start].to_vec();
        }
        Ok(antennas)
    }

    fn rate_hz(&self) -> f64 {
        self.source.rate_hz()
    }

    fn legacy_signal(&self) -> Option<bool> {
        self.source.legacy_signal()
    }
}
