//! A soft buffer of a few bits for each value, with one scale for the whole block.

use super::constants::SOFT_BITS;
use crate::simd::{Backend, dispatch};
use fearless_simd::{f32x16, prelude::*};

const RUN: usize = 16;
/// The levels end at this many times the mean magnitude, which suits Gaussian values.
const RANGE: f32 = 3.2;

/// Rounds a block's soft bits to what the buffer can hold: a sign, and the middle of one of a few equal steps.
/// Bits that have not been received stay zero.
pub(crate) fn round_soft_buffer(backend: Backend, soft: &mut [f32]) {
    let steps = (1 << (SOFT_BITS - 1)) as f32;
    let (runs, rest) = soft.as_chunks_mut::<RUN>();
    let mut last = [[0.0; RUN]];
    last[0][..rest.len()].copy_from_slice(rest);
    dispatch!(backend, simd => {
        let zero = f32x16::splat(simd, 0.0);
        let (mut sums, mut counts) = (zero, zero);
        for run in runs.iter().chain(&last) {
            let magnitudes = f32x16::load_array_ref(simd, run).abs();
            (sums, counts) = (sums + magnitudes, magnitudes.simd_eq(zero).select(counts, counts + 1.0));
        }
        let step = RANGE / steps * sums.reduce_sum() / counts.reduce_sum();
        if !step.is_normal() {
            return;
        }
        for runs in [&mut *runs, &mut last] {
            for run in runs {
                let values = f32x16::load_array_ref(simd, run);
                let level = (values.abs() * step.recip()).floor().min(steps - 1.0) + 0.5;
                values.simd_eq(zero).select(zero, (level * step).copysign(values)).store_array(run);
            }
        }
    });
    rest.copy_from_slice(&last[0][..rest.len()]);
}
