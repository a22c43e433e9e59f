//! Payloads to circular buffers and back, whatever the code: the simulator's view of channel coding.

use super::soft::Buffers;
use super::{Bits, Code, Decoded, DecoderSettings, Family, Soft, ldpc, reed_muller, tbcc, turbo};
use crate::Backend;

enum FamilyEncoder {
    TailBiting(Box<tbcc::Encoder>),
    Turbo(Box<turbo::Encoder>),
    Repetition,
    ReedMuller,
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
            Family::ReedMuller => FamilyEncoder::ReedMuller,
            Family::Ldpc(graph) => FamilyEncoder::Ldpc(Box::new(ldpc::Encoder::new(code.ldpc(graph)))),
        };
        Self { code, block: Bits::new(), encoder }
    }

    /// Attaches the masked CRC, encodes, and replaces `buffer` by the circular buffer without NULLs.
    pub(crate) fn encode(&mut self, payload: &Bits, buffer: &mut Bits) {
        assert_eq!(payload.len(), self.code.payload_bits);
        self.block.clone_from(payload);
        if let Some(crc) = self.code.crc {
            crc.append(&mut self.block, self.code.crc_mask);
        }
        match &mut self.encoder {
            FamilyEncoder::TailBiting(encoder) => encoder.encode(&self.block, buffer),
            FamilyEncoder::Turbo(encoder) => encoder.encode(&self.block, buffer),
            FamilyEncoder::Repetition => buffer.clone_from(&self.block),
            FamilyEncoder::ReedMuller => reed_muller::encode(&self.block, buffer),
            FamilyEncoder::Ldpc(encoder) => encoder.encode(&self.block, buffer),
        }
    }

    /// The last payload with its CRC.
    pub(crate) fn block(&self) -> &Bits {
        &self.block
    }

    /// The last block's streams d0, d1 and d2. The other codes have none.
    pub(crate) fn streams(&self) -> &[Bits] {
        match &self.encoder {
            FamilyEncoder::TailBiting(encoder) => encoder.streams(),
            FamilyEncoder::Turbo(encoder) => encoder.streams(),
            FamilyEncoder::Repetition | FamilyEncoder::ReedMuller | FamilyEncoder::Ldpc(_) => &[],
        }
    }
}

enum FamilyDecoder {
    TailBiting(Box<tbcc::BufferDecoder>),
    Turbo(Box<turbo::BufferDecoder>),
    Repetition,
    ReedMuller(Box<reed_muller::Decoder>),
    Ldpc(Box<ldpc::BufferDecoder>),
}

/// Turns soft circular buffers into payloads.
pub(crate) struct BlockDecoder {
    code: Code,
    backend: Backend,
    /// One buffer, if they come in double precision.
    rounded: Vec<f32>,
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
            Family::ReedMuller => {
                FamilyDecoder::ReedMuller(Box::new(reed_muller::Decoder::new(code.payload_bits, backend)))
            }
            Family::Ldpc(graph) => {
                let decoder = ldpc::BufferDecoder::new(code, code.ldpc(graph), settings, backend);
                FamilyDecoder::Ldpc(Box::new(decoder.expect("the iterations were checked")))
            }
        };
        Self { code, backend, rounded: Vec::new(), decoder }
    }

    /// Decodes `out.len()` circular buffers of LLRs, each at any scale. Zero and NaN mean that a bit was not received.
    /// The LDPC family needs true LLRs.
    ///
    /// A block's result depends on its own LLRs only. Multiples of 64 blocks are the fastest.
    pub(crate) fn decode(&mut self, soft: &[f32], out: &mut [Decoded]) {
        self.decode_soft(Soft::Single(soft), out);
    }

    /// The same in either precision.
    pub(crate) fn decode_soft(&mut self, soft: Soft, out: &mut [Decoded]) {
        let len = self.code.buffer_len();
        assert_eq!(soft.len(), out.len() * len);
        let mut buffers = Buffers { soft, len, backend: self.backend, rounded: &mut self.rounded };
        match &mut self.decoder {
            FamilyDecoder::TailBiting(decoder) => decoder.decode(&mut buffers, out),
            FamilyDecoder::Turbo(decoder) => decoder.decode(&mut buffers, out),
            FamilyDecoder::Repetition => {
                for (index, decoded) in out.iter_mut().enumerate() {
                    let llr = buffers.get(index)[0];
                    decoded.payload.clear();
                    decoded.payload.push(llr < 0.0);
                    decoded.crc_ok = llr.abs() > 0.0;
                }
            }
            FamilyDecoder::ReedMuller(decoder) => {
                for (index, decoded) in out.iter_mut().enumerate() {
                    decoder.decode(buffers.get(index), decoded);
                }
            }
            FamilyDecoder::Ldpc(decoder) => {
                for (index, decoded) in out.iter_mut().enumerate() {
                    decoder.decode(buffers.get(index), std::slice::from_mut(decoded));
                }
            }
        }
    }
}
