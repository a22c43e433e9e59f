//! The exact LDPC decoder: belief propagation in double precision.

use super::graph::{Edge, MAX_DEGREE};
use super::{LDPC_LLR_SCALE, LdpcCode, check_iterations};
use crate::Result;
use crate::coding::decoder::split_blocks;
use crate::coding::{Bits, Decoder, Llr};

/// Limits on a received LLR, and on a message as the difference of two probabilities (an LLR of 21).
/// The product of one input and the 30 messages of the densest column then stays finite.
const INPUT_LIMIT: f32 = 40.0;
const SUREST: f64 = 1.0 - 1e-9;

/// The sum-product decoder of the NR LDPC code in floating point: the yardstick for
/// [`LdpcDecoder`](super::LdpcDecoder), with the same input, order of rows and rule for stopping.
pub struct LdpcBeliefPropagation {
    code: LdpcCode,
    iterations: usize,
    rows: Vec<Vec<Edge>>,
    useful_rows: Vec<usize>,
    /// Likelihood ratios P(0) / P(1), which need no logarithms: of each bit, and on each edge.
    posteriors: Vec<f64>,
    messages: Vec<f64>,
}

impl LdpcBeliefPropagation {
    /// A decoder that gives up after `iterations` passes over all rows.
    ///
    /// # Errors
    /// If `iterations` is not in [`LDPC_ITERATIONS`](super::LDPC_ITERATIONS).
    pub fn new(code: LdpcCode, iterations: usize) -> Result<Self> {
        check_iterations(iterations)?;
        let (rows, z) = (code.rows(), code.lifting_size());
        Ok(Self {
            code,
            iterations,
            useful_rows: Vec::with_capacity(rows.len()),
            posteriors: vec![1.0; z * code.graph().columns()],
            messages: vec![1.0; z * rows.iter().map(Vec::len).sum::<usize>()],
            rows,
        })
    }

    /// Decodes one buffer, given the true LLR at each place. Returns whether every bit has some evidence for it.
    pub(super) fn decode_block(&mut self, llr: impl Fn(usize) -> f32, block: &mut Bits) -> bool {
        let code = self.code;
        let llr = |place| Some(llr(place)).filter(|llr| !llr.is_nan()).unwrap_or(0.0);
        let ratio = |llr: f32| f64::from(llr.clamp(-INPUT_LIMIT, INPUT_LIMIT)).exp();
        for (column, ratios) in self.posteriors.chunks_exact_mut(code.lifting_size()).enumerate() {
            let Some(range) = code.buffer_range(column) else {
                ratios.fill(1.0);
                continue;
            };
            ratios.fill(ratio(INPUT_LIMIT));
            ratios.iter_mut().zip(range).for_each(|(value, place)| *value = ratio(llr(place)));
        }
        self.useful_rows.clear();
        self.useful_rows.extend(code.useful_rows(|mut range| range.any(|place| llr(place) != 0.0)));
        self.messages.fill(1.0);
        for _ in 0..self.iterations {
            self.iterate();
            if self.checks_hold() {
                break;
            }
        }
        let ratios = &self.posteriors[..code.block_bits()];
        block.clear();
        ratios.iter().for_each(|&ratio| block.push(ratio < 1.0));
        !ratios.contains(&1.0)
    }

    fn iterate(&mut self) {
        let (z, mut used) = (self.code.lifting_size(), 0);
        let (mut biases, mut products) = ([0.0; MAX_DEGREE], [0.0; MAX_DEGREE]);
        for edges in self.useful_rows.iter().map(|&row| &self.rows[row]) {
            for (check, messages) in self.messages[used..].chunks_exact_mut(edges.len()).take(z).enumerate() {
                // A bias is P(0) - P(1), or tanh(LLR / 2). That of a sum of bits is the product of theirs.
                let mut before = 1.0;
                for (index, &edge) in edges.iter().enumerate() {
                    let ratio = &mut self.posteriors[bit_of(edge, check, z)];
                    *ratio /= messages[index];
                    (biases[index], products[index]) = ((*ratio - 1.0) / (*ratio + 1.0), before);
                    before *= biases[index];
                }
                let mut after = SUREST;
                for (index, &edge) in edges.iter().enumerate().rev() {
                    let others = products[index] * after;
                    messages[index] = (1.0 + others) / (1.0 - others);
                    self.posteriors[bit_of(edge, check, z)] *= messages[index];
                    after *= biases[index];
                }
            }
            used += z * edges.len();
        }
    }

    fn checks_hold(&self) -> bool {
        let z = self.code.lifting_size();
        let ones = |row: usize, check| {
            self.rows[row].iter().filter(|&&edge| self.posteriors[bit_of(edge, check, z)] < 1.0).count()
        };
        self.useful_rows.iter().all(|&row| (0..z).all(|check| ones(row, check) % 2 == 0))
    }
}

fn bit_of(edge: Edge, check: usize, z: usize) -> usize {
    let turned = check + edge.shift;
    edge.column * z + if turned < z { turned } else { turned - z }
}

impl Decoder for LdpcBeliefPropagation {
    fn name(&self) -> &str {
        "ldpc-exact"
    }

    fn block_bits(&self) -> usize {
        self.code.block_bits()
    }

    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        for (llrs, block) in split_blocks(llrs, blocks.len(), self.code.buffer_len())?.zip(blocks) {
            self.decode_block(|place| f32::from(llrs[place].get()) / LDPC_LLR_SCALE, block);
        }
        Ok(())
    }
}
