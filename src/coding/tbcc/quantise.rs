//! Scales each block's LLRs to the range of a decoder's metrics.

use crate::Backend;
use crate::coding::Llr;
use crate::coding::quantise::{GROUP, Groups, Ranking, gain_to_mean, round, round_to_bytes, scale_llrs};
use crate::simd::dispatch;

/// The mean magnitude of received LLRs for 8-bit metrics. Less adds rounding error, and more saturates.
const NARROW_MEAN: u32 = 22;
/// The largest magnitude for 32-bit metrics.
pub(super) const WIDE_LIMIT: i32 = 1 << 21;
/// The magnitudes that decide a block go to about 2 to this power, half-way up the wide range.
const WIDE_TYPICAL_EXPONENT: i32 = 11;

/// Copies one block to `narrow` at the scale of 8-bit metrics.
pub(super) fn narrow_from_llrs(backend: Backend, llrs: &[Llr], narrow: &mut [u8]) {
    scale_llrs(backend, llrs, NARROW_MEAN, narrow);
}

/// The same from floats. Returns whether any bit was received.
pub(in crate::coding) fn narrow_from_floats(backend: Backend, soft: &[f32], narrow: &mut [u8]) -> bool {
    let soft = &Groups::new(soft);
    dispatch!(backend, simd => {
        let Some(gain) = gain_to_mean(simd, soft, NARROW_MEAN as f32) else { return false };
        round_to_bytes(simd, soft, gain, Llr::MAX.get(), narrow);
        true
    })
}

/// Scales one block for 32-bit metrics.
///
/// The strongest K LLRs or so settle a codeword, so the scale is set by one of the weaker among those.
pub(super) fn wide_from_floats(backend: Backend, soft: &[f32], ranking: &mut Ranking, wide: &mut [i32]) {
    let rank = (7 * ranking.survey(soft).min(soft.len() / 3)).div_ceil(8);
    let biased_exponent = i32::from(ranking.octave(rank).exponent);
    let gain = f32::from_bits(((2 * 127 + WIDE_TYPICAL_EXPONENT - biased_exponent).min(254) as u32) << 23);
    let soft = &Groups::new(soft);
    dispatch!(backend, simd => {
        for (group, wide) in soft.iter().zip(wide.as_chunks_mut::<GROUP>().0) {
            for (values, wide) in group.as_chunks().0.iter().zip(wide.as_chunks_mut().0) {
                *wide = *round(simd, values, gain, WIDE_LIMIT);
            }
        }
    });
}
