//! Complex numbers in groups of eight, in memory ([`Chunk`]) and in registers ([`Vector`]).

use bytemuck::{Pod, Zeroable};
use fearless_simd::{f32x8, prelude::*};
use num_complex::{Complex32, Complex64};

/// Values in a chunk. Fixed, so that random draws fall on the same elements on every back end.
pub(crate) const LANES: usize = 8;

/// `value` in single precision.
pub(crate) fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// Eight complex values with their real and imaginary parts apart: one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Chunk {
    pub re: [f32; LANES],
    pub im: [f32; LANES],
}

impl Chunk {
    pub const ZERO: Self = Self { re: [0.0; LANES], im: [0.0; LANES] };
}

/// Chunks needed for `values` complex values.
pub(crate) const fn chunks_for(values: usize) -> usize {
    values.div_ceil(LANES)
}

/// Enough zero chunks for `values` complex values.
pub(crate) fn zeros(values: usize) -> Vec<Chunk> {
    vec![Chunk::ZERO; chunks_for(values)]
}

/// `values` in chunks, padded with zeros.
pub(crate) fn pack(values: impl ExactSizeIterator<Item = Complex32>) -> Vec<Chunk> {
    let mut chunks = zeros(values.len());
    values.enumerate().for_each(|(index, value)| chunks.put(index, value));
    chunks
}

/// Access to single values of a run of chunks.
pub(crate) trait Elements {
    fn at(&self, index: usize) -> Complex32;
    fn put(&mut self, index: usize, value: Complex32);
}

impl Elements for [Chunk] {
    #[inline(always)]
    fn at(&self, index: usize) -> Complex32 {
        let chunk = &self[index / LANES];
        Complex32::new(chunk.re[index % LANES], chunk.im[index % LANES])
    }

    #[inline(always)]
    fn put(&mut self, index: usize, value: Complex32) {
        let chunk = &mut self[index / LANES];
        chunk.re[index % LANES] = value.re;
        chunk.im[index % LANES] = value.im;
    }
}

/// A [`Chunk`] in registers.
#[derive(Clone, Copy)]
pub(crate) struct Vector<S: Simd> {
    pub re: f32x8<S>,
    pub im: f32x8<S>,
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    pub fn load(simd: S, chunk: &Chunk) -> Self {
        Self { re: f32x8::load_array_ref(simd, &chunk.re), im: f32x8::load_array_ref(simd, &chunk.im) }
    }

    #[inline(always)]
    pub fn store(self, chunk: &mut Chunk) {
        self.re.store_array(&mut chunk.re);
        self.im.store_array(&mut chunk.im);
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub fn scale(self, factor: f32x8<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> f32x8<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }
}
