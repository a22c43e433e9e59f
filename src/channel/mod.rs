//! Delay profiles, fading, offsets and noise, and the two engines that apply them.

mod fading;
pub(crate) mod grid;
mod path;
mod profile;
pub(crate) mod random;
mod settings;
pub(crate) mod validity;
pub(crate) mod waveform;

pub(crate) use fading::{Fading, FadingModel};
pub(crate) use path::{Path, PathModel};
pub(crate) use profile::{Profile, Tap};
pub(crate) use settings::{ChannelSettings, Profiles};

/// The noise variance per resource element and antenna, for a signal of unit mean energy.
pub(crate) fn noise_variance(snr_db: f64) -> f32 {
    10f64.powf(-snr_db / 10.0) as f32
}
