//! Decodes circular buffers of true LLRs into checked payloads.

use super::layered::quantise;
use super::{LdpcBeliefPropagation, LdpcCode, LdpcDecoder};
use crate::coding::{Code, Decoded, DecoderSettings};
use crate::{Backend, Result};

enum Method {
    Fast { decoder: LdpcDecoder, llrs: Vec<i8>, backend: Backend },
    Exact(LdpcBeliefPropagation),
}

pub(crate) struct BufferDecoder {
    code: Code,
    buffer_len: usize,
    method: Method,
}

impl BufferDecoder {
    pub fn new(code: Code, ldpc: LdpcCode, settings: DecoderSettings, backend: Backend) -> Result<Self> {
        let buffer_len = ldpc.buffer_len();
        let method = if settings.exact {
            Method::Exact(LdpcBeliefPropagation::new(ldpc, settings.iterations)?)
        } else {
            let decoder = LdpcDecoder::new(ldpc, settings.iterations, backend)?;
            Method::Fast { decoder, llrs: vec![0; buffer_len], backend }
        };
        Ok(Self { code, buffer_len, method })
    }

    pub fn decode(&mut self, soft: &[f32], out: &mut [Decoded]) {
        for (soft, Decoded { payload, crc_ok }) in soft.chunks_exact(self.buffer_len).zip(out) {
            let all_known = match &mut self.method {
                Method::Fast { decoder, llrs, backend } => {
                    quantise(*backend, soft, llrs);
                    decoder.decode_block(llrs, payload)
                }
                Method::Exact(decoder) => decoder.decode_block(|place| soft[place], payload),
            };
            // Silence, or parity bits alone, leave every bit at its default of zero, and that passes any CRC.
            *crc_ok = (all_known || !payload.is_zero()) && self.code.accepts(payload);
            payload.truncate(self.code.payload_bits);
        }
    }
}
