//! Complex samples with their real and imaginary parts side by side, in vectors of the CPU's own width.

use super::{Chunk, LANES, Lines, Packed};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// Samples that start on a cache line, so that whole vectors do not straddle two.
pub(crate) type SampleBuffer = Lines<Complex32>;

/// Samples in a vector: 2, 4 or 8, so it divides [`LANES`].
#[inline(always)]
pub(crate) const fn width<S: Simd>() -> usize {
    S::f32s::LEN / 2
}

/// The first vector of `samples`.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, samples: &[Complex32]) -> S::f32s {
    S::f32s::from_slice(simd, bytemuck::cast_slice(&samples[..width::<S>()]))
}

#[inline(always)]
pub(crate) fn store<S: Simd>(values: S::f32s, samples: &mut [Complex32]) {
    values.store_slice(bytemuck::cast_slice_mut(&mut samples[..width::<S>()]));
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: Complex32) -> S::f32s {
    S::f64s::splat(simd, bytemuck::cast(value)).bitcast()
}

/// Gives each part of each sample the bytes at `(byte & keep) ^ flip`.
#[inline(always)]
fn rearrange<S: Simd>(simd: S, values: S::f32s, keep: u8, flip: u8) -> S::f32s {
    let bytes: [u8; 64] = std::array::from_fn(|byte| (byte as u8 & keep) ^ flip);
    values.swizzle_dyn_within_blocks(S::u8s::from_slice(simd, &bytes[..S::u8s::LEN]))
}

#[inline(always)]
fn swap_parts<S: Simd>(simd: S, values: S::f32s) -> S::f32s {
    rearrange(simd, values, 15, 4)
}

/// `real + j scale imaginary`, where both vectors are themselves complex.
#[inline(always)]
pub(crate) fn join<S: Simd>(simd: S, real: S::f32s, scale: f32, imaginary: S::f32s) -> S::f32s {
    swap_parts(simd, imaginary).mul_add(splat(simd, Complex32::new(-scale, scale)), real)
}

#[inline(always)]
pub(crate) fn times<S: Simd>(simd: S, values: S::f32s, factors: S::f32s) -> S::f32s {
    join(simd, values * rearrange(simd, factors, 11, 0), 1.0, values * rearrange(simd, factors, 11, 4))
}

/// Writes the sum of the samples of each vector to `out`.
#[inline(always)]
pub(crate) fn store_sums<S: Simd>(mut vectors: [S::f32s; LANES], out: &mut [Complex32]) {
    let mut count = LANES;
    while count * width::<S>() > LANES {
        count /= 2;
        for pair in 0..count {
            let (even, odd) = vectors[2 * pair]
                .bitcast::<S::f64s>()
                .deinterleave(vectors[2 * pair + 1].bitcast::<S::f64s>());
            vectors[pair] = even.bitcast::<S::f32s>() + odd.bitcast::<S::f32s>();
        }
    }
    for index in 0..count {
        store::<S>(vectors[index], &mut out[index * width::<S>()..]);
    }
}

/// The factors of [`LANES`] samples, laid out so that a product takes three instructions.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(crate) struct Factors {
    /// For the parts as they are, and for the parts swapped.
    straight: [Complex32; LANES],
    crossed: [Complex32; LANES],
}

impl Factors {
    pub fn from_fn(factor: impl FnMut(usize) -> Complex32) -> Self {
        let factors: [Complex32; LANES] = std::array::from_fn(factor);
        Self {
            straight: factors.map(|factor| Complex32::new(factor.re, factor.re)),
            crossed: factors.map(|factor| Complex32::new(-factor.im, factor.im)),
        }
    }

    /// `values` times the factors from lane `first` on.
    #[inline(always)]
    pub fn times<S: Simd>(&self, simd: S, first: usize, values: S::f32s) -> S::f32s {
        let straight = values * load(simd, &self.straight[first..]);
        swap_parts(simd, values).mul_add(load(simd, &self.crossed[first..]), straight)
    }

    /// [`Self::times`], plus `sum`.
    #[inline(always)]
    pub fn times_add<S: Simd>(&self, simd: S, first: usize, values: S::f32s, sum: S::f32s) -> S::f32s {
        let straight = values.mul_add(load(simd, &self.straight[first..]), sum);
        swap_parts(simd, values).mul_add(load(simd, &self.crossed[first..]), straight)
    }
}

/// Writes the values of `chunks` as samples.
#[inline(always)]
pub(crate) fn from_chunks<S: Simd>(simd: S, chunks: &[Chunk], out: &mut [Complex32]) {
    for (chunk, out) in chunks.iter().zip(out.as_chunks_mut().0) {
        Packed::load(simd, chunk).store_values(out);
    }
}

/// The inverse of [`from_chunks`].
#[inline(always)]
pub(crate) fn to_chunks<S: Simd>(simd: S, samples: &[Complex32], out: &mut [Chunk]) {
    for (samples, out) in samples.as_chunks().0.iter().zip(out) {
        Packed::load_values(simd, samples).store(out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Backend, dispatch};

    #[inline(always)]
    fn check<S: Simd>(simd: S) {
        let values: [_; 16] = std::array::from_fn(|n| Complex32::new(n as f32, 3.0 - n as f32));
        let factors: [_; LANES] = std::array::from_fn(|n| Complex32::new(2.0 - n as f32, (n * n) as f32));
        let (mut plain, mut prepared, mut sums) = (factors, factors, factors);
        for first in (0..LANES).step_by(width::<S>()) {
            let values = load(simd, &values[first..]);
            store::<S>(times(simd, values, load(simd, &factors[first..])), &mut plain[first..]);
            store::<S>(Factors::from_fn(|n| factors[n]).times(simd, first, values), &mut prepared[first..]);
        }
        let expected = std::array::from_fn(|n| values[n] * factors[n]);
        assert_eq!([plain, prepared], [expected; 2]);
        store_sums::<S>(std::array::from_fn(|n| load(simd, &values[n..])), &mut sums);
        assert_eq!(sums, std::array::from_fn(|n| values[n..][..width::<S>()].iter().sum()));
    }

    #[test]
    fn products_and_sums_equal_those_of_plain_complex_numbers() {
        for backend in Backend::available() {
            dispatch!(backend, simd => check(simd));
        }
    }
}
