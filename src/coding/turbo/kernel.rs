//! One pass of max-log-MAP over a block in each byte lane.
//!
//! Metrics are unsigned costs: a branch costs the magnitudes of the LLRs that it contradicts. The best path stays near
//! zero, so all 8 bits measure the distance from it and only hopeless paths saturate.

use super::schedule::{Pass, RENORMALISATION_PERIOD as PERIOD};
use super::trellis::{STATES, TAIL_STEPS, feedback, next_state, parity, parity_places, tail_places};
use crate::Backend;
use crate::coding::transpose::rows_to_lanes;
use crate::simd::ByteVectors;
use crate::simd::bytes::bit_costs;
use fearless_simd::prelude::*;

type Metrics<S> = [<S as Simd>::u8s; STATES];

pub(super) struct Kernel {
    k: usize,
    /// The LLRs of d0, d1 and d2, end to end.
    streams: ByteVectors,
    /// For each information bit, its systematic LLR plus the weighted extrinsic LLR of the last pass.
    beliefs: ByteVectors,
    /// The forward metrics before each step, or before every second one.
    forward: ByteVectors,
    /// For each information bit, the lanes that decide 1. It is padded to whole words of a block.
    pub(super) decisions: Vec<u64>,
}

impl Kernel {
    pub(super) fn new(k: usize, backend: Backend) -> Self {
        Self {
            k,
            streams: ByteVectors::new(super::buffer_len(k), backend),
            beliefs: ByteVectors::new(k, backend),
            forward: ByteVectors::new(k * STATES, backend),
            decisions: vec![0; k.next_multiple_of(64)],
        }
    }

    /// Takes a block from each row. `places` says where in the streams each of its LLRs belongs.
    #[inline(always)]
    pub(super) fn load<S: Simd>(&mut self, simd: S, rows: &[u8], stride: usize, places: &[u16]) {
        let streams = self.streams.get(simd);
        rows_to_lanes(simd, rows, stride, places, streams);
        self.beliefs.get(simd).copy_from_slice(&streams[..self.k]);
    }

    /// Updates the beliefs and decisions, visiting the bits in `order`. Returns the lanes whose decisions changed.
    #[inline(always)]
    pub(super) fn run<S: Simd>(&mut self, simd: S, pass: Pass, order: &[u16]) -> u64 {
        let (k, streams) = (self.k, &*self.streams.get(simd));
        let (systematic, beliefs, decisions) =
            (&streams[..k], &mut self.beliefs.get(simd)[..k], &mut self.decisions[..k]);
        let order = order.as_chunks::<PERIOD>().0;
        let parities = streams[parity_places(k, pass.encoder)].as_chunks::<PERIOD>().0;
        // The widest vectors would overflow the cache, and have the registers to work out every second step again.
        let span = const { if S::u8s::LEN == 64 { 2 } else { 1 } };
        let forward = self.forward.first(simd, k / span * STATES).as_chunks_mut::<STATES>().0;

        let mut metrics = state_zero(simd);
        for ((order, parities), forward) in
            order.iter().zip(parities).zip(forward.chunks_exact_mut(PERIOD / span))
        {
            for step in 0..PERIOD {
                if step % span == 0 {
                    forward[step / span] = metrics;
                }
                let costs = Costs::<S>::new(beliefs[usize::from(order[step])], parities[step]);
                metrics = step_forward(&metrics, &costs);
            }
            renormalise::<S>(&mut metrics);
        }

        metrics = state_zero(simd);
        for step in (0..TAIL_STEPS).rev() {
            let [input, parity] = tail_places(k, pass.encoder, step);
            let costs = Costs::<S>::new(streams[input], streams[parity]);
            let after = metrics;
            for (state, metric) in metrics.iter_mut().enumerate() {
                *metric = costs.onward(&after, state, feedback(state));
            }
        }

        let weight = Weight::new(simd, pass.weight);
        let mut sweep = BackwardSweep { metrics, weight, systematic, beliefs, decisions, changed: 0 };
        for ((order, parities), forward) in
            order.iter().zip(parities).zip(forward.chunks_exact(PERIOD / span)).rev()
        {
            renormalise::<S>(&mut sweep.metrics);
            for (index, stored) in forward.iter().enumerate().rev() {
                let (step, bit) = (span * index, usize::from(order[span * index]));
                let costs = Costs::new(sweep.beliefs[bit], parities[step]);
                if span == 2 {
                    let next_bit = usize::from(order[step + 1]);
                    let next_costs = Costs::new(sweep.beliefs[next_bit], parities[step + 1]);
                    sweep.visit(next_bit, &next_costs, &step_forward(stored, &costs));
                }
                sweep.visit(bit, &costs, stored);
            }
        }
        sweep.changed
    }
}

/// The second half of a pass, which meets the forward metrics and judges each bit.
struct BackwardSweep<'a, S: Simd> {
    metrics: Metrics<S>,
    weight: Weight<S>,
    systematic: &'a [S::u8s],
    beliefs: &'a mut [S::u8s],
    decisions: &'a mut [u64],
    /// The lanes in which a decision has changed.
    changed: u64,
}

