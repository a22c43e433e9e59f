//! The interface between decoders and the code that measures them.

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
