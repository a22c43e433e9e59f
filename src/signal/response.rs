//! A channel's gain on every element of a transmission, true or estimated.
//!
//! Time is cut into pieces. Within each, the gain of a subcarrier is a short polynomial, so slow
//! fading needs few samples. A frequency offset is kept apart as a phasor.

use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::schedule::Transmission;
use crate::simd::{Backend, Chunk, Elements, LANES, Vector, chunks_for, math, zeros};
use fearless_simd::{f32x8, prelude::*};
use nalgebra::DMatrix;
use std::f64::consts::PI;
use std::sync::Arc;

/// The longest piece, in periods of the largest Doppler frequency.
const PIECE_PERIODS: f64 = 0.1;
/// The largest error of the polynomial for a tone at that frequency: -54 dB.
const TOLERANCE: f64 = 2e-3;
/// Up to this many Doppler periods per unit, holding the gain over a unit is good to -51 dB.
const STATIC_PERIODS: f64 = 0.002;

/// Consecutive units on one frequency.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub dwell: usize,
    /// In samples from the start of the transmission.
    pub centre: f64,
    pub half_length: f64,
}

/// How a transmission is cut up for a given largest Doppler frequency.
#[derive(Debug)]
pub(crate) struct Pieces {
    pub pieces: Vec<Piece>,
    /// Where within a piece, from -1 to 1, the gain is sampled: one node for each term.
    pub nodes: Vec<f64>,
    /// Maps the gains at the nodes to coefficients, by rising power.
    pub fit: DMatrix<f64>,
    piece_of: Vec<usize>,
    unit_times: Vec<f64>,
    element_times: Vec<f64>,
    /// Element times for one tile if the gain is held over a unit, and otherwise for all of it.
    sampled_times: Vec<[f32; LANES]>,
    tile_chunks: usize,
}

impl Pieces {
    /// No piece is longer than `longest` samples, unless it is a single unit.
    pub fn new(layout: &Layout, transmission: &Transmission, doppler_hz: f64, longest: f64) -> Self {
        let unit = layout.numerology.unit_samples() as f64;
        let doppler = doppler_hz / SAMPLE_RATE_HZ;
        let longest = longest.min(PIECE_PERIODS / doppler).max(unit);
        let unit_times: Vec<f64> =
            (0..transmission.units.len()).map(|unit| transmission.time_of(unit)).collect();
        let (mut pieces, mut piece_of) = (Vec::new(), Vec::new());
        for (dwell, units) in transmission.dwells.iter().enumerate() {
            let mut first = units.start;
            while first < units.end {
                let start = unit_times[first];
                let end = first
                    + unit_times[first..units.end].partition_point(|time| time + unit - start <= longest);
                let half_length = (unit_times[end - 1] + unit - start) / 2.0;
                piece_of.resize(end, pieces.len());
                pieces.push(Piece { dwell, centre: start + half_length, half_length });
                first = end;
            }
        }
        let phase = 2.0 * PI * doppler * pieces.iter().map(|piece| piece.half_length).fold(0.0, f64::max);
        // The remainder of interpolation at Chebyshev nodes.
        let error = |terms: usize| 2.0 * (1..=terms).map(|n| phase / 2.0 / n as f64).product::<f64>();
        let terms = (1..14).find(|&terms| error(terms) < TOLERANCE).unwrap_or(14);
        let nodes: Vec<f64> =
            (0..terms).map(|node| (PI * (node as f64 + 0.5) / terms as f64).cos()).collect();
        let powers = DMatrix::from_fn(terms, terms, |node, power| nodes[node].powi(power as i32));
        let fit = powers.try_inverse().expect("the nodes are distinct");
        let (element_times, tile_chunks) = (layout.times(), layout.tile() / LANES);
        let sampled_times = if doppler * unit <= STATIC_PERIODS {
            vec![[((element_times[0] + unit) / 2.0) as f32; LANES]; tile_chunks]
        } else {
            element_times
                .chunks_exact(LANES)
                .map(|times| std::array::from_fn(|lane| times[lane] as f32))
                .collect()
        };
        Self { pieces, nodes, fit, piece_of, unit_times, element_times, sampled_times, tile_chunks }
    }