impl<S: Simd> BackwardSweep<'_, S> {
    /// Goes back over the step whose input is `bit`, given the forward metrics before it.
    #[inline(always)]
    fn visit(&mut self, bit: usize, costs: &Costs<S>, forward: &Metrics<S>) {
        let [zero, one] = step_backward(&mut self.metrics, costs, forward);

        let decision = zero.min(one).simd_eq(one).to_bitmask();
        self.changed |= self.decisions[bit] ^ decision;
        self.decisions[bit] = decision;

        // Each path has paid its input's cost, so these differences cannot wrap.
        let extrinsic = centre::<S>(one - costs.input[1]).saturating_sub(centre::<S>(zero - costs.input[0]));
        let belief = self.systematic[bit].cast_signed().saturating_add(self.weight.apply(extrinsic));
        self.beliefs[bit] = belief.cast_unsigned();
    }
}

/// The costs of one step.
struct Costs<S: Simd> {
    /// Of the input bit alone.
    input: [S::u8s; 2],
    /// By input bit and parity bit. They are at most 128 + 127.
    branch: [[S::u8s; 2]; 2],
}

impl<S: Simd> Costs<S> {
    #[inline(always)]
    fn new(input: S::u8s, parity: S::u8s) -> Self {
        let (input, [even, odd]) = (bit_costs(input), bit_costs(parity));
        Self { input, branch: [[input[0] + even, input[0] + odd], [input[1] + even, input[1] + odd]] }
    }

    #[inline(always)]
    fn of(&self, state: usize, input: usize) -> S::u8s {
        self.branch[input][parity(state, input)]
    }

    /// The cost of a branch and the best way from there to the end.
    #[inline(always)]
    fn onward(&self, after: &Metrics<S>, state: usize, input: usize) -> S::u8s {
        after[next_state(state, input)].saturating_add(self.of(state, input))
    }
}

#[inline(always)]
fn step_forward<S: Simd>(before: &Metrics<S>, costs: &Costs<S>) -> Metrics<S> {
    let mut after = *before;
    for butterfly in 0..STATES / 2 {
        let (even, odd) = (2 * butterfly, 2 * butterfly + 1);
        for input in 0..2 {
            let via_even = before[even].saturating_add(costs.of(even, input));
            after[next_state(even, input)] =
                via_even.min(before[odd].saturating_add(costs.of(odd, input ^ 1)));
        }
    }
    after
}

/// Moves `metrics` one step back, and returns the costs of the best whole paths with input 0 and 1 at that step.
#[inline(always)]
fn step_backward<S: Simd>(metrics: &mut Metrics<S>, costs: &Costs<S>, forward: &Metrics<S>) -> [S::u8s; 2] {
    let (after, simd) = (*metrics, metrics[0].token());
    let mut best = [S::u8s::splat(simd, u8::MAX); 2];
    for state in 0..STATES {
        let (zero, one) = (costs.onward(&after, state, 0), costs.onward(&after, state, 1));
        metrics[state] = zero.min(one);
        let so_far = forward[state];
        best = [best[0].min(so_far.saturating_add(zero)), best[1].min(so_far.saturating_add(one))];
    }
    best
}

#[inline(always)]
fn state_zero<S: Simd>(simd: S) -> Metrics<S> {
    let mut metrics = [S::u8s::splat(simd, u8::MAX); STATES];
    metrics[0] = S::u8s::splat(simd, 0);
    metrics
}

#[inline(always)]
fn renormalise<S: Simd>(metrics: &mut Metrics<S>) {
    let [a, b, c, d, e, f, g, h] = *metrics;
    let least = a.min(b).min(c.min(d)).min(e.min(f).min(g.min(h)));
    for metric in metrics {
        *metric -= least;
    }
}

/// Multiplies signed bytes by a fraction and rounds. Bytes have no multiplier, so it goes through 16 bits.
struct Weight<S: Simd> {
    factor: S::u16s,
    /// Rounds, and takes out the 128 that makes each byte unsigned.
    offset: S::u16s,
}

impl<S: Simd> Weight<S> {
    #[inline(always)]
    fn new(simd: S, in_256ths: u8) -> Self {
        let factor = u16::from(in_256ths);
        Self {
            factor: S::u16s::splat(simd, factor),
            offset: S::u16s::splat(simd, 128u16.wrapping_sub(128 * factor)),
        }
    }

    #[inline(always)]
    fn apply(&self, values: S::i8s) -> S::i8s {
        let pairs: S::u16s = (values ^ i8::MIN).bitcast();
        let (low, high) =
            ((pairs & 0xFF) * self.factor + self.offset, (pairs >> 8) * self.factor + self.offset);
        (low >> 8 | high & 0xFF00).bitcast()
    }
}

/// `costs - 128`.
#[inline(always)]
fn centre<S: Simd>(costs: S::u8s) -> S::i8s {
    (costs ^ 0x80).cast_signed()
}
