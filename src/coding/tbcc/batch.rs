//! The wrap-around kernel for throughput: one block in each byte lane, traceback included.

use super::quantise::signed;
use super::search::{RENORMALISATION_PERIOD, WRAP, branch_costs};
use super::trellis::{BUTTERFLIES, BUTTERFLY_LABELS, STATES};
use crate::Backend;
use crate::coding::Bits;
use crate::coding::transpose::{bytes_at, transpose_bytes};
use crate::simd::bytes::shift_in;
use crate::simd::dispatch;
use fearless_simd::{prelude::*, u8x32};

/// Blocks decoded at once.
pub(super) const LANES: usize = 32;

/// One byte of each block.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Lanes([u8; LANES]);

/// Bit `s % 8` of entry `s / 8` is set if state `s` was reached from the low state of its butterfly.
type Decisions = [Lanes; STATES / 8];
type Metrics<S> = [u8x32<S>; STATES];

pub(super) struct BatchKernel {
    k: usize,
    llrs: Vec<Lanes>,
    /// For the block's steps and those after it.
    decisions: Vec<Decisions>,
    /// The decoded bits, eight to an entry.
    bytes: Vec<Lanes>,
    /// The same by block: entry `LANES * i + lane` has bits `256 i` onwards.
    blocks: Vec<Lanes>,
    /// One bit for each lane.
    tail_biting: u64,
}

impl BatchKernel {
    pub(super) fn new(k: usize) -> Self {
        let bytes = vec![Lanes::default(); k.div_ceil(8).next_multiple_of(32)];
        Self {
            k,
            llrs: vec![Lanes::default(); (3 * k).next_multiple_of(32)],
            decisions: vec![Decisions::default(); k + WRAP],
            blocks: bytes.clone(),
            bytes,
            tail_biting: 0,
        }
    }

    /// Decodes the narrow blocks that begin at the multiples of `stride`.
    pub(super) fn decode(&mut self, backend: Backend, narrow: &[u8], stride: usize) {
        dispatch!(backend, simd => {
            self.gather(simd, narrow, stride);
            let best = self.search(simd);
            self.trace_back(best);
            self.scatter(simd);
        });
    }

    /// Writes the decoded block of `lane`, and returns whether its path is tail-biting.
    pub(super) fn survivor(&self, lane: usize, block: &mut Bits) -> bool {
        let mut word = 0;
        block.fill_with(self.k, || {
            let bytes = self.blocks[LANES * (word / 4) + lane].0.as_chunks().0[word % 4];
            word += 1;
            u64::from_le_bytes(bytes)
        });
        self.tail_biting >> lane & 1 == 1
    }

    #[inline(always)]
    fn gather<S: Simd>(&mut self, simd: S, narrow: &[u8], stride: usize) {
        for (tile, llrs) in self.llrs.as_chunks_mut::<32>().0.iter_mut().enumerate() {
            transpose_bytes(
                simd,
                #[inline(always)]
                |lane| bytes_at(narrow, lane * stride + 32 * tile),
                #[inline(always)]
                |position, lanes| llrs[position].0 = lanes,
            );
        }
    }

    #[inline(always)]
    fn scatter<S: Simd>(&mut self, simd: S) {
        for (bytes, blocks) in self.bytes.as_chunks::<32>().0.iter().zip(self.blocks.as_chunks_mut::<32>().0)
        {
            transpose_bytes(
                simd,
                #[inline(always)]
                |byte| bytes[byte].0,
                #[inline(always)]
                |lane, bytes| blocks[lane].0 = bytes,
            );
        }
    }

    /// Records the decisions, and returns the best state after the last step.
    #[inline(always)]
    fn search<S: Simd>(&mut self, simd: S) -> u8x32<S> {
        let k = self.k;
        let [mut old, mut new] = [[u8x32::splat(simd, 0); STATES]; 2];
        let (mut old, mut new) = (&mut old, &mut new);
        let mut position = (k - WRAP % k) % k;
        for step in 0..k + 2 * WRAP {
            let costs = branch_costs([
                signed(simd, self.llrs[position].0),
                signed(simd, self.llrs[k + position].0),
                signed(simd, self.llrs[2 * k + position].0),
            ]);
            match step.checked_sub(WRAP) {
                Some(step) => advance(old, new, &costs, &mut self.decisions[step]),
                // Decisions before the block are never read, so the compiler drops their cost.
                None => advance(old, new, &costs, &mut Decisions::default()),
            }
            std::mem::swap(&mut old, &mut new);
            if (k + 2 * WRAP - 1 - step).is_multiple_of(RENORMALISATION_PERIOD) {
                let least = least(old);
                for metric in old.iter_mut() {
                    *metric -= least;
                }
            }
            position = if position + 1 == k { 0 } else { position + 1 };
        }
        let (least, mut best) = (least(old), u8x32::splat(simd, 0));
        for (state, metric) in old.iter().enumerate().rev() {
            best = metric.simd_eq(least).select(u8x32::splat(simd, state as u8), best);
        }
        best
    }

