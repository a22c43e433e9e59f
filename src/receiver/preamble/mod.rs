//! Finds the preambles in an NPRACH occasion, with their delays and frequency offsets.
//!
//! With a delay `tau` and an offset `e`, the group at time `t` on the frequency `f` has the phase
//! `2 pi (e t - f tau)`. The statistic turns that back, sums the groups of a segment of some repetitions, and adds
//! the powers of segments and antennas. A cheap screen says where it is worth working out.

mod coherent;
mod detector;
mod front_end;
mod known;
mod masks;
mod refine;
mod screen;
mod search;
mod threshold;

pub(crate) use detector::{Detection, Detector, DetectorDesign};
pub(crate) use front_end::GroupFrontEnd;
pub(crate) use known::{TrueDevice, Truth};
pub(crate) use search::{KEYS, Search};

#[cfg(test)]
mod tests;
