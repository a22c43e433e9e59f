//! From a group's sums to its data symbols: undoes quarter turns, transmit diversity and the DFT.

use crate::modem::Layout;
use crate::signal::{Spreader, Sums};
use crate::simd::{Chunk, Factor, LANES, Packed, Shuffle, Vector, chunks_for};
use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;

pub(super) struct Equaliser {
    ports: usize,
    count: usize,
    /// From the grid to the data in order. With two ports: to the lower element of each pair, and then,
    /// from a new chunk on, to the higher.
    pick: Shuffle,
    picked: Vec<Chunk>,
    despreader: Option<Spreader>,
    symbols: Vec<[Complex32; LANES]>,
    sinr: Vec<[f32; LANES]>,
    /// The weight of each element before the inverse DFT.
    weights: Vec<[f32; LANES]>,
}

impl Equaliser {
    pub fn new(layout: &Layout) -> Self {
        let (ports, count) = (layout.ports, layout.data.len());
        let padded = chunks_for(count / ports) * LANES;
        let element = |lane: usize| layout.data.get(lane % padded * ports + lane / padded).copied();
        let pick = Shuffle::new((0..ports * padded).map(element));
        Self {
            picked: vec![Chunk::ZERO; 2 * ports * pick.chunks()],
            despreader: Spreader::of(layout, rustfft::FftDirection::Inverse),
            symbols: vec![[Complex32::ZERO; LANES]; pick.chunks()],
            sinr: vec![[0.0; LANES]; pick.chunks()],
            weights: vec![[0.0; LANES]; pick.chunks()],
            ports,
            count,
            pick,
        }
    }

    /// For each data symbol: its SINR times the symbol, plus noise.
    pub fn symbols(&self) -> &[Complex32] {
        &self.symbols.as_flattened()[..self.count]
    }

    pub fn sinr(&self) -> &[f32] {
        &self.sinr.as_flattened()[..self.count]
    }

    /// `turns` has a factor for each element, or is empty. `is_held` tells that the weights were the same
    /// in every symbol.
    #[inline(always)]
    pub fn equalise<S: Simd>(
        &mut self,
        simd: S,
        sums: &mut Sums,
        turns: &[Chunk],
        noise: f32,
        is_held: bool,
    ) {
        for port in 0..self.ports {
            for (sum, turn) in sums.rows[port * sums.chunks..].iter_mut().zip(turns) {
                Factor::load(simd, turn).conj().times(Packed::load(simd, sum)).store(sum);
            }
        }
        let precision = noise.recip();
        if self.ports == 2 {
            self.pick.apply_to_rows::<_, 4>(simd, &sums.rows, &mut self.picked);
            return self.separate_pairs(simd, precision);
        }
        self.pick.apply_to_rows::<_, 2>(simd, &sums.rows, &mut self.picked);
        for (sinr, power) in self.sinr.iter_mut().zip(&self.picked[self.pick.chunks()..]) {
            (Vector::load(simd, power).re * precision).store_array(sinr);
        }
        if self.despreader.is_some() {
            return self.despread(simd, precision, is_held);
        }
        for (symbols, matched) in self.symbols.iter_mut().zip(&self.picked) {
            Packed::load(simd, matched).scale(precision).store_values(symbols);
        }
    }

