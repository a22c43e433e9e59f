//! Synchronisation, channel estimation, combining and demapping.
//!
//! Nothing here can import `channel`. A receiver sees samples, the plan and its own
//! settings; perfect knowledge reaches the [`Combiner`] as an input from outside.

mod acknowledgement;
mod adaptive;
mod basic;
mod beams;
mod blocks;
mod combiner;
pub(crate) mod decoder;
mod equaliser;
mod estimator;
mod estimators;
mod from_pilots;
mod front_end;
mod history;
mod measurement;
mod practical;
pub(crate) mod preamble;
mod prior;
mod reach;
mod search_range;
pub(crate) mod settings;
mod soft_bits;
mod trial_windows;

pub(crate) use adaptive::{AckPresence, AckSearch, AckSearchDesign, Pass, SecondPass};
pub(crate) use blocks::Blocks;
pub(crate) use combiner::Combiner;
pub(crate) use decoder::read_decoder;
pub(crate) use equaliser::Equaliser;
pub(crate) use estimator::Estimator;
pub(crate) use estimators::{EstimatorDesigns, Estimators};
pub(crate) use front_end::{FrontEnd, FrontEndDesign};
pub(crate) use history::{History, Stages};
pub(crate) use measurement::Measurement;
pub(crate) use reach::{ACK_OFFSET_SHARE, UNCORRECTED_HZ};
pub(crate) use settings::{Limits, ReceiverSettings};
pub(crate) use soft_bits::flip_signs;
pub(crate) use trial_windows::window_for;
