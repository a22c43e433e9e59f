//! Received pilots, divided by their values, made straight into the rows of a [`PilotMap`].
//!
//! Such a pilot is the gain of its element plus noise, whatever its value was.

use super::random::Gaussian;
use crate::modem::Layout;
use crate::signal::{PilotMap, Response, evaluate};
use crate::simd::{Backend, Chunk, Factor, LANES, Packed, Shuffle, chunks_for, dispatch, twice};
use fearless_simd::{f32x8, prelude::*};

/// Rows whose noise is drawn at a time, so that it stays in the cache.
const NOISE_RUN: usize = 64;

/// How to make the row of one of the layout's snapshots.
struct Recipe {
    /// From the tiles of all links, and from a grid.
    from_tiles: Shuffle,
    from_grid: Shuffle,
    /// For each chunk of the row: the times of its lanes, and what the frequency offset adds by then.
    times: Vec<Chunk>,
    turns: Vec<Chunk>,
    /// Its polynomial in the piece at hand.
    terms: Vec<Chunk>,
}

pub(super) struct PilotMaker {
    recipes: Vec<Recipe>,
    /// In a row.
    values: usize,
    noise: Vec<Chunk>,
}

impl Recipe {
    /// `ports` lists the pilot elements of each.
    fn new(layout: &Layout, ports: &[Vec<usize>], antennas: usize) -> Self {
        let links = ports.iter().cycle().take(antennas * ports.len()).enumerate();
        let lanes: Vec<_> =
            links.flat_map(|(link, own)| own.iter().map(move |&element| (link, element))).collect();
        let in_tiles =
            |&(link, element): &(usize, usize)| Some(link * layout.tile() + element % layout.width);
        let row = vec![Chunk::ZERO; chunks_for(lanes.len())];
        Self {
            from_tiles: Shuffle::new(lanes.iter().map(in_tiles)),
            from_grid: Shuffle::new(lanes.iter().map(|&(_, element)| Some(element))),
            times: row.clone(),
            turns: row,
            terms: Vec::new(),
        }
    }

    #[inline(always)]
    fn start_transmission<S: Simd>(&mut self, simd: S, response: &Response, amplitude: f32) {
        self.terms.resize(response.pieces.terms() * self.turns.len(), Chunk::ZERO);
        self.from_grid.apply(simd, &response.pieces.gain_times, &mut self.times);
        self.from_grid.apply(simd, &response.element_phasors, &mut self.turns);
        for turn in &mut self.turns {
            Packed::load(simd, turn).scale(amplitude).store(turn);
        }
    }

    #[inline(always)]
    fn start_piece<S: Simd>(&mut self, simd: S, response: &Response, piece: usize) {
        let terms = response.pieces.terms();
        self.from_tiles.apply_interleaved(simd, terms, response.piece(piece), &mut self.terms);
        for (chunk, turn) in self.turns.iter().enumerate() {
            for term in &mut self.terms[chunk * terms..][..terms] {
                Factor::load(simd, turn).times(Packed::load(simd, term)).store(term);
            }
        }
    }
}

impl PilotMaker {
    pub fn new(layout: &Layout, antennas: usize) -> Self {
        let values = antennas * layout.ports * layout.pilots_per_snapshot();
        Self {
            recipes: layout
                .snapshots
                .iter()
                .map(|snapshot| Recipe::new(layout, &snapshot.elements, antennas))
                .collect(),
            // It is read in whole vectors, which may reach past the last value.
            noise: vec![Chunk::ZERO; chunks_for(NOISE_RUN * values) + 1],
            values,
        }
    }

    /// Overwrites `rows` with noise of `variance`, and their padding with zeros.
    pub fn draw_noise(
        &mut self,
        backend: Backend,
        gaussian: &mut Gaussian,
        variance: f32,
        rows: &mut [Chunk],
    ) {
        let (whole, rest) = (self.values / LANES, self.values % LANES);
        if rest == 0 {
            return gaussian.fill(backend, variance, rows);
        }
        let is_used: [f32; LANES] = std::array::from_fn(|lane| f32::from(lane < rest));
        for run in rows.chunks_mut(NOISE_RUN * (whole + 1)) {
            gaussian.fill(
                backend,
                variance,
                &mut self.noise[..chunks_for(run.len() / (whole + 1) * self.values)],
            );
            // All parts are independent, so any two of them make a value.
            let mut parts: &[f32] = bytemuck::cast_slice(&self.noise);
            dispatch!(backend, simd => {
                let (is_used, mut whole_left) = (twice(f32x8::load_array(simd, is_used)), whole);
                for out in run {
                    let count = if whole_left == 0 { rest } else { LANES };
                    let (re, im) = (&parts[..LANES], &parts[count..count + LANES]);
                    let noise = Packed(f32x8::from_slice(simd, re).combine(f32x8::from_slice(simd, im)));
                    if whole_left == 0 { noise.scale(is_used) } else { noise }.store(out);
                    (parts, whole_left) = (&parts[2 * count..], whole_left.checked_sub(1).unwrap_or(whole));
                }
            })
        }
    }

    pub fn add_signal(
        &mut self,
        backend: Backend,
        response: &Response,
        amplitude: f32,
        map: &PilotMap,
        rows: &mut [Chunk],
    ) {
        let (places, terms, width) = (&response.pieces.places[..], response.pieces.terms(), map.row_chunks());
        dispatch!(backend, simd => {
            for recipe in &mut self.recipes {
                recipe.start_transmission(simd, response, amplitude);
            }
            let (mut sources, mut rows) = (&map.sources[..], rows);
            while let Some(&(first_unit, _)) = sources.first() {
                let piece = places[first_unit].piece;
                for recipe in &mut self.recipes {
                    recipe.start_piece(simd, response, piece as usize);
                }
                while let [(unit, snapshot), later @ ..] = sources && places[*unit].piece == piece {
                    let (recipe, phasor, place) = (&self.recipes[*snapshot], response.phasor(simd, *unit), places[*unit]);
                    let (row, mut polynomials);
                    ((row, rows), polynomials, sources) = (rows.split_at_mut(width), &recipe.terms[..], later);
                    for (out, times) in row.iter_mut().zip(&recipe.times) {
                        let own;
                        (own, polynomials) = polynomials.split_at(terms);
                        let gain = evaluate(own, place.position(Packed::load(simd, times).0));
                        phasor.times_add(gain, Packed::load(simd, out)).store(out);
                    }
                }
            }
        })
    }
}
