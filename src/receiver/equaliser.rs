//! From a group's sums to its data symbols: undoes quarter turns, transmit diversity and the DFT.

use crate::modem::{Layout, Modulation};
use crate::signal::{Spreader, Sums};
use crate::simd::{Chunk, Factor, LANES, Lines, Packed, Shuffle, Vector, twice};
use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;

pub(super) struct Equaliser {
    ports: usize,
    count: usize,
    /// With two ports, only QAM has a use for the SINR.
    needs_sinr: bool,
    /// From the grid to the data in order.
    pick: Shuffle,
    picked: Vec<Chunk>,
    despreader: Option<Spreader>,
    symbols: Lines<[Complex32; LANES]>,
    sinr: Vec<[f32; LANES]>,
    /// The weight of each element before the inverse DFT.
    weights: Vec<[f32; LANES]>,
}

impl Equaliser {
    pub fn new(layout: &Layout, modulation: Modulation) -> Self {
        let (ports, count) = (layout.ports, layout.data.len());
        let pick = Shuffle::new(layout.data.iter().copied().map(Some));
        Self {
            picked: vec![Chunk::ZERO; 2 * ports * pick.chunks()],
            despreader: Spreader::of(layout, rustfft::FftDirection::Inverse),
            symbols: Lines::zeros(pick.chunks()),
            sinr: vec![[0.0; LANES]; pick.chunks()],
            weights: vec![[0.0; LANES]; pick.chunks()],
            needs_sinr: !modulation.is_psk(),
            ports,
            count,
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
        let (amplitude, power, chunks) = (precision * FRAC_1_SQRT_2, precision / 2.0, self.symbols.len());
        let [first, second, powers, cross] = [0, 1, 2, 3].map(|row| &self.picked[row * chunks..][..chunks]);
        let (leak_signs, conjugate) = (
            Packed::alternating(simd, power, power),
            f32x8::splat(simd, 1.0).combine(f32x8::splat(simd, -1.0)),
        );
        for (chunk, (symbols, sinr)) in self.symbols.iter_mut().zip(&mut self.sinr).enumerate() {
            // The second port sent the pair through `alamouti`, whose inverse is its negative.
            let matched = Packed::load(simd, &first[chunk])
                .minus(Packed::load(simd, &second[chunk]).alamouti())
                .scale(amplitude);
            // A symbol has the first port's power on its own element, and the second's on its partner's.
            let powers = Packed::load(simd, &powers[chunk]);
            let Vector { re: own_sinr, im: partner_sinr } =
                powers.plus(powers.partners().exchanged()).scale(power).halves();
            // From the lower element of the pair to the higher.
            let cross = Packed::load(simd, &cross[chunk]);
            let leak = cross.partners().minus(cross).scale(leak_signs);
            let from_partner = leak.scale(twice((partner_sinr + 1.0).recip()));
            matched
                .minus(from_partner.factor().times(matched.partners().scale(conjugate)))
                .store_values(symbols);
            if self.needs_sinr {
                (own_sinr - from_partner.scale(leak.0).sum_of_halves()).store_array(sinr);
            }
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
