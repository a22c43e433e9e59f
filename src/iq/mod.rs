//! IQ samples out of the transmitter and into a receiver.

#[cfg(feature = "cli")]
pub(crate) mod advice;
mod buffered;
#[cfg(feature = "cli")]
mod cell_settings;
#[cfg(feature = "cli")]
pub(crate) mod cell_waveform;
mod decode;
#[cfg(feature = "cli")]
pub(crate) mod file;
mod legacy;
mod measure;
mod mixer;
mod neighbours;
#[cfg(feature = "cli")]
pub(crate) mod notch;
mod playback;
mod preambles;
mod receiver;
mod reception;
mod recording;
mod resample;
#[cfg(feature = "cli")]
pub(crate) mod scan;
#[cfg(feature = "cli")]
pub(crate) mod sigmf;
mod spectrum;
mod waveform;

pub use decode::decode;
pub use receiver::DecodedBlock;
pub use reception::{DetectedPreamble, Reception};
pub use recording::Recording;
pub use waveform::{BlockStages, UnitStages, Waveform};
#[cfg(feature = "cli")]
pub(crate) use {
    decode::{Expected, decode_source},
    recording::Placement,
};
