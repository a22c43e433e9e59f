//! Exact passes over the trellis with 32-bit metrics.
//!
//! A branch costs the sum of the LLRs of its ones less that of its zeros, so its complement costs the negative.

use super::quantise::WIDE_LIMIT;
use super::trellis::{BUTTERFLIES, BUTTERFLY_LABELS, MEMORY, STATES, even_odd_index};
use crate::Backend;
use crate::coding::Llr;
use crate::coding::quantise::GROUP;
use crate::simd::dispatch;
use fearless_simd::{i32x16, prelude::*};

/// The metric of a state in which no path may start. Every state is reached in [`MEMORY`] steps, for far less.
const FORBIDDEN: i32 = 1 << 30;
/// A difference this large means that the losing path has a forbidden start.
pub(super) const FORBIDDEN_DIFFERENCE: i32 = FORBIDDEN / 2;
/// Steps between renormalisations.
const PERIOD: usize = 32;
const _: () = assert!(3 * WIDE_LIMIT * (4 * MEMORY + PERIOD) as i32 <= FORBIDDEN_DIFFERENCE);
/// How far into the block the bounds look to price each start state. Any depth is valid; too little is slow.
const PRICING_STEPS: usize = 128;

const LANES: usize = 16;
/// The vectors that hold the low states, or the high ones.
const HALF: usize = BUTTERFLIES / LANES;
type Streams<'a> = [&'a [i32]; 3];
type Vectors<S> = [i32x16<S>; STATES / LANES];

/// For each state by [`even_odd_index`]: its cost via the high state of its
/// butterfly, less its cost via the low state.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Differences(pub(super) [i32; STATES]);

/// A bit for each state by [`even_odd_index`], set if it is reached from the high state. Little-endian.
#[derive(Clone, Copy, Default)]
pub(super) struct Decisions([[u8; LANES / 8]; STATES / LANES]);

impl Decisions {
    pub(super) fn is_from_high(self, state: usize) -> bool {
        self.bits() >> even_odd_index(state) & 1 == 1
    }

    fn bits(self) -> u64 {
        u64::from_le_bytes(bytemuck::cast(self.0))
    }
}

/// Writes the state after each step on the survivor into `end`.
pub(super) fn trace_survivor(decisions: &[Decisions], end: usize, states: &mut [u8]) {
    // Each step waits for the one before it, so the state is kept as its index and the decision lands in place.
    let (mut newest, mut butterfly) = (end as u32 & 1, end as u32 >> 1);
    for (decisions, state) in decisions.iter().zip(states).rev() {
        *state = (butterfly << 1 | newest) as u8;
        let for_input = (decisions.bits() >> (BUTTERFLIES as u32 * newest)) as u32;
        let from_high = for_input.rotate_left(4).rotate_right(butterfly) & 16;
        (newest, butterfly) = (butterfly & 1, butterfly >> 1 | from_high);
    }
}

/// The least cost of reaching each state, as `offset + relative[state]`.
#[derive(Clone, Copy)]
struct Metrics {
    offset: i64,
    relative: [i32; STATES],
}

impl Metrics {
    fn cost(&self, state: usize) -> i64 {
        self.offset + i64::from(self.relative[state])
    }
}

/// One block's trellis, and the results of the passes over it.
pub(super) struct WideTrellis {
    backend: Backend,
    /// The three streams as they were given, padded to whole groups.
    llrs: Vec<i32>,
    /// Where in its stream each step's LLR is.
    places: Vec<u16>,
    decisions: Vec<Decisions>,
    /// Empty unless a list needs them.
    differences: Vec<Differences>,
    /// The metrics of the bounding pass after each period.
    checkpoints: Vec<Metrics>,
    /// How many periods no longer hold the decisions of the bounding pass.
    overwritten: usize,
}

