//! All that the combiner needs of a group: the outputs of a matched filter, added over units and antennas.

use super::arrays::{CACHED_BYTES, Planes, load_parts};
use super::{Received, Response};
use crate::modem::Layout;
use crate::simd::{Chunk, Factor, LANES, Packed, Vector, prefetch_from};
use fearless_simd::{f32x8, f32x16, prelude::*};
use num_complex::Complex32;

/// With the weights `w` of each port and the received `y`, for each element of a unit.
pub(crate) struct Sums {
    /// A unit's chunks for each of these: the sum of `conj(w) y` of each port; the sum of `|w|^2`, of port 0
    /// as the real and of port 1 as the imaginary part; and with two ports the sum of `conj(w0) w1`.
    pub rows: Vec<Chunk>,
    pub chunks: usize,
    pub chunks_with_data: usize,
    /// Those chunks, in order.
    with_data: Vec<usize>,
    /// The chunks that hold data, in sets that share their gains: for gains that move within a unit,
    /// and for gains that are held. Nobody reads the sums of other chunks.
    sets: [Vec<Vec<usize>>; 2],
}

/// The sums that depend on the weights alone.
#[derive(Clone, Copy)]
pub(crate) struct Gram<S: Simd> {
    squares: [Packed<S>; 2],
    pub cross: Packed<S>,
}

impl<S: Simd> Gram<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { squares: [Packed::zero(simd); 2], cross: Packed::zero(simd) }
    }

    /// Takes in the weights of one unit and antenna, and returns their conjugates.
    #[inline(always)]
    pub fn add<const PORTS: usize>(&mut self, weights: [Packed<S>; PORTS]) -> [Factor<S>; PORTS] {
        let mut conjugates = [weights[0].factor().conj(); PORTS];
        self.squares[0] = weights[0].square_add(self.squares[0]);
        if let (Some(second), Some(conjugate)) = (weights.get(1), conjugates.get_mut(1)) {
            *conjugate = second.factor().conj();
            self.squares[1] = second.square_add(self.squares[1]);
            self.cross = conjugates[0].times_add(*second, self.cross);
        }
        conjugates
    }

    /// As [`Sums::rows`] holds them.
    #[inline(always)]
    pub fn powers(&self) -> Vector<S> {
        Vector { re: self.squares[0].sum_of_halves(), im: self.squares[1].sum_of_halves() }
    }
}

/// A sum of `conj(a) b`, where each real part lies beside its imaginary part. It holds the products of like parts
/// and of unlike parts, so that the parts are sorted once, at the end.
#[derive(Clone, Copy)]
struct Products<S: Simd>([f32x16<S>; 2]);

impl<S: Simd> Products<S> {
    #[inline(always)]
    fn add(&mut self, a: f32x16<S>, b: f32x16<S>) {
        let [like, unlike] = self.0;
        self.0 = [a.mul_add(b, like), a.mul_add(Packed(b).partners().0, unlike)];
    }

    #[inline(always)]
    fn total(self) -> Packed<S> {
        let [like, unlike] = self.0;
        let signs = f32x8::splat(like.simd, 1.0).combine(f32x8::splat(like.simd, -1.0));
        Packed(like.unzip_high(unlike).mul_add(signs, like.unzip_low(unlike)))
    }
}

impl Sums {
    pub fn new(layout: &Layout) -> Self {
        Self::of_elements(layout, &layout.data)
    }

    /// With `elements` in the place of the data.
    pub fn of_elements(layout: &Layout, elements: &[usize]) -> Self {
        let mut with_data: Vec<usize> = elements.iter().map(|element| element / LANES).collect();
        with_data.sort_unstable();
        with_data.dedup();
        let sets = [layout.chunks(), layout.tile() / LANES].map(|period| {
            let mut with_data = with_data.clone();
            with_data.sort_by_key(|chunk| chunk % period);
            with_data.chunk_by(|a, b| a % period == b % period).map(<[usize]>::to_vec).collect()
        });
        Self {
            rows: vec![Chunk::ZERO; 2 * layout.ports * layout.chunks()],
            chunks: layout.chunks(),
            chunks_with_data: with_data.len(),
            with_data,
            sets,
        }
    }

    /// The sets of chunks that share their gains, and the rows to write them to.
    #[inline(always)]
    pub fn sets(&mut self, is_held: bool) -> (&[Vec<usize>], &mut [Chunk]) {
        (&self.sets[usize::from(is_held)], &mut self.rows)
    }

    /// The chunks that hold data, and the rows.
    #[inline(always)]
    pub fn with_data(&mut self) -> (&[usize], &mut [Chunk]) {
        (&self.with_data, &mut self.rows)
    }

