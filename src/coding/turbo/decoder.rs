//! The fast decoder for 8-bit LLRs.

use super::batch::Batch;
use super::circular_buffer::buffer_len;
use super::qpp::BlockSize;
use super::quantise::narrow_from_llrs;
use super::schedule::{Check, Schedule};
use crate::coding::decoder::split_blocks;
use crate::coding::{Bits, Crc, Decoder, Llr};
use crate::simd::MAX_LANES;
use crate::{Backend, Error, Result};

/// The fast turbo decoder: weighted max-log-MAP on 8-bit vectors, one block in each lane.
///
/// A block's input is the streams d0, d1 and d2, K + 4 LLRs each. They may have any scale; a mean magnitude below 8
/// costs resolution. The result depends on those LLRs only, and is the same on every back end.
///
/// ```
/// use nblink::Backend;
/// use nblink::coding::{Bits, Decoder, Llr, TurboDecoder, gold_sequence, turbo_encode};
///
/// let sent = gold_sequence(1, 40);
/// let streams = turbo_encode(&sent)?;
/// let bits = streams.iter().flat_map(Bits::iter);
/// let mut llrs: Vec<Llr> = bits.map(|bit| Llr::new(if bit { -20 } else { 20 })).collect();
/// llrs[7] = -llrs[7];
///
/// let mut decoded = [Bits::new()];
/// TurboDecoder::new(40, 8, Backend::best())?.decode(&llrs, &mut decoded)?;
/// assert_eq!(decoded[0], sent);
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct TurboDecoder {
    k: usize,
    backend: Backend,
    batch: Batch,
}

impl TurboDecoder {
    /// Calls with a multiple of this many blocks have the highest throughput. One block takes as long as a vector of them.
    pub const BATCH: usize = MAX_LANES;

    /// A decoder for blocks of `k` bits that runs `iterations` full iterations.
    ///
    /// # Errors
    /// If `k` is not one of [`turbo_block_sizes`](super::turbo_block_sizes), or `iterations` is outside
    /// [`TURBO_ITERATIONS`](super::TURBO_ITERATIONS).
    pub fn new(k: usize, iterations: usize, backend: Backend) -> Result<Self> {
        let (size, schedule) = (BlockSize::new(k)?, Schedule::new(iterations)?);
        let in_order = (0..buffer_len(k) as u16).collect();
        Ok(Self { k, backend, batch: Batch::new(size, schedule, in_order, backend) })
    }

    /// Like [`decode`](Decoder::decode) for blocks that end with `crc`, but each stops early: once both constituent
    /// decoders agree on it and the CRC holds. `crc_ok` gets a verdict for each block; silence never passes.
    ///
    /// # Errors
    /// If `llrs` or `crc_ok` does not match the number of blocks.
    pub fn decode_with_crc(
        &mut self,
        llrs: &[Llr],
        crc: Crc,
        blocks: &mut [Bits],
        crc_ok: &mut [bool],
    ) -> Result<()> {
        if crc_ok.len() != blocks.len() {
            return Err(Error::Invalid(format!(
                "crc_ok has {} entries for {} blocks",
                crc_ok.len(),
                blocks.len()
            )));
        }
        self.run(llrs, Some(&|block| crc.passes(block, 0)), blocks, crc_ok)
    }

    fn run(&mut self, llrs: &[Llr], check: Check, blocks: &mut [Bits], crc_ok: &mut [bool]) -> Result<()> {
        let mut inputs = split_blocks(llrs, blocks.len(), buffer_len(self.k))?;
        let mut verdicts = crc_ok.iter_mut();
        for blocks in blocks.chunks_mut(self.backend.byte_lanes()) {
            for (lane, llrs) in inputs.by_ref().take(blocks.len()).enumerate() {
                narrow_from_llrs(self.backend, llrs, self.batch.input_mut(lane));
            }
            let passed = self.batch.decode(blocks.len(), check);
            for (lane, block) in blocks.iter_mut().enumerate() {
                block.clone_from(self.batch.block(lane));
                if let Some(verdict) = verdicts.next() {
                    *verdict = passed >> lane & 1 == 1;
                }
            }
        }
        Ok(())
    }
}

impl Decoder for TurboDecoder {
    fn name(&self) -> &str {
        "turbo"
    }

    fn block_bits(&self) -> usize {
        self.k
    }

    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        self.run(llrs, None, blocks, &mut [])
    }
}