    pub fn terms(&self) -> usize {
        self.nodes.len()
    }

    /// Chunks for the coefficients of `links` links.
    pub fn chunks(&self, links: usize) -> usize {
        self.pieces.len() * self.terms() * links * self.tile_chunks
    }

    /// Chunks after which the gains of a unit repeat.
    pub fn period(&self) -> usize {
        self.sampled_times.len()
    }
}

/// The gains of all links. Link `antenna * ports + port` joins that port to that antenna.
pub(crate) struct Response {
    pub pieces: Arc<Pieces>,
    pub links: usize,
    /// For each piece, term and link: one tile of subcarriers.
    pub coefficients: Vec<Chunk>,
    /// The phase that the frequency offset has at the start of each unit, and adds by each element.
    pub unit_phasors: Vec<Chunk>,
    pub element_phasors: Vec<Chunk>,
}

impl Response {
    pub fn new(pieces: Arc<Pieces>, links: usize) -> Self {
        let element_phasors = zeros(pieces.element_times.len());
        let mut response =
            Self { coefficients: Vec::new(), unit_phasors: Vec::new(), element_phasors, pieces, links };
        response.make_room();
        response
    }

    /// Makes this the response of another attempt of the same plan.
    pub fn reshape(&mut self, pieces: &Arc<Pieces>) {
        if !Arc::ptr_eq(&self.pieces, pieces) {
            self.pieces = Arc::clone(pieces);
            self.make_room();
        }
    }

    fn make_room(&mut self) {
        let chunks = self.pieces.chunks(self.links);
        self.coefficients.reserve_exact(chunks.saturating_sub(self.coefficients.len()));
        self.coefficients.resize(chunks, Chunk::ZERO);
        self.unit_phasors.resize(chunks_for(self.pieces.unit_times.len()), Chunk::ZERO);
    }

    /// Chunks of `coefficients` for each piece.
    pub fn piece_chunks(&self) -> usize {
        self.coefficients.len() / self.pieces.pieces.len()
    }

    pub fn set_offset(&mut self, backend: Backend, offset_hz: f64) {
        let frequency = offset_hz / SAMPLE_RATE_HZ;
        math::phasors(backend, frequency, &self.pieces.unit_times, &mut self.unit_phasors);
        math::phasors(backend, frequency, &self.pieces.element_times, &mut self.element_phasors);
    }

    /// Writes [`Pieces::period`] chunks for each link: its gains in `unit`, without `element_phasors`.
    #[inline(always)]
    pub fn evaluate<S: Simd>(&self, simd: S, unit: usize, out: &mut [Chunk]) {
        let pieces = &*self.pieces;
        let (index, tile) = (pieces.piece_of[unit], pieces.tile_chunks);
        let (piece, row) = (&pieces.pieces[index], self.links * tile);
        let terms = &self.coefficients[index * pieces.terms() * row..][..pieces.terms() * row];
        let scale = (piece.half_length as f32).recip();
        let start = (pieces.unit_times[unit] - piece.centre) as f32 * scale;
        let phasor = Vector::splat(simd, self.unit_phasors.at(unit));
        let (period, mut column) = (pieces.period(), 0);
        for (chunk, times) in pieces.sampled_times.iter().enumerate() {
            let position = f32x8::load_array_ref(simd, times).mul_add(scale, start);
            for link in 0..self.links {
                let mut at = terms.len() - row + link * tile + column;
                let mut gain = Vector::load(simd, &terms[at]);
                while at >= row {
                    at -= row;
                    gain = gain.scale_add(position, Vector::load(simd, &terms[at]));
                }
                gain.times(phasor).store(&mut out[link * period + chunk]);
            }
            column = if column + 1 == tile { 0 } else { column + 1 };
        }
    }
}
