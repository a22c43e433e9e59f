//! The wrap-around kernel for latency: the 64 states of one block in two vectors.

use super::quantise::signed;
use super::trellis::{BUTTERFLIES, BUTTERFLY_LABELS, even_odd_index};
use super::wrap_around::{RENORMALISATION_PERIOD, WRAP, branch_costs};
use crate::Backend;
use crate::coding::Bits;
use crate::coding::transpose::{bytes_at, interleave_bytes};
use crate::simd::dispatch;
use fearless_simd::{prelude::*, u8x32, u64x4};

pub(super) struct SingleKernel {
    k: usize,
    /// For each step of the search, the cost of each label.
    costs: Vec<[u8; 8]>,
    /// For each step, whether each state was reached from the high state, by [`even_odd_index`].
    decisions: Vec<u64>,
    words: Vec<u64>,
}

impl SingleKernel {
    pub(super) fn new(k: usize) -> Self {
        let steps = k + 2 * WRAP;
        Self { k, costs: vec![[0; 8]; steps + 32], decisions: vec![0; steps], words: vec![0; k.div_ceil(64)] }
    }

    /// Decodes one narrow block, and returns whether its path is tail-biting.
    pub(super) fn decode(&mut self, backend: Backend, narrow: &[u8], block: &mut Bits) -> bool {
        let tail_biting = dispatch!(backend, simd => {
            self.tabulate_costs(simd, narrow);
            let best = self.search(simd);
            self.trace_back(best)
        });
        let mut words = self.words.iter();
        block.fill_with(self.k, || words.next().copied().unwrap_or(0));
        tail_biting
    }

    #[inline(always)]
    fn tabulate_costs<S: Simd>(&mut self, simd: S, narrow: &[u8]) {
        let k = self.k;
        let inside = self.costs[WRAP..].as_chunks_mut::<32>().0;
        for (tile, table) in inside[..k.div_ceil(32)].iter_mut().enumerate() {
            let costs = branch_costs([
                signed(simd, bytes_at(narrow, 32 * tile)),
                signed(simd, bytes_at(narrow, k + 32 * tile)),
                signed(simd, bytes_at(narrow, 2 * k + 32 * tile)),
            ]);
            for (four_steps, costs) in
                table.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(interleave_bytes(costs))
            {
                *four_steps = *costs;
            }
        }
        for step in (0..WRAP).rev() {
            self.costs[step] = self.costs[step + k];
        }
        for step in k + WRAP..k + 2 * WRAP {
            self.costs[step] = self.costs[step - k];
        }
    }

    /// Records the decisions, and returns the best state after the last step.
    #[inline(always)]
    fn search<S: Simd>(&mut self, simd: S) -> usize {
        let labels = u8x32::simd_from(simd, BUTTERFLY_LABELS);
        let (mut low, mut high) = (u8x32::splat(simd, 0), u8x32::splat(simd, 0));
        let periods = self.decisions.chunks_mut(RENORMALISATION_PERIOD);
        for (decisions, costs) in periods.zip(self.costs.chunks(RENORMALISATION_PERIOD)) {
            for (decisions, costs) in decisions.iter_mut().zip(costs) {
                let costs: u8x32<S> = u64x4::splat(simd, u64::from_ne_bytes(*costs)).bitcast();
                let same = costs.swizzle_dyn_within_blocks(labels);
                let opposite = costs.swizzle_dyn_within_blocks(labels ^ 7);
                let (even_via_low, odd_via_low) = (low.saturating_add(same), low.saturating_add(opposite));
                let even = even_via_low.min(high.saturating_add(opposite));
                let odd = odd_via_low.min(high.saturating_add(same));
                *decisions = !(even.simd_eq(even_via_low).to_bitmask()
                    | odd.simd_eq(odd_via_low).to_bitmask() << BUTTERFLIES);
                (low, high) = even.interleave(odd);
            }
            let least = low.min(high).reduce_min();
            (low, high) = (low - least, high - least);
        }
        (low.simd_eq(0).to_bitmask() | high.simd_eq(0).to_bitmask() << BUTTERFLIES).trailing_zeros() as usize
    }

    #[inline(always)]
    fn trace_back(&mut self, best: usize) -> bool {
        // The path is followed by its index, which keeps the conversion out of the chain of dependent operations.
        // The top bit of the index is the input bit of its step.
        let step_back = |index: u64, decisions: &u64| {
            (decisions >> index & 1) << 4 | ((index & 31) >> 1 | (index & 1) << 5)
        };
        let (inside, after) = self.decisions[WRAP..].split_at(self.k);
        let last = after.iter().rev().fold(even_odd_index(best) as u64, step_back);
        let mut index = last;
        for (steps, word) in inside.chunks(64).zip(&mut self.words).rev() {
            let mut bits = 0;
            for decisions in steps.iter().rev() {
                bits = 2 * bits + (index >> 5);
                index = step_back(index, decisions);
            }
            *word = bits;
        }
        index == last
    }
}
