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

/// Which search a block goes to first.
///
/// The CRC has no say in this. Retrying only the blocks that fail it would be a list of two, and would beat maximum
/// likelihood by nearly 0.1 dB in fading.
#[derive(Clone, Copy)]
enum Route {
    Silent,
    Fast { lane: usize },
    Exact,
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
                places[stream * k + source] =
                    (stream * k + if settings.streams { source } else { place }) as u32;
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
            let (mut routes, mut lanes) = ([Route::Silent; LANES], 0);
            for (route, soft) in routes.iter_mut().zip(soft.chunks_exact(len)) {
                *route = self.load(lanes, soft);
                lanes += usize::from(matches!(route, Route::Fast { .. }));
            }
            self.fast.start(lanes);
            for ((route, soft), out) in routes.into_iter().zip(soft.chunks_exact(len)).zip(out) {
                out.crc_ok = match route {
                    Route::Silent => {
                        // The all-zero block would pass an unmasked CRC.
                        self.block.fill_with(self.code.block_bits(), || 0);
                        false
                    }
                    Route::Fast { lane } => {
                        self.fast_verdict(lane).unwrap_or_else(|| self.decode_exactly(soft))
                    }
                    Route::Exact => self.decode_exactly(soft),
                };
                self.block.truncate(self.code.payload_bits);
                out.payload.clone_from(&self.block);
            }
        }
    }

    /// Quantises and de-interleaves one buffer into a lane of the fast search, and decides whether it stays there.
    fn load(&mut self, lane: usize, soft: &[f32]) -> Route {
        let (k, streams) = (self.code.block_bits(), self.fast.lane_mut(lane));
        dispatch!(self.backend, simd => {
            if !narrow_from_floats(simd, soft, &mut self.narrow[MARGIN..]) {
                return Route::Silent;
            }
            if self.settings.exact {
                return Route::Exact;
            }
            if self.settings.streams {
                streams[MARGIN..][..3 * k].copy_from_slice(&self.narrow[MARGIN..][..3 * k]);
            } else {
                // Backwards, since each stream overwrites the end of the one before it.
                for stream in (0..3).rev() {
                    self.interleaver.deinterleave(simd, &self.narrow[stream * k..], &mut streams[stream * k..]);
                }
            }
            // A list makes up for a coarse first candidate.
            let stays = self.settings.list_size > 1 || is_resolved(simd, &streams[MARGIN..], k);
            if stays { Route::Fast { lane } } else { Route::Exact }
        })
    }

    /// Takes the block of the fast search and says whether it passes, unless the exact search must follow.
    fn fast_verdict(&mut self, lane: usize) -> Option<bool> {
        let tail_biting = self.fast.survivor(lane, &mut self.block);
        let passes = self.code.accepts(&self.block);
        (tail_biting && (passes || self.settings.list_size == 1)).then_some(passes)
    }

    fn decode_exactly(&mut self, soft: &[f32]) -> bool {
        let code = self.code;
        dispatch!(self.backend, simd => wide_from_floats(simd, soft, code.block_bits(), &mut self.wide));
        let wide = self.wide.as_flattened();
        self.exact.load(|index| wide[self.places[index] as usize]);
        let accept = |block: &Bits| code.accepts(block);
        self.exact.search(self.settings.list_size, &accept, &mut self.block).is_some()
    }
}
