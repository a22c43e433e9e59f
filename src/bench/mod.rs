//! Measures decoders, and the stages of the chain.

mod decoders;
mod stages;

#[cfg(feature = "cli")]
pub(crate) use decoders::Suite;
pub use decoders::{BenchSettings, Measurement, compare_decoder};
pub use stages::{Stage, element_runner, stage_runner};