impl WideTrellis {
    /// `steps` has the step of each LLR of a stream, in the order in which they are given.
    pub(super) fn new(steps: &[u16], backend: Backend) -> Self {
        let (k, mut places) = (steps.len(), steps.to_vec());
        for (&step, place) in steps.iter().zip(0..) {
            places[usize::from(step)] = place;
        }
        Self {
            backend,
            llrs: vec![0; (3 * k).next_multiple_of(GROUP)],
            places,
            decisions: vec![Decisions::default(); k],
            differences: Vec::with_capacity(k),
            checkpoints: vec![Metrics { offset: 0, relative: [0; STATES] }; k.div_ceil(PERIOD)],
            overwritten: 0,
        }
    }

    /// Where a block goes, with magnitudes of at most [`WIDE_LIMIT`].
    pub(super) fn llrs_mut(&mut self) -> &mut [i32] {
        &mut self.llrs
    }

    pub(super) fn load(&mut self, llrs: &[Llr]) {
        self.llrs.iter_mut().zip(llrs).for_each(|(wide, llr)| *wide = llr.get().into());
    }

    /// For each state, a lower bound on the cost of the codewords that start and end in it.
    ///
    /// Give each start state a price, and take that of the end state off again: a codeword's cost is unchanged, so
    /// the best path of any start bounds it. Prices that cancel the cost of leaving each state make all starts look
    /// alike, and then the bound is exact as soon as the block is long enough for its survivors to merge.
    pub(super) fn bounds(&mut self, with_differences: bool) -> [i64; STATES] {
        let k = self.places.len();
        self.differences.resize(if with_differences { k } else { 0 }, Differences([0; STATES]));
        let (streams, opening) = (streams(&self.llrs, k), &self.places[..k.min(PRICING_STEPS)]);
        let prices = dispatch!(self.backend, simd => backward(simd, streams, opening)).map(|cost| -cost);
        let mut metrics = Metrics { offset: 0, relative: prices };
        for period in 0..self.checkpoints.len() {
            self.advance(period, &mut metrics);
            self.checkpoints[period] = metrics;
        }
        self.overwritten = 0;
        std::array::from_fn(|state| metrics.cost(state) - i64::from(prices[state]))
    }

    /// Allows only paths that start in `state`, and returns the least cost of ending in it. Follows `bounds`.
    pub(super) fn start_in(&mut self, state: usize) -> i64 {
        let mut metrics = Metrics { offset: 0, relative: [FORBIDDEN; STATES] };
        metrics.relative[state] = 0;
        for period in 0..self.checkpoints.len() {
            self.advance(period, &mut metrics);
            self.overwritten = self.overwritten.max(period + 1);
            // Once the start is forgotten, the rest of this pass would repeat the bounding pass.
            let checkpoint = &self.checkpoints[period];
            if self.overwritten == period + 1 && metrics.relative == checkpoint.relative {
                return self.checkpoints[self.checkpoints.len() - 1].cost(state) + metrics.offset
                    - checkpoint.offset;
            }
        }
        metrics.cost(state)
    }

    /// For each step, the decisions under the latest [`start_in`](Self::start_in).
    pub(super) fn decisions(&self) -> &[Decisions] {
        &self.decisions
    }

    /// Likewise the differences, if [`bounds`](Self::bounds) was asked for them.
    pub(super) fn differences(&self) -> &[Differences] {
        &self.differences
    }

    fn advance(&mut self, period: usize, metrics: &mut Metrics) {
        let k = self.places.len();
        let steps = PERIOD * period..k.min(PERIOD * (period + 1));
        let (streams, places) = (streams(&self.llrs, k), &self.places[steps.clone()]);
        let differences = self.differences.get_mut(steps.clone()).unwrap_or_default();
        let decisions = &mut self.decisions[steps];
        dispatch!(self.backend, simd => forward(simd, streams, places, metrics, decisions, differences));
    }
}

fn streams(llrs: &[i32], k: usize) -> Streams<'_> {
    [&llrs[..k], &llrs[k..][..k], &llrs[2 * k..][..k]]
}

