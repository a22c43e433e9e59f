//! A channel's gain on every element of a transmission, true or estimated.
//!
//! Time is cut into pieces. Within each, the gain of a subcarrier is a short polynomial, so slow
//! fading needs few samples. A frequency offset is kept apart as a phasor.

use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::schedule::Transmission;
use crate::simd::{Backend, Chunk, Elements, Factor, LANES, Packed, Shuffle, chunks_for, dispatch, math};
use fearless_simd::{f32x16, prelude::*};
use nalgebra::DMatrix;
use num_complex::Complex32;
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

/// Where a unit lies in its piece.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub piece: u32,
    /// The position of its start, from -1 to 1, and what a sample adds to that.
    start: f32,
    scale: f32,
}

/// Eight lanes of a unit for which gains are worked out together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    /// In samples from the start of the unit, as both the real and the imaginary part.
    times: Chunk,
    /// Where their polynomial starts among those of a link.
    offset: usize,
}

/// How a transmission is cut up for a given largest Doppler frequency.
#[derive(Debug)]
pub(crate) struct Pieces {
    pub pieces: Vec<Piece>,
    /// Where within a piece, from -1 to 1, the gain is sampled: one node for each term.
    pub nodes: Vec<f64>,
    /// Maps the gains at the nodes to coefficients, by rising power.
    pub fit: DMatrix<f64>,
    pub places: Vec<Place>,
    unit_times: Vec<f64>,
    symbol_times: Vec<f64>,
    /// From a value for each symbol to one for each element.
    to_elements: Shuffle,
    /// For each chunk of a unit: its [`Column::times`], and its column.
    pub gain_times: Vec<Chunk>,
    pub columns: Vec<Column>,
    /// Whether the gain is held over a unit, so that columns repeat after a tile.
    pub is_held: bool,
    tile_chunks: usize,
}

impl Pieces {
    /// No piece is longer than `longest` samples, unless it is a single unit.
    pub fn new(layout: &Layout, transmission: &Transmission, doppler_hz: f64, longest: f64) -> Self {
        Self::holding(STATIC_PERIODS, layout, transmission, doppler_hz, longest)
    }

