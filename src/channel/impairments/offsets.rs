//! The receiver's errors of frequency and timing. They are its own, so all senders get the same.

use super::{Impairment, Offsets};
use crate::Result;
use crate::channel::random::{Occasion, Purpose};
use crate::input::{Key, Number, Settings, keys};
use crate::schedule::Transmission;

keys! {
    pub(super) KEYS = "offsets";
    /// The receiver's frequency error. Its sign is drawn for each trial.
    pub(crate) FREQUENCY_OFFSET_HZ: Number =
        Key::number("channel.frequency_offset_hz", -7500.0..=7500.0).or(0.0).unit("Hz").example("50");
    /// The receiver's timing error. Its sign is drawn for each trial.
    pub(crate) TIMING_OFFSET_US: Number =
        Key::number("channel.timing_offset_us", -10.0..=10.0).or(0.0).unit("µs").example("2.6");
}

/// Magnitudes; each trial draws the signs.
#[derive(Clone, Debug)]
struct SteadyOffsets(Offsets);

pub(super) fn read(settings: &mut Settings) -> Result<Box<dyn Impairment>> {
    Ok(Box::new(SteadyOffsets(Offsets {
        frequency_hz: settings.get(FREQUENCY_OFFSET_HZ)?.abs(),
        delay_us: settings.get(TIMING_OFFSET_US)?.abs(),
    })))
}

impl Impairment for SteadyOffsets {
    fn boxed(&self) -> Box<dyn Impairment> {
        Box::new(self.clone())
    }

    fn reach(&self) -> Offsets {
        self.0
    }

    fn draw(&mut self, occasion: &Occasion, _: &Transmission) -> Offsets {
        self.0.with_signs(occasion.trial.stream(Purpose::Offsets, 0))
    }
}
