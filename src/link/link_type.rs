//! What the module of a physical channel tells the rest of the program.

use super::compiled::Link;
use super::origin::Origin;
use crate::Result;
use crate::input::{Group, Settings};

/// One value of `link.type`.
pub(crate) struct LinkType {
    /// The title of the scenario that `nblink init` writes.
    pub title: &'static str,
    pub(super) read: Reader,
    pub medium: Medium,
    /// Its keys, beside those that come with its medium. Of two declarations of a key, the first holds.
    pub groups: &'static [&'static Group],
    /// The keys and TOML values with which `nblink init` starts.
    pub start: &'static [(&'static str, &'static str)],
}

pub(super) type PlanReader = fn(&mut Settings, Origin) -> Result<Link>;

pub(super) enum Reader {
    /// That of a link with a plan. It also makes the interferer.
    Planned(PlanReader),
    Unplanned(fn(&mut Settings) -> Result<Link>),
}

/// What a link is sent through, which decides its keys for channel, receiver and budget.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Medium {
    /// A plan, through either engine and any receiver.
    Radio,
    /// A plan of symbol groups, through either engine to a detector of preambles.
    Preamble,
    /// The elements of an NR slot, to a receiver that knows the channel.
    Slot,
    /// Noise alone.
    Awgn,
}
