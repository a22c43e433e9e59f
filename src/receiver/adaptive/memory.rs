//! What the adaptive receiver keeps from one transmission of a trial to the next: its last looks.
//!
//! They come back as dwells of their own, since the phase does not outlast a transmission. So they add to all
//! that is estimated from many dwells: the offsets, the spreads, and the pattern of each narrowband.

use super::looks::Looks;
use crate::simd::Chunk;

/// The most that the rows of one transmission's memory take.
const ROW_BYTES: usize = 32 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pass {
    First,
    /// After a failed CRC.
    Second,
}

#[derive(Clone, Default)]
pub(crate) struct Memory {
    /// As it was before the transmission at hand, and after.
    before: Looks,
    after: Looks,
    /// When that began, in samples.
    pub(super) origin: f64,
    /// Whether no other follows, so that nothing need be kept.
    is_last: bool,
}

impl Memory {
    /// The most that one takes: each look also has a time, a weight, and perhaps a dwell.
    pub const BYTES: usize = 2 * 2 * ROW_BYTES;

    pub fn forget(&mut self) {
        self.after.truncate(0);
    }

    /// Goes on to a transmission that begins at sample `origin`.
    pub fn advance(&mut self, origin: f64, is_last: bool) {
        std::mem::swap(&mut self.before, &mut self.after);
        (self.origin, self.is_last) = (origin, is_last);
    }

    /// Makes `looks` those to go by in a transmission that has `own`. The first pass saves time by taking few.
    pub(super) fn recall(&self, pass: Pass, own: usize, looks: &mut Looks) {
        const FEW: usize = 8;
        looks.copy_tail(&self.before, if pass == Pass::First { FEW } else { (8 * own).max(128) });
    }

    pub(super) fn keep(&mut self, looks: &Looks) {
        let most = if self.is_last { 0 } else { ROW_BYTES / (looks.width * size_of::<Chunk>()) };
        self.after.copy_tail(looks, most);
    }
}
