//! From the bits of a unit to its grid: scrambling, modulation, precoding and mapping to elements.

use super::Spreader;
use crate::coding::Bits;
use crate::modem::{Layout, Modulation};
use crate::schedule::Group;
use crate::simd::{Backend, Chunk, Factor, LANES, Lines, Packed, Shuffle, chunks_for, dispatch};
use fearless_simd::{f32x16, prelude::*, u32x16};
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;

pub(crate) struct Mapper {
    backend: Backend,
    modulation: Modulation,
    points: Vec<Complex32>,
    spreader: Option<Spreader>,
    /// What keeps the energy through the DFT and over two ports.
    scale: f32,
    count: usize,
    /// Whether a second port gets the code of transmit diversity.
    is_diversity: bool,
    symbols: Lines<[Complex32; LANES]>,
    /// The symbols of each port.
    layers: Vec<Chunk>,
    to_grid: Shuffle,
}

/// Spreads the first of two ports' grids over both, by their `weights`.
#[inline(always)]
fn weigh<S: Simd>(simd: S, weights: &[Chunk], grids: &mut [Chunk]) {
    let (first, second) = grids.split_at_mut(weights.len() / 2);
    let (first_weights, second_weights) = weights.split_at(first.len());
    for ((first, second), weights) in
        first.iter_mut().zip(second).zip(first_weights.iter().zip(second_weights))
    {
        let symbols = Factor::load(simd, first);
        symbols.times(Packed::load(simd, weights.0)).store(first);
        symbols.times(Packed::load(simd, weights.1)).store(second);
    }
}

impl Mapper {
    pub fn new(layout: &Layout, modulation: Modulation, backend: Backend) -> Self {
        let count = layout.data_symbols();
        let mut symbol_on = vec![None; layout.chunks() * LANES];
        for (index, &element) in layout.data.iter().enumerate() {
            symbol_on[element] = Some(index / layout.copies);
        }
        let spreader = Spreader::of(layout, rustfft::FftDirection::Forward);
        let is_diversity = layout.ports == 2 && layout.beams.is_none();
        let for_ports = if is_diversity { FRAC_1_SQRT_2 } else { 1.0 };
        Self {
            is_diversity,
            scale: for_ports * spreader.as_ref().map_or(1.0, Spreader::scale),
            symbols: Lines::zeros(chunks_for(count)),
            layers: vec![Chunk::ZERO; (1 + usize::from(is_diversity)) * chunks_for(count)],
            to_grid: Shuffle::new(symbol_on),
            backend,
            modulation,
            points: modulation.points(),
            spreader,
            count,
        }
    }

    /// Overwrites the grid of each port.
    pub fn map(&mut self, bits: &Bits, group: &Group, grid: &mut [Chunk]) {
        dispatch!(self.backend, simd => self.modulate(simd, bits, &group.scrambling));
        self.place(group, grid);
    }

    /// The data symbols of a unit, for [`Self::place`].
    pub fn symbols_mut(&mut self) -> &mut [Complex32] {
        &mut self.symbols.as_flattened_mut()[..self.count]
    }

    /// Overwrites the grid of each port with the symbols, which are used up.
    pub fn place(&mut self, group: &Group, grid: &mut [Chunk]) {
        let turns = &group.turns[..];
        dispatch!(self.backend, simd => {
            if let Some(spreader) = &mut self.spreader {
                spreader.apply(&mut self.symbols.as_flattened_mut()[..self.count]);
            }
            let (first, second) = self.layers.split_at_mut(self.symbols.len());
            let (scale, mut on_second) = (self.scale, second.iter_mut());
            for (out, symbols) in first.iter_mut().zip(self.symbols.iter()) {
                let symbols = Packed::load_values(simd, symbols).scale(scale);
                symbols.store(out);
                if let Some(out) = on_second.next() {
                    symbols.alamouti().store(out);
                }
            }
            if self.is_diversity {
                self.to_grid.apply_to_rows::<_, 2>(simd, &self.layers, grid);
            } else {
                self.to_grid.apply(simd, &self.layers, grid);
            }
            if turns.len() > self.to_grid.chunks() {
                return weigh(simd, turns, grid);
            }
            for (chunk, turn) in turns.iter().enumerate() {
                for value in grid[chunk..].iter_mut().step_by(turns.len()) {
                    Factor::load(simd, turn).times(Packed::load(simd, value)).store(value);
                }
            }
        })
    }

    #[inline(always)]
    fn modulate<S: Simd>(&mut self, simd: S, bits: &Bits, scrambling: &Bits) {
        match self.modulation {
            Modulation::Bpsk => self.by_masks::<S, 1>(simd, bits, scrambling),
            Modulation::Qpsk => self.by_masks::<S, 2>(simd, bits, scrambling),
            Modulation::Qam16 => self.by_masks::<S, 4>(simd, bits, scrambling),
            _ => {
                let labels = self.modulation.labels(bits).zip(self.modulation.labels(scrambling));
                for (out, (label, flips)) in self.symbols.as_flattened_mut().iter_mut().zip(labels) {
                    *out = self.points[label ^ flips];
                }
            }
        }
    }

    /// Up to 16QAM, each part of a symbol has a bit for its sign, and two bits later one for its size.
    #[inline(always)]
    fn by_masks<S: Simd, const BITS: usize>(&mut self, simd: S, bits: &Bits, scrambling: &Bits) {
        let sign_bits =
            u32x16::load_array(simd, std::array::from_fn(|part| 1 << (part / 2 * BITS + part % BITS.min(2))));
        let (inner, outer) =
            (f32x16::splat(simd, self.points[0].re), f32x16::splat(simd, self.points[4 % (1 << BITS)].re));
        let (words, flips) = (bits.words(), &scrambling.words()[..bits.words().len()]);
        for (chunk, symbols) in self.symbols.iter_mut().enumerate() {
            let first = chunk * LANES * BITS;
            let word = ((words[first / 64] ^ flips[first / 64]) >> (first % 64)) as u32;
            let size =
                if BITS == 4 { (sign_bits & (word >> 2)).simd_eq(0).select(inner, outer) } else { inner };
            (sign_bits & word).simd_eq(0).select(size, -size).store_array(bytemuck::cast_mut(symbols));
        }
    }
}
