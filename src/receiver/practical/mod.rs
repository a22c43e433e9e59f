//! The practical receiver: Wiener filters for the limits that it is told, over the whole of a transmission.

mod autocorrelation;
mod estimator;
mod levels;
mod offset;
mod tone;
mod windows;

pub(super) use estimator::{Design, Practical};
