//! Plain values that start on a cache line, so that no vector of them lies across two.

use super::Chunk;
use bytemuck::Pod;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

/// Items that fill whole cache lines.
#[derive(Clone)]
pub(crate) struct Lines<T>(Vec<Chunk>, PhantomData<T>);

impl<T: Pod> Lines<T> {
    /// At least `count` zeros, up to the end of a line.
    pub fn zeros(count: usize) -> Self {
        const { assert!(size_of::<Chunk>().is_multiple_of(size_of::<T>())) };
        Self(vec![Chunk::ZERO; count.div_ceil(size_of::<Chunk>() / size_of::<T>())], PhantomData)
    }
}

impl<T: Pod> Deref for Lines<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Lines<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
