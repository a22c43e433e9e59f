//! Runs the wrap-around search on whichever kernel suits the number of blocks.

use super::batch::{BatchKernel, LANES};
use super::single::SingleKernel;
use crate::Backend;
use crate::coding::Bits;
use crate::coding::subblock::MARGIN;
use fearless_simd::Level;

/// With fewer blocks than this, it is faster to take them one by one than to leave lanes idle.
fn smallest_batch(backend: Backend) -> usize {
    match backend.level() {
        // Without byte shuffles the single-block kernel is slow.
        Level::Fallback(_) => 3,
        _ => 12,
    }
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
