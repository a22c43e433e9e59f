//! The stages of the simulator's chain, for a chain of your own. `examples/chain_by_hand.rs` joins them.
//!
//! | Sending | Receiving | Between |
//! |---|---|---|
//! | [`CircularBuffer`] | [`SoftBuffer`], [`SoftDecoder`] | blocks and codewords |
//! | [`Interleaver`], [`Scrambler`] | the same | codewords and scrambled bits |
//! | [`Constellation`] | the same | bits and symbols |
//! | [`ResourceGrid`] | [`Combiner`] | symbols and grids |
//! | [`PhaseRotation`], [`Ofdm`] | the same | grids and samples |
//!
//! [`Channel`] and [`add_noise`] act on grids or on samples, and [`TapGains`] is fading without a link.
//! An [`Estimator`] finds the channel from a grid's [`Pilots`].
//!
//! Arrays come as views of [`ndarray`], in any memory layout. A call that returns a new array or vector
//! has a twin that ends in `_into` and reuses yours. A positive LLR means bit 0.
//!
//! A wrong shape, a NaN or a value out of range is an error, with these exceptions: [`Constellation::demap`] does not
//! check its values, [`Scrambler`] and [`Interleaver`] pass on any LLR, and [`SoftDecoder`] takes NaN as not received.

mod channel;
mod checks;
mod circular_buffer;
mod combiner;
mod constellation;
mod elements;
mod estimator;
mod estimators;
mod fading;
mod grid;
mod interleaver;
mod keys;
mod noise;
mod ofdm;
mod pilots;
mod rotation;
mod scrambler;
mod soft_decoder;
mod unit;

pub use channel::Channel;
pub use circular_buffer::{CircularBuffer, SoftBuffer};
pub use combiner::Combiner;
pub use constellation::Constellation;
pub use estimator::Estimator;
pub use estimators::{BuiltInEstimator, EstimatorLimits};
pub use fading::TapGains;
pub use grid::ResourceGrid;
pub use interleaver::Interleaver;
pub use noise::add_noise;
pub use ofdm::Ofdm;
pub use pilots::{Pilot, Pilots};
pub use rotation::PhaseRotation;
pub use scrambler::Scrambler;
pub use soft_decoder::{Algorithm, SoftDecoder};
pub use unit::Unit;
