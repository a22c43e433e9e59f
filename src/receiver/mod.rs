//! Synchronisation, channel estimation, combining and demapping.
//!
//! Nothing here can import `channel`. The practical receiver sees samples, the plan and its own
//! settings; perfect knowledge reaches the [`Combiner`] as an input from outside.

mod acknowledgement;
mod autocorrelation;
mod combiner;
pub(crate) mod decoder;
mod equaliser;
mod estimator;
mod estimators;
mod front_end;
mod levels;
mod offset;
mod prior;
pub(crate) mod settings;
mod soft_bits;
mod tone;
mod trial_windows;
mod windows;

pub(crate) use combiner::Combiner;
pub(crate) use decoder::read_decoder;
pub(crate) use estimator::{Estimator, EstimatorDesign, Measurement};
pub(crate) use estimators::{EstimatorDesigns, Estimators};
pub(crate) use front_end::{FrontEnd, FrontEndDesign};
pub(crate) use settings::{Limits, ReceiverSettings};
pub(crate) use soft_bits::flip_signs;
