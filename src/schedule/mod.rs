//! Plans, and the pure functions that decide when and where each part of a block is sent.

mod bit_order;
pub(crate) mod calendar;
pub(crate) mod cycle;
pub(crate) mod grant;
pub(crate) mod hopping;
mod plan;
pub(crate) mod preambles;
pub(crate) mod repetition;
pub(crate) mod reserved;
pub(crate) mod termination;
pub(crate) mod timetable;
pub(crate) mod timing;
pub(crate) mod tuning;

pub(crate) use bit_order::{BitOrder, Excerpt};
pub(crate) use plan::{Content, Group, Plan, Puncture, Transmission, Unit};
