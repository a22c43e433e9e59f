//! Between the simulator's chunks and the arrays that users see.
//!
//! An array has a *plane* for each antenna or link: every symbol of the transmission, with all its subcarriers.
//! Symbols before the layout's first are there too, as zeros, so that all units have the same shape.

use super::{Received, Response};
use crate::modem::Layout;
use crate::simd::{Backend, Chunk, Factor, LANES, Packed, dispatch};
use fearless_simd::prelude::*;
use num_complex::Complex32;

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

    /// The index of the layout's first element of `unit`.
    #[inline(always)]
    pub fn start(&self, plane: usize, unit: usize) -> usize {
        (plane * self.units + unit) * self.unit_len + self.lead
    }

    /// Writes `received` as `[antenna, symbol, subcarrier]`.
    pub fn write_received(&self, backend: Backend, received: &Received, out: &mut [Complex32]) {
        dispatch!(backend, simd => {
            for antenna in 0..received.antennas {
                for unit in 0..self.units {
                    let values = self.begin_unit(antenna, unit, out);
                    for (index, chunk) in received.grid(unit, antenna).iter().enumerate() {
                        store(Packed::load(simd, chunk), values, index);
                    }
                }
            }
        })
    }

    /// The way back, for these `chunks` of each unit. Returns their energy.
    pub fn read_received(
        &self,
        backend: Backend,
        values: &[Complex32],
        chunks: &[usize],
        received: &mut Received,
    ) -> f32 {
        dispatch!(backend, simd => {
            let mut squares = Packed::zero(simd);
            for antenna in 0..received.antennas {
                for unit in 0..self.units {
                    let (values, grid) = (&values[self.start(antenna, unit)..], received.grid_mut(unit, antenna));
                    let mut of_unit = Packed::zero(simd);
                    for &index in chunks {
                        let chunk = load(simd, values, index);
                        of_unit = chunk.square_add(of_unit);
                        chunk.store(&mut grid[index]);
                    }
                    squares = squares.plus(of_unit);
                }
            }
            squares.sum_of_halves().as_slice().iter().sum()
        })
    }

    /// Writes the gains of `response`, with its frequency offset, as `[antenna, port, symbol, subcarrier]`.
    pub fn write_response(&self, backend: Backend, response: &Response, out: &mut [Complex32]) {
        let (columns, period) = (&response.pieces.columns, response.pieces.period());
        let (gains, within_unit): (_, &[Chunk]) = (response.polynomials(), &response.element_phasors);
        dispatch!(backend, simd => {
            for link in 0..response.links {
                for unit in 0..self.units {
                    let (cursor, phasor) = (gains.cursor(unit, link), response.phasor(simd, unit));
                    let values = self.begin_unit(link, unit, out);
                    for (first, column) in columns[..period].iter().enumerate() {
                        let [gain] = gains.at::<_, 1>(simd, &cursor, column);
                        let gain: Factor<_> = phasor.times(gain).factor();
                        let mut index = first;
                        while index < within_unit.len() {
                            store(gain.times(Packed::load(simd, &within_unit[index])), values, index);
                            index += period;
                        }
                    }
                }
            }
        })
    }

    /// Clears the lead of `unit`, and returns all of `out` after it. A unit's last chunk may run into the next
    /// unit, so they must be written in order.
    #[inline(always)]
    fn begin_unit<'a>(&self, plane: usize, unit: usize, out: &'a mut [Complex32]) -> &'a mut [Complex32] {
        let (before, values) = out.split_at_mut(self.start(plane, unit));
        if self.lead > 0 {
            let first = before.len() - self.lead;
            before[first..].fill(Complex32::ZERO);
        }
        values
    }
}

/// Chunk `index` of `values`, with zeros past their end.
#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, values: &[Complex32], index: usize) -> Packed<S> {
    match values.as_chunks::<LANES>().0.get(index) {
        Some(whole) => Packed::load_values(simd, whole),
        None => Packed::load_values(simd, &padded(&values[index * LANES..])),
    }
}

#[inline(always)]
fn store<S: Simd>(chunk: Packed<S>, values: &mut [Complex32], index: usize) {
    if let Some(whole) = values.as_chunks_mut::<LANES>().0.get_mut(index) {
        return chunk.store_values(whole);
    }
    let (mut whole, rest) = ([Complex32::ZERO; LANES], &mut values[index * LANES..]);
    chunk.store_values(&mut whole);
    rest.copy_from_slice(&whole[..rest.len()]);
}

#[cold]
fn padded(rest: &[Complex32]) -> [Complex32; LANES] {
    std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or_default())
}
