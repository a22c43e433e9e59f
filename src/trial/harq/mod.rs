//! The one HARQ loop. A timetable says when blocks may be sent and when their feedback is heard, and a
//! [`Carrier`] sends them and keeps the soft buffers. The entity decides when a block is new or
//! finished, and what is counted.

mod carrier;
mod entity;
#[cfg(test)]
mod tests;
mod worker;

pub(super) use carrier::{Burst, Carrier, Report, Sending};
pub(super) use worker::HarqWorker;
