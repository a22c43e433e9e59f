//! Between the simulator's chunks and the arrays that users see.
//!
//! An array has a *plane* for each antenna or link: every symbol of the transmission, with all its subcarriers.
//! Symbols before the layout's first are there too, as zeros, so that all units have the same shape.

use super::{Received, Response};
use crate::modem::Layout;
use crate::simd::{Backend, Chunk, Factor, LANES, Packed, dispatch};
use fearless_simd::{f32x16, prelude::*, u32x16};
use num_complex::Complex32;

/// A larger array may not be in the cache.
pub(super) const CACHED_BYTES: usize = 512 << 10;

/// Where the units of one transmission lie in such an array.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Planes {
    units: usize,
    /// The values of a unit, and how many of them come before the layout's first.
    unit_len: usize,
    lead: usize,
}

impl Planes {
    pub fn new(layout: &Layout, units: usize) -> Self {
        let unit_len = layout.numerology.unit_symbols() * layout.width;
        Self { units, unit_len, lead: unit_len - layout.elements() }
    }

    /// Values in a plane.
    pub fn plane_len(&self) -> usize {
        self.units * self.unit_len
    }

    /// How many values after the start of a cache line an array should begin, so that its chunks begin on one.
    pub fn skew(&self) -> usize {
        self.lead.wrapping_neg() % LANES
    }

    /// The index of the layout's first element of `unit`.
    #[inline(always)]
    pub fn start(&self, plane: usize, unit: usize) -> usize {
        (plane * self.units + unit) * self.unit_len + self.lead
    }

    /// Writes `received` as `[antenna, symbol, subcarrier]`.
    pub fn write_received(&self, backend: Backend, received: &Received, out: &mut [Complex32]) {
        dispatch!(backend, simd => {
            for unit in 0..self.units {
                self.write_unit(simd, received, unit, out);
            }
        })
    }

    /// The same for one unit. They may come in any order.
    #[inline(always)]
    pub fn write_unit<S: Simd>(&self, simd: S, received: &Received, unit: usize, out: &mut [Complex32]) {
        for antenna in 0..received.antennas {
            let grid = received.grid(unit, antenna);
            let (whole, rest) =
                self.begin_unit(antenna, unit, out)[..self.unit_len - self.lead].as_chunks_mut();
            for (values, chunk) in whole.iter_mut().zip(grid) {
                Packed::load(simd, chunk).store_values(values);
            }
            if let Some(chunk) = grid.get(whole.len()) {
                store_part(Packed::load(simd, chunk), rest);
            }
        }
    }

    /// The way back.
    pub fn read_received(&self, backend: Backend, values: &[Complex32], received: &mut Received) {
        dispatch!(backend, simd => {
            for antenna in 0..received.antennas {
                for unit in 0..self.units {
                    let values = &values[self.start(antenna, unit)..];
                    for (index, chunk) in received.grid_mut(unit, antenna).iter_mut().enumerate() {
                        Packed::load_values(simd, &padded(&values[index * LANES..])).store(chunk);
                    }
                }
            }
        })
    }

    /// Writes the gains of `response`, with its frequency offset, as `[antenna, port, symbol, subcarrier]`.
    /// A unit's last chunk may run into the next unit, which then writes over it.
    pub fn write_response(&self, backend: Backend, response: &Response, out: &mut [Complex32]) {
        let (columns, period) = (&response.pieces.columns, response.pieces.period());
        let (gains, within_unit): (_, &[Chunk]) = (response.polynomials(), &response.element_phasors);
        dispatch!(backend, simd => {
            for link in 0..response.links {
                for unit in 0..self.units {
                    let (cursor, phasor) = (gains.cursor(unit, link), response.phasor(simd, unit));
                    let (whole, rest) = self.begin_unit(link, unit, out).as_chunks_mut();
                    let count = whole.len().min(within_unit.len());
                    let (whole, phasors) = (&mut whole[..count], &within_unit[..count]);
                    for (first, column) in columns[..period].iter().enumerate() {
                        let [gain] = gains.at::<_, 1>(simd, &cursor, column);
                        let gain: Factor<_> = phasor.times(gain).factor();
                        let mut index = first;
                        while index < count {
                            gain.times(Packed::load(simd, &phasors[index])).store_values(&mut whole[index]);
                            index = index.wrapping_add(period);
                        }
                        if let Some(phasor) = within_unit.get(index) {
                            store_part(gain.times(Packed::load(simd, phasor)), rest);
                        }
                    }
                }
            }
        })
    }

    /// Subtracts each value of `units` from itself, in every plane. That leaves zero, or NaN where it was not
    /// finite, and the result tells whether all were. Each unit takes the lead of the next in place of its own,
    /// so that it starts with a whole chunk.
    #[inline(always)]
    #[allow(clippy::eq_op)]
    pub fn clear<S: Simd>(&self, simd: S, units: &[usize], values: &mut [Complex32]) -> bool {
        let (mut left, mut are_finite) = (u32x16::splat(simd, 0), true);
        for &unit in units {
            let mut start = self.start(0, unit);
            while start < values.len() {
                let own = if start == self.lead { 0 } else { start }..values.len().min(start + self.unit_len);
                let (whole, rest) = values[own].as_chunks_mut::<LANES>();
                for parts in whole.iter_mut().map(bytemuck::cast_mut) {
                    let loaded = f32x16::load_array_ref(simd, parts);
                    let cleared = loaded - loaded;
                    cleared.store_array(parts);
                    left |= cleared.bitcast::<u32x16<S>>();
                }
                for value in rest {
                    *value -= *value;
                    are_finite &= *value == Complex32::ZERO;
                }
                start += self.plane_len();
            }
        }
        are_finite && left.simd_eq(0).all_true()
    }

    /// Clears the lead of `unit`, and returns all of `out` after it.
    #[inline(always)]
    fn begin_unit<'a>(&self, plane: usize, unit: usize, out: &'a mut [Complex32]) -> &'a mut [Complex32] {
        let (before, values) = out.split_at_mut(self.start(plane, unit));
        if self.lead > 0 {
            let first = before.len() - self.lead;
            bytemuck::cast_slice_mut::<_, u8>(&mut before[first..]).fill(0);
        }
        values
    }
}

/// The values of chunk `index` as they lie, with zeros past the end of `values`.
#[inline(always)]
pub(super) fn load_parts<S: Simd>(simd: S, values: &[Complex32], index: usize) -> f32x16<S> {
    match values.as_chunks::<LANES>().0.get(index) {
        Some(whole) => f32x16::load_array_ref(simd, bytemuck::cast_ref(whole)),
        None => f32x16::load_array(simd, bytemuck::cast(padded(&values[index * LANES..]))),
    }
}

/// Stores what fits of a last chunk.
#[inline(always)]
fn store_part<S: Simd>(chunk: Packed<S>, rest: &mut [Complex32]) {
    let mut whole = [Complex32::ZERO; LANES];
    chunk.store_values(&mut whole);
    rest.copy_from_slice(&whole[..rest.len()]);
}

/// The first chunk of `rest`. Inlined, since a call would push a loop's sums out of their registers.
#[inline(always)]
fn padded(rest: &[Complex32]) -> [Complex32; LANES] {
    std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or_default())
}
