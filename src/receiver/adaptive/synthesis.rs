//! From the smoother's states to the gain of every element.

use super::bins::Bin;
use super::delay::Class;
use super::smoother::Smoother;
use crate::signal::{Pieces, Response};
use crate::simd::{Backend, Chunk, Packed, dispatch, math};
use std::ops::Range;
use std::sync::Arc;

/// So many pieces stay in the cache.
const BATCH: usize = 16;

/// A smoothed transmission.
pub(super) struct States<'a> {
    pub smoother: &'a Smoother,
    pub bins: &'a [Bin],
    /// The bins of each of its dwells.
    pub dwells: &'a [Range<usize>],
    /// What a state is multiplied by to give a gain.
    pub unit: f32,
}

impl States<'_> {
    /// The gain at `time` as a mixture of four rows of states, from that of the returned bin's gain on.
    /// `bin` is where the search begins.
    fn mixture(&self, dwell: usize, time: f64, mut bin: usize) -> (usize, [f32; 4]) {
        let own = &self.dwells[dwell];
        bin = bin.max(own.start);
        while bin + 1 < own.end && self.bins[bin + 1].time <= time {
            bin += 1;
        }
        let since = (time - self.bins[bin].time) * self.smoother.rate;
        if since < 0.0 || bin + 1 == own.end {
            return (bin, [1.0, since as f32, 0.0, 0.0]);
        }
        // The cubic with the gains and slopes of both neighbours.
        let gap = ((self.bins[bin + 1].time - self.bins[bin].time) * self.smoother.rate) as f32;
        let (done, rest) = (since as f32 / gap, 1.0 - since as f32 / gap);
        let later = done * done * (1.0 + 2.0 * rest);
        (bin, [1.0 - later, gap * done * rest * rest, later, -gap * done * done * rest])
    }
}

#[derive(Default)]
pub(super) struct Synthesiser {
    phasors: Vec<Chunk>,
    terms: Vec<Chunk>,
    tiles: Vec<Chunk>,
}

impl Synthesiser {
    /// Writes every piece of `response`, for a channel that is `delay_s` late.
    pub fn write(
        &mut self,
        backend: Backend,
        states: &States,
        (class, tile_hz): (&Class, &[f64]),
        delay_s: f64,
        response: &mut Response,
    ) {
        let pieces: Arc<Pieces> = Arc::clone(&response.pieces);
        let (count, width) = (pieces.terms(), response.links * class.analysis.width());
        self.phasors.resize(class.synthesis.width(), Chunk::ZERO);
        math::phasors(backend, delay_s, tile_hz, &mut self.phasors);
        let mut bin = 0;
        for (batch, own) in pieces.pieces.chunks(BATCH).enumerate() {
            self.terms.clear();
            self.terms.resize(own.len() * count * width, Chunk::ZERO);
            self.tiles.resize(own.len() * response.piece_chunks(), Chunk::ZERO);
            dispatch!(backend, simd => {
                for (piece, terms) in own.iter().zip(self.terms.chunks_exact_mut(count * width)) {
                    // The nodes are listed from late to early.
                    for (node, place) in pieces.nodes.iter().enumerate().rev() {
                        let weights;
                        (bin, weights) = states.mixture(piece.dwell, piece.centre + place * piece.half_length, bin);
                        let rows = &states.smoother.states[2 * bin * width..];
                        let used = if weights[2] == 0.0 { 2 } else { 4 };
                        for column in 0..width {
                            let mut gain = Packed::zero(simd);
                            for (row, &weight) in weights[..used].iter().enumerate() {
                                gain = Packed::load(simd, &rows[row * width + column]).scale_add(weight, gain);
                            }
                            for (term, &share) in pieces.fit.column(node).as_slice().iter().enumerate() {
                                let sum = &mut terms[term * width + column];
                                gain.scale_add(share as f32 * states.unit, Packed::load(simd, sum)).store(sum);
                            }
                        }
                    }
                }
            });
            class.synthesis.apply(backend, &self.terms, &mut self.tiles);
            response.set_pieces(backend, batch * BATCH, &self.tiles, Some(&self.phasors));
        }
    }
}
