//! Exact passes over the trellis with 32-bit metrics.
//!
//! A branch costs the sum of the LLRs of its ones less that of its zeros, so its complement costs the negative.

use super::quantise::WIDE_LIMIT;
use super::trellis::{BUTTERFLIES, BUTTERFLY_LABELS, MEMORY, STATES};
use crate::Backend;
use crate::simd::dispatch;
use fearless_simd::{i32x8, prelude::*};

/// The metric of a state in which no path may start. Every state is reached in [`MEMORY`] steps, for far less.
const FORBIDDEN: i32 = 1 << 30;
/// A difference this large means that the losing path has a forbidden start.
pub(super) const FORBIDDEN_DIFFERENCE: i32 = FORBIDDEN / 2;
/// Steps between renormalisations.
const PERIOD: usize = 32;
const _: () = assert!(3 * WIDE_LIMIT * (4 * MEMORY + PERIOD) as i32 <= FORBIDDEN_DIFFERENCE);
/// How far into the block the bounds look to price each start state. Any depth is valid; too little is slow.
const PRICING_STEPS: usize = 128;

/// The LLRs of the three streams at one step.
type Step = [i32; 3];
type Vectors<S> = [i32x8<S>; STATES / 8];

/// For each state by [`even_odd_index`](super::trellis::even_odd_index): its cost via the high state of its
/// butterfly, less its cost via the low state.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Differences(pub(super) [i32; STATES]);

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
    steps: Vec<Step>,
    differences: Vec<Differences>,
    /// The metrics of the bounding pass after each period.
    checkpoints: Vec<Metrics>,
    /// How many periods no longer hold the differences of the bounding pass.
    overwritten: usize,
}

impl WideTrellis {
    pub(super) fn new(k: usize, backend: Backend) -> Self {
        Self {
            backend,
            steps: vec![[0; 3]; k],
            differences: vec![Differences([0; STATES]); k],
            checkpoints: vec![Metrics { offset: 0, relative: [0; STATES] }; k.div_ceil(PERIOD)],
            overwritten: 0,
        }
    }

    /// Takes a block from `llr(stream * K + position)`, of magnitude at most [`WIDE_LIMIT`].
    pub(super) fn load(&mut self, llr: impl Fn(usize) -> i32) {
        let k = self.steps.len();
        for (position, step) in self.steps.iter_mut().enumerate() {
            *step = [llr(position), llr(k + position), llr(2 * k + position)];
        }
    }

    /// For each state, a lower bound on the cost of the codewords that start and end in it.
    ///
    /// Give each start state a price, and take that of the end state off again: a codeword's cost is unchanged, so
    /// the best path of any start bounds it. Prices that cancel the cost of leaving each state make all starts look
    /// alike, and then the bound is exact as soon as the block is long enough for its survivors to merge.
    pub(super) fn bounds(&mut self) -> [i64; STATES] {
        let opening = &self.steps[..self.steps.len().min(PRICING_STEPS)];
        let prices = dispatch!(self.backend, simd => backward(simd, opening)).map(|cost| -cost);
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

    /// For each step, the differences under the latest [`start_in`](Self::start_in).
    pub(super) fn differences(&self) -> &[Differences] {
        &self.differences
    }

    fn advance(&mut self, period: usize, metrics: &mut Metrics) {
        let steps = PERIOD * period..self.steps.len().min(PERIOD * (period + 1));
        let (steps, differences) = (&self.steps[steps.clone()], &mut self.differences[steps]);
        dispatch!(self.backend, simd => forward(simd, steps, metrics, differences));
    }
}

/// Takes `metrics` through at most one period.
#[inline(always)]
fn forward<S: Simd>(simd: S, steps: &[Step], metrics: &mut Metrics, differences: &mut [Differences]) {
    let mut vectors = [i32x8::splat(simd, 0); STATES / 8];
    for (vector, relative) in vectors.iter_mut().zip(metrics.relative.as_chunks::<8>().0) {
        *vector = (*relative).simd_into(simd);
    }
    for (step, Differences(differences)) in steps.iter().zip(differences) {
        let old = vectors;
        for (i, cost) in butterfly_costs(simd, step).into_iter().enumerate() {
            let (low, high) = (old[i], old[i + 4]);
            let (even, odd) = ([low + cost, high - cost], [low - cost, high + cost]);
            (even[1] - even[0]).store_slice(&mut differences[8 * i..][..8]);
            (odd[1] - odd[0]).store_slice(&mut differences[BUTTERFLIES + 8 * i..][..8]);
            (vectors[2 * i], vectors[2 * i + 1]) = even[0].min(even[1]).interleave(odd[0].min(odd[1]));
        }
    }
    metrics.offset += i64::from(renormalise(&mut vectors));
    metrics.relative = unpack(&vectors);
}

/// The least cost of going through `steps` from each state, less a constant.
#[inline(always)]
fn backward<S: Simd>(simd: S, steps: &[Step]) -> [i32; STATES] {
    let mut vectors = [i32x8::splat(simd, 0); STATES / 8];
    for period in steps.rchunks(PERIOD) {
        for step in period.iter().rev() {
            let old = vectors;
            for (i, cost) in butterfly_costs(simd, step).into_iter().enumerate() {
                let (even, odd) = old[2 * i].deinterleave(old[2 * i + 1]);
                (vectors[i], vectors[i + 4]) = ((even + cost).min(odd - cost), (even - cost).min(odd + cost));
            }
        }
        renormalise(&mut vectors);
    }
    unpack(&vectors)
}

/// The cost of the branch `j -> 2j` of every butterfly.
#[inline(always)]
fn butterfly_costs<S: Simd>(simd: S, step: &Step) -> [i32x8<S>; 4] {
    let mut costs = [i32x8::splat(simd, 0); 4];
    for (stream, &llr) in step.iter().enumerate() {
        let sends_one = |j: usize| BUTTERFLY_LABELS[j] >> stream & 1 == 1;
        let negate = i32x8::from_fn(simd, |j| i32::from(sends_one(j)) - 1);
        let first_eight = (i32x8::splat(simd, llr) ^ negate) - negate;
        // Labels are linear, so each later vector has the same signs or the opposite ones.
        for (i, cost) in costs.iter_mut().enumerate() {
            *cost = if sends_one(8 * i) { *cost - first_eight } else { *cost + first_eight };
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
    for (plain, metrics) in plain.as_chunks_mut::<8>().0.iter_mut().zip(metrics) {
        *plain = **metrics;
    }
    plain
}
