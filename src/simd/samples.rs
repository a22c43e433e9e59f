//! Complex samples with their real and imaginary parts side by side, four to a vector.

use fearless_simd::{f32x8, prelude::*, u8x32};
use num_complex::Complex32;

/// Samples in a vector.
pub(crate) const WIDTH: usize = 4;

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, samples: &[Complex32]) -> f32x8<S> {
    f32x8::from_slice(simd, bytemuck::cast_slice(samples))
}

#[inline(always)]
pub(crate) fn store<S: Simd>(values: f32x8<S>, samples: &mut [Complex32]) {
    values.store_slice(bytemuck::cast_slice_mut(samples));
}

/// Gives each part of each sample the bytes at `(byte & keep) ^ flip`.
#[inline(always)]
fn rearrange<S: Simd>(values: f32x8<S>, keep: u8, flip: u8) -> f32x8<S> {
    values.swizzle_dyn_within_blocks(u8x32::from_fn(values.simd, |byte| (byte as u8 & keep) ^ flip))
}

/// `real + j imaginary`, where both are themselves complex.
#[inline(always)]
pub(crate) fn join<S: Simd>(real: f32x8<S>, imaginary: f32x8<S>) -> f32x8<S> {
    let signs = f32x8::load_array(real.simd, [-1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0]);
    rearrange(imaginary, 15, 4).mul_add(signs, real)
}

#[inline(always)]
pub(crate) fn times<S: Simd>(values: f32x8<S>, factors: f32x8<S>) -> f32x8<S> {
    join(values * rearrange(factors, 11, 0), values * rearrange(factors, 11, 4))
}

/// `out = values * factors`, for slices of one length.
#[inline(always)]
pub(crate) fn multiply<S: Simd>(simd: S, out: &mut [Complex32], values: &[Complex32], factors: &[Complex32]) {
    let whole = out.len() / WIDTH * WIDTH;
    for ((out, values), factors) in
        out.chunks_exact_mut(WIDTH).zip(values.chunks_exact(WIDTH)).zip(factors.chunks_exact(WIDTH))
    {
        store(times(load(simd, values), load(simd, factors)), out);
    }
    for ((out, value), factor) in out[whole..].iter_mut().zip(&values[whole..]).zip(&factors[whole..]) {
        *out = value * factor;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Backend, dispatch};

    #[test]
    fn products_equal_those_of_plain_complex_numbers() {
        let values: Vec<_> = (0..11).map(|n| Complex32::new(n as f32, 3.0 - n as f32)).collect();
        let factors: Vec<_> = (0..11).map(|n| Complex32::new(2.0 - n as f32, (n * n) as f32)).collect();
        for backend in Backend::available() {
            let mut out = vec![Complex32::ZERO; 11];
            dispatch!(backend, simd => multiply(simd, &mut out, &values, &factors));
            assert_eq!(out, values.iter().zip(&factors).map(|(a, b)| a * b).collect::<Vec<_>>());
        }
    }
}