    /// The same where the gain is held over a unit that lasts for up to `periods` Doppler periods.
    pub fn holding(
        periods: f64,
        layout: &Layout,
        transmission: &Transmission,
        doppler_hz: f64,
        longest: f64,
    ) -> Self {
        let unit = layout.numerology.unit_samples() as f64;
        let doppler = doppler_hz / SAMPLE_RATE_HZ;
        let longest = longest.min(PIECE_PERIODS / doppler).max(unit);
        let unit_times: Vec<f64> =
            (0..transmission.units.len()).map(|unit| transmission.time_of(unit)).collect();
        let (mut pieces, mut places) = (Vec::new(), Vec::new());
        for (dwell, units) in transmission.dwells.iter().enumerate() {
            let mut first = units.start;
            while first < units.end {
                let start = unit_times[first];
                let end = first
                    + unit_times[first..units.end].partition_point(|time| time + unit - start <= longest);
                let half_length = (unit_times[end - 1] + unit - start) / 2.0;
                let (centre, scale) = (start + half_length, (half_length as f32).recip());
                let place = |time: &f64| Place {
                    piece: pieces.len() as u32,
                    start: (time - centre) as f32 * scale,
                    scale,
                };
                places.extend(unit_times[first..end].iter().map(place));
                pieces.push(Piece { dwell, centre, half_length });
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
        let is_held = doppler * unit <= periods;
        Self::with_columns(layout, (pieces, places, unit_times), (nodes, fit), is_held)
    }

    /// The same pieces for another `layout`.
    pub fn on(&self, layout: &Layout) -> Self {
        let in_time = (self.pieces.clone(), self.places.clone(), self.unit_times.clone());
        Self::with_columns(layout, in_time, (self.nodes.clone(), self.fit.clone()), self.is_held)
    }

    fn with_columns(
        layout: &Layout,
        (pieces, places, unit_times): (Vec<Piece>, Vec<Place>, Vec<f64>),
        (nodes, fit): (Vec<f64>, DMatrix<f64>),
        is_held: bool,
    ) -> Self {
        let (unit, terms) = (layout.numerology.unit_samples() as f64, nodes.len());
        let (element_times, tile_chunks) = (layout.times(), layout.tile() / LANES);
        let middle = (element_times[0] + unit) / 2.0;
        let time = |element: usize| if is_held { middle } else { element_times[element] } as f32;
        let column = |chunk: usize| {
            let times = std::array::from_fn(|lane| time(chunk * LANES + lane));
            Column { times: Chunk { re: times, im: times }, offset: chunk % tile_chunks * terms }
        };
        let columns: Vec<Column> = (0..layout.chunks()).map(column).collect();
        let gain_times = columns.iter().map(|column| column.times).collect();
        let symbol_times = element_times[..layout.elements()].iter().step_by(layout.width).copied().collect();
        let to_elements = Shuffle::new((0..layout.elements()).map(|element| Some(element / layout.width)));
        Self {
            pieces,
            nodes,
            fit,
            places,
            unit_times,
            symbol_times,
            to_elements,
            gain_times,
            columns,
            is_held,
            tile_chunks,
        }
    }

    /// What they take for `layout` however short the transmission, which counts where a plan has many.
    pub fn table_bytes(layout: &Layout) -> usize {
        // A step of the shuffle is less than half a chunk.
        layout.chunks() * (size_of::<Column>() + size_of::<Chunk>() * 3 / 2)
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
        if self.is_held { self.tile_chunks.min(self.columns.len()) } else { self.columns.len() }
    }
}

/// The gains of all links. Link `antenna * ports + port` joins that port to that antenna.
pub(crate) struct Response {
    pub pieces: Arc<Pieces>,
    pub links: usize,
    /// For each piece, link and chunk of a tile of subcarriers: the terms, by rising power.
    coefficients: Vec<Chunk>,
    /// The phase that the frequency offset has at the start of each unit, and adds by each element.
    pub unit_phasors: Vec<Chunk>,
    pub element_phasors: Vec<Chunk>,
    /// The offset that those are for, or NaN.
    offset_hz: f64,
}

impl Response {
    pub fn new(pieces: Arc<Pieces>, links: usize) -> Self {
        let element_phasors = vec![Chunk::ZERO; pieces.columns.len()];
        let mut response = Self {
            coefficients: Vec::new(),
            unit_phasors: Vec::new(),
            element_phasors,
            offset_hz: f64::NAN,
            pieces,
            links,
        };
        response.make_room();
        response
    }

    /// Makes this the response of another attempt of the same plan.
    pub fn reshape(&mut self, pieces: &Arc<Pieces>) {
        if !Arc::ptr_eq(&self.pieces, pieces) {
            (self.pieces, self.offset_hz) = (Arc::clone(pieces), f64::NAN);
            self.make_room();
        }
    }

    fn make_room(&mut self) {
        let chunks = self.pieces.chunks(self.links);
        self.coefficients.reserve_exact(chunks.saturating_sub(self.coefficients.len()));
        self.coefficients.resize(chunks, Chunk::ZERO);
        self.unit_phasors.resize(chunks_for(self.pieces.unit_times.len()), Chunk::ZERO);
    }

    /// Chunks for each piece.
    pub fn piece_chunks(&self) -> usize {
        self.links * self.pieces.tile_chunks * self.pieces.terms()
    }

    /// Sets the pieces from `first` on. `tiles` has one tile for each piece, term and link. Each is
    /// multiplied by the conjugate of `phasors`, if there are any.
    pub fn set_pieces(&mut self, backend: Backend, first: usize, tiles: &[Chunk], phasors: Option<&[Chunk]>) {
        let (terms, tile, size) = (self.pieces.terms(), self.pieces.tile_chunks, self.piece_chunks());
        let (row, pieces) = (self.links * tile, self.coefficients[first * size..].chunks_exact_mut(size));
        dispatch!(backend, simd => {
            for (out, tiles) in pieces.zip(tiles.chunks_exact(size)) {
                for column in 0..tile {
                    let factor = match phasors {
                        Some(phasors) => Factor::load(simd, &phasors[column]).conj(),
                        None => Factor::splat(simd, Complex32::ONE),
                    };
                    for chunk in (0..self.links).map(|link| link * tile + column) {
                        for (term, out) in out[chunk * terms..][..terms].iter_mut().enumerate() {
                            factor.times(Packed::load(simd, &tiles[term * row + chunk])).store(out);
                        }
                    }
                }
            }
        })
    }

    /// For each link and chunk of a tile, the terms of `piece`.
    #[inline(always)]
    pub fn piece(&self, piece: usize) -> &[Chunk] {
        &self.coefficients[piece * self.piece_chunks()..][..self.piece_chunks()]
    }

    /// The same for several pieces, to be written in place.
    pub fn pieces_mut(&mut self, pieces: std::ops::Range<usize>) -> &mut [Chunk] {
        let size = self.piece_chunks();
        &mut self.coefficients[pieces.start * size..pieces.end * size]
    }

    /// An offset that turns each unit about its own time `middle`, for gains that have the phase of that time.
    pub fn set_offset_within_units(&mut self, backend: Backend, offset_hz: f64, middle: f64) {
        let (frequency, mut at_start) = (offset_hz / SAMPLE_RATE_HZ, [Chunk::ZERO]);
        math::phasors(backend, frequency, &[-middle; LANES], &mut at_start);
        self.unit_phasors.fill(at_start[0]);
        self.set_element_phasors(backend, frequency);
        self.offset_hz = f64::NAN;
    }

    pub fn set_offset(&mut self, backend: Backend, offset_hz: f64) {
        // A true offset has only two values, so it is often that of the last trial.
        if std::mem::replace(&mut self.offset_hz, offset_hz) == offset_hz {
            return;
        }
        let frequency = offset_hz / SAMPLE_RATE_HZ;
        math::phasors(backend, frequency, &self.pieces.unit_times, &mut self.unit_phasors);
        self.set_element_phasors(backend, frequency);
    }

    /// Takes the offset of `other`, whose grid is `width` wide, with one more `turn`.
    pub fn take_offset(&mut self, backend: Backend, (other, width): (&Self, usize), turn: Complex32) {
        let mut symbol_phasors = [Chunk::ZERO; 2];
        for symbol in 0..self.pieces.symbol_times.len() {
            symbol_phasors.put(symbol, other.element_phasors.at(symbol * width) * turn);
        }
        self.spread_over_elements(backend, &symbol_phasors);
        self.unit_phasors.copy_from_slice(&other.unit_phasors);
        self.offset_hz = f64::NAN;
    }

    fn set_element_phasors(&mut self, backend: Backend, frequency: f64) {
        let mut symbol_phasors = [Chunk::ZERO; 2];
        math::phasors(backend, frequency, &self.pieces.symbol_times, &mut symbol_phasors);
        self.spread_over_elements(backend, &symbol_phasors);
    }

    fn spread_over_elements(&mut self, backend: Backend, symbol_phasors: &[Chunk]) {
        dispatch!(backend, simd => self.pieces.to_elements.apply(simd, symbol_phasors, &mut self.element_phasors));
    }

    /// The phase that the frequency offset has at the start of `unit`.
    #[inline(always)]
    pub fn phasor<S: Simd>(&self, simd: S, unit: usize) -> Factor<S> {
        Factor::splat(simd, self.unit_phasors.at(unit))
    }

    /// The gains without the frequency offset.
    #[inline(always)]
    pub fn polynomials(&self) -> Polynomials<'_> {
        let Pieces { places, tile_chunks, .. } = &*self.pieces;
        let terms = self.pieces.terms();
        Polynomials {
            coefficients: &self.coefficients,
            places,
            terms,
            link_chunks: tile_chunks * terms,
            links: self.links,
        }
    }
}

/// What the inner loops need of a [`Response`], in a form that stays in registers.
#[derive(Clone, Copy)]
pub(crate) struct Polynomials<'a> {
    coefficients: &'a [Chunk],
    places: &'a [Place],
    terms: usize,
    link_chunks: usize,
    links: usize,
}

