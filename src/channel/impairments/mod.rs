//! What real radios do to a signal. Each impairment has a file, and both engines apply what it describes.
//!
//! Those on the way to the receiver are an [`Impairment`]. The transmitter's own are its [`Distortions`].

mod amplifier;
mod description;
mod drift;
mod evm;
mod filter;
mod offsets;
mod phase_noise;
mod retuning;
mod transmitter;

pub(crate) use amplifier::{Amplifier, BACKOFF_DB};
pub(crate) use description::{Impairment, Offsets};
pub(crate) use drift::{FREQUENCY_DRIFT_HZ_PER_S, TIMING_DRIFT_US_PER_S};
pub(crate) use evm::{EVM_PERCENT, Evm};
#[cfg(feature = "cli")]
pub(crate) use filter::TransmitFilter;
pub(crate) use offsets::{FREQUENCY_OFFSET_HZ, TIMING_OFFSET_US};
pub(crate) use phase_noise::{LINEWIDTH_HZ, PhaseWalk};
pub(crate) use transmitter::Distortions;

use super::random::Occasion;
use crate::Result;
use crate::input::{Group, Settings};
use crate::schedule::{Plan, Transmission};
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

    /// Adds those that only the sender of a `plan` has. They may change its gain at up to `room_hz`.
    pub fn read_planned(&mut self, settings: &mut Settings, plan: &Plan, room_hz: f64) -> Result<()> {
        self.0.extend(drift::read(settings, plan, room_hz)?);
        Ok(())
    }

    /// The keys that only planned links have.
    pub const PLANNED_GROUPS: &[&Group] = &[drift::KEYS];

    /// See [`Impairment::wander`].
    pub fn wander(&self) -> Offsets {
        self.0.iter().map(|impairment| impairment.wander()).sum()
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

    /// See [`Impairment::delay_s_at`].
    pub fn delay_s_at(&self, dwell: usize, time: f64) -> f64 {
        self.0.iter().map(|impairment| impairment.delay_s_at(dwell, time)).sum()
    }
}
