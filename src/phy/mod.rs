//! The simulator's mapper, fading and float decoders, for use outside a scenario.

mod constellation;
mod estimator;
mod estimators;
mod fading;
mod pilots;
mod soft_decoder;

pub use constellation::Constellation;
pub use estimator::Estimator;
pub use estimators::{BuiltInEstimator, EstimatorLimits};
pub use fading::TapGains;
pub use pilots::{Pilot, Pilots};
pub use soft_decoder::{Algorithm, SoftDecoder};
