//! NPUSCH: format 1 carries data and format 2 a HARQ acknowledgement (TS 36.211 10.1, TS 36.213 16.5).

mod ack;
mod allocation;
mod data;

pub(super) use ack::NPUSCH2;
pub(crate) use ack::SENDS;
pub(crate) use allocation::SPACING_KHZ;
pub(super) use data::NPUSCH;
