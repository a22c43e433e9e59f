//! Rate matching and its inverse.

use super::checks::check_range;
use crate::coding::{Bits, BlockEncoder, Code, Family, TurboDecoder, Viterbi, check_finite_llrs};
use crate::{Backend, Error, Result};
use std::fmt;
use std::ops::Range;

const MAX_CODEWORD_BITS: usize = 1 << 30;

/// An encoded block as a ring of bits, without NULLs (TS 36.212 5.1.3, 5.1.4). The codeword of a redundancy
/// version starts at that version's place, and goes round as often as its length needs.
///
/// ```
/// use nblink::{coding::gold_sequence, phy::CircularBuffer};
///
/// let mut buffer = CircularBuffer::turbo(40)?;
/// buffer.encode(&gold_sequence(1, 40))?;
/// assert_eq!(buffer.read(2, 0..100)?, buffer.read(2, 132..232)?);
/// assert_ne!(buffer.read(2, 0..100)?, buffer.read(0, 0..100)?);
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct CircularBuffer {
    code: Code,
    encoder: BlockEncoder,
    bits: Bits,
}

impl CircularBuffer {
    /// For the tail-biting code, and blocks of `k` bits with their CRC. It has only redundancy version 0.
    pub fn tail_biting(k: usize) -> Result<Self> {
        // The public decoders check what `BlockEncoder` takes on trust.
        Viterbi::new(k, Backend::best())?;
        Ok(Self::new(Family::TailBiting, k))
    }

    /// For the turbo code, and blocks of `k` bits with their CRC: one of
    /// [`turbo_block_sizes`](crate::coding::turbo_block_sizes). It has redundancy versions 0 to 3.
    pub fn turbo(k: usize) -> Result<Self> {
        TurboDecoder::new(k, 1, Backend::best())?;
        Ok(Self::new(Family::Turbo, k))
    }

    fn new(family: Family, k: usize) -> Self {
        let code = Code { family, payload_bits: k, crc: None, crc_mask: 0 };
        Self { code, encoder: BlockEncoder::new(code, Backend::best()), bits: Bits::new() }
    }

    /// Replaces the contents by the encoded and interleaved `block`, which must have `k` bits.
    pub fn encode(&mut self, block: &Bits) -> Result<()> {
        let k = self.code.block_bits();
        if block.len() != k {
            return Err(Error::Invalid(format!("block has {} bits; it must have k = {k}", block.len())));
        }
        self.encoder.encode(block, &mut self.bits);
        Ok(())
    }

    /// The bits `range` of the codeword of redundancy version `rv`. `0..e` is a whole codeword of `e` bits.
    ///
    /// # Errors
    /// If the code has no such version, the range is reversed or ends after 2^30, or nothing has been encoded.
    pub fn read(&self, rv: u8, range: Range<usize>) -> Result<Bits> {
        let mut bits = Bits::new();
        self.read_into(rv, range, &mut bits).map(|()| bits)
    }

    /// Like [`Self::read`], but replaces the contents of `bits`.
    pub fn read_into(&self, rv: u8, range: Range<usize>, bits: &mut Bits) -> Result<()> {
        check_range("range.end", range.end, range.start.min(MAX_CODEWORD_BITS)..=MAX_CODEWORD_BITS)?;
        let start = place(&self.code, rv, ("range.start", range.start))?;
        if self.bits.is_empty() {
            return Err(Error::Invalid("the circular buffer is empty; encode a block first".to_owned()));
        }
        bits.clear();
        bits.extend_cyclic(&self.bits, start, range.len());
        Ok(())
    }
}

impl Clone for CircularBuffer {
    fn clone(&self) -> Self {
        Self { bits: self.bits.clone(), ..Self::new(self.code.family, self.code.block_bits()) }
    }
}

impl fmt::Debug for CircularBuffer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("CircularBuffer")
            .field("code", &self.code.family)
            .field("k", &self.code.block_bits())
            .finish_non_exhaustive()
    }
}

/// Where in the buffer of `code` the codeword of `rv` has its bit `first`.
fn place(code: &Code, rv: u8, (name, first): (&str, usize)) -> Result<usize> {
    if code.family == Family::TailBiting && rv != 0 {
        return Err(Error::setting("rv", rv, "must be 0 with the tail-biting code"));
    }
    let start = code.rv_start(check_range("rv", rv, 0..=3)?);
    Ok((start + check_range(name, first, 0..=MAX_CODEWORD_BITS)?) % code.buffer_len())
}

/// The receiver's side of a [`CircularBuffer`]: for each of its bits, the sum of the LLRs of all repetitions and
/// retransmissions so far. A positive LLR means bit 0.
///
/// ```
/// use nblink::phy::{CircularBuffer, SoftBuffer};
///
/// let mut soft = SoftBuffer::new(&CircularBuffer::turbo(40)?);
/// soft.add(0, 0, &[1.0; 132])?;
/// soft.add(2, 0, &[0.5; 132])?;
/// assert_eq!(soft.llrs(), [1.5; 132]);
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SoftBuffer {
    code: Code,
    sums: Vec<f32>,
}

impl SoftBuffer {
    /// An empty one for the code and block size of `buffer`.
    pub fn new(buffer: &CircularBuffer) -> Self {
        Self { code: buffer.code, sums: vec![0.0; buffer.code.buffer_len()] }
    }

    /// Adds the descrambled `llrs` of the codeword of redundancy version `rv`, from its bit `first` on.
    ///
    /// # Errors
    /// If the code has no such version, or an LLR is not finite. Nothing is added then.
    pub fn add(&mut self, rv: u8, first: usize, llrs: &[f32]) -> Result<()> {
        let start = place(&self.code, rv, ("first", first))?;
        check_finite_llrs(llrs)?;
        let length = self.sums.len();
        let (to_the_end, turns) = llrs.split_at(llrs.len().min(length - start));
        for (start, llrs) in
            std::iter::once((start, to_the_end)).chain(turns.chunks(length).map(|turn| (0, turn)))
        {
            self.sums[start..].iter_mut().zip(llrs).for_each(|(sum, llr)| *sum += llr);
        }
        Ok(())
    }

    /// The sums, as [`SoftDecoder::decode`](super::SoftDecoder::decode) takes them. A bit not yet received has 0.
    pub fn llrs(&self) -> &[f32] {
        &self.sums
    }

    /// Empties it for a new block.
    pub fn clear(&mut self) {
        self.sums.fill(0.0);
    }
}
