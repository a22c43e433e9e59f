//! Sixteen complex values in registers, for series that have no [`Chunk`](super::Chunk)s.

use super::math;
use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;

#[derive(Clone, Copy)]
pub(crate) struct Wide<S: Simd> {
    pub re: f32x16<S>,
    pub im: f32x16<S>,
}

/// The lanes of a [`Wide`].
pub(crate) const WIDE: usize = 16;

/// From 0 to 15.
#[inline(always)]
pub(crate) fn lane_numbers<S: Simd>(simd: S) -> f32x16<S> {
    f32x16::load_array(simd, std::array::from_fn(|lane| lane as f32))
}

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self { re: f32x16::splat(simd, value.re), im: f32x16::splat(simd, value.im) }
    }

    /// The values from `first` on, of real and of imaginary `parts`.
    #[inline(always)]
    pub fn load(simd: S, parts: [&[f32]; 2], first: usize) -> Self {
        let [re, im] = parts;
        Self {
            re: f32x16::from_slice(simd, &re[first..first + WIDE]),
            im: f32x16::from_slice(simd, &im[first..first + WIDE]),
        }
    }

    /// `exp(j 2 pi turns)` for `turns` from -1/2 to 1/2, so near the unit circle that it can be raised
    /// to high powers.
    #[inline(always)]
    pub fn phasor(turns: f32x16<S>) -> Self {
        let (re, im) = math::half_circle(turns + turns);
        let Self { re, im } = Self { re, im }.squared();
        // Near 1, `1 / sqrt(x)` is `1.5 - 0.5 x`.
        let scale = re.mul_add(re, im * im).mul_add(-0.5, 1.5);
        Self { re: re * scale, im: im * scale }
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        Self { re: self.re.mul_sub(self.re, self.im * self.im), im: (self.re + self.re) * self.im }
    }

    /// `self * other + sum`.
    #[inline(always)]
    pub fn times_add(self, other: Self, sum: Self) -> Self {
        Self {
            re: self.re.mul_add(other.re, (-self.im).mul_add(other.im, sum.re)),
            im: self.re.mul_add(other.im, self.im.mul_add(other.re, sum.im)),
        }
    }
}
