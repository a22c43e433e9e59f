//! What the adaptive receiver keeps from one transmission of a trial to the next: its last looks.
//!
//! They come back as dwells of their own, since the phase does not outlast a transmission. So they add to all
//! that is estimated from many dwells: the offsets, the spreads, and the pattern of each narrowband.

use super::looks::{Dwell, Looks};
use crate::simd::Chunk;

/// The most that the rows of one transmission's memory take.
const ROW_BYTES: usize = 32 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pass {
    First,
    /// After a failed CRC.
    Second,
    /// That over an earlier attempt, once a later one has failed too.
    Revision,
}

/// A transmission is known by its `origin`: the sample at which it began.
#[derive(Clone, Default)]
pub(crate) struct Memory {
    heard: Looks,
    spare: Looks,
}

impl Memory {
    /// The most that one takes: each look also has a time, a weight, and perhaps a dwell.
    pub const BYTES: usize = 2 * 2 * ROW_BYTES;

    pub fn forget(&mut self) {
        self.heard.truncate(0);
    }

    /// Makes `looks` those of other transmissions, for one that has `own`. The first pass saves time by taking few.
    pub(super) fn recall(&self, origin: f64, pass: Pass, own: usize, looks: &mut Looks) {
        const FEW: usize = 8;
        let most = if pass == Pass::First { FEW } else { (8 * own).max(128) };
        looks.truncate(0);
        looks.append_tail(&self.heard, most, |dwell| dwell.origin != origin);
    }

    /// Keeps those of `looks` that are from the transmission at `origin`, in place of any that it has of it.
    pub(super) fn keep(&mut self, origin: f64, looks: &Looks) {
        let most = ROW_BYTES / (looks.width * size_of::<Chunk>());
        let is_own = |dwell: &Dwell| dwell.origin == origin;
        let own: usize =
            looks.dwells.iter().filter(|dwell| is_own(dwell)).map(|dwell| dwell.looks.len()).sum();
        self.spare.truncate(0);
        self.spare.append_tail(&self.heard, most.saturating_sub(own), |dwell| !is_own(dwell));
        self.spare.append_tail(looks, most, is_own);
        std::mem::swap(&mut self.heard, &mut self.spare);
    }
}
