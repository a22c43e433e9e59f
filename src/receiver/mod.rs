//! Synchronisation, channel estimation, combining and demapping.
//!
//! Nothing here can import `channel`. The practical receiver sees samples, the plan and its own
//! settings; perfect knowledge reaches the [`Combiner`] as an input from outside.

mod acknowledgement;
mod combiner;
pub(crate) mod decoder;
mod estimator;
mod estimators;
mod front_end;
mod levels;
mod offset;
mod pilots;
mod prior;
pub(crate) mod settings;
mod tone;
mod trial_windows;
mod windows;

pub(crate) use combiner::{Combiner, flip_signs};
pub(crate) use decoder::read_decoder;
pub(crate) use estimator::{Estimator, EstimatorDesign};
pub(crate) use estimators::{EstimatorDesigns, Estimators};
pub(crate) use front_end::{FrontEnd, FrontEndDesign};
pub(crate) use settings::{Limits, ReceiverSettings};
