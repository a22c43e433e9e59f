//! The interface between decoders and the code that runs or measures them.

use super::{Bits, Llr};
use crate::{Error, Result};

/// A decoder of the tail-biting, turbo or LDPC code, for blocks of one size K.
pub trait Decoder {
    /// A short name for tables.
    fn name(&self) -> &str;

    /// K, the number of bits in a decoded block. Any CRC is part of them.
    fn block_bits(&self) -> usize;

    /// Decodes `blocks.len()` blocks, replacing each by K bits.
    ///
    /// `llrs` holds the blocks one after another. Each is the streams d0, d1 and d2, one after another: K values each
    /// for the tail-biting code, and K + 4 for the turbo code. For the LDPC code it is the buffer of
    /// [`LdpcCode`](super::LdpcCode).
    ///
    /// # Errors
    /// If `llrs` has another length.
    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()>;

    /// What a [run](crate::Options::with_decoder) calls. `llrs` are natural logarithms of likelihood ratios, laid
    /// out as for [`Self::decode`], and `rounded` is the same in 8 bits. Only a decoder that works in floating
    /// point need replace this. A block's result must depend on its own LLRs alone.
    ///
    /// # Errors
    /// An error stops the run, which keeps its counts.
    fn decode_unrounded(&mut self, llrs: &[f32], rounded: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        let _ = llrs;
        self.decode(rounded, blocks)
    }
}

/// Splits `llrs` into `count` blocks of `len`, or says why that cannot be done.
pub(super) fn split_blocks(
    llrs: &[Llr],
    count: usize,
    len: usize,
) -> Result<std::slice::ChunksExact<'_, Llr>> {
    if count.checked_mul(len) != Some(llrs.len()) {
        return Err(Error::Invalid(format!("{} LLRs were given for {count} blocks of {len}", llrs.len())));
    }
    Ok(llrs.chunks_exact(len))
}
