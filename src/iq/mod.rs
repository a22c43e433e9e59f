//! IQ samples out of the transmitter and into a receiver.

#[cfg(feature = "cli")]
mod cell_settings;
#[cfg(feature = "cli")]
pub(crate) mod cell_waveform;
mod decode;
#[cfg(feature = "cli")]
pub(crate) mod file;
mod legacy;
mod measure;
mod playback;
mod receiver;
mod reception;
mod resample;
#[cfg(feature = "cli")]
pub(crate) mod scan;
#[cfg(feature = "cli")]
pub(crate) mod sigmf;
mod waveform;

pub use decode::{Recording, decode};
pub use receiver::DecodedBlock;
pub use reception::Reception;
pub use waveform::{BlockStages, UnitStages, Waveform};
