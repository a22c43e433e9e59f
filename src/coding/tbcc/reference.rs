//! A plain decoder to read, and to test the others against.

use super::trellis::{STATES, check_block_bits, label};
use crate::Result;
use crate::coding::decoder::split_blocks;
use crate::coding::{Bits, Decoder, Llr};

/// Maximum-likelihood decoding as in a textbook: one scalar Viterbi pass for each of the 64 start states.
///
/// It is slow, and has no bounds, vectors, scaling or renormalisation that could go wrong.
#[derive(Clone, Debug)]
pub struct ReferenceViterbi {
    k: usize,
}

impl ReferenceViterbi {
    /// A decoder for blocks of `k` bits.
    ///
    /// # Errors
    /// If `k` is outside [`TBCC_BLOCK_BITS`](super::TBCC_BLOCK_BITS).
    pub fn new(k: usize) -> Result<Self> {
        check_block_bits(k)?;
        Ok(Self { k })
    }

    /// The cheapest path from `start` back to `start`. A path costs the sum of the LLRs of the ones that it sends.
    fn best_path(&self, llrs: &[Llr], start: usize) -> (i64, Bits) {
        let labels: [u8; 2 * STATES] = std::array::from_fn(label);
        let mut metrics = [i64::MAX / 2; STATES];
        metrics[start] = 0;
        let mut predecessors = vec![[0; STATES]; self.k];
        for (step, predecessors) in predecessors.iter_mut().enumerate() {
            let costs: [i64; 8] = std::array::from_fn(|label| {
                let ones = (0..3).filter(|stream| label >> stream & 1 == 1);
                ones.map(|stream| i64::from(llrs[stream * self.k + step].get())).sum()
            });
            let via = |register: usize| {
                (metrics[register >> 1] + costs[usize::from(labels[register])], register >> 1)
            };
            metrics = std::array::from_fn(|state| {
                let (metric, predecessor) = via(state).min(via(state + STATES));
                predecessors[state] = predecessor as u8;
                metric
            });
        }
        let (mut bits, mut state) = (vec![false; self.k], start);
        for (bit, predecessors) in bits.iter_mut().zip(&predecessors).rev() {
            *bit = state & 1 == 1;
            state = predecessors[state].into();
        }
        (metrics[start], bits.into_iter().collect())
    }
}

impl Decoder for ReferenceViterbi {
    fn name(&self) -> &str {
        "viterbi-reference"
    }

    fn block_bits(&self) -> usize {
        self.k
    }

    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        for (llrs, block) in split_blocks(llrs, blocks.len(), 3 * self.k)?.zip(blocks) {
            let paths = (0..STATES).map(|start| self.best_path(llrs, start));
            *block = paths.min_by_key(|path| path.0).unwrap_or_default().1;
        }
        Ok(())
    }
}
