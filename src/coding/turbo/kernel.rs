//! One pass of max-log-MAP over 32 blocks, one in each byte lane.
//!
//! Metrics are unsigned costs: a branch costs the magnitudes of the LLRs that it contradicts. The best path stays near
//! zero, so all 8 bits measure the distance from it and only hopeless paths saturate.

use super::schedule::{Pass, RENORMALISATION_PERIOD as PERIOD};
use super::trellis::{STATES, TAIL_STEPS, feedback, next_state, parity, parity_places, tail_places};
use fearless_simd::{i8x32, prelude::*, u8x32, u16x16};

/// Blocks decoded at once.
pub(super) const LANES: usize = 32;

/// One byte of each block.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Lanes(pub(super) [u8; LANES]);

/// What is known of one information bit. The interleaver visits these at random, so each is one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Knowledge {
    systematic: Lanes,
    /// The systematic LLR plus the weighted extrinsic LLR of the last pass.
    belief: Lanes,
}

type Metrics<S> = [u8x32<S>; STATES];

pub(super) struct Kernel {
    /// The LLRs of d0, d1 and d2, end to end.
    pub(super) streams: Vec<Lanes>,
    /// For each information bit, the lanes that decide 1. It is padded to whole words of a block.
    pub(super) decisions: Vec<u32>,
    knowledge: Vec<Knowledge>,
    /// The forward metrics before each step.
    forward: Vec<[Lanes; STATES]>,
}

impl Kernel {
    pub(super) fn new(k: usize) -> Self {
        Self {
            streams: vec![Lanes::default(); super::buffer_len(k)],
            decisions: vec![0; k.next_multiple_of(64)],
            knowledge: vec![Knowledge::default(); k],
            forward: vec![Default::default(); k],
        }
    }

    /// Forgets all but the streams.
    #[inline(always)]
    pub(super) fn start(&mut self) {
        for (knowledge, &systematic) in self.knowledge.iter_mut().zip(&self.streams) {
            *knowledge = Knowledge { systematic, belief: systematic };
        }
    }

    /// Updates the beliefs and decisions, visiting the bits in `order`. Returns the lanes whose decisions changed.
    #[inline(always)]
    pub(super) fn run<S: Simd>(&mut self, simd: S, pass: Pass, order: &[u16]) -> u32 {
        let k = self.knowledge.len();
        let (knowledge, decisions) = (&mut self.knowledge[..], &mut self.decisions[..k]);
        let order = order.as_chunks::<PERIOD>().0;
        let parities = self.streams[parity_places(k, pass.encoder)].as_chunks::<PERIOD>().0;
        let forward = self.forward.as_chunks_mut::<PERIOD>().0;

        let mut metrics = state_zero(simd);
        for ((order, parities), forward) in order.iter().zip(parities).zip(forward.iter_mut()) {
            for step in 0..PERIOD {
                for (stored, metric) in forward[step].iter_mut().zip(&metrics) {
                    stored.0 = **metric;
                }
                let costs = Costs::new(simd, &knowledge[usize::from(order[step])].belief, &parities[step]);
                metrics = step_forward(&metrics, &costs);
            }
            renormalise(&mut metrics);
        }

        metrics = state_zero(simd);
        for step in (0..TAIL_STEPS).rev() {
            let [input, parity] = tail_places(k, pass.encoder, step);
            let costs = Costs::new(simd, &self.streams[input], &self.streams[parity]);
            let after = metrics;
            for (state, metric) in metrics.iter_mut().enumerate() {
                *metric = costs.onward(&after, state, feedback(state));
            }
        }

        let (weight, mut changed) = (Weight::new(simd, pass.weight), 0);
        for ((order, parities), forward) in order.iter().zip(parities).zip(forward.iter()).rev() {
            renormalise(&mut metrics);
            for step in (0..PERIOD).rev() {
                let bit = usize::from(order[step]);
                let knowledge = &mut knowledge[bit];
                let costs = Costs::new(simd, &knowledge.belief, &parities[step]);
                let [zero, one] = step_backward(&mut metrics, &costs, &forward[step]);

                let decision = zero.min(one).simd_eq(one).to_bitmask() as u32;
                changed |= decisions[bit] ^ decision;
                decisions[bit] = decision;

                // Each path has paid its input's cost, so these differences cannot wrap.
                let extrinsic = centre(one - costs.input[1]).saturating_sub(centre(zero - costs.input[0]));
                let belief = signed(simd, &knowledge.systematic).saturating_add(weight.apply(extrinsic));
                knowledge.belief.0 = *belief.cast_unsigned();
            }
        }
        changed
    }
}

