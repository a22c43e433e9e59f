//! Combines antennas and repetitions, and turns the result into soft bits.
//!
//! Units with the same content are added as matched-filter outputs and demapped once. That loses
//! nothing: the sum is a sufficient statistic. Everything stays in floating point until the decoder.

use super::acknowledgement::AckDetector;
use crate::coding::{Bits, Family};
use crate::schedule::{Content, Group, Plan};
use crate::signal::{Received, Response, Spreader};
use crate::simd::matrix::multiply_rows;
use crate::simd::{Backend, Chunk, Elements, Vector, dispatch};
use fearless_simd::prelude::*;
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

pub(crate) struct Combiner {
    plan: Arc<Plan>,
    backend: Backend,
    /// For each block, how far its redundancy version is ahead of the plan's.
    pub rv_steps: Vec<usize>,
    /// For each block, which of the circular buffers is its own.
    pub buffers: Vec<usize>,
    gains: Vec<Chunk>,
    /// For each port, the sum of conj(h) y.
    matched: Vec<Chunk>,
    /// The sum of |h|^2, of port 0 as the real and of port 1 as the imaginary part; then that of
    /// conj(h0) h1.
    gram: Vec<Chunk>,
    despreader: Option<Spreader>,
    /// One for each block of NPUSCH format 2.
    detectors: Vec<AckDetector>,
    /// For each data symbol: its SINR times the symbol plus noise, and that SINR.
    symbols: Vec<Complex32>,
    sinr: Vec<f32>,
    llrs: Vec<f32>,
}

impl Combiner {
    pub fn new(plan: &Arc<Plan>, antennas: usize, backend: Backend) -> Self {
        let layout = &plan.layout;
        let acks = if plan.code.family == Family::Repetition { plan.blocks } else { 0 };
        Self {
            backend,
            rv_steps: vec![0; plan.blocks],
            buffers: (0..plan.blocks).collect(),
            gains: vec![Chunk::ZERO; layout.ports * antennas * layout.chunks().max(layout.tile())],
            matched: vec![Chunk::ZERO; layout.ports * layout.chunks()],
            gram: vec![Chunk::ZERO; 2 * layout.chunks()],
            despreader: layout.spread.then(|| Spreader::new(layout.width, rustfft::FftDirection::Inverse)),
            detectors: (0..acks).map(|block| AckDetector::new(plan, block, antennas)).collect(),
            symbols: vec![Complex32::ZERO; layout.data.len()],
            sinr: vec![0.0; layout.data.len()],
            llrs: vec![0.0; plan.unit_bits()],
            plan: Arc::clone(plan),
        }
    }

    /// Adds the LLRs of one attempt to `soft`, which holds a circular buffer for each block.
    pub fn add(
        &mut self,
        attempt: usize,
        received: &Received,
        response: &Response,
        noise: f32,
        soft: &mut [f32],
    ) {
        let plan = Arc::clone(&self.plan);
        for group in &plan.attempts[attempt].groups {
            let Some(content) = &group.content else { continue };
            match plan.layout.ports {
                1 => dispatch!(self.backend, simd => self.sum::<_, 1>(simd, group, received, response)),
                _ => dispatch!(self.backend, simd => self.sum::<_, 2>(simd, group, received, response)),
            }
            multiply_rows(self.backend, &mut self.matched, &response.element_phasors, true);
            self.separate(group, noise.recip());
            self.despread();
            plan.modulation.demap(&self.symbols, &self.sinr, &mut self.llrs);
            let length = plan.code.buffer_len();
            self.store(group, content, &mut soft[self.buffers[content.block] * length..][..length]);
            if let Some(detector) = self.detectors.get_mut(content.block) {
                detector.sinr += self.sinr.iter().sum::<f32>();
            }
        }
        for (detector, &buffer) in self.detectors.iter_mut().zip(&self.buffers) {
            soft[buffer] = detector.soft_bit(&plan, received, soft[buffer], noise);
        }
    }

    #[inline(always)]
    fn sum<S: Simd, const PORTS: usize>(
        &mut self,
        simd: S,
        group: &Group,
        received: &Received,
        response: &Response,
    ) {
        let (chunks, period) = (self.matched.len() / PORTS, response.pieces.period());
        self.matched.fill(Chunk::ZERO);
        self.gram.fill(Chunk::ZERO);
        for (place, &unit) in group.units.iter().enumerate() {
            received.look_ahead(&group.units, place);
            response.evaluate(simd, unit, &mut self.gains);
            for antenna in 0..received.antennas {
                let grid = &received.grid(unit, antenna)[..chunks];
                let gains = &self.gains[antenna * PORTS * period..][..PORTS * period];
                for column in 0..period.min(chunks) {
                    let mut gain = [Vector::zero(simd); 2];
                    for (port, gain) in gain.iter_mut().enumerate().take(PORTS) {
                        *gain = Vector::load(simd, &gains[port * period + column]);
                    }
                    let powers = Vector { re: gain[0].norm_sqr(), im: gain[1].norm_sqr() };
                    Vector::load(simd, &self.gram[column]).plus(powers).store(&mut self.gram[column]);
                    if PORTS == 2 {
                        let sum = &mut self.gram[chunks + column];
                        gain[0].conj_times_add(gain[1], Vector::load(simd, sum)).store(sum);
                    }
                    let mut chunk = column;
                    while chunk < chunks {
                        let value = Vector::load(simd, &grid[chunk]);
                        for (port, gain) in gain.iter().enumerate().take(PORTS) {
                            let sum = &mut self.matched[port * chunks + chunk];
                            gain.conj_times_add(value, Vector::load(simd, sum)).store(sum);
                        }
                        chunk += period;
                    }
                }
            }
        }
        for gram in self.gram.chunks_exact_mut(chunks) {
            (period..chunks).for_each(|chunk| gram[chunk] = gram[chunk - period]);
        }
    }

