//! The arithmetic of the fast decoder, one block and one number at a time.

use super::circular_buffer::buffer_len;
use super::qpp::BlockSize;
use super::quantise::narrow_from_llrs;
use super::schedule::{Check, Pass, RENORMALISATION_PERIOD, Schedule};
use super::trellis::{STATES, TAIL_STEPS, feedback, next_state, parity, parity_places, tail_places};
use crate::coding::decoder::split_blocks;
use crate::coding::{Bits, Decoder, Llr};
use crate::{Backend, Result};

/// Costs saturate here.
const MAX_COST: i32 = 255;
const STATE_ZERO: [i32; STATES] = [0, MAX_COST, MAX_COST, MAX_COST, MAX_COST, MAX_COST, MAX_COST, MAX_COST];

/// A plain integer turbo decoder, which [`TurboDecoder`](super::TurboDecoder) equals bit for bit.
pub struct ReferenceTurbo {
    schedule: Schedule,
    orders: [Vec<u16>; 2],
    streams: Vec<u8>,
    beliefs: Vec<i32>,
    decisions: Vec<bool>,
    forward: Vec<[i32; STATES]>,
}

impl ReferenceTurbo {
    /// A decoder for blocks of `k` bits that runs `iterations` full iterations.
    ///
    /// # Errors
    /// As for [`TurboDecoder::new`](super::TurboDecoder::new).
    pub fn new(k: usize, iterations: usize) -> Result<Self> {
        Ok(Self {
            orders: BlockSize::new(k)?.orders(),
            schedule: Schedule::new(iterations)?,
            streams: vec![0; buffer_len(k)],
            beliefs: vec![0; k],
            decisions: vec![false; k],
            forward: vec![STATE_ZERO; k],
        })
    }

    /// Decodes one block, and returns whether it passed `check`.
    pub(super) fn decode_one(&mut self, llrs: &[Llr], check: Check, block: &mut Bits) -> bool {
        narrow_from_llrs(Backend::best(), llrs, &mut self.streams);
        for (belief, &systematic) in self.beliefs.iter_mut().zip(&self.streams) {
            *belief = i32::from(systematic as i8);
        }
        self.schedule.passes().any(|pass| {
            let changed = self.run(pass);
            pass.concludes(changed, &self.decisions, check, block)
        })
    }

    /// Returns whether any decision changed.
    fn run(&mut self, pass: Pass) -> bool {
        let (k, order) = (self.beliefs.len(), &self.orders[pass.encoder]);
        let llr = |place: usize| i32::from(self.streams[place] as i8);
        let first_parity = parity_places(k, pass.encoder).start;

        let mut metrics = STATE_ZERO;
        for (step, &bit) in order.iter().enumerate() {
            if step % RENORMALISATION_PERIOD == 0 {
                renormalise(&mut metrics);
            }
            self.forward[step] = metrics;
            let llrs = [self.beliefs[usize::from(bit)], llr(first_parity + step)];
            metrics = [MAX_COST; STATES];
            for (state, input) in branches() {
                let next = &mut metrics[next_state(state, input)];
                *next = (*next).min(self.forward[step][state] + branch_cost(llrs, state, input));
            }
        }

        metrics = STATE_ZERO;
        for step in (0..TAIL_STEPS).rev() {
            let llrs = tail_places(k, pass.encoder, step).map(llr);
            metrics = std::array::from_fn(|state| {
                let input = feedback(state);
                MAX_COST.min(branch_cost(llrs, state, input) + metrics[next_state(state, input)])
            });
        }

        let mut changed = false;
        for (step, &bit) in order.iter().enumerate().rev() {
            if (step + 1) % RENORMALISATION_PERIOD == 0 {
                renormalise(&mut metrics);
            }
            let bit = usize::from(bit);
            let llrs = [self.beliefs[bit], llr(first_parity + step)];
            let after = std::mem::replace(&mut metrics, [MAX_COST; STATES]);
            let mut best = [MAX_COST; 2];
            for (state, input) in branches() {
                let onward = branch_cost(llrs, state, input) + after[next_state(state, input)];
                metrics[state] = metrics[state].min(onward);
                best[input] = best[input].min(self.forward[step][state] + onward);
            }
            let posterior = best[1] - best[0];
            changed |= std::mem::replace(&mut self.decisions[bit], posterior <= 0) != (posterior <= 0);
            let extrinsic = to_byte(posterior - self.beliefs[bit]);
            self.beliefs[bit] = to_byte(llr(bit) + ((extrinsic * i32::from(pass.weight) + 128) >> 8));
        }
        changed
    }
}

impl Decoder for ReferenceTurbo {
    fn name(&self) -> &str {
        "turbo-reference"
    }

    fn block_bits(&self) -> usize {
        self.beliefs.len()
    }

    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        for (llrs, block) in split_blocks(llrs, blocks.len(), buffer_len(self.block_bits()))?.zip(blocks) {
            self.decode_one(llrs, None, block);
        }
        Ok(())
    }
}

/// The state and input of each of the 16 branches of a step.
fn branches() -> impl Iterator<Item = (usize, usize)> {
    (0..2 * STATES).map(|branch| (branch / 2, branch % 2))
}

/// The magnitudes of those of the input and parity LLRs that the branch contradicts.
fn branch_cost([input_llr, parity_llr]: [i32; 2], state: usize, input: usize) -> i32 {
    let cost = |llr: i32, bit| if bit == 1 { llr.max(0) } else { (-llr).max(0) };
    cost(input_llr, input) + cost(parity_llr, parity(state, input))
}

fn renormalise(metrics: &mut [i32; STATES]) {
    let least = metrics.iter().copied().fold(MAX_COST, i32::min);
    *metrics = metrics.map(|metric| metric - least);
}

fn to_byte(value: i32) -> i32 {
    value.clamp(i8::MIN.into(), i8::MAX.into())
}
