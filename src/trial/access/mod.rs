//! The trials of NPRACH: each is one occasion, in which a detector looks for the wanted device's preamble.

mod doubts;
mod experiment;
mod worker;

pub(crate) use experiment::{KEYS, RandomAccess};