    /// Picks out the data elements, and undoes quarter turns and transmit diversity.
    fn separate(&mut self, group: &Group, precision: f32) {
        let layout = &self.plan.layout;
        for matched in self.matched.chunks_exact_mut(layout.chunks()) {
            for (&element, turn) in layout.data.iter().zip(group.turns.iter()) {
                matched.put(element, matched.at(element) * turn.conj());
            }
        }
        let ((first, second), (powers, cross)) =
            (self.matched.split_at(layout.chunks()), self.gram.split_at(layout.chunks()));
        if layout.ports == 1 {
            for ((&element, symbol), sinr) in layout.data.iter().zip(&mut self.symbols).zip(&mut self.sinr) {
                (*symbol, *sinr) = (first.at(element) * precision, powers.at(element).re * precision);
            }
            return;
        }
        let outputs = self.symbols.chunks_exact_mut(2).zip(self.sinr.chunks_exact_mut(2));
        for (pair, (symbols, sinr)) in layout.data.chunks_exact(2).zip(outputs) {
            let (low, high) = (pair[0], pair[1]);
            let a = (first.at(low) + second.at(high).conj()) * (precision * FRAC_1_SQRT_2);
            let b = (first.at(high) - second.at(low).conj()) * (precision * FRAC_1_SQRT_2);
            // The two subcarriers' gains differ, so each symbol leaks into the other. This is the
            // unbiased MMSE solution of the pair.
            let sinr_a = (powers.at(low).re + powers.at(high).im) * precision / 2.0;
            let sinr_b = (powers.at(high).re + powers.at(low).im) * precision / 2.0;
            let leak = (cross.at(high) - cross.at(low)) * precision / 2.0;
            let (from_b, from_a) = (leak * (sinr_b + 1.0).recip(), leak * (sinr_a + 1.0).recip());
            symbols.copy_from_slice(&[a - from_b * b.conj(), b - from_a * a.conj()]);
            sinr.copy_from_slice(&[sinr_a - (from_b * leak.conj()).re, sinr_b - (from_a * leak.conj()).re]);
        }
    }

    /// The unbiased MMSE equaliser of SC-FDMA.
    fn despread(&mut self) {
        let Some(despreader) = &mut self.despreader else { return };
        let tones = self.plan.layout.width;
        for (symbols, sinr) in self.symbols.chunks_exact_mut(tones).zip(self.sinr.chunks_exact_mut(tones)) {
            // Written so that neither a very low nor a very high SINR is lost to rounding.
            let gain = sinr.iter().map(|sinr| sinr / (1.0 + sinr)).sum::<f32>() / tones as f32;
            let error = sinr.iter().map(|sinr| (1.0 + sinr).recip()).sum::<f32>() / tones as f32;
            symbols.iter_mut().zip(&*sinr).for_each(|(symbol, sinr)| *symbol /= (1.0 + sinr) * error);
            sinr.fill(gain / error);
        }
        despreader.apply(&mut self.symbols);
    }

    /// Descrambles the LLRs, and adds them to their places in the circular buffer.
    fn store(&mut self, group: &Group, content: &Content, buffer: &mut [f32]) {
        let (plan, bits) = (&*self.plan, self.plan.modulation.bits());
        flip_signs(self.backend, &mut self.llrs, &group.scrambling);
        if content.muted != 0 || content.punctured.symbols != 0 {
            let lost = |(element, _): &(&usize, _)| {
                content.muted >> plan.layout.symbol_of(**element) & 1 == 1
                    || content.punctured.takes(&plan.layout, **element)
            };
            plan.layout
                .data
                .iter()
                .zip(self.llrs.chunks_exact_mut(bits))
                .filter(lost)
                .for_each(|(_, llrs)| llrs.fill(0.0));
        }
        let run = if plan.interleaved_units == 0 { self.llrs.len() } else { bits };
        let positions = plan.buffer_positions(&content.advanced(self.rv_steps[content.block]));
        for (mut llrs, position) in self.llrs.chunks_exact(run).zip(positions) {
            let mut position = position % buffer.len();
            while !llrs.is_empty() {
                let (now, later) = llrs.split_at(llrs.len().min(buffer.len() - position));
                buffer[position..].iter_mut().zip(now).for_each(|(sum, llr)| *sum += llr);
                (llrs, position) = (later, 0);
            }
        }
    }
}

/// Negates each LLR whose bit is 1.
pub(crate) fn flip_signs(backend: Backend, llrs: &mut [f32], bits: &Bits) {
    dispatch!(backend, _simd => {
        let halves = bits.words().iter().flat_map(|&word| [word as u32, (word >> 32) as u32]);
        for (llrs, half) in llrs.chunks_mut(32).zip(halves) {
            for (shift, llr) in (0u32..).zip(llrs) {
                *llr = f32::from_bits(llr.to_bits() ^ (half >> shift) << 31);
            }
        }
    })
}
