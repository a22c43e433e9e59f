//! A link-level simulator for NB-IoT and LTE-M.

pub mod coding;
mod error;
mod report;
mod simd;

pub use error::{Error, Result};
pub use simd::Backend;
