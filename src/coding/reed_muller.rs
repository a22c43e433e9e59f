//! The (20, A) code of PUCCH format 2 (TS 36.212 5.2.3.3), and its maximum-likelihood decoder.
//!
//! It is a punctured Reed-Muller code. The payload's first bit inverts the word, the next five choose a Walsh
//! function, and the rest choose a mask. So one Hadamard transform of the LLRs, with a mask taken off,
//! correlates them with 64 words at once. Eight masks go through it side by side.

use super::{Bits, Decoded};
use crate::simd::{Backend, LANES, dispatch};
use fearless_simd::{f32x8, prelude::*};

pub(crate) const WORD_BITS: usize = 20;
const WALSH_BITS: usize = 5;

/// The columns of Table 5.2.3.3-1, with the first row as the highest bit.
const BASIS: [u32; 13] = [
    0xFFFFF, 0xCC95A, 0x5A708, 0x39CC6, 0x07C3E, 0x003FF, 0x2671B, 0x0DAF2, 0x37184, 0x62ED8, 0xFFFF0,
    0xFFFCC, 0x3FFFC,
];

/// The first bit of both the payload and its word is the lowest.
pub(crate) fn word_of(payload: u32) -> u32 {
    let chosen = BASIS.iter().enumerate().filter(|(bit, _)| payload >> bit & 1 == 1);
    chosen.fold(0, |word, (_, column)| word ^ column).reverse_bits() >> (32 - WORD_BITS)
}

pub(super) fn encode(payload: &Bits, word: &mut Bits) {
    word.clear();
    word.push_word(word_of(payload.words()[0] as u32).into(), WORD_BITS);
}

pub(crate) struct Decoder {
    backend: Backend,
    payload_bits: usize,
    walsh_bits: usize,
    /// Where each bit of the word enters the transform.
    places: [usize; WORD_BITS],
    /// For each eight masks, their signs on each bit; 0 in lanes without a mask.
    signs: Vec<[[f32; LANES]; WORD_BITS]>,
    /// With each word whose payload starts with 0: by eight masks, and then by Walsh function.
    correlations: Vec<[f32; LANES]>,
}

impl Decoder {
    pub fn new(payload_bits: usize, backend: Backend) -> Self {
        let walsh_bits = WALSH_BITS.min(payload_bits - 1);
        let masks = 1usize << (payload_bits - 1 - walsh_bits);
        let place = |bit: usize| {
            (0..walsh_bits).map(|column| (word_of(2 << column) as usize >> bit & 1) << column).sum()
        };
        let sign = |mask: usize, bit: usize| match word_of((mask as u32) << (1 + walsh_bits)) >> bit & 1 {
            _ if mask >= masks => 0.0,
            0 => 1.0,
            _ => -1.0,
        };
        let signs_from =
            |first: usize| std::array::from_fn(|bit| std::array::from_fn(|lane| sign(first + lane, bit)));
        Self {
            backend,
            payload_bits,
            walsh_bits,
            places: std::array::from_fn(place),
            signs: (0..masks).step_by(LANES).map(signs_from).collect(),
            correlations: vec![[0.0; LANES]; masks.div_ceil(LANES) << walsh_bits],
        }
    }

    pub(super) fn decode(&mut self, llrs: &[f32], decoded: &mut Decoded) {
        let largest = self.correlate(llrs);
        let best = self.payloads_from(largest).next();
        decoded.crc_ok = best.is_some();
        decoded.payload.clear();
        decoded.payload.push_word(best.map_or(0, |(payload, _)| payload.into()), self.payload_bits);
    }

    /// Correlates `llrs` with every word, and returns the largest result. Half of the difference between
    /// two results is their words' log-likelihood ratio.
    pub fn correlate(&mut self, llrs: &[f32]) -> f32 {
        let llrs: [f32; WORD_BITS] =
            std::array::from_fn(|bit| if llrs[bit].is_nan() { 0.0 } else { llrs[bit] });
        let Self { signs, places, correlations, walsh_bits, .. } = self;
        correlations.fill([0.0; LANES]);
        let mut largest = [0.0; LANES];
        dispatch!(self.backend, simd => {
            let load = |values: &[f32; LANES]| f32x8::load_array_ref(simd, values);
            for (signs, rows) in signs.iter().zip(correlations.chunks_exact_mut(1 << *walsh_bits)) {
                for ((signs, &place), llr) in signs.iter().zip(&*places).zip(llrs) {
                    (load(signs) * llr + load(&rows[place])).store_array(&mut rows[place]);
                }
                for stage in 0..*walsh_bits {
                    for pairs in rows.chunks_exact_mut(2 << stage) {
                        let (lower, upper) = pairs.split_at_mut(1 << stage);
                        for (lower, upper) in lower.iter_mut().zip(upper) {
                            let (first, second) = (load(lower), load(upper));
                            (first + second).store_array(lower);
                            (first - second).store_array(upper);
                        }
                    }
                }
            }
            let mut most = f32x8::splat(simd, 0.0);
            for row in correlations.iter() {
                most = most.max(load(row).abs());
            }
            most.store_array(&mut largest);
        });
        largest.into_iter().fold(0.0, f32::max)
    }

    /// The payloads whose last correlation was positive and at least `least`, each with that.
    pub fn payloads_from(&self, least: f32) -> impl Iterator<Item = (u32, f32)> {
        let counts = move |value: f32| (value.abs() >= least) & (value != 0.0);
        let rows = self.correlations.iter().enumerate();
        let rows = rows.filter(move |(_, row)| row.iter().fold(false, |any, &value| any | counts(value)));
        rows.flat_map(move |(index, row)| {
            let (first_mask, walsh) = ((index >> self.walsh_bits) * LANES, index % (1 << self.walsh_bits));
            (first_mask..).zip(row).filter(move |(_, value)| counts(**value)).map(move |(mask, value)| {
                let payload = (mask << self.walsh_bits | walsh) << 1 | usize::from(*value < 0.0);
                (payload as u32, value.abs())
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_decoder_finds_what_an_exhaustive_search_finds() {
        let mut state = 1u32;
        let mut whole_number = || {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (state >> 20) as f32 - 2048.0
        };
        for (backend, bits) in
            Backend::available().into_iter().flat_map(|b| (1..=13).map(move |bits| (b, bits)))
        {
            let (mut decoder, mut decoded) = (Decoder::new(bits, backend), Decoded::default());
            for _ in 0..8 {
                let llrs: [f32; WORD_BITS] = std::array::from_fn(|_| whole_number());
                let correlation = |payload: u32| -> f32 {
                    let word = word_of(payload);
                    (0..WORD_BITS).map(|bit| if word >> bit & 1 == 0 { llrs[bit] } else { -llrs[bit] }).sum()
                };
                decoder.decode(&llrs, &mut decoded);
                let best = (0..1 << bits).map(correlation).fold(0.0, f32::max);
                assert_eq!(
                    (correlation(decoded.payload.words()[0] as u32), decoded.payload.len()),
                    (best, bits)
                );
            }
            decoder.decode(&[0.0; WORD_BITS], &mut decoded);
            assert!(!decoded.crc_ok);
        }
    }
}
