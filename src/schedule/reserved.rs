//! The subframes in which NPRACH takes subcarriers that NPUSCH would use (TS 36.211 10.1.3.6).

use super::calendar::{Calendar, Subframe};
use super::preambles::Resource;
use crate::modem::SUBFRAME_SAMPLES;

/// One entry for each subframe until the frame number wraps.
#[derive(Debug)]
pub(crate) struct Reserved(Vec<bool>);

impl Reserved {
    pub fn nothing() -> Self {
        Self(vec![false; Calendar::PERIOD as usize])
    }

    /// Adds an occasion `start_ms` into each frame whose number is a multiple of the period (10.1.6.1).
    /// A preamble's gaps are no part of the resource.
    pub fn add(&mut self, resource: &Resource, period_ms: usize, start_ms: usize) {
        let (format, cycle_ms) = (resource.format, self.0.len());
        for occasion_ms in (0..cycle_ms).step_by(period_ms).map(|frame_ms| frame_ms + start_ms) {
            for start in (0..resource.groups()).map(|group| format.group_start(group)) {
                let end = start + format.group_samples();
                for ms in start / SUBFRAME_SAMPLES..end.div_ceil(SUBFRAME_SAMPLES) {
                    self.0[(occasion_ms + ms) % cycle_ms] = true;
                }
            }
        }
    }

    /// Whether it has any of the `count` subframes from `first` on.
    pub fn overlaps(&self, first: Subframe, count: u64) -> bool {
        first.onwards().take(count as usize).any(|subframe| self.0[subframe.count() as usize])
    }

    /// The share of the units of `unit_ms` that it leaves free.
    pub fn free_share(&self, unit_ms: u64) -> f64 {
        let starts = (0..Calendar::PERIOD).step_by(unit_ms as usize);
        let free = starts.filter(|&start| !self.overlaps(Subframe(start), unit_ms)).count();
        (free as u64 * unit_ms) as f64 / Calendar::PERIOD as f64
    }
}
