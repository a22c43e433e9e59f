//! The precoder that a cell chooses for itself, anew for each resource block and block of subframes.
//!
//! As in the tests of TS 36.101 B.4.4 and B.4.5, each beam gets a random word of the codebook, and two beams get
//! different ones. An emitter applies it to the elements, and a path to the channel. Both draw the same.

use super::random::{Occasion, Purpose, Streams};
use crate::modem::beams::{Beams, CODEBOOK, PRB_WIDTH};
use crate::schedule::Plan;
use crate::signal::Response;
use crate::simd::{Backend, Chunk, Elements, Factor, LANES, Packed, dispatch};
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

pub(crate) struct Precoder {
    plan: Arc<Plan>,
    beams: Arc<Beams>,
    backend: Backend,
    streams: Streams,
    attempt: usize,
    /// For each beam, a tile of the second antenna's weight over the first's; and the block that they are for.
    ratios: Vec<Chunk>,
    block: Option<u32>,
    /// The grid of each antenna.
    grids: Vec<Chunk>,
}

impl Precoder {
    /// None unless `plan` has such a precoder.
    pub fn of(plan: &Arc<Plan>, backend: Backend) -> Option<Self> {
        let (layout, beams) = (&plan.layout, plan.layout.random_beams()?);
        Some(Self {
            plan: Arc::clone(plan),
            beams: Arc::clone(beams),
            backend,
            streams: Streams::default(),
            attempt: 0,
            ratios: vec![Chunk::ZERO; beams.count * layout.tile() / LANES],
            block: None,
            grids: vec![Chunk::ZERO; beams.antennas * layout.chunks()],
        })
    }

    /// Begins a burst of sender `number`.
    pub fn draw(&mut self, occasion: &Occasion, number: usize) {
        self.streams = occasion.streams(Purpose::Precoder, number);
        (self.attempt, self.block) = (occasion.attempt, None);
    }

    fn select(&mut self, unit: usize) {
        let block = self.plan.attempts[self.attempt].units[unit].precoder_block;
        if self.beams.antennas == 1 || self.block.replace(block) == Some(block) {
            return;
        }
        let (mut stream, tile, words) =
            (self.streams.of(block as usize), self.plan.layout.tile(), CODEBOOK.len());
        for prb in &self.beams.prbs {
            let pair = (stream.uniform() * (words * (words - 1)) as f64) as usize;
            let (first, distance) = (pair % words, 1 + pair / words);
            for beam in 0..self.beams.count {
                let (lowest, ratio) =
                    (beam * tile + PRB_WIDTH * prb, CODEBOOK[(first + beam * distance) % words]);
                (lowest..lowest + PRB_WIDTH).for_each(|subcarrier| self.ratios.put(subcarrier, ratio));
            }
        }
    }

    /// The grid of each antenna in `unit`, from that of each beam. The cell's CRS are added.
    pub fn on_antennas(&mut self, of_beams: &[Chunk], unit: usize) -> &[Chunk] {
        self.select(unit);
        let (chunks, tile) = (self.plan.layout.chunks(), self.ratios.len() / self.beams.count);
        let scale = if self.beams.antennas == 1 { 1.0 } else { FRAC_1_SQRT_2 };
        let (first, second) = self.grids.split_at_mut(chunks);
        dispatch!(self.backend, simd => {
            for column in 0..tile {
                for chunk in (column..chunks).step_by(tile) {
                    let (mut on_first, mut on_second) = (Packed::zero(simd), Packed::zero(simd));
                    for beam in 0..self.beams.count {
                        let value = Packed::load(simd, &of_beams[beam * chunks + chunk]).scale(scale);
                        on_first = on_first.plus(value);
                        on_second = Factor::load(simd, &self.ratios[beam * tile + column]).times_add(value, on_second);
                    }
                    on_first.store(&mut first[chunk]);
                    if let Some(out) = second.get_mut(chunk) {
                        on_second.store(out);
                    }
                }
            }
        });
        if let Some(set) = self.plan.attempts[self.attempt].units[unit].side_pilots {
            for (&(antenna, element), &value) in
                self.beams.side_elements.iter().zip(&self.plan.side_pilots[set])
            {
                self.grids.put(antenna * chunks * LANES + element, value);
            }
        }
        &self.grids
    }

    /// Writes the gains from each beam, given those from each antenna. Both have the same pieces.
    pub fn through(&mut self, from_antennas: &Response, from_beams: &mut Response) {
        let (pieces, tile) = (&from_antennas.pieces, self.ratios.len() / self.beams.count);
        let (terms, link) = (pieces.terms(), tile * pieces.terms());
        for (index, piece) in pieces.pieces.iter().enumerate() {
            self.select(self.plan.attempts[self.attempt].dwells[piece.dwell].start);
            let heard = from_antennas.piece(index).chunks_exact(self.beams.antennas * link);
            let outputs = from_beams.pieces_mut(index..index + 1).chunks_exact_mut(self.beams.count * link);
            dispatch!(self.backend, simd => {
                for (heard, out) in heard.zip(outputs) {
                    let (first, second) = heard.split_at(link);
                    for (out, ratios) in out.chunks_exact_mut(link).zip(self.ratios.chunks_exact(tile)) {
                        if second.is_empty() {
                            out.copy_from_slice(first);
                            continue;
                        }
                        for (column, ratio) in ratios.iter().enumerate() {
                            let ratio = Factor::load(simd, ratio);
                            for term in column * terms..(column + 1) * terms {
                                let sum = ratio.times_add(Packed::load(simd, &second[term]), Packed::load(simd, &first[term]));
                                sum.scale(FRAC_1_SQRT_2).store(&mut out[term]);
                            }
                        }
                    }
                }
            })
        }
    }
}
