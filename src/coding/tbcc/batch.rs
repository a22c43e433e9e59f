//! The wrap-around kernel for throughput: one block in each byte lane, traceback included.

use super::resolution::resolved_lanes;
use super::search::{RENORMALISATION_PERIOD, WRAP, branch_costs};
use super::trellis::{BUTTERFLIES, BUTTERFLY_LABELS, STATES};
use crate::Backend;
use crate::coding::Bits;
use crate::coding::transpose::{rows_to_lanes, transpose_within_blocks};
use crate::simd::bytes::{BLOCK, BitCollector};
use crate::simd::{ByteVectors, dispatch};
use fearless_simd::prelude::*;

/// Bit `s % 8` of entry `s / 8` is set if state `s` was reached from the low state of its butterfly.
type Decisions<S> = [<S as Simd>::u8s; STATES / 8];
type Metrics<S> = [<S as Simd>::u8s; STATES];

pub(super) struct BatchKernel {
    k: usize,
    /// For each LLR of a block as it is given, its place in `llrs`.
    places: Vec<u16>,
    /// Three for each step.
    llrs: ByteVectors,
    /// [`Decisions`] for the block's steps and those after it.
    decisions: ByteVectors,
    /// The decoded bits, eight to a vector.
    bytes: ByteVectors,
    /// The same by lane: entry `lanes * i + lane` has bits `128 i` onwards.
    blocks: Vec<[u8; BLOCK]>,
    lanes: usize,
    /// One bit for each lane.
    settled: u64,
}

impl BatchKernel {
    /// `steps` has the step of each LLR of a stream, in the order in which they are given.
    pub(super) fn new(steps: &[u16], backend: Backend) -> Self {
        let (k, lanes) = (steps.len(), backend.byte_lanes());
        let tiles = k.div_ceil(8 * BLOCK);
        Self {
            k,
            places: (0..3).flat_map(|stream| steps.iter().map(move |step| 3 * step + stream)).collect(),
            llrs: ByteVectors::new(3 * k, backend),
            decisions: ByteVectors::new((k + WRAP) * STATES / 8, backend),
            bytes: ByteVectors::new(tiles * BLOCK, backend),
            blocks: vec![[0; BLOCK]; tiles * lanes],
            lanes,
            settled: 0,
        }
    }

    /// Decodes the `count` narrow blocks that begin at the multiples of `stride`.
    ///
    /// With `only_resolved`, a block that 8 bits cannot resolve does not count as settled.
    pub(super) fn decode(
        &mut self,
        backend: Backend,
        narrow: &[u8],
        stride: usize,
        count: usize,
        only_resolved: bool,
    ) {
        let backend = backend.narrowed_to(count);
        self.lanes = backend.byte_lanes();
        self.settled = u64::MAX >> (64 - count);
        dispatch!(backend, simd => {
            let llrs = self.llrs.get(simd);
            rows_to_lanes(simd, narrow, stride, &self.places, llrs);
            if only_resolved {
                self.settled &= resolved_lanes(simd, llrs.as_chunks().0);
            }
        });
        if self.settled == 0 {
            return;
        }
        dispatch!(backend, simd => {
            let (decisions, bytes) = (self.decisions.get(simd).as_chunks_mut().0, self.bytes.get(simd));
            let best = search(simd, self.llrs.get(simd).as_chunks().0, decisions);
            self.settled &= trace_back(simd, best, decisions, bytes);
            sort_by_lane(simd, bytes, &mut self.blocks);
        });
    }

    /// Writes the decoded block of `lane`, and returns whether it is settled: resolved, and with a tail-biting path.
    pub(super) fn survivor(&self, lane: usize, block: &mut Bits) -> bool {
        let mut word = 0;
        block.fill_with(self.k, || {
            let bytes = self.blocks[self.lanes * (word / 2) + lane].as_chunks().0[word % 2];
            word += 1;
            u64::from_le_bytes(bytes)
        });
        self.settled >> lane & 1 == 1
    }
}

/// Records the decisions, and returns the best state after the last step.
#[inline(always)]
fn search<S: Simd>(simd: S, llrs: &[[S::u8s; 3]], decisions: &mut [Decisions<S>]) -> S::u8s {
    let (k, zero) = (llrs.len(), S::u8s::splat(simd, 0));
    let [mut old, mut new] = [[zero; STATES]; 2];
    let (mut old, mut new) = (&mut old, &mut new);
    let collector = BitCollector::new(simd);
    let mut position = (k - WRAP % k) % k;
    for step in 0..k + 2 * WRAP {
        let costs = branch_costs(llrs[position]);
        match step.checked_sub(WRAP) {
            Some(step) => advance(old, new, &costs, &collector, &mut decisions[step]),
            // Decisions before the block are never read, so the compiler drops their cost.
            None => advance(old, new, &costs, &collector, &mut [zero; STATES / 8]),
        }
        std::mem::swap(&mut old, &mut new);
        if (k + 2 * WRAP - 1 - step).is_multiple_of(RENORMALISATION_PERIOD) {
            let least = least::<S>(old);
            for metric in old.iter_mut() {
                *metric -= least;
            }
        }
        position = if position + 1 == k { 0 } else { position + 1 };
    }
    // The last step has renormalised, so the best metric is zero.
    let mut best = zero;
    for (state, metric) in old.iter().enumerate().rev() {
        best = metric.simd_eq(0).select(S::u8s::splat(simd, state as u8), best);
    }
    best
}