    /// Transmit diversity. The two subcarriers' gains differ, so each symbol leaks into the other. This
    /// is the unbiased MMSE solution of the pair.
    #[inline(always)]
    fn separate_pairs<S: Simd>(&mut self, simd: S, precision: f32) {
        let (amplitude, power) =
            (f32x8::splat(simd, precision * FRAC_1_SQRT_2), f32x8::splat(simd, precision / 2.0));
        let (symbols, sinr) = (self.symbols.as_chunks_mut::<2>().0, self.sinr.as_chunks_mut::<2>().0);
        let count = symbols.len();
        for (chunk, (symbols, sinr)) in symbols.iter_mut().zip(sinr).enumerate() {
            let mut rows = [Vector::zero(simd); 8];
            for (row, values) in rows.iter_mut().enumerate() {
                *values = Vector::load(simd, &self.picked[row * count + chunk]);
            }
            let [
                first_low,
                first_high,
                second_low,
                second_high,
                power_low,
                power_high,
                cross_low,
                cross_high,
            ] = rows;
            let a = first_low.plus(second_high.conj()).scale(amplitude);
            let b = first_high.minus(second_low.conj()).scale(amplitude);
            let sinr_a = (power_low.re + power_high.im) * power;
            let sinr_b = (power_high.re + power_low.im) * power;
            let leak = cross_high.minus(cross_low).scale(power);
            let (from_b, from_a) = (leak.scale((sinr_b + 1.0).recip()), leak.scale((sinr_a + 1.0).recip()));
            let (a, b) = (a.minus(from_b.times(b.conj())), b.minus(from_a.times(a.conj())));
            let (sinr_a, sinr_b) =
                (sinr_a - from_b.times(leak.conj()).re, sinr_b - from_a.times(leak.conj()).re);
            let (re, im, both) = (a.re.interleave(b.re), a.im.interleave(b.im), sinr_a.interleave(sinr_b));
            Packed::join(Vector { re: re.0, im: im.0 }).store_values(&mut symbols[0]);
            Packed::join(Vector { re: re.1, im: im.1 }).store_values(&mut symbols[1]);
            both.0.store_array(&mut sinr[0]);
            both.1.store_array(&mut sinr[1]);
        }
    }

    /// The unbiased MMSE equaliser of SC-FDMA.
    #[inline(always)]
    fn despread<S: Simd>(&mut self, simd: S, precision: f32, is_held: bool) {
        let Some(despreader) = &mut self.despreader else { return };
        for (weight, sinr) in self.weights.iter_mut().zip(&self.sinr) {
            (f32x8::load_array_ref(simd, sinr) + 1.0).recip().store_array(weight);
        }
        let tones = despreader.tones();
        let scale = precision * despreader.scale();
        let weights = &mut self.weights.as_flattened_mut()[..self.count];
        let sinr = &mut self.sinr.as_flattened_mut()[..self.count];
        // A loop of known length is unrolled, which matters most where it is short.
        match tones {
            _ if is_held => unbias(weights, sinr, tones, self.count, scale),
            2 => unbias(weights, sinr, 2, 2, scale),
            3 => unbias(weights, sinr, 3, 3, scale),
            6 => unbias(weights, sinr, 6, 6, scale),
            _ => unbias(weights, sinr, tones, tones, scale),
        }
        for ((symbols, matched), weights) in self.symbols.iter_mut().zip(&self.picked).zip(&self.weights) {
            Packed::join(Vector::load(simd, matched).scale(f32x8::load_array_ref(simd, weights)))
                .store_values(symbols);
        }
        despreader.apply(&mut self.symbols.as_flattened_mut()[..self.count]);
    }
}

/// Scales the MMSE weights of each SC-FDMA symbol, and gives its tones their common SINR. Each run of `alike`
/// elements repeats its first symbol.
#[inline(always)]
fn unbias(weights: &mut [f32], sinr: &mut [f32], tones: usize, alike: usize, scale: f32) {
    for (weights, sinr) in weights.chunks_exact_mut(alike).zip(sinr.chunks_exact_mut(alike)) {
        // Written so that neither a very low nor a very high SINR is lost to rounding.
        let (mut gain, mut error) = (0.0, 0.0);
        for (weight, sinr) in weights[..tones].iter().zip(&*sinr) {
            (gain, error) = (gain + sinr * weight, error + weight);
        }
        let factor = scale * tones as f32 / error;
        weights.iter_mut().for_each(|weight| *weight *= factor);
        sinr.fill(gain / error);
    }
}
