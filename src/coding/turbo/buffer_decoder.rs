//! Decodes circular buffers of float LLRs at any scale.

use super::batch::Batch;
use super::circular_buffer::{buffer_len, sources};
use super::log_map::TurboLogMap;
use super::qpp::BlockSize;
use super::quantise::{Quantiser, Scale};
use super::schedule::{Check, Schedule};
use crate::coding::soft::Buffers;
use crate::coding::{Bits, Code, Decoded, DecoderSettings};
use crate::simd::MAX_LANES;
use crate::{Backend, Result};

enum Engine {
    /// `waiting` has the index of the block in each filled lane.
    Fast {
        batch: Box<Batch>,
        waiting: Vec<usize>,
    },
    Exact {
        decoder: Box<TurboLogMap>,
        places: Vec<u16>,
        block: Bits,
    },
}

pub(in crate::coding) struct BufferDecoder {
    code: Code,
    /// The blocks that are decoded at once.
    lanes: usize,
    quantiser: Quantiser,
    engine: Engine,
}

impl BufferDecoder {
    pub(in crate::coding) fn new(code: Code, settings: DecoderSettings, backend: Backend) -> Result<Self> {
        let k = code.block_bits();
        let (size, schedule) = (BlockSize::new(k)?, Schedule::new(settings.iterations)?);
        let places = if settings.streams { (0..buffer_len(k) as u16).collect() } else { sources(k) };
        let engine = if settings.exact {
            let decoder = Box::new(TurboLogMap::new(k, settings.iterations)?);
            Engine::Exact { decoder, places, block: Bits::zeros(k) }
        } else {
            let batch = Box::new(Batch::new(size, schedule, places, backend));
            Engine::Fast { batch, waiting: Vec::with_capacity(MAX_LANES) }
        };
        Ok(Self { code, lanes: backend.byte_lanes(), quantiser: Quantiser::new(k, backend), engine })
    }

    pub(in crate::coding) fn decode(&mut self, buffers: &mut Buffers, out: &mut [Decoded]) {
        for (out, first) in out.chunks_mut(self.lanes).zip((0..).step_by(self.lanes)) {
            let mut scales = [None; MAX_LANES];
            for index in 0..out.len() {
                let soft = buffers.get(first + index);
                scales[index] = self.quantiser.scale(soft);
                match scales[index] {
                    Some(scale) => self.submit(soft, scale, index, out),
                    None => {
                        out[index].payload.fill_with(self.code.payload_bits, || 0);
                        out[index].crc_ok = false;
                    }
                }
            }
            self.finish(out);
            for index in 0..out.len() {
                let Some(coarse) = scales[index].filter(|_| !out[index].crc_ok) else { continue };
                let soft = buffers.get(first + index);
                if let Some(finer) = self.quantiser.finer_scale(soft, coarse) {
                    self.submit(soft, finer, index, out);
                }
            }
            self.finish(out);
        }
    }

    /// Decodes one block into `out[index]`, now or at the next [`finish`](Self::finish).
    fn submit(&mut self, soft: &[f32], scale: Scale, index: usize, out: &mut [Decoded]) {
        let code = self.code;
        match &mut self.engine {
            Engine::Fast { batch, waiting } => {
                self.quantiser.quantise(soft, scale, batch.input_mut(waiting.len()));
                waiting.push(index);
            }
            Engine::Exact { decoder, places, block } => {
                let gain = scale.gain_to_true_llrs();
                decoder.load(
                    places.iter().zip(soft).map(|(&place, &llr)| (place.into(), gain * f64::from(llr))),
                );
                let passed = with_check(code, |check| decoder.decode_loaded(check, block));
                report(code, block, passed, &mut out[index]);
            }
        }
    }

    fn finish(&mut self, out: &mut [Decoded]) {
        let Engine::Fast { batch, waiting } = &mut self.engine else { return };
        let passed = with_check(self.code, |check| batch.decode(waiting.len(), check));
        for (lane, index) in waiting.drain(..).enumerate() {
            report(self.code, batch.block(lane), passed >> lane & 1 == 1, &mut out[index]);
        }
    }
}

fn with_check<T>(code: Code, decode: impl FnOnce(Check) -> T) -> T {
    let accepts = |block: &Bits| code.accepts(block);
    decode(if code.crc.is_some() { Some(&accepts) } else { None })
}

fn report(code: Code, block: &Bits, passed: bool, out: &mut Decoded) {
    out.payload.clone_from(block);
    out.payload.truncate(code.payload_bits);
    out.crc_ok = passed || code.crc.is_none();
}