/// Writes the survivors' bits, eight to a vector, and returns the lanes whose survivor is tail-biting.
#[inline(always)]
fn trace_back<S: Simd>(simd: S, mut states: S::u8s, decisions: &[Decisions<S>], bytes: &mut [S::u8s]) -> u64 {
    let (inside, after) = decisions.split_at(decisions.len() - WRAP);
    for decisions in after.iter().rev() {
        states = predecessors::<S>(states, decisions);
    }
    let last = states;
    for (steps, byte) in inside.chunks(8).zip(bytes).rev() {
        let mut bits = S::u8s::splat(simd, 0);
        for decisions in steps.iter().rev() {
            bits = bits + bits + (states & 1);
            states = predecessors::<S>(states, decisions);
        }
        *byte = bits;
    }
    states.simd_eq(last).to_bitmask()
}

#[inline(always)]
fn sort_by_lane<S: Simd>(_simd: S, bytes: &[S::u8s], blocks: &mut [[u8; BLOCK]]) {
    for (&(mut tile), blocks) in bytes.as_chunks().0.iter().zip(blocks.chunks_exact_mut(S::u8s::LEN)) {
        transpose_within_blocks::<S>(&mut tile);
        for (row, vector) in tile.iter().enumerate() {
            for (block, &bytes) in vector.as_slice().as_chunks().0.iter().enumerate() {
                blocks[BLOCK * block + row] = bytes;
            }
        }
    }
}

/// One step of add, compare and select.
#[inline(always)]
fn advance<S: Simd>(
    old: &Metrics<S>,
    new: &mut Metrics<S>,
    costs: &[S::u8s; 8],
    collector: &BitCollector<S>,
    decisions: &mut Decisions<S>,
) {
    if const { S::u8s::LEN >= 32 } {
        // With constant labels the costs stay in registers. Narrower back ends have too few for that to pay.
        advance_group(old, new, costs, collector, decisions, 0);
        advance_group(old, new, costs, collector, decisions, 1);
        advance_group(old, new, costs, collector, decisions, 2);
        advance_group(old, new, costs, collector, decisions, 3);
        advance_group(old, new, costs, collector, decisions, 4);
        advance_group(old, new, costs, collector, decisions, 5);
        advance_group(old, new, costs, collector, decisions, 6);
        advance_group(old, new, costs, collector, decisions, 7);
    } else {
        for group in 0..BUTTERFLIES / 4 {
            advance_group(old, new, costs, collector, decisions, group);
        }
    }
}

/// Four butterflies, which fill a byte of decisions.
#[inline(always)]
fn advance_group<S: Simd>(
    old: &Metrics<S>,
    new: &mut Metrics<S>,
    costs: &[S::u8s; 8],
    collector: &BitCollector<S>,
    decisions: &mut Decisions<S>,
    group: usize,
) {
    let mut from_low = S::u8s::splat(old[0].token(), 0);
    for j in 4 * group..4 * group + 4 {
        let label = usize::from(BUTTERFLY_LABELS[j]) % 8;
        let (low, high) = (old[j], old[j + BUTTERFLIES]);
        let (same, opposite) = (costs[label], costs[label ^ 7]);
        for (input, low_cost, high_cost) in [(0, same, opposite), (1, opposite, same)] {
            let via_low = low.saturating_add(low_cost);
            let best = via_low.min(high.saturating_add(high_cost));
            new[2 * j + input] = best;
            from_low = collector.add(from_low, (2 * j + input) % 8, best.simd_eq(via_low));
        }
    }
    decisions[group] = from_low;
}

#[inline(always)]
fn least<S: Simd>(metrics: &Metrics<S>) -> S::u8s {
    let mut least = [metrics[0]; 4];
    for four in metrics.as_chunks::<4>().0 {
        for (least, &metric) in least.iter_mut().zip(four) {
            *least = (*least).min(metric);
        }
    }
    least[0].min(least[1]).min(least[2].min(least[3]))
}

/// Steps every lane back. A tree of selections stands in for the gather that bytes lack.
#[inline(always)]
fn predecessors<S: Simd>(states: S::u8s, decisions: &Decisions<S>) -> S::u8s {
    let simd = states.token();
    let mut candidates = *decisions;
    // The top bit of the state is the latest to be known, so it selects last.
    for (remaining, bit) in [(4, 8), (2, 16), (1, 32)] {
        let clear = (states & bit).simd_eq(0);
        for i in 0..remaining {
            candidates[i] = clear.select(candidates[2 * i], candidates[2 * i + 1]);
        }
    }
    let bit = S::u8s::from_fn(simd, |i| 1 << (i % 8)).swizzle_dyn_within_blocks(states & 7);
    let from_high = (candidates[0] & bit).simd_eq(0);
    from_high.select((states >> 1) + BUTTERFLIES as u8, states >> 1)
}
