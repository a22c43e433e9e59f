//! What a link sends in one subframe.

use super::Scrambler;
use crate::schedule::calendar::Subframe;
use crate::schedule::{self, Plan};

/// A subframe of a [`ResourceGrid`](super::ResourceGrid), or a 2 ms slot at 3.75 kHz: when it is sent, and what the
/// link's rules put in it. A chain of your own is free to put something else there.
///
/// ```
/// let grid = nblink::phy::ResourceGrid::new("type = 'npdsch', tbs = 56, subframes = 2, repetitions = 2")?;
/// let order: Vec<_> = grid.units().iter().map(|unit| (unit.subframe, unit.bits.clone())).collect();
/// assert_eq!(order, [(1, 0..320), (2, 0..320), (3, 320..640), (4, 320..640)]);
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unit {
    /// Its first sample at 1.92 Msps, counted from `link.frame` and `link.subframe`. The first unit may begin
    /// later than that, and [`Pilots::times_s`](super::Pilots::times_s) counts from there.
    pub sample: usize,
    /// The system frame number.
    pub frame: u32,
    /// The subframe within the frame.
    pub subframe: u32,
    /// LTE-M's narrowband, or for PUCCH the resource block in the cell; 0 for NB-IoT.
    pub narrowband: usize,
    /// Which transport block of the grant it carries.
    pub block: usize,
    /// The redundancy version.
    pub rv: u8,
    /// The bits that it carries of that version's interleaved codeword. Empty if it has only pilots, as some of
    /// NPBCH's have.
    pub bits: std::ops::Range<usize>,
    /// The start value of the scrambling in force.
    pub c_init: u32,
    /// The place of its first bit in that sequence.
    pub scrambling_position: usize,
    /// The count of its first symbol, for a [`PhaseRotation`](super::PhaseRotation).
    pub symbol_counter: usize,
}

impl Unit {
    pub(super) fn new(plan: &Plan, unit: &schedule::Unit) -> Self {
        let (content, subframe) = (unit.content.unwrap_or_default(), Subframe::at(unit.start));
        let first_bit = content.part * plan.unit_bits();
        Self {
            sample: (unit.start - plan.origin) as usize,
            frame: subframe.frame(),
            subframe: subframe.number(),
            narrowband: unit.narrowband,
            block: content.block,
            rv: content.rv,
            bits: first_bit..first_bit + unit.content.map_or(0, |_| plan.unit_bits()),
            c_init: content.c_init,
            scrambling_position: content.scrambling_offset,
            symbol_counter: unit.counter * plan.layout.numerology.unit_symbols(),
        }
    }

    /// The scrambling sequence at its first bit.
    pub fn scrambler(&self) -> Scrambler {
        Scrambler::at(self.c_init, self.scrambling_position)
    }
}
