//! An oscillator that retunes to another narrowband, or is corrected in a gap, comes back with any phase.

use super::{Impairment, Offsets};
use crate::Result;
use crate::channel::random::{Occasion, Purpose};
use crate::input::Settings;
use crate::schedule::Transmission;
use num_complex::Complex32;

/// The phase of each dwell; none if the transmission has only one.
#[derive(Clone, Debug)]
struct Retuning(Vec<Complex32>);

pub(super) fn read(_: &mut Settings) -> Result<Box<dyn Impairment>> {
    Ok(Box::new(Retuning(Vec::new())))
}

impl Impairment for Retuning {
    fn boxed(&self) -> Box<dyn Impairment> {
        Box::new(self.clone())
    }

    fn draw(&mut self, occasion: &Occasion, transmission: &Transmission) -> Offsets {
        self.0.clear();
        if transmission.dwells.len() > 1 {
            let mut phases = occasion.stream(Purpose::Retuning);
            for dwell in &transmission.dwells {
                // A new precoder begins a dwell too, and leaves the oscillator alone.
                let runs_on = |_: &&Complex32| {
                    transmission.units[dwell.start - 1].keeps_phase(&transmission.units[dwell.start])
                };
                self.0.push(self.0.last().filter(runs_on).copied().unwrap_or_else(|| phases.phase()));
            }
        }
        Offsets::default()
    }

    fn gain_at(&self, dwell: usize, _: f64) -> Option<Complex32> {
        self.0.get(dwell).copied()
    }
}