    #[inline(always)]
    fn trace_back<S: Simd>(&mut self, mut states: u8x32<S>) {
        let (inside, after) = self.decisions.split_at(self.k);
        for decisions in after.iter().rev() {
            states = predecessors(states, decisions);
        }
        let last = states;
        for (steps, byte) in inside.chunks(8).zip(&mut self.bytes).rev() {
            let mut bits = u8x32::splat(states.token(), 0);
            for decisions in steps.iter().rev() {
                bits = bits + bits + (states & 1);
                states = predecessors(states, decisions);
            }
            byte.0 = *bits;
        }
        self.tail_biting = states.simd_eq(last).to_bitmask();
    }
}

/// One step of add, compare and select.
#[inline(always)]
fn advance<S: Simd>(
    old: &Metrics<S>,
    new: &mut Metrics<S>,
    costs: &[u8x32<S>; 8],
    decisions: &mut Decisions,
) {
    if const { S::u8s::LEN >= LANES } {
        // With constant labels the costs stay in registers. Narrower back ends have too few for that to pay.
        advance_group(old, new, costs, decisions, 0);
        advance_group(old, new, costs, decisions, 1);
        advance_group(old, new, costs, decisions, 2);
        advance_group(old, new, costs, decisions, 3);
        advance_group(old, new, costs, decisions, 4);
        advance_group(old, new, costs, decisions, 5);
        advance_group(old, new, costs, decisions, 6);
        advance_group(old, new, costs, decisions, 7);
    } else {
        for group in 0..BUTTERFLIES / 4 {
            advance_group(old, new, costs, decisions, group);
        }
    }
}

/// Four butterflies, which fill a byte of decisions.
#[inline(always)]
fn advance_group<S: Simd>(
    old: &Metrics<S>,
    new: &mut Metrics<S>,
    costs: &[u8x32<S>; 8],
    decisions: &mut Decisions,
    group: usize,
) {
    let mut from_low = u8x32::splat(old[0].token(), 0);
    for j in 4 * group..4 * group + 4 {
        let label = usize::from(BUTTERFLY_LABELS[j]) % 8;
        let (low, high) = (old[j], old[j + BUTTERFLIES]);
        let (same, opposite) = (costs[label], costs[label ^ 7]);
        for (input, low_cost, high_cost) in [(0, same, opposite), (1, opposite, same)] {
            let via_low = low.saturating_add(low_cost);
            let best = via_low.min(high.saturating_add(high_cost));
            new[2 * j + input] = best;
            from_low = shift_in(from_low, best.simd_eq(via_low));
        }
    }
    decisions[group].0 = *from_low;
}

#[inline(always)]
fn least<S: Simd>(metrics: &Metrics<S>) -> u8x32<S> {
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
fn predecessors<S: Simd>(states: u8x32<S>, decisions: &Decisions) -> u8x32<S> {
    let simd = states.token();
    let mut candidates = [states; STATES / 8];
    for (candidate, lanes) in candidates.iter_mut().zip(decisions) {
        *candidate = lanes.0.simd_into(simd);
    }
    // The top bit of the state is the latest to be known, so it selects last.
    for (remaining, bit) in [(4, 8), (2, 16), (1, 32)] {
        let clear = (states & bit).simd_eq(0);
        for i in 0..remaining {
            candidates[i] = clear.select(candidates[2 * i], candidates[2 * i + 1]);
        }
    }
    let bit = u8x32::from_fn(simd, |i| 1 << (i % 8)).swizzle_dyn_within_blocks(states & 7);
    let from_high = (candidates[0] & bit).simd_eq(0).to_vector().bitcast::<u8x32<S>>();
    (states >> 1) | (from_high & BUTTERFLIES as u8)
}
