//! The cell of a link, and when its transmission starts.

use crate::Result;
use crate::input::{Key, Settings, Whole, keys};
use crate::schedule::Content;
use crate::schedule::calendar::Subframe;

keys! {
    pub(super) KEYS = "origin";
    /// The physical cell identity.
    pub(super) CELL_ID: Whole<u32> = Key::whole("link.cell_id", 0..=503).or(0).example("0");
    /// The frame in which the transmission may start.
    FRAME: Whole<u64> = Key::whole("link.frame", 0..=1023).or(0).example("0");
    /// The transmission starts in the first usable subframe from this one. IQ files start exactly here.
    pub(super) SUBFRAME: Whole<u64> = Key::whole("link.subframe", 0..=9).or(0).example("0");
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Origin {
    pub cell_id: u32,
    pub start: Subframe,
    /// Present for an interferer.
    pub neighbour: Option<Neighbour>,
}

/// An interferer has the times and the tones of its victim, and sequences of its own.
#[derive(Clone, Copy, Debug)]
pub(super) struct Neighbour {
    pub victim_cell_id: u32,
    pub rnti: u32,
    /// How far its cell's subframe numbers are ahead.
    pub subframe_offset: u64,
}

impl Origin {
    pub fn read(settings: &mut Settings) -> Result<Self> {
        let cell_id = settings.get(CELL_ID)?;
        Ok(Self {
            cell_id,
            start: Subframe(10 * settings.get(FRAME)? + settings.get(SUBFRAME)?),
            neighbour: None,
        })
    }

    /// The cell identity that decides when and on which tones the link is sent.
    pub fn placing_cell_id(&self) -> u32 {
        self.neighbour.map_or(self.cell_id, |neighbour| neighbour.victim_cell_id)
    }

    /// The sender's own RNTI, where the scenario's link has `wanted`.
    pub fn rnti(&self, wanted: u32) -> u32 {
        self.neighbour.map_or(wanted, |neighbour| neighbour.rnti)
    }

    /// `subframe` as the sender's cell numbers it, which is what its sequences go by.
    pub fn numbered(&self, subframe: Subframe) -> Subframe {
        Subframe(subframe.0 + self.neighbour.map_or(0, |neighbour| neighbour.subframe_offset))
    }

    /// What is sent in a subframe that the link has for its pilots alone. An interfering cell serves others
    /// there, so that it disturbs all pilots alike. Any scrambling that changes with the subframe stands for them.
    pub fn other_traffic(&self, subframe: Subframe) -> Option<Content> {
        self.neighbour
            .map(|_| Content { c_init: (subframe.count() << 9) + self.cell_id, ..Content::default() })
    }
}
