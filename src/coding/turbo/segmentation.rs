//! Code-block segmentation (TS 36.212 5.1.2).

use super::qpp::{MAX_BLOCK_BITS, turbo_block_sizes};
use crate::coding::{Bits, Crc};
use crate::{Error, Result};

const BLOCK_CRC: Crc = Crc::Crc24B;

/// How a transport block is cut into turbo code blocks.
///
/// ```
/// use nblink::coding::{Segmentation, gold_sequence};
///
/// let transport_block = gold_sequence(1, 6200);
/// let segmentation = Segmentation::new(transport_block.len())?;
/// assert!(segmentation.block_sizes().eq([3136, 3136]));
/// assert_eq!(segmentation.filler_bits(), 24);
/// let blocks = segmentation.split(&transport_block)?;
/// assert_eq!(segmentation.join(&blocks)?, (transport_block, true));
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segmentation {
    /// B.
    bits: usize,
    /// C.
    blocks: usize,
    /// C-.
    smaller_blocks: usize,
    /// K-.
    smaller_size: usize,
    /// K+.
    larger_size: usize,
    /// F.
    filler_bits: usize,
}

impl Segmentation {
    /// For a transport block of `bits` bits, its CRC included.
    ///
    /// # Errors
    /// If `bits` is 0, or 2^31 or more.
    pub fn new(bits: usize) -> Result<Self> {
        if bits == 0 || i32::try_from(bits).is_err() {
            return Err(Error::setting(
                "bits",
                bits,
                format!("a transport block has 1 to {} bits", i32::MAX),
            ));
        }
        let (blocks, total) = if bits <= MAX_BLOCK_BITS {
            (1, bits)
        } else {
            let blocks = bits.div_ceil(MAX_BLOCK_BITS - BLOCK_CRC.bits());
            (blocks, bits + blocks * BLOCK_CRC.bits())
        };
        let larger_size = turbo_block_sizes().find(|k| blocks * k >= total).unwrap_or(MAX_BLOCK_BITS);
        let smaller_size = turbo_block_sizes().rfind(|&k| k < larger_size).unwrap_or(0);
        let (spare, step) = (blocks * larger_size - total, larger_size - smaller_size);
        let smaller_blocks = if blocks == 1 { 0 } else { spare / step };
        let filler_bits = spare - smaller_blocks * step;
        Ok(Self { bits, blocks, smaller_blocks, smaller_size, larger_size, filler_bits })
    }

    /// K of each code block, in order.
    pub fn block_sizes(&self) -> impl ExactSizeIterator<Item = usize> {
        (0..self.blocks).map(|r| if r < self.smaller_blocks { self.smaller_size } else { self.larger_size })
    }

    /// The number of filler bits that open the first code block. They are encoded as zeros and not sent.
    pub fn filler_bits(&self) -> usize {
        self.filler_bits
    }

    /// The code blocks of `transport_block`. If there are several, each ends with a CRC 24B.
    ///
    /// # Errors
    /// If `transport_block` has another length than the one given to [`new`](Self::new).
    pub fn split(&self, transport_block: &Bits) -> Result<Vec<Bits>> {
        if transport_block.len() != self.bits {
            return Err(Error::Invalid(format!(
                "{} bits were given, not {}",
                transport_block.len(),
                self.bits
            )));
        }
        let mut taken = 0;
        let code_block = |(filler_bits, data_bits)| {
            let mut block = Bits::zeros(filler_bits);
            block.extend_cyclic(transport_block, taken, data_bits);
            taken += data_bits;
            if let Some(crc) = self.crc() {
                crc.append(&mut block, 0);
            }
            block
        };
        Ok(self.contents().map(code_block).collect())
    }

    /// The transport block in `blocks`, and whether every CRC 24B holds. A single block has none to fail.
    ///
    /// # Errors
    /// If the blocks do not have the [`block_sizes`](Self::block_sizes).
    pub fn join(&self, blocks: &[Bits]) -> Result<(Bits, bool)> {
        if !blocks.iter().map(Bits::len).eq(self.block_sizes()) {
            return Err(Error::Invalid(format!("these are not the code block sizes of {} bits", self.bits)));
        }
        let mut transport_block = Bits::new();
        for (block, (filler_bits, data_bits)) in blocks.iter().zip(self.contents()) {
            transport_block.extend_cyclic(block, filler_bits, data_bits);
        }
        let crc_ok = self.crc().is_none_or(|crc| blocks.iter().all(|block| crc.passes(block, 0)));
        Ok((transport_block, crc_ok))
    }

    fn crc(&self) -> Option<Crc> {
        (self.blocks > 1).then_some(BLOCK_CRC)
    }

    /// The numbers of filler bits and of transport block bits in each code block.
    fn contents(&self) -> impl Iterator<Item = (usize, usize)> {
        self.block_sizes().enumerate().map(|(r, k)| {
            let filler_bits = if r == 0 { self.filler_bits } else { 0 };
            (filler_bits, k - filler_bits - self.crc().map_or(0, Crc::bits))
        })
    }
}
