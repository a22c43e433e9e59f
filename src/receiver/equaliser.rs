//! From a group's sums to its data symbols: undoes quarter turns, amplitudes, transmit diversity, beams, sequences
//! and the DFT.

use crate::modem::{Layout, Modulation};
use crate::signal::{Spreader, Sums};
use crate::simd::{Chunk, Factor, LANES, Lines, Packed, Shuffle, Vector, pack, twice};
use fearless_simd::{f32x8, f32x16, prelude::*};
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Add;

pub(crate) struct Equaliser {
    ports: usize,
    /// Whether each element is on one beam over two ports.
    has_beams: bool,
    count: usize,
    copies: usize,
    /// With two ports, only QAM has a use for the SINR.
    needs_sinr: bool,
    /// From the grid to the data in order.
    pick: Shuffle,
    /// The energy of each element's data, in both parts; empty if all have 1.
    energies: Vec<Chunk>,
    despreader: Option<Spreader>,
    symbols: Lines<[Complex32; LANES]>,
    sinr: Vec<[f32; LANES]>,
    /// The weight of each element before the inverse DFT.
    weights: Vec<[f32; LANES]>,
}

impl Equaliser {
    pub fn new(layout: &Layout, modulation: Modulation) -> Self {
        let (ports, count) = (layout.ports, layout.data_symbols());
        let pick = Shuffle::new(layout.data.iter().copied().map(Some));
        let uneven = if layout.has_even_data() { 0 } else { layout.elements() };
        Self {
            energies: pack((0..uneven).map(|element| Complex32::new(1.0, 1.0) * layout.data_energy(element))),
            despreader: Spreader::of(layout, rustfft::FftDirection::Inverse),
            symbols: Lines::zeros(pick.chunks()),
            sinr: vec![[0.0; LANES]; pick.chunks()],
            weights: vec![[0.0; LANES]; pick.chunks()],
            needs_sinr: !modulation.is_psk(),
            has_beams: ports == 2 && layout.beams.is_some(),
            ports,
            count,
            copies: layout.copies,
            pick,
        }
    }

    /// For each data symbol: its SINR times the symbol, plus noise.
    pub fn symbols(&self) -> &[Complex32] {
        &self.symbols.as_flattened()[..self.count]
    }

    /// The parts of those symbols, with padding, where the caller may change them.
    pub fn parts_mut(&mut self) -> &mut [[f32; 2 * LANES]] {
        bytemuck::cast_slice_mut(&mut self.symbols)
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
        let precision = noise.recip();
        if self.has_beams {
            project(simd, sums, turns);
            return self.pick_symbols(simd, &sums.rows[..2 * sums.chunks], precision);
        }
        for port in 0..self.ports {
            for (sum, turn) in sums.rows[port * sums.chunks..].iter_mut().zip(turns) {
                Factor::load(simd, turn).conj().times(Packed::load(simd, sum)).store(sum);
            }
            // An amplitude is part of the gain: `turns` has put it into the matched sums, and these are its square.
            for (sum, energy) in sums.rows[(self.ports + port) * sums.chunks..].iter_mut().zip(&self.energies)
            {
                Packed::load(simd, sum).scale(Packed::load(simd, energy).0).store(sum);
            }
        }
        if self.ports == 2 {
            return self.separate_pairs(simd, &sums.rows, precision);
        }
        if self.copies > 1 {
            return self.add_copies(simd, sums, turns, precision);
        }
        self.pick_symbols(simd, &sums.rows, precision);
        self.despread(simd, is_held);
    }

    /// From the `rows` of one port.
    #[inline(always)]
    fn pick_symbols<S: Simd>(&mut self, simd: S, rows: &[Chunk], precision: f32) {
        let mut picked = self.pick.results::<2>(rows);
        for (symbols, sinr) in self.symbols.iter_mut().zip(&mut self.sinr) {
            let [matched, power] = picked.take(simd);
            (power.halves().re * precision).store_array(sinr);
            matched.scale(precision).store_values(symbols);
        }
    }

    /// Sums the elements of each symbol, which come in fours.
    #[inline(always)]
    fn add_copies<S: Simd>(&mut self, simd: S, sums: &mut Sums, sequences: &[Chunk], precision: f32) {
        // A sequence is 0 where it is not sent.
        for (power, factor) in sums.rows[sums.chunks..].iter_mut().zip(sequences) {
            Packed::load(simd, power).scale(twice(Vector::load(simd, factor).norm_sqr())).store(power);
        }
        self.pick_symbols(simd, &sums.rows, precision);
        let (symbols, sinr) = (self.symbols.as_flattened_mut(), self.sinr.as_flattened_mut());
        for symbol in 0..self.count {
            let own = symbol * self.copies..(symbol + 1) * self.copies;
            (symbols[symbol], sinr[symbol]) = (sum_in_fours(&symbols[own.clone()]), sum_in_fours(&sinr[own]));
        }
    }

