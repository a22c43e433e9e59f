//! From a scenario's file to its checked cases, and the conformance points.

mod case;
#[cfg(feature = "cli")]
pub(crate) mod conformance;
mod file;
pub(crate) mod keys;
mod run_settings;

pub(crate) use case::{Case, VARIANT, expand, label, only_curve, push_new};
pub use file::Scenario;
pub(crate) use run_settings::{RunSettings, SNR_RANGE_DB, Target};
