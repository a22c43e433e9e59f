//! What real radios do to a signal. Each impairment has a file, and both engines apply what it describes.

mod description;
mod offsets;
mod retuning;

pub(crate) use description::{Impairment, Offsets};
pub(crate) use offsets::{FREQUENCY_OFFSET_HZ, TIMING_OFFSET_US};

use super::random::Occasion;
use crate::Result;
use crate::input::{Group, Settings};
use crate::schedule::Transmission;
use num_complex::Complex32;

type Reader = fn(&mut Settings) -> Result<Box<dyn Impairment>>;

/// Each with its keys, if it has any.
const ALL: &[(Reader, Option<&Group>)] = &[(offsets::read, Some(offsets::KEYS)), (retuning::read, None)];

/// The impairments of one sender, acting together.
#[derive(Debug, Default)]
pub(crate) struct Impairments(pub Vec<Box<dyn Impairment>>);

impl Clone for Impairments {
    fn clone(&self) -> Self {
        Self(self.0.iter().map(|impairment| impairment.boxed()).collect())
    }
}

impl Impairments {
    pub fn read(settings: &mut Settings) -> Result<Self> {
        ALL.iter().map(|(read, _)| read(settings)).collect::<Result<_>>().map(Self)
    }

    pub fn groups() -> Vec<&'static Group> {
        ALL.iter().filter_map(|(_, keys)| *keys).collect()
    }

    /// See [`Impairment::reach`].
    pub fn reach(&self) -> Offsets {
        self.0.iter().map(|impairment| impairment.reach()).sum()
    }

    /// See [`Impairment::fastest_hz`].
    pub fn fastest_hz(&self) -> f64 {
        self.0.iter().map(|impairment| impairment.fastest_hz()).sum()
    }

    /// See [`Impairment::draw`].
    pub fn draw(&mut self, occasion: &Occasion, transmission: &Transmission) -> Offsets {
        self.0.iter_mut().map(|impairment| impairment.draw(occasion, transmission)).sum()
    }

    /// See [`Impairment::gain_at`].
    pub fn gain_at(&self, dwell: usize, time: f64) -> Option<Complex32> {
        self.0.iter().filter_map(|impairment| impairment.gain_at(dwell, time)).reduce(|a, b| a * b)
    }
}
