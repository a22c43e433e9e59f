//! Memory for kernels that put one block in each byte lane, however many lanes the back end has.

use super::Backend;
use fearless_simd::prelude::*;

/// The bytes in the widest vector of any back end.
pub(crate) const MAX_LANES: usize = 64;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line([u8; MAX_LANES]);

/// A fixed number of byte vectors, of the width of whichever back end asks for them.
pub(crate) struct ByteVectors {
    len: usize,
    /// Reserved at once but filled on first use, so that a kernel which never runs touches no memory.
    lines: Vec<Line>,
}

impl ByteVectors {
    /// Room for `len` vectors of `widest`, or of any narrower back end.
    pub(crate) fn new(len: usize, widest: Backend) -> Self {
        Self { len, lines: Vec::with_capacity((len * widest.byte_lanes()).div_ceil(MAX_LANES)) }
    }

    /// The vectors, which keep their values for as long as one back end uses them.
    #[inline(always)]
    pub(crate) fn get<S: Simd>(&mut self, simd: S) -> &mut [S::u8s] {
        self.first(simd, self.len)
    }

    /// The first `len` of them.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(crate) fn first<S: Simd>(&mut self, _simd: S, len: usize) -> &mut [S::u8s] {
        const { assert!(size_of::<S::u8s>() == S::u8s::LEN && align_of::<S::u8s>() <= align_of::<Line>()) };
        let lines = len.div_ceil(MAX_LANES / S::u8s::LEN);
        if self.lines.len() < lines {
            self.grow(lines);
        }
        // SAFETY: The lines are initialised, aligned and long enough, and stay borrowed. By its size a vector holds
        // only its bytes, of any value, and an empty token, of which `_simd` shows that this CPU may have one.
        unsafe { std::slice::from_raw_parts_mut(self.lines.as_mut_ptr().cast(), len) }
    }

    #[cold]
    fn grow(&mut self, lines: usize) {
        self.lines.resize(lines, Line([0; MAX_LANES]));
    }
}
