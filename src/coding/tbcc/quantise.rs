//! Scales each block's LLRs to the range of a decoder's metrics.
//!
//! Only zero and NaN become zero. A sign is never lost, so noiseless input stays decodable however uneven it is.

use crate::coding::Llr;
use crate::coding::transpose::bytes_at;
use fearless_simd::{f32x8, i8x32, i32x8, prelude::*, u8x32, u16x16};

/// The mean magnitude of received LLRs for 8-bit metrics. Less adds rounding error, and more saturates.
const NARROW_MEAN: u32 = 22;
/// Narrow LLRs below this magnitude are mostly rounding error.
const RESOLVED: u8 = 3;
/// From this magnitude on, rounding error is negligible.
const STRONG: u8 = 10;
/// Of the 96 LLRs of 32 steps, 8 bits are enough if this many are resolved,
const AMPLY_RESOLVED: usize = 76;
/// or if this many are resolved and this many strong. All three were chosen by simulation.
const BARELY_RESOLVED: (usize, usize) = (38, 24);

/// The largest magnitude for 32-bit metrics.
pub(super) const WIDE_LIMIT: i32 = 1 << 21;
/// The magnitudes that decide a block go to about 2 to this power, half-way up the wide range.
const WIDE_TYPICAL_EXPONENT: i32 = 11;

/// Infinity is lowered to this, so that sums stay finite.
const LARGEST: f32 = 1e30;
/// A float of magnitude below 2^22 plus this has the nearest integer in the low bits of its mantissa.
const ROUNDER: f32 = 12_582_912.0;

/// Copies one block to `narrow` at the scale of 8-bit metrics. `narrow` has room for at least one vector.
#[inline(always)]
pub(super) fn narrow_from_llrs<S: Simd>(simd: S, llrs: &[Llr], narrow: &mut [u8]) {
    scale_llrs(simd, llrs, NARROW_MEAN, narrow);
}

/// Copies one block to `narrow`, lowering the mean magnitude of the received LLRs to `mean`.
#[inline(always)]
pub(in crate::coding) fn scale_llrs<S: Simd>(simd: S, llrs: &[Llr], mean: u32, narrow: &mut [u8]) {
    let mut padded = [0; 32];
    let mut bytes: &[u8] = bytemuck::cast_slice(llrs);
    if bytes.len() < 32 {
        padded[..bytes.len()].copy_from_slice(bytes);
        bytes = &padded;
    }
    let whole = bytes.as_chunks::<32>().0;

    let (mut sum, mut received) = (0, 0);
    // 16 bits hold the sum of 16 vectors of magnitudes.
    for group in whole.chunks(16) {
        let (mut sums, mut counts) = (u16x16::splat(simd, 0), u8x32::splat(simd, 0));
        for bytes in group {
            let magnitudes = magnitudes(simd, *bytes);
            sums += magnitudes.pairwise_widening_add();
            counts += magnitudes.min(1);
        }
        sum += u32::from(sums.reduce_sum());
        received += u32::from(counts.pairwise_widening_add().reduce_sum());
    }
    // In 256ths. Scaling up would add no resolution.
    let gain = (256 * mean * received).checked_div(sum).map_or(256, |gain| gain.min(256)) as u16;

    for (bytes, narrow) in whole.iter().zip(narrow.as_chunks_mut::<32>().0) {
        *narrow = scale(simd, *bytes, gain);
    }
    let last = bytes.len() - 32;
    narrow[last..][..32].copy_from_slice(&scale(simd, bytes_at(bytes, last), gain));
}

#[inline(always)]
fn scale<S: Simd>(simd: S, bytes: [u8; 32], gain: u16) -> [u8; 32] {
    let magnitudes = magnitudes(simd, bytes);
    let pairs: u16x16<S> = magnitudes.bitcast();
    let scaled = (((pairs & 0xFF) * gain + 128) >> 8) | (((pairs >> 8) * gain + 128) & 0xFF00);
    let scaled: i8x32<S> = scaled.bitcast::<u8x32<S>>().max(magnitudes.min(1)).bitcast();
    *signed(simd, bytes).simd_lt(0).select(-scaled, scaled).bitcast::<u8x32<S>>()
}

/// The same from floats. Returns whether any bit was received.
#[inline(always)]
pub(super) fn narrow_from_floats<S: Simd>(simd: S, soft: &[f32], narrow: &mut [u8]) -> bool {
    let (whole, rest) = soft.as_chunks::<32>();
    let mut last = [0.0; 32];
    last[..rest.len()].copy_from_slice(rest);
    let parts = [whole, std::slice::from_ref(&last)];

    // The order of the additions is fixed, so that every back end finds the same gain.
    let (mut sums, mut counts) = ([f32x8::splat(simd, 0.0); 4], i32x8::splat(simd, 0));
    for part in parts {
        for values in part {
            for (sum, values) in sums.iter_mut().zip(values.as_chunks::<8>().0) {
                let magnitudes = float_magnitudes(simd, values);
                *sum += magnitudes.bitcast::<f32x8<S>>();
                counts += magnitudes.min(1);
            }
        }
    }
    let sum: f32 = (sums[0] + sums[1] + sums[2] + sums[3]).as_slice().iter().sum();
    let received = counts.reduce_sum();
    let gain = (NARROW_MEAN as f32 * received as f32 / sum).min(f32::MAX);

    let mut vectors = narrow.as_chunks_mut::<32>().0.iter_mut();
    for part in parts {
        for (values, bytes) in part.iter().zip(&mut vectors) {
            let mut rounded = [i32x8::splat(simd, 0); 4];
            for (rounded, values) in rounded.iter_mut().zip(values.as_chunks::<8>().0) {
                *rounded = round(simd, values, gain, Llr::MAX.get().into());
            }
            let [a, b, c, d] = rounded;
            *bytes = *a.saturating_narrow(b).saturating_narrow(c.saturating_narrow(d)).bitcast::<u8x32<S>>();
        }
    }
    received > 0
}

