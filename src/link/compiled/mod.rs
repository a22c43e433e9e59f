//! What the readers return, and trials run.

mod camping;
mod nr;
mod radio;
mod traffic;

pub(in crate::link) use camping::{Camping, CellPilots};
pub(crate) use nr::{GroupHarq, NrLink, Preemption, Slot};
pub(crate) use radio::RadioLink;
pub(crate) use traffic::{CycleTraffic, StoppableTraffic, Traffic};

use crate::coding::Code;

/// What a scenario's `[link]` section compiles to.
pub(crate) enum Link {
    /// A code alone, as QPSK over AWGN.
    Bare(Code),
    Radio(Box<RadioLink>),
    Nr(Box<NrLink>),
}

impl From<RadioLink> for Link {
    fn from(link: RadioLink) -> Self {
        Self::Radio(Box::new(link))
    }
}
