//! Which code a block has, and the shape of its circular buffer.

use super::{BaseGraph, Bits, Crc, LdpcCode, reed_muller, turbo};

/// A kind of channel code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    TailBiting,
    Turbo,
    /// One bit, which rate matching repeats.
    Repetition,
    /// The (20, A) code, for up to 13 bits.
    ReedMuller,
    Ldpc(BaseGraph),
}

/// One block's code. K must lie in [`TBCC_BLOCK_BITS`](super::TBCC_BLOCK_BITS) for the tail-biting family,
/// and be one of [`turbo_block_sizes`](super::turbo_block_sizes) for the turbo family, or of
/// [`LdpcCode::block_sizes`] for the LDPC family.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Code {
    pub(crate) family: Family,
    pub(crate) payload_bits: usize,
    pub(crate) crc: Option<Crc>,
    /// XORed with the parity, most significant bit first: an RNTI, or the mask of the antenna ports.
    pub(crate) crc_mask: u32,
}

impl Code {
    /// K: the payload and its CRC.
    pub(crate) fn block_bits(&self) -> usize {
        self.payload_bits + self.crc.map_or(0, Crc::bits)
    }

    /// The length of the circular buffer without its NULLs.
    pub(crate) fn buffer_len(&self) -> usize {
        match self.family {
            Family::TailBiting => 3 * self.block_bits(),
            Family::Turbo => turbo::buffer_len(self.block_bits()),
            Family::Repetition => 1,
            Family::ReedMuller => reed_muller::WORD_BITS,
            Family::Ldpc(graph) => self.ldpc(graph).buffer_len(),
        }
    }

    /// Where a redundancy version begins in the buffer without NULLs.
    pub(crate) fn rv_start(&self, rv: u8) -> usize {
        match self.family {
            Family::TailBiting | Family::Repetition | Family::ReedMuller => 0,
            Family::Turbo => turbo::rv_start(self.block_bits(), rv),
            Family::Ldpc(graph) => self.ldpc(graph).rv_start(rv),
        }
    }

    pub(super) fn ldpc(&self, graph: BaseGraph) -> LdpcCode {
        LdpcCode::new(graph, self.block_bits()).expect("the block size was checked")
    }

    /// Whether `block` passes the CRC. Without a CRC, any block does.
    pub(super) fn accepts(&self, block: &Bits) -> bool {
        self.crc.is_none_or(|crc| crc.passes(block, self.crc_mask))
    }
}
