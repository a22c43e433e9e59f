//! A [`Chunk`] as one vector of 16 lanes, which fills a register of AVX-512.
//!
//! Sums and real factors take one operation. A complex product takes two and an exchange of the halves,
//! once its [`Factor`] has been spread out. Narrower back ends keep the halves apart and pay for neither.

use super::{Chunk, LANES, Vector};
use fearless_simd::{f32x8, f32x16, prelude::*, u8x64};
use num_complex::Complex32;

/// The real parts, and then the imaginary parts.
#[derive(Clone, Copy)]
pub(crate) struct Packed<S: Simd>(pub f32x16<S>);

/// Eight real factors, once for each half.
#[inline(always)]
pub(crate) fn twice<S: Simd>(reals: f32x8<S>) -> f32x16<S> {
    reals.combine(reals)
}

impl<S: Simd> Packed<S> {
    #[inline(always)]
    pub fn load(simd: S, chunk: &Chunk) -> Self {
        Self(f32x16::load_array_ref(simd, bytemuck::cast_ref(chunk)))
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self(f32x16::splat(simd, 0.0))
    }

    #[inline(always)]
    pub fn store(self, chunk: &mut Chunk) {
        self.0.store_array(bytemuck::cast_mut(chunk));
    }

    /// Eight values as `num-complex` keeps them: each real part beside its imaginary part.
    #[inline(always)]
    pub fn load_values(simd: S, values: &[Complex32; LANES]) -> Self {
        let parts = f32x16::load_array_ref(simd, bytemuck::cast_ref(values));
        let (first, second) = parts.split();
        Self(first.unzip_low(second).combine(first.unzip_high(second)))
    }

    #[inline(always)]
    pub fn store_values(self, values: &mut [Complex32; LANES]) {
        let Vector { re, im } = self.halves();
        re.zip_low(im).combine(re.zip_high(im)).store_array(bytemuck::cast_mut(values));
    }

    #[inline(always)]
    pub fn join(vector: Vector<S>) -> Self {
        Self(vector.re.combine(vector.im))
    }

    #[inline(always)]
    pub fn halves(self) -> Vector<S> {
        let (re, im) = self.0.split();
        Vector { re, im }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }

    /// Times a real number, or a factor for each lane.
    #[inline(always)]
    pub fn scale(self, factor: impl SimdInto<f32x16<S>, S>) -> Self {
        Self(self.0 * factor.simd_into(self.0.simd))
    }

    /// `self * factor + sum`.
    #[inline(always)]
    pub fn scale_add(self, factor: impl SimdInto<f32x16<S>, S>, sum: Self) -> Self {
        Self(self.0.mul_add(factor, sum.0))
    }

    /// Adds the square of each part to `sum`. [`Self::sum_of_halves`] then gives squared magnitudes.
    #[inline(always)]
    pub fn square_add(self, sum: Self) -> Self {
        self.scale_add(self.0, sum)
    }

    #[inline(always)]
    pub fn sum_of_halves(self) -> f32x8<S> {
        let Vector { re, im } = self.halves();
        re + im
    }

    /// With the real and the imaginary parts exchanged.
    #[inline(always)]
    pub fn exchanged(self) -> Self {
        let Vector { re, im } = self.halves();
        Self(im.combine(re))
    }

    /// With values 0 and 1 exchanged, and 2 and 3, and so on.
    #[inline(always)]
    pub fn partners(self) -> Self {
        let other_float = u8x64::from_fn(self.0.simd, |byte| (byte % 16) as u8 ^ 4);
        Self(self.0.swizzle_dyn_within_blocks(other_float))
    }

    /// Makes each pair `a, b` into `-b*, a*`, as transmit diversity does (TS 36.211 6.3.4.3).
    #[inline(always)]
    pub fn alamouti(self) -> Self {
        self.partners().scale(Self::alternating(self.0.simd, -1.0, 1.0))
    }

    /// `re` and `im` as the factors of the even values' parts, and their negatives for the odd values.
    #[inline(always)]
    pub fn alternating(simd: S, re: f32, im: f32) -> f32x16<S> {
        let sign = |lane: usize| if lane.is_multiple_of(2) { 1.0 } else { -1.0 };
        f32x16::load_array(simd, std::array::from_fn(|lane| sign(lane) * if lane < LANES { re } else { im }))
    }

    #[inline(always)]
    pub fn factor(self) -> Factor<S> {
        let Vector { re, im } = self.halves();
        Factor::new(twice(re), twice(im))
    }
}

/// Complex values that are ready to multiply others.
#[derive(Clone, Copy)]
pub(crate) struct Factor<S: Simd> {
    re: f32x16<S>,
    /// Negated in the first half.
    im: f32x16<S>,
}

impl<S: Simd> Factor<S> {
    #[inline(always)]
    fn new(re: f32x16<S>, im: f32x16<S>) -> Self {
        let signs = f32x8::splat(re.simd, -1.0).combine(f32x8::splat(re.simd, 1.0));
        Self { re, im: im * signs }
    }

    #[inline(always)]
    pub fn load(simd: S, chunk: &Chunk) -> Self {
        let Vector { re, im } = Vector::load(simd, chunk);
        Self::new(twice(re), twice(im))
    }

    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self::new(f32x16::splat(simd, value.re), f32x16::splat(simd, value.im))
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn times(self, value: Packed<S>) -> Packed<S> {
        Packed(value.exchanged().0.mul_add(self.im, value.0 * self.re))
    }

    /// `self * value + sum`.
    #[inline(always)]
    pub fn times_add(self, value: Packed<S>, sum: Packed<S>) -> Packed<S> {
        Packed(value.exchanged().0.mul_add(self.im, value.0.mul_add(self.re, sum.0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Backend, dispatch};

    #[test]
    fn products_equal_those_of_plain_complex_numbers() {
        let a: [_; LANES] = std::array::from_fn(|n| Complex32::new(n as f32, 3.0 - n as f32));
        let b: [_; LANES] = std::array::from_fn(|n| Complex32::new(2.0 - n as f32, (n * n) as f32));
        for backend in Backend::available() {
            let mut out = [[Complex32::ZERO; LANES]; 3];
            dispatch!(backend, simd => {
                let (left, right) = (Packed::load_values(simd, &a), Packed::load_values(simd, &b));
                left.factor().conj().times_add(right, left).store_values(&mut out[0]);
                Factor::splat(simd, a[1]).times(right).store_values(&mut out[1]);
                right.alamouti().store_values(&mut out[2]);
            });
            assert_eq!(out[0], std::array::from_fn(|n| a[n].conj() * b[n] + a[n]));
            assert_eq!(out[1], b.map(|value| a[1] * value));
            assert_eq!(out[2][6..], [-b[7].conj(), b[6].conj()]);
        }
    }
}
