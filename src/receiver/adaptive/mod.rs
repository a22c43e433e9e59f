//! The adaptive receiver. It is told nothing about the channel, and learns what it needs from the signal.
//!
//! The first pass uses pilots alone. It finds the offset and the Doppler spread (`doppler`), then the delay
//! and its spread (`delay`), and smooths across time (`smoother`). Most blocks need no more. After a failed
//! CRC the second pass looks wider, links the visits to each narrowband (`returns`), and lets the data act as
//! pilots (`second_pass`). An ACK and a report have no CRC. They are found by the likelihood of each whole word
//! (`word`, `acknowledgement`, `report`).

mod acknowledgement;
mod bins;
mod data_looks;
mod delay;
mod design;
mod doppler;
mod estimator;
mod looks;
mod memory;
mod noise;
mod report;
mod returns;
mod second_pass;
mod smoother;
mod soft_grid;
mod spectrum;
mod synthesis;
mod word;

pub(crate) use acknowledgement::{AckPresence, AckSearch, AckSearchDesign};
pub(super) use design::Design;
pub(crate) use estimator::Adaptive;
pub(crate) use memory::{Memory, Pass};
pub(crate) use second_pass::{Job, SecondPass};

#[cfg(test)]
mod tests;
