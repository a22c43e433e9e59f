//! Decodes circular buffers of float LLRs: the fast search first, and the exact one where that is in doubt.

use super::batch::LANES;
use super::encoder::interleaver;
use super::exact::{MAX_LIST_SIZE, MaximumLikelihood};
use super::quantise::{is_resolved, narrow_from_floats, wide_from_floats};
use super::wrap_around::WrapAround;
use crate::Backend;
use crate::coding::subblock::{MARGIN, SubBlockInterleaver};
use crate::coding::{Bits, Code, Decoded, DecoderSettings};
use crate::simd::dispatch;

/// What the quantiser found in a block.
#[derive(Clone, Copy, PartialEq)]
enum Input {
    Silent,
    /// Too punctured or too uneven for 8-bit metrics to be trusted without a CRC.
    Coarse,
    Resolved,
}

pub(in crate::coding) struct BufferDecoder {
    code: Code,
    settings: DecoderSettings,
    backend: Backend,
    interleaver: SubBlockInterleaver,
    /// Where each bit of the three streams is in the buffer.
    places: Vec<u32>,
    /// The quantised buffer, between margins.
    narrow: Vec<u8>,
    wide: Vec<[i32; 8]>,
    fast: WrapAround,
    exact: MaximumLikelihood,
    block: Bits,
}

impl BufferDecoder {
    pub(in crate::coding) fn new(code: Code, settings: DecoderSettings, backend: Backend) -> Self {
        let k = code.block_bits();
        let interleaver = interleaver(k);
        let mut places = vec![0; 3 * k];
        for (place, source) in interleaver.sources().enumerate() {
            for stream in 0..3 {
                places[stream * k + source] = (stream * k + place) as u32;
            }
        }
        // Without a CRC there is nothing to choose from a list by.
        let list_size = code.crc.map_or(1, |_| settings.list_size.clamp(1, MAX_LIST_SIZE));
        Self {
            code,
            settings: DecoderSettings { list_size, ..settings },
            backend,
            interleaver,
            places,
            narrow: vec![0; 3 * k + 2 * MARGIN],
            wide: vec![[0; 8]; 3 * k / 8 + 1],
            fast: WrapAround::new(k, backend),
            exact: MaximumLikelihood::for_checked_size(k, backend),
            block: Bits::zeros(k),
        }
    }

    pub(in crate::coding) fn decode(&mut self, soft: &[f32], out: &mut [Decoded]) {
        let len = self.code.buffer_len();
        for (soft, out) in soft.chunks(LANES * len).zip(out.chunks_mut(LANES)) {
            let mut inputs = [Input::Silent; LANES];
            for (lane, soft) in soft.chunks_exact(len).enumerate() {
                inputs[lane] = self.load(lane, soft);
            }
            if !self.settings.exact {
                self.fast.start(out.len());
            }
            for (lane, (soft, out)) in soft.chunks_exact(len).zip(out).enumerate() {
                out.crc_ok = if inputs[lane] == Input::Silent {
                    // The all-zero block would pass an unmasked CRC.
                    self.block.fill_with(self.code.block_bits(), || 0);
                    false
                } else {
                    self.fast_verdict(lane, inputs[lane]).unwrap_or_else(|| self.decode_exactly(soft))
                };
                self.block.truncate(self.code.payload_bits);
                out.payload.clone_from(&self.block);
            }
        }
    }

    /// Quantises and de-interleaves one buffer into a lane of the fast search.
    fn load(&mut self, lane: usize, soft: &[f32]) -> Input {
        let (k, streams) = (self.code.block_bits(), self.fast.lane_mut(lane));
        dispatch!(self.backend, simd => {
            if !narrow_from_floats(simd, soft, &mut self.narrow[MARGIN..]) {
                return Input::Silent;
            }
            // Backwards, since each stream overwrites the end of the one before it.
            for stream in (0..3).rev() {
                self.interleaver.deinterleave(simd, &self.narrow[stream * k..], &mut streams[stream * k..]);
            }
            if is_resolved(simd, &streams[MARGIN..], k) { Input::Resolved } else { Input::Coarse }
        })
    }

    /// Takes the block of the fast search and says whether it passes, unless the exact search might do better.
    fn fast_verdict(&mut self, lane: usize, input: Input) -> Option<bool> {
        if self.settings.exact || !self.fast.survivor(lane, &mut self.block) {
            return None;
        }
        let settled = input == Input::Resolved;
        match self.code.check(&self.block) {
            Some(true) => Some(true),
            Some(false) => (settled && self.settings.list_size == 1).then_some(false),
            None => settled.then_some(true),
        }
    }

    fn decode_exactly(&mut self, soft: &[f32]) -> bool {
        let code = self.code;
        dispatch!(self.backend, simd => wide_from_floats(simd, soft, code.block_bits(), &mut self.wide));
        let wide = self.wide.as_flattened();
        self.exact.load(|index| wide[self.places[index] as usize]);
        let accept = |block: &Bits| code.check(block).unwrap_or(true);
        self.exact.search(self.settings.list_size, &accept, &mut self.block).is_some()
    }
}