/// One link in one unit.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    first: usize,
    place: Place,
}

impl Polynomials<'_> {
    #[inline(always)]
    pub fn cursor(&self, unit: usize, link: usize) -> Cursor {
        let place = self.places[unit];
        Cursor { first: (place.piece as usize * self.links + link) * self.link_chunks, place }
    }

    /// The gains of `PORTS` links, from that of `cursor` on.
    #[inline(always)]
    pub fn at<S: Simd, const PORTS: usize>(
        &self,
        simd: S,
        cursor: &Cursor,
        column: &Column,
    ) -> [Packed<S>; PORTS] {
        let position = cursor.place.position(Packed::load(simd, &column.times).0);
        let mut gains = [Packed::zero(simd); PORTS];
        for (port, gain) in gains.iter_mut().enumerate() {
            let first = cursor.first + port * self.link_chunks + column.offset;
            *gain = evaluate(&self.coefficients[first..first + self.terms], position);
        }
        gains
    }
}

impl Place {
    /// The argument of the polynomial at `times` samples into the unit.
    #[inline(always)]
    pub fn position<S: Simd>(self, times: f32x16<S>) -> f32x16<S> {
        times.mul_add(self.scale, self.start)
    }
}

/// A polynomial with `terms` by rising power, by Horner's rule. Only very fast fading has more than three.
#[inline(always)]
pub(crate) fn evaluate<S: Simd>(terms: &[Chunk], position: f32x16<S>) -> Packed<S> {
    let simd = position.simd;
    match terms {
        [constant, linear, square] => Packed::load(simd, square)
            .scale_add(position, Packed::load(simd, linear))
            .scale_add(position, Packed::load(simd, constant)),
        [constant, linear] => Packed::load(simd, linear).scale_add(position, Packed::load(simd, constant)),
        [constant] => Packed::load(simd, constant),
        _ => {
            let mut sum = Packed::zero(simd);
            for term in terms.iter().rev() {
                sum = sum.scale_add(position, Packed::load(simd, term));
            }
            sum
        }
    }
}
