//! A recording's samples, by the units of a plan.

use super::buffered::Buffered;
use super::mixer::mix;
use crate::modem::SAMPLE_RATE_HZ;
use crate::schedule::{Transmission, Unit};
use crate::signal::{GUARD_SAMPLES, SampleSource};
use num_complex::Complex32;
use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) struct Playback<'a> {
    pub samples: &'a Buffered<'a>,
    /// The plan's time of the recording's first sample.
    pub first: i64,
    /// This is moved to 0 Hz.
    pub tuned_hz: f64,
}

impl Playback<'_> {
    /// The same recording, if its signal comes `samples` late.
    pub fn late_by(self, samples: i64) -> Self {
        Self { first: self.first - samples, ..self }
    }

    /// Whether it has these `samples` of `unit`.
    pub fn covers(&self, unit: &Unit, samples: Range<usize>) -> bool {
        let start = unit.start as i64 - self.first;
        start + samples.start as i64 >= 0 && start + samples.end as i64 <= self.samples.len() as i64
    }

    /// Fills `out` from `lead` samples before `unit` on, with zeros outside the recording.
    pub fn read(&self, antenna: usize, unit: &Unit, lead: usize, out: &mut [Complex32]) {
        let start = unit.start as i64 - self.first - lead as i64;
        self.samples.read(antenna, start, out);
        mix(out, start as f64, -self.tuned_hz / SAMPLE_RATE_HZ);
    }
}

impl SampleSource for (Playback<'_>, &Transmission) {
    fn read_unit(&mut self, unit: usize, out: &mut [Complex32]) {
        let (playback, transmission) = self;
        for (antenna, out) in out.chunks_exact_mut(out.len() / playback.samples.antennas()).enumerate() {
            playback.read(antenna, &transmission.units[unit], GUARD_SAMPLES, out);
        }
    }
}
