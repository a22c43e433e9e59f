//! What the decoders do in each pass, and when they stop.
//!
//! A pass runs one constituent decoder, so an iteration is two passes. Every decoder decides a tie as 1: silence then
//! gives a block of ones, which fails the CRC where a block of zeros would pass.

use crate::coding::Bits;
use crate::{Error, Result};
use std::ops::RangeInclusive;

/// The numbers of full iterations that the turbo decoders accept.
pub const TURBO_ITERATIONS: RangeInclusive<usize> = 1..=64;

/// 8-bit metrics are brought back to a least value of zero after this many steps. It divides every K.
pub(super) const RENORMALISATION_PERIOD: usize = 8;

/// The weights of the first and the last extrinsic LLRs, in 256ths.
const FIRST_WEIGHT: usize = 148;
const LAST_WEIGHT: usize = 230;

/// Says whether a block passes its CRC.
pub(super) type Check<'a> = Option<&'a dyn Fn(&Bits) -> bool>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
    passes: usize,
}

impl Schedule {
    pub(super) fn new(iterations: usize) -> Result<Self> {
        if !TURBO_ITERATIONS.contains(&iterations) {
            let allowed = format!("use {} to {}", TURBO_ITERATIONS.start(), TURBO_ITERATIONS.end());
            return Err(Error::setting("iterations", iterations, allowed));
        }
        Ok(Self { passes: 2 * iterations })
    }

    pub(super) fn passes(self) -> impl Iterator<Item = Pass> {
        // Nothing reads what the last pass hands on.
        let last_used = self.passes - 2;
        (0..self.passes).map(move |index| {
            let rise = (LAST_WEIGHT - FIRST_WEIGHT) * index.min(last_used) / last_used.max(1);
            Pass {
                encoder: index % 2,
                weight: (FIRST_WEIGHT + rise) as u8 | 1,
                is_first: index == 0,
                is_last: index + 1 == self.passes,
            }
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Pass {
    /// Whose trellis is searched: 0 or 1.
    pub(super) encoder: usize,
    /// What max-log multiplies its extrinsic LLRs by, in 256ths.
    ///
    /// Max-log overrates them most while they are weak, so the weight rises from pass to pass. It is odd, so that
    /// rounding meets no ties and treats both signs alike.
    pub(super) weight: u8,
    is_first: bool,
    pub(super) is_last: bool,
}

impl Pass {
    /// Whether a block is tried against its CRC, given whether this pass has changed any of its bits.
    ///
    /// Waiting until both constituent decoders agree saves most checks, and with them the chances of a false stop.
    pub(super) fn checks(self, changed: bool) -> bool {
        self.is_last || !(self.is_first || changed)
    }

    /// For decoders of one block: packs `decisions` into `block` if they are due, and says whether it passes.
    pub(super) fn concludes(self, changed: bool, decisions: &[bool], check: Check, block: &mut Bits) -> bool {
        if !self.checks(changed) {
            return false;
        }
        block.clear();
        decisions.iter().for_each(|&bit| block.push(bit));
        check.is_some_and(|check| check(block))
    }
}
