//! From the scrambled bits of a unit to its grid: modulation, precoding and mapping to elements.

use super::Spreader;
use crate::coding::Bits;
use crate::modem::{Layout, Modulation};
use crate::simd::{Backend, Chunk, Factor, LANES, Packed, Shuffle, Vector, chunks_for, dispatch};
use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;

pub(super) struct Mapper {
    backend: Backend,
    modulation: Modulation,
    /// The symbols of each value of a byte; or, where a byte holds no whole number of them, of a label.
    table: Vec<Complex32>,
    spreader: Option<Spreader>,
    /// What keeps the energy through the DFT and over two ports.
    scale: f32,
    count: usize,
    symbols: Vec<[Complex32; LANES]>,
    /// The symbols of each port.
    layers: Vec<Chunk>,
    to_grid: Shuffle,
}

impl Mapper {
    pub fn new(layout: &Layout, modulation: Modulation, backend: Backend) -> Self {
        let (points, bits, count) = (modulation.points(), modulation.bits(), layout.data.len());
        let of_byte = |byte: usize| (0..8 / bits).map(move |symbol| (byte >> (symbol * bits)) % (1 << bits));
        let table = match 8 % bits {
            0 => (0..256).flat_map(of_byte).map(|label| points[label]).collect(),
            _ => points,
        };
        let mut symbol_on = vec![None; layout.chunks() * LANES];
        layout.data.iter().enumerate().for_each(|(symbol, &element)| symbol_on[element] = Some(symbol));
        let spreader = Spreader::of(layout, rustfft::FftDirection::Forward);
        let for_ports = if layout.ports == 1 { 1.0 } else { FRAC_1_SQRT_2 };
        Self {
            scale: for_ports * spreader.as_ref().map_or(1.0, Spreader::scale),
            symbols: vec![[Complex32::ZERO; LANES]; chunks_for(count)],
            layers: vec![Chunk::ZERO; layout.ports * chunks_for(count)],
            to_grid: Shuffle::new(symbol_on),
            backend,
            modulation,
            table,
            spreader,
            count,
        }
    }

    /// Overwrites the grid of each port. `turns` has a factor for each element, or is empty.
    pub fn map(&mut self, bits: &Bits, turns: &[Chunk], grid: &mut [Chunk]) {
        dispatch!(self.backend, simd => {
            self.modulate(bits);
            if let Some(spreader) = &mut self.spreader {
                spreader.apply(&mut self.symbols.as_flattened_mut()[..self.count]);
            }
            let (first, second) = self.layers.split_at_mut(self.symbols.len());
            for (out, symbols) in first.iter_mut().zip(&self.symbols) {
                Packed::load_values(simd, symbols).scale(self.scale).store(out);
            }
            for (out, symbols) in second.iter_mut().zip(first) {
                second_port(Vector::load(simd, symbols)).store(out);
            }
            if second.is_empty() {
                self.to_grid.apply(simd, &self.layers, grid);
            } else {
                self.to_grid.apply_to_rows::<_, 2>(simd, &self.layers, grid);
            }
            for (chunk, turn) in turns.iter().enumerate() {
                for value in grid[chunk..].iter_mut().step_by(turns.len()) {
                    Factor::load(simd, turn).times(Packed::load(simd, value)).store(value);
                }
            }
        })
    }

    #[inline(always)]
    fn modulate(&mut self, bits: &Bits) {
        let symbols = self.symbols.as_flattened_mut();
        match self.modulation {
            Modulation::Bpsk => look_up::<8>(&self.table, bits, symbols),
            Modulation::Qpsk => look_up::<4>(&self.table, bits, symbols),
            Modulation::Qam16 => look_up::<2>(&self.table, bits, symbols),
            _ => symbols
                .iter_mut()
                .zip(self.modulation.labels(bits))
                .for_each(|(out, label)| *out = self.table[label]),
        }
    }
}

#[inline(always)]
fn look_up<const PER_BYTE: usize>(table: &[Complex32], bits: &Bits, symbols: &mut [Complex32]) {
    let table = &table.as_chunks::<PER_BYTE>().0[..256];
    for (symbols, word) in symbols.as_chunks_mut().0.chunks_mut(8).zip(bits.words()) {
        for (out, byte) in symbols.iter_mut().zip(word.to_le_bytes()) {
            *out = table[usize::from(byte)];
        }
    }
}

/// Transmit diversity (TS 36.211 6.3.4.3): where the first port sends `a, b`, the second sends `-b*, a*`.
#[inline(always)]
fn second_port<S: Simd>(first: Vector<S>) -> Vector<S> {
    let (simd, re, im) = (first.re.simd, first.re.to_array(), first.im.to_array());
    let partners = |parts: [f32; LANES]| std::array::from_fn(|lane| parts[lane ^ 1]);
    let swapped =
        Vector { re: f32x8::load_array(simd, partners(re)), im: f32x8::load_array(simd, partners(im)) };
    swapped.conj().scale(f32x8::load_array(simd, [-1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0]))
}
