//! Decodes a report on PUCCH with its data as pilots.
//!
//! The pilots alone give the delay, the offset and a rough channel, and with those the words that may have been
//! sent. If there are several, the one wins that is likeliest with all its symbols known.

use super::spectrum::{Peak, Spectrum};
use super::word::{CellSums, Shape};
use crate::coding::reed_muller::{Decoder, WORD_BITS, word_of};
use crate::modem::ofdm::turn;
use crate::simd::Backend;
use num_complex::Complex32;

/// A word is tried unless the rough channel makes it this much less likely than the best, in nats. Its errors
/// make that figure far too sure.
const FURTHEST_BEHIND: f32 = 40.0;
const MOST_WORDS: usize = 16;

pub(super) struct ReportSearch {
    decoder: Decoder,
    /// For each cell of a segment, the weighted sum of the pilots before it, and of their weights.
    earlier: Vec<(Complex32, f32)>,
    /// Payloads, each with its correlation.
    candidates: Vec<(u32, f32)>,
}

/// What the pilots show.
struct Sketch {
    delay: usize,
    scale: u32,
    band: Peak,
    score: f32,
}

fn sketch(shape: &Shape, sums: &CellSums, spectrum: &mut Spectrum) -> Sketch {
    let mut best = Sketch { delay: 0, scale: 0, band: Peak::default(), score: f32::MIN };
    for (delay, tried) in shape.delays.iter().enumerate() {
        for (scale, band) in shape.bands((sums, delay), None, spectrum) {
            let score = band.score() + tried.plausibility;
            // Of equals, this takes the slowest.
            if score >= best.score {
                best = Sketch { delay, scale, band, score };
            }
        }
    }
    best
}

impl ReportSearch {
    pub fn new(payload_bits: usize, backend: Backend) -> Self {
        Self { decoder: Decoder::new(payload_bits, backend), earlier: Vec::new(), candidates: Vec::new() }
    }

    /// Writes the likeliest word to `soft`, as LLRs that leave a decoder no other choice.
    pub fn decide(&mut self, shape: &Shape, sums: &CellSums, spectrum: &mut Spectrum, soft: &mut [f32]) {
        let sketch = sketch(shape, sums, spectrum);
        let llrs = self.rough_llrs(shape, sums, &sketch);
        let largest = self.decoder.correlate(&llrs);
        self.candidates.clear();
        self.candidates.extend(self.decoder.payloads_from(largest - 2.0 * FURTHEST_BEHIND));
        let by_score = |a: &(u32, f32), b: &(u32, f32)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
        if self.candidates.len() > MOST_WORDS {
            self.candidates.select_nth_unstable_by(MOST_WORDS, by_score);
            self.candidates.truncate(MOST_WORDS);
        }
        if self.candidates.len() > 1 {
            for (payload, score) in &mut self.candidates {
                *score = shape.likelihood_at((sums, sketch.delay), word_of(*payload), spectrum);
            }
        }
        if let Some((payload, _)) = self.candidates.iter().copied().min_by(by_score) {
            let word = word_of(payload);
            (0..WORD_BITS).for_each(|bit| soft[bit] = if word >> bit & 1 == 0 { 1.0 } else { -1.0 });
        }
    }

    /// The channel at each symbol is a mean of its segment's pilots, with weights that fall exponentially.
    fn rough_llrs(&mut self, shape: &Shape, sums: &CellSums, sketch: &Sketch) -> [f32; WORD_BITS] {
        // A weight falls by e over the time for which the scale is coherent.
        let memory_ticks = (1 << sketch.scale) as f32 / 2.0;
        let kept = (-memory_ticks.recip()).exp();
        let forward = turn(sketch.band.position) * kept;
        let carry = |(sum, weight): (Complex32, f32), step: Complex32, ticks: usize| {
            (0..ticks).fold((sum, weight), |(sum, weight), _| (sum * step, weight * kept))
        };
        let mut llrs = [0.0; WORD_BITS];
        for series in shape.series(sums, sketch.delay) {
            for segment in &shape.segments {
                let cells = || shape.cells[segment.clone()].iter().zip(&series[segment.clone()]);
                let (mut pilots, mut tick) = ((Complex32::ZERO, 0.0), 0);
                self.earlier.clear();
                for (cell, sum) in cells() {
                    (pilots, tick) = (carry(pilots, forward, cell.tick - tick), cell.tick);
                    self.earlier.push(pilots);
                    if cell.symbol.is_none() {
                        pilots = (pilots.0 + sum, pilots.1 + cell.weight);
                    }
                }
                pilots = (Complex32::ZERO, 0.0);
                for ((cell, sum), earlier) in cells().zip(&self.earlier).rev() {
                    (pilots, tick) = (carry(pilots, forward.conj(), tick - cell.tick), cell.tick);
                    let Some(symbol) = cell.symbol else {
                        pilots = (pilots.0 + sum, pilots.1 + cell.weight);
                        continue;
                    };
                    let gain = (pilots.0 + earlier.0) / (pilots.1 + earlier.1);
                    let matched = sum * gain.conj() * (2.0 / sums.power);
                    for bit in 0..2 {
                        llrs[symbol.first_bit + bit] += matched.re - (matched * symbol.undo[1 << bit]).re;
                    }
                }
            }
        }
        llrs
    }
}
