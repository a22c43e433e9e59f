//! The fast decoder for 8-bit LLRs.

use super::exact::MaximumLikelihood;
use super::quantise::narrow_from_llrs;
use super::trellis::check_block_bits;
use super::wrap_around::WrapAround;
use crate::coding::decoder::split_blocks;
use crate::coding::{Bits, Decoder, Llr};
use crate::simd::MAX_LANES;
use crate::{Backend, Result};

/// The fast decoder of the tail-biting code: wrap-around Viterbi on 8-bit vectors.
///
/// Many blocks in a call are decoded up to [`BATCH`](Self::BATCH) at a time, one in each lane; a few go one by one
/// through a low-latency kernel. The bits are the same either way, and on every back end. LLRs may have any scale. A
/// block that this search cannot settle is handed to [`MaximumLikelihood`].
///
/// ```
/// use nblink::Backend;
/// use nblink::coding::{Bits, Decoder, Llr, Viterbi, gold_sequence, tbcc_encode};
///
/// let sent = gold_sequence(1, 40);
/// let streams = tbcc_encode(&sent)?;
/// let mut llrs: Vec<Llr> = streams.iter().flat_map(Bits::iter).map(|bit| Llr::new(if bit { -20 } else { 20 })).collect();
/// llrs[7] = -llrs[7];
///
/// let mut decoded = [Bits::new()];
/// Viterbi::new(40, Backend::best())?.decode(&llrs, &mut decoded)?;
/// assert_eq!(decoded[0], sent);
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct Viterbi {
    k: usize,
    backend: Backend,
    fast: WrapAround,
    exact: MaximumLikelihood,
}

impl Viterbi {
    /// Calls with a multiple of this many blocks have the highest throughput.
    pub const BATCH: usize = MAX_LANES;

    /// A decoder for blocks of `k` bits.
    ///
    /// # Errors
    /// If `k` is outside [`TBCC_BLOCK_BITS`](super::TBCC_BLOCK_BITS).
    pub fn new(k: usize, backend: Backend) -> Result<Self> {
        check_block_bits(k)?;
        Ok(Self {
            k,
            backend,
            fast: WrapAround::new(k, None, true, backend),
            exact: MaximumLikelihood::for_checked_size(k, None, backend),
        })
    }
}

impl Decoder for Viterbi {
    fn name(&self) -> &str {
        "viterbi"
    }

    fn block_bits(&self) -> usize {
        self.k
    }

    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        let mut inputs = split_blocks(llrs, blocks.len(), 3 * self.k)?;
        for batch in blocks.chunks_mut(self.backend.byte_lanes()) {
            for (lane, llrs) in inputs.clone().take(batch.len()).enumerate() {
                narrow_from_llrs(self.backend, llrs, self.fast.lane_mut(lane));
            }
            self.fast.start(batch.len());
            for (lane, (block, llrs)) in batch.iter_mut().zip(&mut inputs).enumerate() {
                if !self.fast.survivor(lane, block) {
                    self.exact.decode_one(llrs, block);
                }
            }
        }
        Ok(())
    }
}
