//! A link-level simulator for NB-IoT and LTE-M.
//!
//! A [`Scenario`] says what to simulate. [`run`] gives its BLER curves and [`coverage`] the SNR that
//! each curve needs; a [`Folder`] does the same with results that are saved and can be resumed.
//! [`Waveform`] and [`decode`] take IQ samples out and in, and [`coding`] and [`phy`] have the
//! building blocks. [`dci`] and [`groups`] encode and decode scheduling fields.
//! [`Options::with_estimator`] and [`Options::with_decoder`] put a stage of your own into a run, and [`Trials`]
//! draws data to train it on.
//!
//! ```
//! let scenario = nblink::Scenario::from_toml(
//!     r#"
//!     link = { type = "npdsch", tbs = 256, subframes = 4, repetitions = [1, 4] }
//!     channel = { model = "epa", doppler_hz = 5 }
//!     run = { precision_db = 1 }
//!     "#,
//! )?;
//! for curve in nblink::coverage(&scenario, &nblink::Options::default())?.curves() {
//!     println!("{}: {:?}", curve.label(), curve.requirement());
//! }
//! # Ok::<(), nblink::Error>(())
//! ```

// Timelines and signal reports are reached only through the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

// Each module imports only from those above it.
mod error;

mod files;

mod simd;

mod input;

pub mod coding;

mod modem;

mod signalling;

mod schedule;

mod signal;

mod channel;

mod receiver;

mod link;

pub mod phy;

mod trial;

mod scenario;

mod results;

mod runner;

mod iq;

mod bench;

mod report;

#[doc(hidden)]
pub mod internals;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use bench::{BenchSettings, Measurement, compare_decoder};
pub use error::{Error, Result};
pub use iq::{
    BlockStages, DecodedBlock, DetectedPreamble, Reception, Recording, UnitStages, Waveform, decode,
};
pub use ndarray;
pub use num_complex::Complex32;
pub use rand;
pub use report::{Folder, Plot};
pub use results::{Curve, Point, Requirement, Results};
pub use runner::{
    Executor, Options, Progress, TrialData, Trials, coverage, coverage_with_progress, run, run_job,
    run_with_progress,
};
pub use scenario::Scenario;
pub use signalling::{dci, groups};
pub use simd::Backend;
