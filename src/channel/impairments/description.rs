//! The terms in which an impairment is described. The engines know nothing else about it.

use crate::channel::random::{Occasion, Stream};
use crate::schedule::Transmission;
use num_complex::Complex32;

/// Shifts that hold for a whole transmission.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Offsets {
    pub frequency_hz: f64,
    pub delay_us: f64,
}

impl Offsets {
    pub fn delay_s(self) -> f64 {
        self.delay_us * 1e-6
    }

    /// These magnitudes, each with a sign from `signs`.
    pub(super) fn with_signs(self, mut signs: Stream) -> Self {
        let mut signed = |magnitude: f64| if signs.coin() { magnitude } else { -magnitude };
        let delay_us = signed(self.delay_us);
        Self { frequency_hz: signed(self.frequency_hz), delay_us }
    }
}

impl std::iter::Sum for Offsets {
    fn sum<I: Iterator<Item = Self>>(offsets: I) -> Self {
        offsets.fold(Self::default(), |a, b| Self {
            frequency_hz: a.frequency_hz + b.frequency_hz,
            delay_us: a.delay_us + b.delay_us,
        })
    }
}

/// Steady offsets, and a gain and a delay that may change with time. Each thread and sender has its own copy.
pub(crate) trait Impairment: std::fmt::Debug + Send + Sync {
    fn boxed(&self) -> Box<dyn Impairment>;

    /// The largest magnitudes that [`Self::draw`] returns. A receiver's default limits follow them.
    fn reach(&self) -> Offsets {
        Offsets::default()
    }

    /// How far frequency and delay move to either side of what [`Self::draw`] returns.
    fn wander(&self) -> Offsets {
        Offsets::default()
    }

    /// The highest frequency at which the gain of a subcarrier changes within a dwell. The engines sample
    /// [`Self::gain_at`] and [`Self::delay_s_at`] accordingly.
    fn fastest_hz(&self) -> f64 {
        0.0
    }

    /// Draws what happens to one transmission, and returns its steady part.
    fn draw(&mut self, occasion: &Occasion, transmission: &Transmission) -> Offsets;

    /// The factor on the signal in `dwell`, at `time` samples into the transmission; `None` stands for 1.
    fn gain_at(&self, _dwell: usize, _time: f64) -> Option<Complex32> {
        None
    }

    /// What is added to the steady delay there. It stays within [`Self::wander`].
    fn delay_s_at(&self, _dwell: usize, _time: f64) -> f64 {
        0.0
    }
}
