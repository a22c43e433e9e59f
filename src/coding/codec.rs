//! Payloads to circular buffers and back, whatever the code: the simulator's view of channel coding.

use super::{BaseGraph, Bits, Crc, LdpcCode, ldpc, tbcc, turbo};
use crate::Backend;

/// A kind of channel code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    TailBiting,
    Turbo,
    /// One bit, which rate matching repeats.
    Repetition,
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
            Family::Ldpc(graph) => self.ldpc(graph).buffer_len(),
        }
    }

    /// Where a redundancy version begins in the buffer without NULLs.
    pub(crate) fn rv_start(&self, rv: u8) -> usize {
        match self.family {
            Family::TailBiting | Family::Repetition => 0,
            Family::Turbo => turbo::rv_start(self.block_bits(), rv),
            Family::Ldpc(graph) => self.ldpc(graph).rv_start(rv),
        }
    }

    fn ldpc(&self, graph: BaseGraph) -> LdpcCode {
        LdpcCode::new(graph, self.block_bits()).expect("the block size was checked")
    }

    /// Whether `block` passes the CRC. Without a CRC, any block does.
    pub(super) fn accepts(&self, block: &Bits) -> bool {
        self.crc.is_none_or(|crc| crc.check(block, self.crc_mask))
    }
}

enum FamilyEncoder {
    TailBiting(Box<tbcc::Encoder>),
    Turbo(Box<turbo::Encoder>),
    Repetition,
    Ldpc(Box<ldpc::Encoder>),
}

/// Turns payloads into circular buffers.
pub(crate) struct BlockEncoder {
    code: Code,
    block: Bits,
    encoder: FamilyEncoder,
}

impl BlockEncoder {
    pub(crate) fn new(code: Code, backend: Backend) -> Self {
        let encoder = match code.family {
            Family::TailBiting => {
                FamilyEncoder::TailBiting(Box::new(tbcc::Encoder::new(code.block_bits(), backend)))
            }
            Family::Turbo => {
                let encoder = turbo::Encoder::new(code.block_bits(), backend);
                FamilyEncoder::Turbo(Box::new(encoder.expect("the block size was checked")))
            }
            Family::Repetition => FamilyEncoder::Repetition,
            Family::Ldpc(graph) => FamilyEncoder::Ldpc(Box::new(ldpc::Encoder::new(code.ldpc(graph)))),
        };
        Self { code, block: Bits::new(), encoder }
    }

    /// Attaches the masked CRC, encodes, and replaces `buffer` by the circular buffer without NULLs.
    pub(crate) fn encode(&mut self, payload: &Bits, buffer: &mut Bits) {
        assert_eq!(payload.len(), self.code.payload_bits);
        self.block.clone_from(payload);
        if let Some(crc) = self.code.crc {
            crc.attach(&mut self.block, self.code.crc_mask);
        }
        match &mut self.encoder {
            FamilyEncoder::TailBiting(encoder) => encoder.encode(&self.block, buffer),
            FamilyEncoder::Turbo(encoder) => encoder.encode(&self.block, buffer),
            FamilyEncoder::Repetition => buffer.clone_from(&self.block),
            FamilyEncoder::Ldpc(encoder) => encoder.encode(&self.block, buffer),
        }
    }

    /// The last payload with its CRC.
    pub(crate) fn block(&self) -> &Bits {
        &self.block
    }

    /// The last block's streams d0, d1 and d2. The LDPC code has none.
    pub(crate) fn streams(&self) -> &[Bits] {
        match &self.encoder {
            FamilyEncoder::TailBiting(encoder) => encoder.streams(),
            FamilyEncoder::Turbo(encoder) => encoder.streams(),
            FamilyEncoder::Repetition | FamilyEncoder::Ldpc(_) => &[],
        }
    }
}

/// How hard a decoder tries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DecoderSettings {
    /// Decode every block by maximum likelihood, or in floating point: log-MAP (turbo), sum-product (LDPC).
    pub(crate) exact: bool,
    /// How many codewords may be tried against the CRC, up to [`MAX_LIST_SIZE`](super::MAX_LIST_SIZE).
    pub(crate) list_size: usize,
    /// The most full iterations of the turbo decoder, in [`TURBO_ITERATIONS`](super::TURBO_ITERATIONS),
    /// or of the LDPC decoder, in [`LDPC_ITERATIONS`](super::LDPC_ITERATIONS).
    pub(crate) iterations: usize,
    /// The input of a tail-biting or turbo decoder is the streams d0, d1 and d2, not the circular buffer.
    pub(crate) streams: bool,
}

impl Default for DecoderSettings {
    fn default() -> Self {
        Self { exact: false, list_size: 1, iterations: 8, streams: false }
    }
}

/// A decoder's answer for one block.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Decoded {
    pub(crate) payload: Bits,
    /// The input was not silent, and the CRC holds if there is one.
    pub(crate) crc_ok: bool,
}

enum FamilyDecoder {
    TailBiting(Box<tbcc::BufferDecoder>),
    Turbo(Box<turbo::BufferDecoder>),
    Repetition,
    Ldpc(Box<ldpc::BufferDecoder>),
}

/// Turns soft circular buffers into payloads.
pub(crate) struct BlockDecoder {
    code: Code,
    decoder: FamilyDecoder,
}

impl BlockDecoder {
    pub(crate) fn new(code: Code, settings: DecoderSettings, backend: Backend) -> Self {
        let decoder = match code.family {
            Family::TailBiting => {
                FamilyDecoder::TailBiting(Box::new(tbcc::BufferDecoder::new(code, settings, backend)))
            }
            Family::Turbo => {
                let decoder = turbo::BufferDecoder::new(code, settings, backend);
                FamilyDecoder::Turbo(Box::new(decoder.expect("the block size and iterations were checked")))
            }
            Family::Repetition => FamilyDecoder::Repetition,
            Family::Ldpc(graph) => {
                let decoder = ldpc::BufferDecoder::new(code, code.ldpc(graph), settings, backend);
                FamilyDecoder::Ldpc(Box::new(decoder.expect("the iterations were checked")))
            }
        };
        Self { code, decoder }
    }

    /// Decodes `out.len()` circular buffers of LLRs, each at any scale. Zero and NaN mean that a bit was not received.
    /// The LDPC family needs true LLRs.
    ///
    /// A block's result depends on its own LLRs only. Multiples of 32 blocks are the fastest.
    pub(crate) fn decode(&mut self, soft: &[f32], out: &mut [Decoded]) {
        assert_eq!(soft.len(), out.len() * self.code.buffer_len());
        match &mut self.decoder {
            FamilyDecoder::TailBiting(decoder) => decoder.decode(soft, out),
            FamilyDecoder::Turbo(decoder) => decoder.decode(soft, out),
            FamilyDecoder::Repetition => {
                for (&llr, decoded) in soft.iter().zip(out) {
                    decoded.payload.clear();
                    decoded.payload.push(llr < 0.0);
                    decoded.crc_ok = llr.abs() > 0.0;
                }
            }
            FamilyDecoder::Ldpc(decoder) => decoder.decode(soft, out),
        }
    }
}
