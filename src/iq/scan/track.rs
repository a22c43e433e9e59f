//! Where a cell's subframes lie in a recording, and on which frequency.

use crate::modem::SUBFRAME_SAMPLES;
use crate::schedule::calendar::Subframe;

pub(super) const FRAME_SAMPLES: usize = 10 * SUBFRAME_SAMPLES;

/// Its subframes are numbered as the cell's as far as that is known: within the frame from NPSS, modulo 8 frames
/// from NSSS, and in full from MIB-NB.
#[derive(Clone, Copy, Debug)]
pub(super) struct Track {
    /// The sample at which subframe 0 starts, which is before the first that is held.
    pub origin: f64,
    /// Samples of the recording for each of the cell's: above 1 if the recording's clock is fast.
    pub clock: f64,
    pub offset_hz: f64,
}

impl Track {
    /// The track on which a frame starts at `sample`.
    pub fn through(sample: f64, offset_hz: f64) -> Self {
        let frame = FRAME_SAMPLES as f64;
        Self { origin: sample.rem_euclid(frame) - 2.0 * frame, clock: 1.0, offset_hz }
    }

    pub fn start_of(&self, subframe: Subframe) -> f64 {
        self.origin + subframe.first_sample() as f64 * self.clock
    }

    /// Frames from subframe 0 to `sample`.
    pub fn frames_to(&self, sample: f64) -> f64 {
        (sample - self.origin) / self.clock / FRAME_SAMPLES as f64
    }

    /// The same instants, with `frames` added to each frame's number.
    pub fn renumbered(self, frames: i64) -> Self {
        Self { origin: self.origin - frames as f64 * FRAME_SAMPLES as f64 * self.clock, ..self }
    }

    pub fn delayed(self, samples: f64) -> Self {
        Self { origin: self.origin + samples, ..self }
    }

    /// Later by `slope` samples for each sample after `pivot`.
    pub fn tilted(self, slope: f64, pivot: f64) -> Self {
        Self {
            origin: self.origin + slope * (self.origin - pivot),
            clock: self.clock * (1.0 + slope),
            ..self
        }
    }
}
