//! Exact iterative MAP decoding in floating point.
//!
//! The Jacobian logarithm of log-MAP is the logarithm of a sum, so adding probabilities gives the same result with no
//! logarithm or exponential in the recursions.

use super::circular_buffer::buffer_len;
use super::qpp::BlockSize;
use super::schedule::{Check, Pass, Schedule};
use super::trellis::{STATES, TAIL_STEPS, feedback, next_state, parity, parity_places, tail_places};
use crate::coding::Bits;
use crate::{Error, Result};

/// LLRs are limited to this. Any state is three steps of two LLRs from the best, so no product underflows.
const MAX_LLR: f64 = 50.0;
const STATE_ZERO: [f64; STATES] = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

/// The log-MAP turbo decoder, in double precision: slow, and the measure of the others.
pub struct TurboLogMap {
    schedule: Schedule,
    orders: [Vec<u16>; 2],
    /// P(1) / P(0) for each bit of d0, d1 and d2.
    received: Vec<f64>,
    /// The same for each information bit, with the extrinsic part of the last pass.
    beliefs: Vec<f64>,
    decisions: Vec<bool>,
    forward: Vec<[f64; STATES]>,
}

impl TurboLogMap {
    /// A decoder for blocks of `k` bits that runs `iterations` full iterations.
    ///
    /// # Errors
    /// As for [`TurboDecoder::new`](super::TurboDecoder::new).
    pub fn new(k: usize, iterations: usize) -> Result<Self> {
        Ok(Self {
            orders: BlockSize::new(k)?.orders(),
            schedule: Schedule::new(iterations)?,
            received: vec![1.0; buffer_len(k)],
            beliefs: vec![1.0; k],
            decisions: vec![false; k],
            forward: vec![STATE_ZERO; k],
        })
    }

    /// Decodes the streams d0, d1 and d2, K + 4 values each, replacing `block` by K bits.
    ///
    /// Here the scale matters: each value is ln(P(0) / P(1)). NaN counts as zero.
    ///
    /// # Errors
    /// If `llrs` has another length.
    pub fn decode(&mut self, llrs: &[f32], block: &mut Bits) -> Result<()> {
        if llrs.len() != self.received.len() {
            return Err(Error::Invalid(format!(
                "{} LLRs were given for a block of {}",
                llrs.len(),
                self.received.len()
            )));
        }
        self.load(llrs.iter().map(|&llr| f64::from(llr)).enumerate());
        self.decode_loaded(None, block);
        Ok(())
    }

    /// Takes every LLR of a block, each with its place in the streams.
    pub(super) fn load(&mut self, llrs: impl Iterator<Item = (usize, f64)>) {
        for (place, llr) in llrs {
            self.received[place] = if llr.is_nan() { 1.0 } else { libm::exp(-llr.clamp(-MAX_LLR, MAX_LLR)) };
        }
    }

    /// Returns whether the block passed `check`.
    pub(super) fn decode_loaded(&mut self, check: Check, block: &mut Bits) -> bool {
        self.iterate(|a, b| a + b, |extrinsic, _| extrinsic, check, block)
    }

    /// The algorithm of the fast decoder without its rounding, to measure what 8 bits cost.
    #[cfg(test)]
    pub(super) fn decode_max_log(&mut self, check: Check, block: &mut Bits) -> bool {
        let max = |a, b| if a > b { a } else { b };
        self.iterate(max, |extrinsic, pass| extrinsic.powf(f64::from(pass.weight) / 256.0), check, block)
    }

    fn iterate(
        &mut self,
        merge: impl Fn(f64, f64) -> f64 + Copy,
        weigh: impl Fn(f64, Pass) -> f64,
        check: Check,
        block: &mut Bits,
    ) -> bool {
        let k = self.beliefs.len();
        self.beliefs.copy_from_slice(&self.received[..k]);
        self.schedule.passes().any(|pass| {
            let changed = self.run(pass.encoder, merge, |extrinsic| weigh(extrinsic, pass));
            pass.concludes(changed, &self.decisions, check, block)
        })
    }

    /// Returns whether any decision changed.
    fn run(&mut self, encoder: usize, merge: impl Fn(f64, f64) -> f64, weigh: impl Fn(f64) -> f64) -> bool {
        let (k, order) = (self.beliefs.len(), &self.orders[encoder]);
        let parities = &self.received[parity_places(k, encoder)];

        let mut metrics = STATE_ZERO;
        for (step, &bit) in order.iter().enumerate() {
            let before = metrics;
            let likelihoods = likelihoods([self.beliefs[usize::from(bit)], parities[step]]);
            let via = |state, input: usize| before[state] * likelihoods[input][parity(state, input)];
            for butterfly in 0..STATES / 2 {
                let (even, odd) = (2 * butterfly, 2 * butterfly + 1);
                metrics[next_state(even, 0)] = merge(via(even, 0), via(odd, 1));
                metrics[next_state(even, 1)] = merge(via(even, 1), via(odd, 0));
            }
            self.forward[step] = before;
            normalise(&mut metrics);
        }

        metrics = STATE_ZERO;
        for step in (0..TAIL_STEPS).rev() {
            let likelihoods = likelihoods(tail_places(k, encoder, step).map(|place| self.received[place]));
            metrics = std::array::from_fn(|state| {
                let input = feedback(state);
                likelihoods[input][parity(state, input)] * metrics[next_state(state, input)]
            });
        }

        let (max_odds, mut changed) = (libm::exp(MAX_LLR), false);
        for (step, &bit) in order.iter().enumerate().rev() {
            normalise(&mut metrics);
            let bit = usize::from(bit);
            let (before, after) = (&self.forward[step], metrics);
            let likelihoods = likelihoods([self.beliefs[bit], parities[step]]);
            let mut paths = [0.0; 2];
            for state in 0..STATES {
                let onward =
                    |input: usize| likelihoods[input][parity(state, input)] * after[next_state(state, input)];
                let (zero, one) = (onward(0), onward(1));
                metrics[state] = merge(zero, one);
                paths = [merge(paths[0], before[state] * zero), merge(paths[1], before[state] * one)];
            }
            let decision = paths[1] >= paths[0];
            changed |= std::mem::replace(&mut self.decisions[bit], decision) != decision;
            let extrinsic = paths[1] / paths[0] / self.beliefs[bit];
            self.beliefs[bit] = (self.received[bit] * weigh(extrinsic)).clamp(1.0 / max_odds, max_odds);
        }
        changed
    }
}

/// The likelihoods of a step by input bit and parity bit, up to a common factor.
fn likelihoods([input_odds, parity_odds]: [f64; 2]) -> [[f64; 2]; 2] {
    [[1.0, parity_odds], [input_odds, input_odds * parity_odds]]
}

fn normalise(metrics: &mut [f64; STATES]) {
    let scale = 1.0 / metrics.iter().sum::<f64>();
    *metrics = metrics.map(|metric| metric * scale);
}
