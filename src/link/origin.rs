//! The cell of a link, and when its transmission starts.

use crate::Result;
use crate::input::{Key, Settings, Whole, keys};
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
}

impl Origin {
    pub fn read(settings: &mut Settings) -> Result<Self> {
        let cell_id = settings.get(CELL_ID)?;
        Ok(Self { cell_id, start: Subframe(10 * settings.get(FRAME)? + settings.get(SUBFRAME)?) })
    }
}