/// Takes `metrics` through at most one period.
#[inline(always)]
fn forward<S: Simd>(
    simd: S,
    streams: Streams,
    places: &[u16],
    metrics: &mut Metrics,
    decisions: &mut [Decisions],
    differences: &mut [Differences],
) {
    let mut vectors = [i32x16::splat(simd, 0); STATES / LANES];
    for (vector, relative) in vectors.iter_mut().zip(metrics.relative.as_chunks::<LANES>().0) {
        *vector = (*relative).simd_into(simd);
    }
    for (step, (&place, Decisions(decisions))) in places.iter().zip(decisions).enumerate() {
        let old = vectors;
        for (i, cost) in butterfly_costs(simd, streams, place).into_iter().enumerate() {
            let (low, high) = (old[i], old[i + HALF]);
            let (even, odd) = ([low + cost, high - cost], [low - cost, high + cost]);
            for (part, [via_low, via_high]) in [(i, even), (i + HALF, odd)] {
                decisions[part] = (via_high.simd_lt(via_low).to_bitmask() as u16).to_le_bytes();
                if let Some(Differences(differences)) = differences.get_mut(step) {
                    (via_high - via_low).store_slice(&mut differences[LANES * part..][..LANES]);
                }
            }
            (vectors[2 * i], vectors[2 * i + 1]) = even[0].min(even[1]).interleave(odd[0].min(odd[1]));
        }
    }
    metrics.offset += i64::from(renormalise(&mut vectors));
    metrics.relative = unpack(&vectors);
}

/// The least cost of going through the steps at `places` from each state, less a constant.
#[inline(always)]
fn backward<S: Simd>(simd: S, streams: Streams, places: &[u16]) -> [i32; STATES] {
    let mut vectors = [i32x16::splat(simd, 0); STATES / LANES];
    for period in places.rchunks(PERIOD) {
        for &place in period.iter().rev() {
            let old = vectors;
            for (i, cost) in butterfly_costs(simd, streams, place).into_iter().enumerate() {
                let (even, odd) = old[2 * i].deinterleave(old[2 * i + 1]);
                (vectors[i], vectors[i + HALF]) =
                    ((even + cost).min(odd - cost), (even - cost).min(odd + cost));
            }
        }
        renormalise(&mut vectors);
    }
    unpack(&vectors)
}

/// The cost of the branch `j -> 2j` of every butterfly.
#[inline(always)]
fn butterfly_costs<S: Simd>(simd: S, streams: Streams, place: u16) -> [i32x16<S>; HALF] {
    let mut costs = [i32x16::splat(simd, 0); HALF];
    for (stream, llrs) in streams.into_iter().enumerate() {
        let sends_one = |j: usize| BUTTERFLY_LABELS[j] >> stream & 1 == 1;
        let negate = i32x16::from_fn(simd, |j| i32::from(sends_one(j)) - 1);
        let first = (i32x16::splat(simd, llrs[usize::from(place)]) ^ negate) - negate;
        // Labels are linear, so each later vector has the same signs or the opposite ones.
        for (i, cost) in costs.iter_mut().enumerate() {
            *cost = if sends_one(LANES * i) { *cost - first } else { *cost + first };
        }
    }
    costs
}

/// Subtracts the metric of state 0 from all, and returns it.
#[inline(always)]
fn renormalise<S: Simd>(metrics: &mut Vectors<S>) -> i32 {
    let offset = metrics[0][0];
    for metric in metrics {
        *metric -= offset;
    }
    offset
}

#[inline(always)]
fn unpack<S: Simd>(metrics: &Vectors<S>) -> [i32; STATES] {
    let mut plain = [0; STATES];
    for (plain, metrics) in plain.as_chunks_mut::<LANES>().0.iter_mut().zip(metrics) {
        *plain = **metrics;
    }
    plain
}