/// Whether a narrow block of `k` steps has enough resolved LLRs everywhere for 8-bit metrics to decide it well.
///
/// It has not if it is punctured to a rate near 1, or if a few strong LLRs have set the scale for many faded ones.
#[inline(always)]
pub(super) fn is_resolved<S: Simd>(simd: S, narrow: &[u8], k: usize) -> bool {
    let steps = k.min(32);
    for window in 0..k.div_ceil(32) {
        let start = (32 * window).min(k - steps);
        let streams = [
            magnitudes(simd, bytes_at(narrow, start)),
            magnitudes(simd, bytes_at(narrow, k + start)),
            magnitudes(simd, bytes_at(narrow, 2 * k + start)),
        ];
        let resolved = 32 * count_in_window(streams, steps, RESOLVED);
        if resolved < AMPLY_RESOLVED * steps
            && (resolved < BARELY_RESOLVED.0 * steps
                || 32 * count_in_window(streams, steps, STRONG) < BARELY_RESOLVED.1 * steps)
        {
            return false;
        }
    }
    true
}

/// How many of the magnitudes of the first `steps` steps are at least `least`.
#[inline(always)]
fn count_in_window<S: Simd>(streams: [u8x32<S>; 3], steps: usize, least: u8) -> usize {
    let mut count = 0;
    for magnitudes in streams {
        count += (magnitudes.simd_ge(least).to_bitmask() << (64 - steps)).count_ones();
    }
    count as usize
}

/// Scales one block of `k` steps for 32-bit metrics. `wide` is padded to whole vectors, and one more.
///
/// The strongest K LLRs or so settle a codeword, so the scale is set by one of the weaker among those.
#[inline(always)]
pub(super) fn wide_from_floats<S: Simd>(simd: S, soft: &[f32], k: usize, wide: &mut [[i32; 8]]) {
    let (whole, rest) = soft.as_chunks::<8>();
    let mut last = [0.0; 8];
    last[..rest.len()].copy_from_slice(rest);
    let wide = &mut wide[..=whole.len()];
    for (wide, values) in wide.iter_mut().zip(whole) {
        *wide = *float_magnitudes(simd, values);
    }
    wide[whole.len()] = *float_magnitudes(simd, &last);

    let rank = (7 * count_from(simd, wide, 1).min(k)).div_ceil(8);
    let mut biased_exponent = 0;
    for bit in (0..8).rev() {
        if count_from(simd, wide, (biased_exponent | 1 << bit) << 23) >= rank {
            biased_exponent |= 1 << bit;
        }
    }
    let gain = f32::from_bits(((2 * 127 + WIDE_TYPICAL_EXPONENT - biased_exponent).min(254) as u32) << 23);

    for (wide, values) in wide.iter_mut().zip(whole) {
        *wide = *round(simd, values, gain, WIDE_LIMIT);
    }
    wide[whole.len()] = *round(simd, &last, gain, WIDE_LIMIT);
}

/// How many of `values` are at least `least`.
#[inline(always)]
fn count_from<S: Simd>(simd: S, values: &[[i32; 8]], least: i32) -> usize {
    let mut counts = i32x8::splat(simd, 0);
    for values in values {
        counts -= (i32x8::splat(simd, least - 1) - i32x8::simd_from(simd, *values)) >> 31;
    }
    counts.reduce_sum() as usize
}

#[inline(always)]
pub(super) fn signed<S: Simd>(simd: S, bytes: [u8; 32]) -> i8x32<S> {
    u8x32::simd_from(simd, bytes).bitcast()
}

#[inline(always)]
fn magnitudes<S: Simd>(simd: S, bytes: [u8; 32]) -> u8x32<S> {
    signed(simd, bytes).abs().bitcast()
}

/// The bits of finite magnitudes, which order as the floats do. NaN gives zero.
#[inline(always)]
pub(in crate::coding) fn float_magnitudes<S: Simd>(simd: S, values: &[f32; 8]) -> i32x8<S> {
    let bits = f32x8::simd_from(simd, *values).bitcast::<i32x8<S>>() & i32::MAX;
    let is_number = (bits - (f32::INFINITY.to_bits() as i32 + 1)) >> 31;
    bits.min(LARGEST.to_bits() as i32) & is_number
}

/// The integers nearest to `gain * values`, of magnitude 1 to `limit` for any bit that was received.
#[inline(always)]
pub(in crate::coding) fn round<S: Simd>(simd: S, values: &[f32; 8], gain: f32, limit: i32) -> i32x8<S> {
    let magnitudes = float_magnitudes(simd, values);
    let shifted: i32x8<S> = (magnitudes.bitcast::<f32x8<S>>() * gain + ROUNDER).bitcast();
    let rounded = (shifted - ROUNDER.to_bits() as i32).min(limit).max(magnitudes.min(1));
    let sign = f32x8::simd_from(simd, *values).bitcast::<i32x8<S>>() >> 31;
    (rounded ^ sign) - sign
}
