//! Runs the wrap-around search on whichever kernel suits the number of blocks.

use super::batch::BatchKernel;
use super::encoder::steps_in_order;
use super::resolution::is_resolved;
use super::single::SingleKernel;
use crate::Backend;
use crate::coding::Bits;
use crate::coding::subblock::{MARGIN, SubBlockInterleaver};
use crate::coding::transpose::row_stride;
use crate::simd::dispatch;
use fearless_simd::Level;

/// With fewer blocks than this, it is faster to take them one by one than to leave lanes idle.
fn smallest_batch(backend: Backend) -> usize {
    match backend.level() {
        // Without byte shuffles the single-block kernel is slow.
        Level::Fallback(_) => 3,
        _ => 10,
    }
}

/// Room for a block of narrow LLRs in each lane of the back end, and the kernels that decode them.
pub(super) struct WrapAround {
    k: usize,
    backend: Backend,
    /// What the blocks' streams have been through, if anything.
    interleaver: Option<SubBlockInterleaver>,
    /// Whether a block that 8 bits cannot resolve is left unsettled.
    only_resolved: bool,
    /// A margin, and then for each lane its block and padding for vectors that overhang it.
    rows: Vec<u8>,
    stride: usize,
    batched: bool,
    batch: BatchKernel,
    /// For the single-block kernel: the three streams between margins.
    streams: Vec<u8>,
    single: SingleKernel,
}

impl WrapAround {
    pub(super) fn new(
        k: usize,
        interleaver: Option<SubBlockInterleaver>,
        only_resolved: bool,
        backend: Backend,
    ) -> Self {
        let stride = row_stride(3 * k + MARGIN);
        let batch = BatchKernel::new(&steps_in_order(k, interleaver.as_ref()), backend);
        Self {
            k,
            backend,
            interleaver,
            only_resolved,
            rows: vec![0; MARGIN + backend.byte_lanes() * stride],
            stride,
            batched: false,
            batch,
            streams: vec![0; 3 * k + 2 * MARGIN],
            single: SingleKernel::new(k),
        }
    }

    /// The place of one block.
    pub(super) fn lane_mut(&mut self, lane: usize) -> &mut [u8] {
        &mut self.rows[MARGIN + lane * self.stride..][..self.stride]
    }

    /// Declares the first `count` lanes filled.
    pub(super) fn start(&mut self, count: usize) {
        self.batched = count >= smallest_batch(self.backend);
        if self.batched {
            self.batch.decode(self.backend, &self.rows[MARGIN..], self.stride, count, self.only_resolved);
        }
    }

    /// Returns whether the block of `lane` is settled, and if so writes it. Its path must end in the state in which
    /// it began.
    pub(super) fn survivor(&mut self, lane: usize, block: &mut Bits) -> bool {
        if self.batched {
            return self.batch.survivor(lane, block);
        }
        let (k, mut streams) = (self.k, &self.rows[lane * self.stride..]);
        if let Some(interleaver) = &self.interleaver {
            dispatch!(self.backend, simd => {
                // Backwards, since each stream overwrites the end of the one before it.
                for stream in (0..3).rev() {
                    interleaver.deinterleave(simd, &streams[stream * k..], &mut self.streams[stream * k..]);
                }
            });
            streams = &self.streams;
        }
        let streams = &streams[MARGIN..];
        (!self.only_resolved || dispatch!(self.backend, simd => is_resolved(simd, streams, k)))
            && self.single.decode(self.backend, streams, block)
    }
}
