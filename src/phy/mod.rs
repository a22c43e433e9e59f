//! The simulator's mapper, fading and float decoders, for use outside a scenario.

mod constellation;
mod fading;
mod soft_decoder;

pub use constellation::Constellation;
pub use fading::TapGains;
pub use soft_decoder::{Algorithm, SoftDecoder};
