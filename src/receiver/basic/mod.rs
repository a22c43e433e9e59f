//! The basic receiver: one fixed design for each direction, of parts that a cheap modem has.
//!
//! It is built from the plan and the number of antennas alone. Pilots are averaged over a few slots
//! (`average`) and then interpolated across frequency (`filter`), each after a loop (`tracking`) has taken
//! out their steady turn. The estimate is held over a subframe, and the soft bits are stored coarsely.

mod average;
mod constants;
mod estimator;
mod filter;
mod reach;
mod soft_buffer;
#[cfg(test)]
mod tests;
mod tracking;

pub(super) use estimator::{Basic, Design};
pub(super) use soft_buffer::round_soft_buffer;
