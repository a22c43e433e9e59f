//! Whether a narrow block has enough resolved LLRs everywhere for 8-bit metrics to decide it well.
//!
//! It has not if it is punctured to a rate near 1, or if a few strong LLRs have set the scale for many faded ones.

use crate::coding::transpose::bytes_at;
use fearless_simd::{prelude::*, u8x32};
use std::ops::Range;

/// Narrow LLRs below this magnitude are mostly rounding error.
const RESOLVED: i8 = 3;
/// From this magnitude on, rounding error is negligible.
const STRONG: i8 = 10;
/// The steps that are judged together.
const WINDOW: usize = 32;
/// Of the 96 LLRs of a window, 8 bits are enough if this many are resolved,
const AMPLY_RESOLVED: usize = 76;
/// or if this many are resolved and this many strong. All three were chosen by simulation.
const BARELY_RESOLVED: (usize, usize) = (38, 24);

/// Windows that cover `k` steps. The last overlaps the one before it.
#[inline(always)]
fn windows(k: usize) -> impl Iterator<Item = Range<usize>> {
    let steps = k.min(WINDOW);
    (0..k).step_by(WINDOW).map(move |start| start.min(k - steps)..start.min(k - steps) + steps)
}

/// The three counts above, lowered in proportion if the block is shorter than a window.
#[inline(always)]
fn least_counts(k: usize) -> [u8; 3] {
    let lowered = |count: usize| (count * k.min(WINDOW)).div_ceil(WINDOW) as u8;
    [lowered(AMPLY_RESOLVED), lowered(BARELY_RESOLVED.0), lowered(BARELY_RESOLVED.1)]
}

/// Judges one block, given as three streams of `k` LLRs and a vector's padding.
#[inline(always)]
pub(super) fn is_resolved<S: Simd>(simd: S, streams: &[u8], k: usize) -> bool {
    let [amply, barely, enough_strong] = least_counts(k).map(u32::from);
    for window in windows(k) {
        let (mut resolved, mut strong, beyond) = (0, 0, 64 - window.len());
        for stream in 0..3 {
            let llrs = u8x32::simd_from(simd, bytes_at(streams, stream * k + window.start));
            let magnitudes = llrs.cast_signed().abs();
            resolved += (magnitudes.simd_ge(RESOLVED).to_bitmask() << beyond).count_ones();
            strong += (magnitudes.simd_ge(STRONG).to_bitmask() << beyond).count_ones();
        }
        if resolved < amply && (resolved < barely || strong < enough_strong) {
            return false;
        }
    }
    true
}

/// Judges the block in each lane of `steps`, and returns a bit for each.
#[inline(always)]
pub(super) fn resolved_lanes<S: Simd>(simd: S, steps: &[[S::u8s; 3]]) -> u64 {
    let [amply, barely, enough_strong] = least_counts(steps.len());
    let mut lanes = u64::MAX;
    for window in windows(steps.len()) {
        let [mut resolved, mut strong] = [S::i8s::splat(simd, 0); 2];
        for llrs in steps[window].as_flattened() {
            let magnitudes = llrs.cast_signed().abs();
            // A true mask is -1.
            resolved -= magnitudes.simd_gt(RESOLVED - 1).to_vector();
            strong -= magnitudes.simd_gt(STRONG - 1).to_vector();
        }
        let (resolved, strong) = (resolved.cast_unsigned(), strong.cast_unsigned());
        lanes &= (resolved.simd_ge(amply) | (resolved.simd_ge(barely) & strong.simd_ge(enough_strong)))
            .to_bitmask();
    }
    lanes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Backend;
    use crate::simd::{MAX_LANES, dispatch};
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    fn plainly_resolved(streams: &[u8], k: usize) -> bool {
        let steps = k.min(32);
        (0..k - steps).step_by(32).chain([k - steps]).all(|start| {
            let window = || (0..3).flat_map(|stream| &streams[stream * k + start..][..steps]);
            let count = |least| (32 * window().filter(|&&llr| (llr as i8).abs() >= least).count()) / steps;
            count(3) >= 76 || (count(3) >= 38 && count(10) >= 24)
        })
    }

    #[inline(always)]
    fn judge_in_lanes<S: Simd>(simd: S, blocks: &[Vec<u8>], k: usize) -> u64 {
        let vector = |place: usize| S::u8s::from_fn(simd, |lane| blocks[lane][place]);
        let steps: Vec<_> = (0..k).map(|step| [step, k + step, 2 * k + step].map(vector)).collect();
        resolved_lanes(simd, &steps)
    }

    #[test]
    fn both_forms_equal_plain_counting() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for k in [6, 17, 32, 33, 100] {
            let mut block = || {
                let (largest, punctured) = (6 + random.next_u32() % 24, random.next_u32() % 8);
                let llr = |_| match random.next_u32() % 12 < punctured {
                    true => 0,
                    false => (random.next_u32() % (2 * largest + 1)).wrapping_sub(largest) as u8,
                };
                (0..3 * k + 32).map(llr).collect()
            };
            let blocks: Vec<Vec<u8>> = (0..MAX_LANES).map(|_| block()).collect();
            let expected: Vec<bool> = blocks.iter().map(|block| plainly_resolved(block, k)).collect();
            assert!((10..54).contains(&expected.iter().filter(|&&resolved| resolved).count()), "K = {k}");
            for backend in Backend::available() {
                let lanes = dispatch!(backend, simd => judge_in_lanes(simd, &blocks, k));
                for lane in 0..backend.byte_lanes() {
                    let alone = dispatch!(backend, simd => is_resolved(simd, &blocks[lane], k));
                    assert_eq!(
                        [alone, lanes >> lane & 1 == 1],
                        [expected[lane]; 2],
                        "K = {k}, {}",
                        backend.name()
                    );
                }
            }
        }
    }
}
