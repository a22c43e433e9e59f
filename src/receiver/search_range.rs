//! How far from their nominal places a receiver looks for the frequency and the timing.

use crate::modem::{Layout, SAMPLE_RATE_HZ};

#[derive(Clone, Copy, Debug)]
pub(crate) struct SearchRange {
    pub frequency_offset_hz: f64,
    /// How far the channel's mean delay may be from zero.
    pub delay_s: f64,
}

impl SearchRange {
    /// Whether the signal may lie so far from the nominal FFT window that finding it costs more than about
    /// half a dB. A single tone cannot move its window at all.
    pub fn has_wide_delay_range(&self, layout: &Layout) -> bool {
        layout.width > 1 && self.delay_s * SAMPLE_RATE_HZ > 1.5 * layout.numerology.prefix(1) as f64
    }
}
