//! The air: senders, their fading and impairments, noise, and the two engines that apply them.

mod air;
mod delay_line;
mod emitter;
mod energy;
mod fading;
pub(crate) mod grid;
mod impairments;
mod memo;
mod modes;
mod path;
mod pilots;
mod precoder;
mod profile;
pub(crate) mod random;
pub(crate) mod samples;
mod settings;
pub(crate) mod shortcut;
mod tilt;
pub(crate) mod tones;
pub(crate) mod validity;
mod waveform;

pub(crate) use air::{Air, AirDesign, Source, draw_payloads};
pub(crate) use emitter::{Emitter, EmitterDesign};
pub(crate) use energy::{Energy, Mixture};
pub(crate) use fading::{Fading, FadingModel};
#[cfg(test)]
pub(crate) use impairments::Impairment;
#[cfg(feature = "cli")]
pub(crate) use impairments::TransmitFilter;
pub(crate) use impairments::{
    BACKOFF_DB, Distortions, EVM_PERCENT, FREQUENCY_DRIFT_HZ_PER_S, FREQUENCY_OFFSET_HZ, Impairments,
    LINEWIDTH_HZ, Offsets, TIMING_DRIFT_US_PER_S, TIMING_OFFSET_US,
};
pub(crate) use modes::find_modes;
pub(crate) use path::{Path, PathModel};
pub(crate) use precoder::Precoder;
pub(crate) use profile::{Profile, Tap};
pub(crate) use random::noise_variance;
pub(crate) use settings::{
    ChannelSettings, DELAY_SPREAD_NS, DOPPLER_HZ, KEYS, MODEL, Profiles, RX_ANTENNAS, load_profile,
};
pub(crate) use waveform::Arrival;