    /// Transmit diversity. The two subcarriers' gains differ, so each symbol leaks into the other. This
    /// is the unbiased MMSE solution of the pair.
    #[inline(always)]
    fn separate_pairs<S: Simd>(&mut self, simd: S, rows: &[Chunk], precision: f32) {
        let (amplitude, power, needs_sinr) = (precision * FRAC_1_SQRT_2, precision / 2.0, self.needs_sinr);
        let mut picked = self.pick.results::<4>(rows);
        let (leak_signs, conjugate) = (
            Packed::alternating(simd, power, power),
            f32x8::splat(simd, 1.0).combine(f32x8::splat(simd, -1.0)),
        );
        for (symbols, sinr) in self.symbols.iter_mut().zip(&mut self.sinr) {
            let [first, second, powers, cross] = picked.take(simd);
            // The second port sent the pair through `alamouti`, whose inverse is its negative.
            let matched = first.minus(second.alamouti()).scale(amplitude);
            // A symbol has the first port's power on its own element, and the second's on its partner's.
            let Vector { re: own_sinr, im: partner_sinr } =
                powers.plus(powers.partners().exchanged()).scale(power).halves();
            // From the lower element of the pair to the higher.
            let leak = cross.partners().minus(cross).scale(leak_signs);
            let from_partner = leak.scale(twice((partner_sinr + 1.0).recip()));
            matched
                .minus(from_partner.factor().times(matched.partners().scale(conjugate)))
                .store_values(symbols);
            if needs_sinr {
                (own_sinr - from_partner.scale(leak.0).sum_of_halves()).store_array(sinr);
            }
        }
    }

    /// The unbiased MMSE equaliser of SC-FDMA.
    #[inline(always)]
    fn despread<S: Simd>(&mut self, simd: S, is_held: bool) {
        let Some(despreader) = &mut self.despreader else { return };
        for (weight, sinr) in self.weights.iter_mut().zip(&self.sinr) {
            (f32x8::load_array_ref(simd, sinr) + 1.0).recip().store_array(weight);
        }
        let tones = despreader.tones();
        let scale = despreader.scale();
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
        for (parts, weights) in self.symbols.iter_mut().map(bytemuck::cast_mut).zip(&self.weights) {
            let weights = f32x8::load_array_ref(simd, weights);
            let for_both_parts = weights.zip_low(weights).combine(weights.zip_high(weights));
            (f32x16::load_array_ref(simd, parts) * for_both_parts).store_array(parts);
        }
        despreader.apply(&mut self.symbols.as_flattened_mut()[..self.count]);
    }
}

/// Makes the sums of two ports those of one, whose gain is the ports' by their `weights`.
#[inline(always)]
fn project<S: Simd>(simd: S, sums: &mut Sums, weights: &[Chunk]) {
    let chunks = sums.chunks;
    let (with_data, rows) = sums.with_data();
    for &chunk in with_data {
        let (first, second) =
            (Vector::load(simd, &weights[chunk]), Vector::load(simd, &weights[chunks + chunk]));
        let (of_first, of_second) =
            (Vector::load(simd, &rows[chunk]), Vector::load(simd, &rows[chunks + chunk]));
        let (powers, cross) =
            (Vector::load(simd, &rows[2 * chunks + chunk]), Vector::load(simd, &rows[3 * chunks + chunk]));
        let matched =
            Packed::join(first.conj().times(of_first)).plus(Packed::join(second.conj().times(of_second)));
        let cross = first.conj().times(second).times(cross).re;
        let power = first.norm_sqr() * powers.re + second.norm_sqr() * powers.im + cross * 2.0;
        matched.store(&mut rows[chunk]);
        Packed(twice(power)).store(&mut rows[chunks + chunk]);
    }
}

/// Four sums side by side fill a vector.
#[inline(always)]
fn sum_in_fours<T: Copy + Default + Add<Output = T>>(values: &[T]) -> T {
    let add = |sums: [T; 4], next: &[T; 4]| std::array::from_fn(|lane| sums[lane] + next[lane]);
    let [a, b, c, d] = values.as_chunks().0.iter().fold([T::default(); 4], add);
    (a + c) + (b + d)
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
