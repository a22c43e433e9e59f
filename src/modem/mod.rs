//! Constellations, resource grids, reference signals and waveforms.

pub(crate) mod beams;
mod constellation;
pub(crate) mod downlink;
mod layout;
pub(crate) mod mpdcch;
mod numerology;
pub(crate) mod ofdm;
mod preamble;
pub(crate) mod pucch;
mod rate;
mod rotation;
pub(crate) mod scrambling;
mod snapshot;
pub(crate) mod sync_signals;
mod tones;
pub(crate) mod uplink;

pub(crate) use constellation::{Modulation, quarter_turns};
pub(crate) use layout::{Band, Energies, Layout};
pub(crate) use numerology::Numerology;
pub(crate) use preamble::PreambleFormat;
pub(crate) use rate::{SAMPLE_RATE_HZ, SUBFRAME_SAMPLES};
pub(crate) use rotation::PhaseRotation;
pub(crate) use snapshot::Snapshot;
