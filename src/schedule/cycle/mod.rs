//! Half-duplex HARQ cycles of LTE-M: when grants, blocks and acknowledgements are sent.
//!
//! [`Rules`] holds the configuration. Two schedulers play it forward until it repeats, and
//! [`Cycle::check`] judges any cycle from its subframe numbers alone.

mod blocks;
mod check;
#[cfg(feature = "cli")]
mod monitoring;
mod notation;
mod one_grant;
mod per_block;
mod rules;
mod scheduler;
mod timetable;

use blocks::last;
pub(crate) use blocks::{Block, Cycle};
pub(crate) use notation::ranges;
pub(crate) use rules::{Direction, OneGrant, PerBlock, Rules, Scheduling, SearchSpace};
pub(crate) use timetable::unroll;
