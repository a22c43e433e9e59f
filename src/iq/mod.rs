//! IQ samples out of the transmitter and into a receiver.

mod decode;
mod legacy;
mod resample;
#[cfg(feature = "cli")]
pub(crate) mod sigmf;
mod tuning;
mod waveform;

pub use decode::{DecodedBlock, Reception, Recording, decode};
pub use waveform::{BlockStages, UnitStages, Waveform};
