//! Takes the LLRs of units back to the circular buffer: descrambling, repetitions and the interleaver.

use crate::coding::Bits;
use crate::schedule::{BitOrder, Plan};
use crate::simd::{Backend, Lines, dispatch};
use fearless_simd::{f32x16, prelude::*, u32x16};

/// LLRs in a vector.
pub(super) const RUN: usize = 16;

/// The sum over units that carry the same bits, so that those are put in their places once.
pub(super) struct SoftBits {
    symbol_bits: usize,
    sum: Lines<[f32; RUN]>,
    is_empty: bool,
    /// In the order of the buffer.
    ordered: Vec<f32>,
}

impl SoftBits {
    pub fn new(plan: &Plan) -> Self {
        Self {
            symbol_bits: plan.modulation.bits(),
            sum: Lines::zeros(plan.unit_bits().div_ceil(RUN)),
            is_empty: true,
            ordered: vec![0.0; plan.unit_bits()],
        }
    }

    /// Descrambles the LLRs of a unit, which are `scale` times `values`, and adds them to the sum.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, values: &[[f32; RUN]], scale: f32, scrambling: &Bits) {
        let (is_empty, words) = (std::mem::take(&mut self.is_empty), scrambling.words());
        for (index, (sum, values)) in self.sum.iter_mut().zip(values).enumerate() {
            let llrs = flipped(f32x16::load_array_ref(simd, values), words, index) * scale;
            if is_empty { llrs } else { llrs + f32x16::load_array_ref(simd, sum) }.store_array(sum);
        }
    }

    /// Empties the sum into `buffer`, where the first bit of its units has the place `first_bit`.
    #[inline(always)]
    pub fn move_to(&mut self, buffer: &mut [f32], order: &BitOrder, first_bit: usize) {
        let (sum, ranks) = (self.sum.as_flattened(), &order.ranks);
        match self.symbol_bits {
            1 => deinterleave::<1>(sum, ranks, &mut self.ordered),
            2 => deinterleave::<2>(sum, ranks, &mut self.ordered),
            4 => deinterleave::<4>(sum, ranks, &mut self.ordered),
            6 => deinterleave::<6>(sum, ranks, &mut self.ordered),
            _ => deinterleave::<8>(sum, ranks, &mut self.ordered),
        }
        let mut rest = if ranks.is_empty() { sum } else { &self.ordered[..] };
        for run in order.runs_in_buffer(first_bit, buffer.len()) {
            let llrs;
            (llrs, rest) = rest.split_at(run.len());
            buffer[run].iter_mut().zip(llrs).for_each(|(sum, llr)| *sum += llr);
        }
        self.is_empty = true;
    }
}

#[inline(always)]
fn deinterleave<const BITS: usize>(llrs: &[f32], ranks: &[u32], out: &mut [f32]) {
    let out = out.as_chunks_mut::<BITS>().0;
    llrs.as_chunks().0.iter().zip(ranks).for_each(|(&symbol, &rank)| out[rank as usize] = symbol);
}

/// Run number `index` of some LLRs, with each one negated whose bit in `words` is 1.
#[inline(always)]
fn flipped<S: Simd>(llrs: f32x16<S>, words: &[u64], index: usize) -> f32x16<S> {
    let word = words[index * RUN / 64] >> (index * RUN % 64);
    let own_bit = u32x16::load_array(llrs.simd, std::array::from_fn(|lane| 1 << lane));
    (own_bit & word as u32).simd_eq(own_bit).select(-llrs, llrs)
}

/// Negates each LLR whose bit is 1.
pub(crate) fn flip_signs(backend: Backend, llrs: &mut [f32], bits: &Bits) {
    let count = llrs.len().min(bits.len());
    let (runs, rest) = llrs[..count].as_chunks_mut::<RUN>();
    dispatch!(backend, simd => {
        for (index, run) in runs.iter_mut().enumerate() {
            flipped(f32x16::load_array_ref(simd, run), bits.words(), index).store_array(run);
        }
    });
    for (index, llr) in (runs.len() * RUN..).zip(rest) {
        *llr = if bits.get(index) { -*llr } else { *llr };
    }
}
