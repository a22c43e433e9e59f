//! From a scenario's file to its checked cases, and the conformance points.

pub(crate) mod budget;
mod case;
#[cfg(feature = "cli")]
pub(crate) mod conformance;
mod file;
pub(crate) mod keys;
mod memory;
pub(crate) mod overrides;
pub(crate) mod run_settings;
mod snrs;

pub(crate) use case::{Case, Expanded, expand, label, only_curve, push_new};
pub use file::Scenario;
pub(crate) use file::VARIANT;
pub(crate) use run_settings::{RunSettings, Target};
pub(crate) use snrs::SNR_RANGE_DB;