/// The costs of one step.
struct Costs<S: Simd> {
    /// Of the input bit alone.
    input: [u8x32<S>; 2],
    /// By input bit and parity bit. They are at most 128 + 127.
    branch: [[u8x32<S>; 2]; 2],
}

impl<S: Simd> Costs<S> {
    #[inline(always)]
    fn new(simd: S, input: &Lanes, parity: &Lanes) -> Self {
        let (input, [even, odd]) = (bit_costs(simd, input), bit_costs(simd, parity));
        Self { input, branch: [[input[0] + even, input[0] + odd], [input[1] + even, input[1] + odd]] }
    }

    #[inline(always)]
    fn of(&self, state: usize, input: usize) -> u8x32<S> {
        self.branch[input][parity(state, input)]
    }

    /// The cost of a branch and the best way from there to the end.
    #[inline(always)]
    fn onward(&self, after: &Metrics<S>, state: usize, input: usize) -> u8x32<S> {
        after[next_state(state, input)].saturating_add(self.of(state, input))
    }
}

/// The costs of a 0 and of a 1.
#[inline(always)]
fn bit_costs<S: Simd>(simd: S, llrs: &Lanes) -> [u8x32<S>; 2] {
    let llrs = signed(simd, llrs);
    let one = llrs.max(0);
    [(one - llrs).cast_unsigned(), one.cast_unsigned()]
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
fn step_backward<S: Simd>(
    metrics: &mut Metrics<S>,
    costs: &Costs<S>,
    forward: &[Lanes; STATES],
) -> [u8x32<S>; 2] {
    let (after, simd) = (*metrics, metrics[0].token());
    let mut best = [u8x32::splat(simd, u8::MAX); 2];
    for state in 0..STATES {
        let (zero, one) = (costs.onward(&after, state, 0), costs.onward(&after, state, 1));
        metrics[state] = zero.min(one);
        let so_far = u8x32::simd_from(simd, forward[state].0);
        best = [best[0].min(so_far.saturating_add(zero)), best[1].min(so_far.saturating_add(one))];
    }
    best
}

#[inline(always)]
fn state_zero<S: Simd>(simd: S) -> Metrics<S> {
    let mut metrics = [u8x32::splat(simd, u8::MAX); STATES];
    metrics[0] = u8x32::splat(simd, 0);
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
    factor: u16x16<S>,
    /// Rounds, and takes out the 128 that makes each byte unsigned.
    offset: u16x16<S>,
}

impl<S: Simd> Weight<S> {
    #[inline(always)]
    fn new(simd: S, in_256ths: u8) -> Self {
        let factor = u16::from(in_256ths);
        Self {
            factor: u16x16::splat(simd, factor),
            offset: u16x16::splat(simd, 128u16.wrapping_sub(128 * factor)),
        }
    }

    #[inline(always)]
    fn apply(&self, values: i8x32<S>) -> i8x32<S> {
        let pairs: u16x16<S> = (values ^ i8::MIN).bitcast();
        let (low, high) =
            ((pairs & 0xFF) * self.factor + self.offset, (pairs >> 8) * self.factor + self.offset);
        (low >> 8 | high & 0xFF00).bitcast()
    }
}

/// `costs - 128`.
#[inline(always)]
fn centre<S: Simd>(costs: u8x32<S>) -> i8x32<S> {
    (costs ^ 0x80).cast_signed()
}

#[inline(always)]
fn signed<S: Simd>(simd: S, lanes: &Lanes) -> i8x32<S> {
    u8x32::simd_from(simd, lanes.0).cast_signed()
}
