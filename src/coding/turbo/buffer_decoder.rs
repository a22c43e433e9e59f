//! Decodes circular buffers of float LLRs at any scale.

use super::batch::Batch;
use super::circular_buffer::{buffer_len, sources};
use super::kernel::LANES;
use super::log_map::TurboLogMap;
use super::qpp::BlockSize;
use super::quantise::{Quantiser, Scale};
use super::schedule::{Check, Schedule};
use crate::coding::{Bits, Code, Decoded, DecoderSettings};
use crate::{Backend, Result};

enum Engine {
    Fast(Box<Batch>),
    Exact { decoder: Box<TurboLogMap>, places: Vec<u16>, block: Bits },
}

pub(in crate::coding) struct BufferDecoder {
    code: Code,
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
            Engine::Fast(Box::new(Batch::new(size, schedule, places, backend)))
        };
        Ok(Self { code, quantiser: Quantiser::new(k, backend), engine })
    }

    pub(in crate::coding) fn decode(&mut self, soft: &[f32], out: &mut [Decoded]) {
        let len = buffer_len(self.code.block_bits());
        for (soft, out) in soft.chunks(LANES * len).zip(out.chunks_mut(LANES)) {
            let mut scales = [None; LANES];
            for ((scale, soft), out) in scales.iter_mut().zip(soft.chunks(len)).zip(out.iter_mut()) {
                *scale = self.quantiser.scale(soft);
                if scale.is_none() {
                    out.payload.fill_with(self.code.payload_bits, || 0);
                    out.crc_ok = false;
                }
            }
            self.attempt(soft, &scales, out);
            for ((scale, soft), out) in scales.iter_mut().zip(soft.chunks(len)).zip(out.iter()) {
                *scale =
                    scale.filter(|_| !out.crc_ok).and_then(|first| self.quantiser.finer_scale(soft, first));
            }
            self.attempt(soft, &scales, out);
        }
    }

    /// Decodes those blocks that have a scale.
    fn attempt(&mut self, soft: &[f32], scales: &[Option<Scale>; LANES], out: &mut [Decoded]) {
        let code = self.code;
        let accepts = |block: &Bits| code.accepts(block);
        let check: Check = if code.crc.is_some() { Some(&accepts) } else { None };
        let report = |out: &mut Decoded, block: &Bits, passed: bool| {
            out.payload.clone_from(block);
            out.payload.truncate(code.payload_bits);
            out.crc_ok = passed || check.is_none();
        };
        let blocks = soft.chunks(buffer_len(code.block_bits())).zip(scales).enumerate();
        let blocks = blocks.filter_map(|(index, (soft, &scale))| Some((index, soft, scale?)));
        match &mut self.engine {
            Engine::Fast(batch) => {
                for (lane, (_, soft, scale)) in blocks.clone().enumerate() {
                    self.quantiser.quantise(soft, scale, batch.input_mut(lane));
                }
                let passed = batch.decode(blocks.clone().count(), check);
                for (lane, (index, ..)) in blocks.enumerate() {
                    report(&mut out[index], batch.block(lane), passed >> lane & 1 == 1);
                }
            }
            Engine::Exact { decoder, places, block } => {
                for (index, soft, scale) in blocks {
                    let gain = scale.gain_to_true_llrs();
                    decoder.load(
                        places.iter().zip(soft).map(|(&place, &llr)| (place.into(), gain * f64::from(llr))),
                    );
                    let passed = decoder.decode_loaded(check, block);
                    report(&mut out[index], block, passed);
                }
            }
        }
    }
}
