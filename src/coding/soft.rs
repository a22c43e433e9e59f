//! The float LLRs that a decoder is given, in either precision.

use crate::Backend;
use crate::simd::dispatch;

/// Buffers of one length, laid end to end.
#[derive(Clone, Copy)]
pub(crate) enum Soft<'a> {
    Single(&'a [f32]),
    Double(&'a [f64]),
}

impl Soft<'_> {
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Single(llrs) => llrs.len(),
            Self::Double(llrs) => llrs.len(),
        }
    }
}

/// Reads one buffer at a time in single precision, so that the rounded copy never leaves the nearest cache.
pub(super) struct Buffers<'a> {
    pub(super) soft: Soft<'a>,
    /// Of one buffer.
    pub(super) len: usize,
    pub(super) backend: Backend,
    pub(super) rounded: &'a mut Vec<f32>,
}

impl Buffers<'_> {
    pub(super) fn get(&mut self, index: usize) -> &[f32] {
        let range = index * self.len..(index + 1) * self.len;
        match self.soft {
            Soft::Single(llrs) => &llrs[range],
            Soft::Double(llrs) => {
                self.rounded.resize(self.len, 0.0);
                dispatch!(self.backend, _simd => {
                    for (rounded, &llr) in self.rounded.iter_mut().zip(&llrs[range]) {
                        *rounded = llr as f32;
                    }
                });
                self.rounded
            }
        }
    }
}
