//! Constellations, resource grids, reference signals and waveforms.

mod constellation;
pub(crate) mod downlink;
mod layout;
mod numerology;
pub(crate) mod ofdm;
mod rotation;
pub(crate) mod scrambling;
pub(crate) mod sync_signals;
mod tones;
pub(crate) mod uplink;

pub(crate) use constellation::{Modulation, quarter_turns};
pub(crate) use layout::{Band, Energies, Layout, Snapshot};
pub(crate) use numerology::{Numerology, SAMPLE_RATE_HZ, SUBFRAME_SAMPLES};
pub(crate) use rotation::PhaseRotation;
