//! The wrap-around kernel for latency: the 64 states of one block in two vectors.
//!
//! The oldest bit of a state picks its vector, so that the two vectors hold the two sides of every butterfly. After a
//! step the newest bit picks it, and must trade places with the next oldest. Moving bytes between the 128-bit halves
//! is slow, so the bit that picks the half is left there until it is the oldest, and the other four queue within the
//! halves. That takes one slow move in a *round* of five steps. In phase `p` of a round, state bit `p` picks the half.

use super::search::{RENORMALISATION_PERIOD, WRAP, branch_costs};
use super::trellis::{BUTTERFLIES, BUTTERFLY_LABELS, MEMORY, STATES};
use crate::Backend;
use crate::coding::Bits;
use crate::coding::transpose::{bytes_at, interleave_bytes};
use crate::simd::bytes::interleave_within_blocks;
use crate::simd::dispatch;
use fearless_simd::{prelude::*, u8x32, u64x4};

const ROUND: usize = MEMORY - 1;
const _: () = assert!(RENORMALISATION_PERIOD.is_multiple_of(ROUND));

/// The state at byte `place` of the two vectors in `phase`.
const fn state_at(place: usize, phase: usize) -> usize {
    let (oldest, half, queue) = (place & 32, place >> 4 & 1, place & 15);
    oldest | (queue >> phase << 1 | half) << phase | queue & ((1 << phase) - 1)
}

/// For each phase, the label of the butterfly at each byte.
const LABELS: [[u8; BUTTERFLIES]; ROUND] = {
    let (mut labels, mut i) = ([[0; BUTTERFLIES]; ROUND], 0);
    while i < ROUND * BUTTERFLIES {
        let (phase, place) = (i / BUTTERFLIES, i % BUTTERFLIES);
        labels[phase][place] = BUTTERFLY_LABELS[state_at(place, phase)];
        i += 1;
    }
    labels
};

/// For input 0 and for input 1, whether the butterfly at each byte took its low state. Little-endian.
type Decisions = [[u8; 4]; 2];

pub(super) struct SingleKernel {
    k: usize,
    /// For each step, the cost of each label. Steps that cost nothing come first, to make whole rounds.
    costs: Vec<[u8; 8]>,
    decisions: Vec<[Decisions; ROUND]>,
    /// One word of padding, then the input bits of the survivor from the last step back.
    reversed: Bits,
}

impl SingleKernel {
    pub(super) fn new(k: usize) -> Self {
        let rounds = (k + 2 * WRAP).div_ceil(ROUND);
        Self {
            k,
            costs: vec![[0; 8]; ROUND * rounds + 32],
            decisions: vec![Default::default(); rounds],
            reversed: Bits::zeros(64 + ROUND * rounds),
        }
    }

    /// Decodes one narrow block, and returns whether its path is tail-biting.
    pub(super) fn decode(&mut self, backend: Backend, narrow: &[u8], block: &mut Bits) -> bool {
        dispatch!(backend, simd => {
            self.tabulate_costs(simd, narrow);
            let best = self.search(simd);
            self.trace_back(best);
        });
        let (last_bit, mut next) = (64 + WRAP, WRAP + self.k + 64);
        block.fill_with(self.k, || {
            next -= 64;
            self.reversed.window(next).reverse_bits()
        });
        (self.reversed.window(last_bit) ^ self.reversed.window(last_bit + self.k))
            .is_multiple_of(STATES as u64)
    }

    #[inline(always)]
    fn tabulate_costs<S: Simd>(&mut self, simd: S, narrow: &[u8]) {
        let k = self.k;
        let costs = &mut self.costs[ROUND * self.decisions.len() - k - 2 * WRAP..];
        for (tile, table) in costs[WRAP..].as_chunks_mut::<32>().0[..k.div_ceil(32)].iter_mut().enumerate() {
            let by_label = branch_costs([
                u8x32::simd_from(simd, bytes_at(narrow, 32 * tile)),
                u8x32::simd_from(simd, bytes_at(narrow, k + 32 * tile)),
                u8x32::simd_from(simd, bytes_at(narrow, 2 * k + 32 * tile)),
            ]);
            let table = table.as_flattened_mut().as_chunks_mut().0;
            for (four_steps, by_step) in table.iter_mut().zip(interleave_bytes(by_label)) {
                *four_steps = *by_step;
            }
        }
        for step in (0..WRAP).rev() {
            costs[step] = costs[step + k];
        }
        for step in k + WRAP..k + 2 * WRAP {
            costs[step] = costs[step - k];
        }
    }

