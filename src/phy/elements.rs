//! Between the public arrays and the chunks in which the simulator holds one unit.

use crate::Complex32;
use crate::modem::Layout;
use crate::simd::{Chunk, LANES};
use ndarray::{ArrayView2, ArrayViewMut2, s};
use std::ops::Range;

/// The symbols of `unit` that `layout` stores.
fn stored_symbols(layout: &Layout, unit: usize) -> Range<usize> {
    let symbols = layout.numerology.unit_symbols();
    unit * symbols + layout.first_symbol..(unit + 1) * symbols
}

/// Reads `unit` of `plane`, which is `[symbol, subcarrier]`.
pub(super) fn read_unit(layout: &Layout, plane: ArrayView2<Complex32>, unit: usize, chunks: &mut [Chunk]) {
    let mut element = 0;
    plane.slice_move(s![stored_symbols(layout, unit), ..]).iter().for_each(|value| {
        let chunk = &mut chunks[element / LANES];
        (chunk.re[element % LANES], chunk.im[element % LANES]) = (value.re, value.im);
        element += 1;
    });
}

/// Overwrites `unit` of `plane`. Symbols that are not stored become 0.
pub(super) fn write_unit(
    layout: &Layout,
    chunks: &[Chunk],
    unit: usize,
    mut plane: ArrayViewMut2<Complex32>,
) {
    let (stored, mut element) = (stored_symbols(layout, unit), 0);
    plane.slice_mut(s![stored.start - layout.first_symbol..stored.start, ..]).fill(Complex32::ZERO);
    plane.slice_mut(s![stored, ..]).iter_mut().for_each(|value| {
        let chunk = &chunks[element / LANES];
        *value = Complex32::new(chunk.re[element % LANES], chunk.im[element % LANES]);
        element += 1;
    });
}
