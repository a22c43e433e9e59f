//! The wrap-around Viterbi algorithm on 8-bit metrics, as both of its kernels carry it out.
//!
//! The search starts [`WRAP`] steps before the block with all states equal, goes round it and [`WRAP`] steps on, and
//! traces back from the best state. A branch costs the magnitudes of the LLRs that disagree with it, so metrics only
//! grow, and saturation forgets only paths far behind the best. Ties go to the lower state. The two kernels agree
//! bit for bit, which lets the number of blocks choose between them.

use super::batch::{BatchKernel, LANES};
use super::single::SingleKernel;
use crate::Backend;
use crate::coding::Bits;
use crate::coding::subblock::MARGIN;
use fearless_simd::{Level, i8x32, prelude::*, u8x32};

/// Steps before and after the block.
pub(super) const WRAP: usize = 32;
/// Steps between subtractions of the best metric, counted back from the last step.
pub(super) const RENORMALISATION_PERIOD: usize = 15;

/// With fewer blocks than this, it is faster to take them one by one than to leave lanes idle.
fn smallest_batch(backend: Backend) -> usize {
    match backend.level() {
        // Without byte shuffles the single-block kernel is slow.
        Level::Fallback(_) => 3,
        _ => 12,
    }
}

/// The cost of each label, given the LLRs of the three streams.
#[inline(always)]
pub(super) fn branch_costs<S: Simd>(llrs: [i8x32<S>; 3]) -> [u8x32<S>; 8] {
    let ([a0, a1], [b0, b1], [c0, c1]) = (bit_costs(llrs[0]), bit_costs(llrs[1]), bit_costs(llrs[2]));
    let pairs = [a0 + b0, a1 + b0, a0 + b1, a1 + b1];
    let mut costs = [a0; 8];
    for (label, pair) in pairs.into_iter().enumerate() {
        (costs[label], costs[label + 4]) = (pair.saturating_add(c0), pair.saturating_add(c1));
    }
    costs
}

/// The costs of sending 0 and of sending 1.
#[inline(always)]
fn bit_costs<S: Simd>(llrs: i8x32<S>) -> [u8x32<S>; 2] {
    let one = llrs.max(0);
    [(one - llrs).bitcast(), one.bitcast()]
}

/// Room for up to [`LANES`] blocks of narrow LLRs, and the kernels that decode them.
pub(super) struct WrapAround {
    backend: Backend,
    /// For each lane a margin, the three streams, and padding for vectors that overhang them.
    lanes: Vec<u8>,
    stride: usize,
    batched: bool,
    batch: BatchKernel,
    single: SingleKernel,
}

impl WrapAround {
    pub(super) fn new(k: usize, backend: Backend) -> Self {
        // An odd number of cache lines spreads the lanes over the cache's sets.
        let stride = 64 * ((MARGIN + 3 * k + 32).div_ceil(64) | 1);
        let (batch, single) = (BatchKernel::new(k), SingleKernel::new(k));
        Self { backend, lanes: vec![0; LANES * stride], stride, batched: false, batch, single }
    }

    /// The place of one block, which begins at [`MARGIN`].
    #[inline(always)]
    pub(super) fn lane_mut(&mut self, lane: usize) -> &mut [u8] {
        &mut self.lanes[lane * self.stride..][..self.stride]
    }

    /// Declares the first `count` lanes filled.
    pub(super) fn start(&mut self, count: usize) {
        self.batched = count >= smallest_batch(self.backend);
        if self.batched {
            self.batch.decode(self.backend, &self.lanes[MARGIN..], self.stride);
        }
    }

    /// Writes the decoded block of `lane`. Returns whether its path ends in the state in which it began.
    pub(super) fn survivor(&mut self, lane: usize, block: &mut Bits) -> bool {
        if self.batched {
            self.batch.survivor(lane, block)
        } else {
            self.single.decode(self.backend, &self.lanes[lane * self.stride + MARGIN..], block)
        }
    }
}
