//! Measures a decoder of your own beside nblink's: `cargo run --release --example custom_decoder`
//!
//! This one is a wrap-around Viterbi decoder that looks only at the signs of the LLRs, which costs about 2 dB.

use nblink::coding::{Bits, Decoder, Llr};
use nblink::{BenchSettings, Error, Result, compare_decoder};

/// The generators 133, 171 and 165 octal, mirrored so that the newest input is the lowest bit.
const TAPS: [usize; 3] = [0x6D, 0x4F, 0x57];
/// Steps before and after the block, in which the search forgets that it does not know the start state.
const WRAP: usize = 40;

struct HardDecision {
    k: usize,
}

impl HardDecision {
    /// `llrs` is the streams d0, d1 and d2, one after another.
    fn decode_block(&self, llrs: &[Llr]) -> Bits {
        let k = self.k;
        let sent: [usize; 128] = std::array::from_fn(|register| {
            TAPS.iter().fold(0, |bits, taps| bits << 1 | (register & taps).count_ones() as usize & 1)
        });
        let mut distances = [0; 64];
        let mut predecessors = vec![[0; 64]; k + 2 * WRAP];
        for (step, predecessors) in predecessors.iter_mut().enumerate() {
            let position = (step + k - WRAP % k) % k;
            let received =
                (0..3).fold(0, |bits, stream| bits << 1 | usize::from(llrs[stream * k + position].bit()));
            let via = |register: usize| {
                (distances[register >> 1] + (sent[register] ^ received).count_ones(), register >> 1)
            };
            distances = std::array::from_fn(|state| {
                let (distance, predecessor) = via(state).min(via(state + 64));
                predecessors[state] = predecessor;
                distance
            });
        }
        let mut state = (0..64).min_by_key(|&state| distances[state]).unwrap_or(0);
        let mut inputs = vec![false; predecessors.len()];
        for (input, predecessors) in inputs.iter_mut().zip(&predecessors).rev() {
            *input = state & 1 == 1;
            state = predecessors[state];
        }
        inputs[WRAP..WRAP + k].iter().copied().collect()
    }
}

impl Decoder for HardDecision {
    fn name(&self) -> &str {
        "hard-decision"
    }

    fn block_bits(&self) -> usize {
        self.k
    }

    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        if llrs.len() != 3 * self.k * blocks.len() {
            return Err(Error::Invalid(format!("each block needs {} LLRs", 3 * self.k)));
        }
        for (llrs, block) in llrs.chunks(3 * self.k).zip(blocks) {
            *block = self.decode_block(llrs);
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    let mut settings = BenchSettings::default();
    println!("{:>7}  {:<14}{:>8}{:>17}", "SNR, dB", "decoder", "Mbit/s", "errors / blocks");
    for snr_db in [0.0, 1.0, 2.0] {
        settings.snr_db = snr_db;
        for row in compare_decoder(&mut HardDecision { k: 144 }, &settings)? {
            println!(
                "{snr_db:>7.1}  {:<14}{:>8.1}{:>10} / {}",
                row.kernel, row.mbit_per_s, row.errors, row.blocks
            );
        }
    }
    Ok(())
}
