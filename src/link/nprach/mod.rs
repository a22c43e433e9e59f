//! NPRACH, the preamble with which a device calls a cell (TS 36.211 10.1.6).

mod devices;
pub(in crate::link) mod postponement;
mod preamble;
mod resource;

pub(super) use preamble::NPRACH;
pub(crate) use preamble::{DELAY_US, MAX_DELAY_US};
