//! Decodes circular buffers of float LLRs: the fast search first, and the exact one where that is in doubt.

use super::encoder::interleaver;
use super::exact::{MAX_LIST_SIZE, MaximumLikelihood};
use super::quantise::{narrow_from_floats, wide_from_floats};
use super::wrap_around::WrapAround;
use crate::Backend;
use crate::coding::quantise::Ranking;
use crate::coding::soft::Buffers;
use crate::coding::{Bits, Code, Decoded, DecoderSettings};
use crate::simd::MAX_LANES;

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
    ranking: Ranking,
    fast: WrapAround,
    exact: MaximumLikelihood,
}

impl BufferDecoder {
    pub(in crate::coding) fn new(code: Code, settings: DecoderSettings, backend: Backend) -> Self {
        let k = code.block_bits();
        let interleaver = (!settings.streams).then(|| interleaver(k));
        // Without a CRC there is nothing to choose from a list by.
        let list_size = code.crc.map_or(1, |_| settings.list_size.clamp(1, MAX_LIST_SIZE));
        // A list makes up for a coarse first candidate.
        let only_resolved = list_size == 1;
        Self {
            code,
            settings: DecoderSettings { list_size, ..settings },
            backend,
            ranking: Ranking::new(3 * k, backend),
            fast: WrapAround::new(k, interleaver.clone(), only_resolved, backend),
            exact: MaximumLikelihood::for_checked_size(k, interleaver.as_ref(), backend),
        }
    }

    pub(in crate::coding) fn decode(&mut self, buffers: &mut Buffers, out: &mut [Decoded]) {
        let width = self.backend.byte_lanes();
        for (out, first) in out.chunks_mut(width).zip((0..).step_by(width)) {
            let (mut routes, mut lanes) = ([Route::Silent; MAX_LANES], 0);
            for (route, index) in routes.iter_mut().zip(first..first + out.len()) {
                *route = self.load(lanes, buffers.get(index));
                lanes += usize::from(matches!(route, Route::Fast { .. }));
            }
            self.fast.start(lanes);
            for ((&route, index), Decoded { payload: block, crc_ok }) in routes.iter().zip(first..).zip(out) {
                let verdict = match route {
                    Route::Silent => {
                        // The all-zero block would pass an unmasked CRC.
                        block.fill_with(self.code.block_bits(), || 0);
                        Some(false)
                    }
                    Route::Fast { lane } => self.fast_verdict(lane, block),
                    Route::Exact => None,
                };
                *crc_ok = verdict.unwrap_or_else(|| self.decode_exactly(buffers.get(index), block));
                block.truncate(self.code.payload_bits);
            }
        }
    }

    /// Quantises one buffer into a lane of the fast search, and decides whether it stays there.
    fn load(&mut self, lane: usize, soft: &[f32]) -> Route {
        match narrow_from_floats(self.backend, soft, self.fast.lane_mut(lane)) {
            false => Route::Silent,
            true if self.settings.exact => Route::Exact,
            true => Route::Fast { lane },
        }
    }

    /// Takes the block of the fast search and says whether it passes, unless the exact search must follow.
    fn fast_verdict(&mut self, lane: usize, block: &mut Bits) -> Option<bool> {
        let passes = self.fast.survivor(lane, block).then(|| self.code.accepts(block))?;
        (passes || self.settings.list_size == 1).then_some(passes)
    }

    fn decode_exactly(&mut self, soft: &[f32], block: &mut Bits) -> bool {
        let code = self.code;
        wide_from_floats(self.backend, soft, &mut self.ranking, self.exact.llrs_mut());
        self.exact.search(self.settings.list_size, &|block| code.accepts(block), block).is_some()
    }
}
