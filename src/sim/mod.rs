//! Scenarios, the Monte Carlo runner, statistics and searches.

mod bare;
mod bench;
mod case;
mod chain;
#[cfg(feature = "cli")]
pub(crate) mod conformance;
mod counts;
mod cycle;
mod driver;
mod experiment;
mod harq;
mod iq;
pub(crate) mod keys;
mod nr;
mod options;
mod radio;
mod remote;
mod results;
mod resume;
mod run_settings;
mod sampler;
mod scenario;
mod search;
mod sweep;

#[cfg(feature = "cli")]
pub(crate) use bench::Suite;
pub use bench::{BenchSettings, Measurement, compare_decoder};
pub use chain::stages::{Stage, stage_runner};
pub(crate) use driver::{Observer, Run};
pub use driver::{Progress, coverage, coverage_with_progress, run, run_with_progress};
pub use iq::{BlockStages, DecodedBlock, Reception, Recording, UnitStages, Waveform, decode};
pub use options::Options;
pub use remote::{Executor, run_job};
pub use results::{Curve, Point, Requirement, Results};
pub(crate) use results::{Kind, Stop};
pub use scenario::Scenario;
pub(crate) use {case::VARIANT, case::label};
