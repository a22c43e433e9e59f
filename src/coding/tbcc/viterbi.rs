//! The fast decoder for 8-bit LLRs.

use super::batch::LANES;
use super::exact::MaximumLikelihood;
use super::quantise::{is_resolved, narrow_from_llrs};
use super::trellis::check_block_bits;
use super::wrap_around::WrapAround;
use crate::coding::decoder::split_blocks;
use crate::coding::subblock::MARGIN;
use crate::coding::{Bits, Decoder, Llr};
use crate::simd::dispatch;
use crate::{Backend, Result};

/// The fast decoder of the tail-biting code: wrap-around Viterbi on 8-bit vectors.
///
/// Many blocks in a call are decoded [`BATCH`](Self::BATCH) at a time, one in each lane; a few go one by one through
/// a low-latency kernel. The bits are the same either way, and on every back end. LLRs may have any scale. A block
/// that this search cannot settle is handed to [`MaximumLikelihood`].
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
    pub const BATCH: usize = LANES;

    /// A decoder for blocks of `k` bits.
    ///
    /// # Errors
    /// If `k` is outside [`TBCC_BLOCK_BITS`](super::TBCC_BLOCK_BITS).
    pub fn new(k: usize, backend: Backend) -> Result<Self> {
        check_block_bits(k)?;
        Ok(Self {
            k,
            backend,
            fast: WrapAround::new(k, backend),
            exact: MaximumLikelihood::for_checked_size(k, backend),
        })
    }

    fn load(&mut self, lane: usize, llrs: &[Llr]) {
        dispatch!(self.backend, simd => narrow_from_llrs(simd, llrs, &mut self.fast.lane_mut(lane)[MARGIN..]));
    }

    fn is_resolved(&mut self, lane: usize) -> bool {
        dispatch!(self.backend, simd => is_resolved(simd, &self.fast.lane_mut(lane)[MARGIN..], self.k))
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
        for batch in blocks.chunks_mut(LANES) {
            for (lane, llrs) in inputs.clone().take(batch.len()).enumerate() {
                self.load(lane, llrs);
            }
            self.fast.start(batch.len());
            for (lane, (block, llrs)) in batch.iter_mut().zip(&mut inputs).enumerate() {
                if !(self.is_resolved(lane) && self.fast.survivor(lane, block)) {
                    self.exact.decode_one(llrs, block);
                }
            }
        }
        Ok(())
    }
}
