//! The transmit filter: a raised cosine about the centre of the grid, with no delay.

use crate::modem::Layout;
use std::f64::consts::PI;

#[derive(Clone, Copy, Debug)]
pub(crate) struct TransmitFilter {
    pub centre_hz: f64,
    /// At half the amplitude.
    pub width_hz: f64,
}

impl TransmitFilter {
    pub const ROLL_OFF: f64 = 0.25;

    pub fn new(layout: &Layout, width_hz: f64) -> Self {
        Self { centre_hz: (layout.frequency_hz(0) + layout.frequency_hz(layout.width - 1)) / 2.0, width_hz }
    }

    /// The width of the filter that is flat over the grid and `spare` more subcarriers.
    pub fn flat_width_hz(layout: &Layout, spare: usize) -> f64 {
        (layout.width + spare) as f64 * layout.numerology.spacing_hz() / (1.0 - Self::ROLL_OFF)
    }

    /// It passes nothing further than this from its centre.
    pub fn stop_hz(self) -> f64 {
        (1.0 + Self::ROLL_OFF) * self.width_hz / 2.0
    }

    /// The factor on the amplitude.
    pub fn gain(self, frequency_hz: f64) -> f64 {
        let distance = (frequency_hz - self.centre_hz).abs() / (self.width_hz / 2.0);
        0.5 - 0.5 * (PI / 2.0 * ((distance - 1.0) / Self::ROLL_OFF).clamp(-1.0, 1.0)).sin()
    }
}
