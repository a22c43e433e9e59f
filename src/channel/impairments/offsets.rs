//! The receiver's errors of frequency and timing. They are its own, so all senders get the same.

use super::{Impairment, Offsets};
use crate::Result;
use crate::channel::random::{Occasion, Purpose};
use crate::input::Settings;
use crate::schedule::Transmission;

/// Magnitudes; each trial draws the signs.
#[derive(Clone, Debug)]
struct SteadyOffsets(Offsets);

pub(super) fn read(settings: &mut Settings) -> Result<Box<dyn Impairment>> {
    Ok(Box::new(SteadyOffsets(Offsets {
        frequency_hz: settings.number("channel.frequency_offset_hz", -7500.0..=7500.0, 0.0)?.abs(),
        delay_us: settings.number("channel.timing_offset_us", -10.0..=10.0, 0.0)?.abs(),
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
        let mut signs = occasion.trial.stream(Purpose::Offsets, 0);
        let mut signed = |magnitude: f64| if signs.coin() { magnitude } else { -magnitude };
        let delay_us = signed(self.0.delay_us);
        Offsets { frequency_hz: signed(self.0.frequency_hz), delay_us }
    }
}