    /// Adds up the elements of `units`, with `response` as the weights.
    #[inline(always)]
    pub fn gather<S: Simd, const PORTS: usize>(
        &mut self,
        simd: S,
        units: &[usize],
        received: &Received,
        response: &Response,
    ) {
        let chunks = self.chunks;
        let (sets, rows) = self.sets(response.pieces.is_held);
        rows.fill(Chunk::ZERO);
        let (matched, grams) = rows.split_at_mut(PORTS * chunks);
        for (place, &unit) in units.iter().enumerate() {
            received.look_ahead(units, place);
            let (gains, phasor) = (response.polynomials(), response.phasor(simd, unit));
            for set in sets {
                let mut gram = Gram::zero(simd);
                for antenna in 0..received.antennas {
                    let cursor = gains.cursor(unit, antenna * PORTS);
                    let mut weights = gains.at::<S, PORTS>(simd, &cursor, &response.pieces.columns[set[0]]);
                    for weight in &mut weights {
                        *weight = phasor.times(*weight);
                    }
                    let (conjugates, grid) = (gram.add(weights), received.grid(unit, antenna));
                    for &chunk in set {
                        let value = Packed::load(simd, &grid[chunk]);
                        for (port, conjugate) in conjugates.iter().enumerate() {
                            let sum = &mut matched[port * chunks + chunk];
                            conjugate.times_add(value, Packed::load(simd, sum)).store(sum);
                        }
                    }
                }
                for (row, part) in
                    [Packed::join(gram.powers()), gram.cross].into_iter().enumerate().take(PORTS)
                {
                    let sum = &mut grams[row * chunks + set[0]];
                    part.plus(Packed::load(simd, sum)).store(sum);
                }
            }
        }
        for (matched, row) in matched.chunks_exact_mut(chunks).zip(grams.chunks_exact_mut(chunks)) {
            for (sum, phasor) in matched.iter_mut().zip(&response.element_phasors) {
                Factor::load(simd, phasor).conj().times(Packed::load(simd, sum)).store(sum);
            }
            for set in sets {
                set[1..].iter().for_each(|&chunk| row[chunk] = row[set[0]]);
            }
        }
    }

    /// The same from arrays with a weight for each element: `received` is `[antenna, symbol, subcarrier]`, and
    /// `channel` is `[antenna, port, symbol, subcarrier]`. `next` has the units that will be wanted after these.
    /// Returns whether the powers are finite.
    #[inline(always)]
    pub fn gather_arrays<S: Simd, const PORTS: usize>(
        &mut self,
        simd: S,
        (units, next): (&[usize], &[usize]),
        planes: Planes,
        (received, channel): (&[Complex32], &[Complex32]),
    ) -> bool {
        let antennas = received.len() / planes.plane_len();
        let is_long = size_of_val(channel) > CACHED_BYTES;
        self.rows.fill(Chunk::ZERO);
        for antenna in 0..antennas {
            let (mut rest, arrays) = (units, (received, channel));
            // Several units at a time keep their sums in registers.
            while let Some((few, later)) = rest.split_first_chunk() {
                let ahead = next.first().filter(|_| is_long && later.is_empty());
                self.add_arrays::<S, PORTS, 4>(simd, (few, ahead.copied()), (planes, antenna), arrays);
                rest = later;
            }
            for &unit in rest {
                self.add_arrays::<S, PORTS, 1>(simd, (&[unit], None), (planes, antenna), arrays);
            }
        }
        let mut total = Packed::zero(simd);
        for power in &self.rows[PORTS * self.chunks..][..self.chunks] {
            total = total.plus(Packed::load(simd, power));
        }
        total.0.simd_lt(f32::INFINITY).all_true()
    }

    /// Meanwhile it starts to load units that lie as these do, from `ahead` on.
    #[inline(always)]
    fn add_arrays<S: Simd, const PORTS: usize, const UNITS: usize>(
        &mut self,
        simd: S,
        (units, ahead): (&[usize; UNITS], Option<usize>),
        (planes, antenna): (Planes, usize),
        (received, channel): (&[Complex32], &[Complex32]),
    ) {
        let (mut values, mut gains) = ([received; UNITS], [[channel; PORTS]; UNITS]);
        for ((values, gains), &unit) in values.iter_mut().zip(&mut gains).zip(units) {
            *values = &received[planes.start(antenna, unit)..];
            for (port, gains) in gains.iter_mut().enumerate() {
                *gains = &channel[planes.start(antenna * PORTS + port, unit)..];
            }
        }
        let distance =
            ahead.map(|ahead| planes.start(0, ahead) as isize - planes.start(0, units[0]) as isize);
        let (matched_rows, gram_rows) = self.rows.split_at_mut(PORTS * self.chunks);
        for &chunk in &self.with_data {
            let zero = f32x16::splat(simd, 0.0);
            let (mut matched, mut cross, mut squares) =
                ([Products([zero; 2]); PORTS], Products([zero; 2]), [zero; 2]);
            for (values, gains) in values.iter().zip(&gains) {
                let (value, mut weights) = (load_parts(simd, values, chunk), [zero; PORTS]);
                for port in 0..PORTS {
                    weights[port] = load_parts(simd, gains[port], chunk);
                    matched[port].add(weights[port], value);
                    squares[port] = weights[port].mul_add(weights[port], squares[port]);
                }
                if let Some(&second) = weights.get(1) {
                    cross.add(weights[0], second);
                }
            }
            if let Some(distance) = distance {
                let offset = distance.wrapping_add_unsigned(chunk * LANES);
                for (values, gains) in values.iter().zip(&gains) {
                    prefetch_from(values, offset);
                    gains.iter().for_each(|gains| prefetch_from(gains, offset));
                }
            }
            let powers = Packed(squares[0].unzip_low(squares[1]) + squares[0].unzip_high(squares[1]));
            let grams = [powers, cross.total()];
            for port in 0..PORTS {
                let place = port * self.chunks + chunk;
                matched[port]
                    .total()
                    .plus(Packed::load(simd, &matched_rows[place]))
                    .store(&mut matched_rows[place]);
                grams[port].plus(Packed::load(simd, &gram_rows[place])).store(&mut gram_rows[place]);
            }
        }
    }
}