    /// Records the decisions, and returns the best state after the last step.
    #[inline(always)]
    fn search<S: Simd>(&mut self, simd: S) -> usize {
        let (mut low, mut high) = (u8x32::splat(simd, 0), u8x32::splat(simd, 0));
        let mut rounds_left = self.decisions.len();
        for (decisions, costs) in self.decisions.iter_mut().zip(self.costs.as_chunks::<ROUND>().0) {
            for phase in 0..ROUND - 1 {
                let (even, odd) = advance(low, high, phase, costs, decisions);
                (low, high) = interleave_within_blocks(even, odd);
            }
            let (even, odd) = advance(low, high, ROUND - 1, costs, decisions);
            let (even, odd) = (even.split(), odd.split());
            (low, high) = (even.0.combine(odd.0), even.1.combine(odd.1));
            rounds_left -= 1;
            if rounds_left.is_multiple_of(RENORMALISATION_PERIOD / ROUND) {
                let least = even.0.min(odd.0).min(even.1.min(odd.1)).reduce_min();
                (low, high) = (low - least, high - least);
            }
        }
        let mut places = low.simd_eq(0).to_bitmask() | high.simd_eq(0).to_bitmask() << BUTTERFLIES;
        let mut best = STATES;
        while places != 0 {
            best = best.min(state_at(places.trailing_zeros() as usize, 0));
            places &= places - 1;
        }
        best
    }

    /// Follows the survivor by undoing each step's move of the bytes.
    #[inline(always)]
    fn trace_back(&mut self, mut state: usize) {
        let needed = (MEMORY + self.k + WRAP).div_ceil(ROUND);
        self.reversed.truncate(64);
        for rounds in self.decisions[self.decisions.len() - needed..].rchunks(64 / ROUND) {
            let mut bits = 0;
            for (round, decisions) in rounds.iter().rev().enumerate() {
                bits |= (state as u64 % (1 << ROUND)) << (ROUND * round);
                let half = state >> 1 & 16;
                let mut place = (state & 1) << 5 | state >> 1;
                for decisions in decisions[1..].iter().rev() {
                    place = from_high(decisions, place, 3) | ((place & 1) << 5 | half | place >> 1 & 7);
                }
                state = from_high(&decisions[0], place, 5) | state_at(place % BUTTERFLIES, 0);
            }
            self.reversed.push_word(bits, ROUND * rounds.len());
        }
    }
}

/// One step of add, compare and select. Returns the metrics after input 0 and after input 1.
#[inline(always)]
fn advance<S: Simd>(
    low: u8x32<S>,
    high: u8x32<S>,
    phase: usize,
    costs: &[[u8; 8]; ROUND],
    decisions: &mut [Decisions; ROUND],
) -> (u8x32<S>, u8x32<S>) {
    let labels = u8x32::simd_from(low.token(), LABELS[phase]);
    let costs: u8x32<S> = u64x4::splat(low.token(), u64::from_ne_bytes(costs[phase])).bitcast();
    let (same, opposite) =
        (costs.swizzle_dyn_within_blocks(labels), costs.swizzle_dyn_within_blocks(labels ^ 7));
    let (even_via_low, odd_via_low) = (low.saturating_add(same), low.saturating_add(opposite));
    let even = even_via_low.min(high.saturating_add(opposite));
    let odd = odd_via_low.min(high.saturating_add(same));
    decisions[phase][0] = (even.simd_eq(even_via_low).to_bitmask() as u32).to_le_bytes();
    decisions[phase][1] = (odd.simd_eq(odd_via_low).to_bitmask() as u32).to_le_bytes();
    (even, odd)
}

/// `1 << bit` if the state at `place` was reached from the high state. Rotating first shortens the dependent chain.
#[inline(always)]
fn from_high(decisions: &Decisions, place: usize, bit: u32) -> usize {
    let from_high = !u64::from_le_bytes(bytemuck::cast(*decisions));
    from_high.rotate_left(bit).rotate_right(place as u32) as usize & 1 << bit
}
