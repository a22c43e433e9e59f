//! The CRC, base graph and code blocks of an NR transport block (TS 38.212 7.2.1 to 7.2.3, 5.2.2).

use super::{BaseGraph, LdpcCode};
use crate::coding::{Bits, Code, Crc, Family};
use crate::{Error, Result};

const BLOCK_CRC: Crc = Crc::Crc24B;
const MAX_PAYLOAD_BITS: usize = 1 << 21;

/// How an NR transport block is cut into LDPC code blocks.
///
/// ```
/// use nblink::coding::{BaseGraph, NrSegmentation};
///
/// let segmentation = NrSegmentation::new(16_896, 0.78)?;
/// assert_eq!((segmentation.blocks(), segmentation.code().graph()), (3, BaseGraph::One));
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NrSegmentation {
    payload_bits: usize,
    crc: Crc,
    blocks: usize,
    code: LdpcCode,
}

impl NrSegmentation {
    /// For a payload of `payload_bits` whose first transmission has an MCS of code rate `rate`.
    ///
    /// # Errors
    /// If `rate` is not between 0 and 1, or the payload is empty, is above 2^21 bits or does not make code
    /// blocks of one size. Every size of TS 38.214 does.
    pub fn new(payload_bits: usize, rate: f64) -> Result<Self> {
        if !(1..=MAX_PAYLOAD_BITS).contains(&payload_bits) {
            return Err(Error::setting("payload_bits", payload_bits, "must be 1 to 2^21"));
        }
        if !(rate > 0.0 && rate < 1.0) {
            return Err(Error::setting("rate", rate, "must be between 0 and 1"));
        }
        let is_short = payload_bits <= 3824;
        let crc = if is_short { Crc::Crc16 } else { Crc::Crc24A };
        let takes_second = payload_bits <= 292 || rate <= 0.25 || (is_short && rate <= 0.67);
        let graph = if takes_second { BaseGraph::Two } else { BaseGraph::One };
        let (bits, most) = (payload_bits + crc.bits(), graph.max_block_bits());
        let blocks = if bits <= most { 1 } else { bits.div_ceil(most - BLOCK_CRC.bits()) };
        if !bits.is_multiple_of(blocks) {
            let allowed = format!("with its CRC, must be a multiple of its {blocks} code blocks");
            return Err(Error::setting("payload_bits", payload_bits, allowed));
        }
        let code = LdpcCode::new(graph, bits / blocks + if blocks > 1 { BLOCK_CRC.bits() } else { 0 })?;
        Ok(Self { payload_bits, crc, blocks, code })
    }

    /// A, the bits of the payload.
    pub fn payload_bits(&self) -> usize {
        self.payload_bits
    }

    /// C, the number of code blocks.
    pub fn blocks(&self) -> usize {
        self.blocks
    }

    /// The code of each block.
    pub fn code(&self) -> LdpcCode {
        self.code
    }

    /// The code blocks of `payload`, with every CRC and without filler bits.
    ///
    /// # Errors
    /// If `payload` has the wrong length.
    pub fn split(&self, payload: &Bits) -> Result<Vec<Bits>> {
        if payload.len() != self.payload_bits {
            let allowed = format!("must be {}", self.payload_bits);
            return Err(Error::setting("payload length", payload.len(), allowed));
        }
        let mut parts = vec![Bits::new(); self.blocks];
        self.cut(payload, &mut Bits::new(), &mut parts);
        parts.iter_mut().for_each(|part| self.part_crc().append(part, 0));
        Ok(parts)
    }

    /// The CRC that ends a code block. A lone block has only that of the transport block.
    fn part_crc(&self) -> Crc {
        if self.blocks > 1 { BLOCK_CRC } else { self.crc }
    }

    /// The code of a *part*, which is a code block before the CRC that ends it.
    pub(crate) fn part_code(&self) -> Code {
        let (family, crc) = (Family::Ldpc(self.code.graph()), self.part_crc());
        Code { family, payload_bits: self.code.block_bits() - crc.bits(), crc: Some(crc), crc_mask: 0 }
    }

    /// Replaces `parts` by those of `payload`.
    pub(super) fn cut(&self, payload: &Bits, scratch: &mut Bits, parts: &mut [Bits]) {
        scratch.clone_from(payload);
        self.crc.append(scratch, 0);
        let length = self.part_code().payload_bits;
        for (index, part) in parts.iter_mut().enumerate() {
            part.clear();
            part.extend_cyclic(scratch, index * length, length);
        }
    }

    /// Replaces `payload` by the one in `parts`, which have passed their own CRCs. Returns whether it passes too.
    pub(super) fn join<'a>(&self, parts: impl Iterator<Item = &'a Bits>, payload: &mut Bits) -> bool {
        payload.clear();
        parts.for_each(|part| payload.extend_cyclic(part, 0, part.len()));
        let passes = self.blocks == 1 || self.crc.passes(payload, 0);
        payload.truncate(self.payload_bits);
        passes
    }
}
