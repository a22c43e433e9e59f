//! The statistic of single repetitions, for every offset and at the best delay, at a cost that hardly grows with
//! the repetitions.
//!
//! The power of a repetition's sum is the powers of its groups plus the products of their pairs. A pair's product
//! turns with the hypothesis by its lag in time and its distance in frequency, and there are few such kinds of pair.
//! So the products are summed by kind first, over all repetitions and antennas, and the hypotheses are tried on
//! those sums. The lanes are bands of offsets, each narrow enough to share the sum over a group's symbols.

use super::search::{DELAY_STEP_S, Search};
use crate::modem::ofdm::turn;
use crate::modem::{PreambleFormat, SAMPLE_RATE_HZ};
use crate::schedule::preambles::repetition_tones;
use crate::signal::OccasionGrid;
use crate::simd::{Backend, Chunk, Factor, LANES, Packed, dispatch, pack};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// The turns by which the offsets of a band differ over a group's symbols, and neighbouring offsets over a
/// repetition. Each loses 0.3 dB at worst.
const BAND_TURNS: f64 = 0.25;
const STEP_TURNS: f64 = 0.3;
/// Delays that share their loads.
const DELAY_BLOCK: usize = 4;
const MOST_GROUPS: usize = 6;

/// Two groups of a repetition, of which `high` has the higher tone.
#[derive(Clone, Copy)]
struct Pair {
    high: u8,
    low: u8,
    kind: u16,
}

/// The tables for [`LANES`] bands.
struct Bands {
    /// What turns each symbol back, and the same times j.
    symbols: Vec<[Chunk; 2]>,
    /// For each offset within a band and each kind of pair: twice what turns it back at the middle delay.
    kinds: Vec<Chunk>,
}

pub(super) struct ScreenDesign {
    format: PreambleFormat,
    /// Rising.
    pub offsets_hz: Vec<f64>,
    /// Offsets in a band: an even number.
    steps: usize,
    bands: Vec<Bands>,
    /// For each first tone of a repetition, its pairs.
    pairs: Vec<Vec<Pair>>,
    /// For each kind of pair, which of the distances it has.
    distance_of: Vec<usize>,
    distances: usize,
    /// For each block of delays after the middle one and each distance: the cosines and the sines.
    delays: Vec<[[f32; DELAY_BLOCK]; 2]>,
}

/// The place of `item` in `list`, to which it is added if it is new.
fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// The pairs for each first tone, and the lag and the distance of each kind.
fn pairs_by_kind(format: PreambleFormat) -> (Vec<Vec<Pair>>, Vec<(isize, usize)>) {
    let mut kinds = Vec::new();
    let pairs_from = |first: usize| {
        let (tones, mut pairs) = (Vec::from_iter(repetition_tones(format, first)), Vec::new());
        for high in 0..tones.len() {
            for low in (0..tones.len()).filter(|&low| tones[low] < tones[high]) {
                let kind = place_in(&mut kinds, (high as isize - low as isize, tones[high] - tones[low]));
                pairs.push(Pair { high: high as u8, low: low as u8, kind: kind as u16 });
            }
        }
        pairs
    };
    ((0..format.hop_range()).map(pairs_from).collect(), kinds)
}

/// What takes the sign and an offset of `offset_hz` off `symbol` of a group.
pub(super) fn symbol_turn(format: PreambleFormat, offset_hz: f64, symbol: usize) -> Complex32 {
    let time_s = (symbol * format.symbol_samples()) as f64 / SAMPLE_RATE_HZ;
    turn(-offset_hz * time_s) * PreambleFormat::symbol_sign(symbol)
}

impl ScreenDesign {
    pub fn new(format: PreambleFormat, search: &Search) -> Self {
        let (range_hz, symbols_s) = (2.0 * search.offset_hz, format.symbols() as f64 / format.spacing_hz());
        let band_count = ((range_hz * symbols_s / BAND_TURNS).ceil() as usize).max(1).next_multiple_of(LANES);
        let band_hz = range_hz / band_count as f64;
        let steps =
            ((band_hz * format.repetition_s() / STEP_TURNS).ceil() as usize).max(1).next_multiple_of(2);
        let at_bands = |bands: f64| bands * band_hz - search.offset_hz;
        let offsets_hz =
            Vec::from_iter((0..band_count * steps).map(|n| at_bands((n as f64 + 0.5) / steps as f64)));

        let ((pairs, kinds), mut distances) = (pairs_by_kind(format), Vec::new());
        let distance_of = kinds.iter().map(|&(_, distance)| place_in(&mut distances, distance)).collect();
        let bands = |first: usize| {
            let lanes = |value: &dyn Fn(usize) -> Complex32| pack((first..first + LANES).map(value))[0];
            let of_symbol = |symbol| {
                let back = |band: usize| symbol_turn(format, at_bands(band as f64 + 0.5), symbol);
                [lanes(&back), lanes(&|band| back(band) * Complex32::I)]
            };
            let of_kind = |step: usize, &(lag, distance): &(isize, usize)| {
                let by_delay = distance as f64 * format.spacing_hz() * search.middle_s();
                lanes(&|band| {
                    turn(by_delay - offsets_hz[band * steps + step] * lag as f64 * format.group_s()) * 2.0
                })
            };
            Bands {
                symbols: (0..format.symbols()).map(of_symbol).collect(),
                kinds: (0..steps)
                    .flat_map(|step| kinds.iter().map(move |kind| of_kind(step, kind)))
                    .collect(),
            }
        };
        let bands = (0..band_count).step_by(LANES).map(bands).collect();
        let delays = Self::delay_table(format, search.width_s() / 2.0, &distances);
        Self { format, offsets_hz, steps, bands, pairs, distance_of, distances: distances.len(), delays }
    }

    fn delay_table(
        format: PreambleFormat,
        reach_s: f64,
        distances: &[usize],
    ) -> Vec<[[f32; DELAY_BLOCK]; 2]> {
        let count = ((reach_s / DELAY_STEP_S).ceil() as usize).next_multiple_of(DELAY_BLOCK);
        let entry = |first: usize, distance: usize| {
            let turns_per_step = distance as f64 * format.spacing_hz() * reach_s / count as f64;
            let turns: [_; DELAY_BLOCK] =
                std::array::from_fn(|n| turn(turns_per_step * ((first + n) as f64 + 0.5)));
            [turns.map(|turn| turn.re), turns.map(|turn| turn.im)]
        };
        let firsts = (0..count).step_by(DELAY_BLOCK);
        firsts.flat_map(|first| distances.iter().map(move |&distance| entry(first, distance))).collect()
    }
}

/// What the screen has seen on the tones of one preamble.
#[derive(Clone, Default)]
pub(super) struct Track {
    pub energy: f32,
    /// The part of it that is no steady tone within each group, at the best offset.
    pub rest: f32,
    /// The statistic at each offset, and the largest.
    pub powers: Vec<f32>,
    pub peak: f32,
}

pub(super) struct Screen {
    products: Vec<Chunk>,
    /// For each distance, the sums at two offsets.
    by_distance: Vec<[Chunk; 2]>,
}

impl Screen {
    pub fn new(design: &ScreenDesign) -> Self {
        Self {
            products: vec![Chunk::ZERO; design.distance_of.len()],
            by_distance: vec![[Chunk::ZERO; 2]; design.distances],
        }
    }

    pub fn look(
        &mut self,
        backend: Backend,
        design: &ScreenDesign,
        grid: &OccasionGrid,
        tones: &[u8],
        track: &mut Track,
    ) {
        let (symbols, steps) = (design.format.symbols() as f32, design.steps);
        let scale = 1.0 / (symbols * design.format.groups() as f32);
        track.powers.resize(design.offsets_hz.len(), 0.0);
        track.peak = -1.0;
        for (bands, powers) in design.bands.iter().zip(track.powers.chunks_exact_mut(LANES * steps)) {
            let (energy, own) = match bands.symbols[..] {
                [a, b, c] => {
                    dispatch!(backend, simd => self.sum_products(simd, design, [a, b, c], grid, tones))
                }
                [a, b, c, d, e] => {
                    dispatch!(backend, simd => self.sum_products(simd, design, [a, b, c, d, e], grid, tones))
                }
                _ => unreachable!("a group has three or five symbols"),
            };
            track.energy = energy;
            for (step, turns) in (0..).step_by(2).zip(bands.kinds.chunks_exact(2 * self.products.len())) {
                let of_pairs = dispatch!(backend, simd => self.best_over_delays(simd, design, turns));
                for (lane, of_pairs) in of_pairs.into_iter().enumerate() {
                    let (band, step) = (lane % LANES, step + lane / LANES);
                    let power = (own[band] + of_pairs) * scale;
                    powers[band * steps + step] = power;
                    if power > track.peak {
                        // Rounding leaves a millionth.
                        (track.peak, track.rest) = (power, (energy - own[band] / symbols).max(1e-6 * energy));
                    }
                }
            }
        }
    }

    /// Sums the products by kind. Returns the energy on the tones, and for each band the powers of the groups.
    #[inline(always)]
    fn sum_products<S: Simd, const SYMBOLS: usize>(
        &mut self,
        simd: S,
        design: &ScreenDesign,
        turns: [[Chunk; 2]; SYMBOLS],
        grid: &OccasionGrid,
        tones: &[u8],
    ) -> (f32, [f32; LANES]) {
        let (groups, range) = (design.format.groups(), design.format.hop_range());
        let (mut energy, mut own, mut sums) = (0.0, Packed::zero(simd), [Chunk::ZERO; MOST_GROUPS]);
        let lowest = usize::from(tones[0]) / range * range;
        self.products.fill(Chunk::ZERO);
        for (first, tones) in (0..).step_by(groups).zip(tones.chunks_exact(groups)) {
            for antenna in 0..grid.antennas {
                for ((group, &tone), out) in (first..).zip(tones).zip(&mut sums) {
                    let values: [_; SYMBOLS] = grid.symbols_on(group, antenna, tone);
                    let (mut sum, mut of_group) = (Packed::zero(simd), 0.0);
                    for (value, [back, turned]) in values.iter().zip(&turns) {
                        sum = Packed::load(simd, back).scale_add(value.re, sum);
                        sum = Packed::load(simd, turned).scale_add(value.im, sum);
                        of_group += value.norm_sqr();
                    }
                    (energy, own) = (energy + of_group, sum.square_add(own));
                    sum.store(out);
                }
                for pair in &design.pairs[usize::from(tones[0]) - lowest] {
                    let product = &mut self.products[usize::from(pair.kind)];
                    let high = Packed::load(simd, &sums[usize::from(pair.high)]);
                    let low = Factor::load(simd, &sums[usize::from(pair.low)]).conj();
                    low.times_add(high, Packed::load(simd, product)).store(product);
                }
            }
        }
        (energy, own.sum_of_halves().to_array())
    }

    /// The most that the pairs add at any delay, for two offsets of each band. `turns` has those of both.
    #[inline(always)]
    fn best_over_delays<S: Simd>(
        &mut self,
        simd: S,
        design: &ScreenDesign,
        turns: &[Chunk],
    ) -> [f32; 2 * LANES] {
        self.by_distance.fill([Chunk::ZERO; 2]);
        for (half, turns) in turns.chunks_exact(self.products.len()).enumerate() {
            for ((product, turn), &distance) in self.products.iter().zip(turns).zip(&design.distance_of) {
                let sum = &mut self.by_distance[distance][half];
                Factor::load(simd, turn)
                    .times_add(Packed::load(simd, product), Packed::load(simd, sum))
                    .store(sum);
            }
        }
        // From here on the first chunk has all real parts, and the second all imaginary parts.
        for [first, second] in &mut self.by_distance {
            std::mem::swap(&mut first.im, &mut second.re);
        }
        let mut best = Packed::zero(simd).0 + f32::MIN;
        for block in design.delays.chunks_exact(design.distances) {
            let mut parts = [[Packed::zero(simd); 2]; DELAY_BLOCK];
            for ([re, im], [cosines, sines]) in self.by_distance.iter().zip(block) {
                let (re, im) = (Packed::load(simd, re), Packed::load(simd, im));
                for (delay, [even, odd]) in parts.iter_mut().enumerate() {
                    (*even, *odd) = (re.scale_add(cosines[delay], *even), im.scale_add(sines[delay], *odd));
                }
            }
            // The delay as far before the middle has the other sign of the odd part.
            for [even, odd] in parts {
                best = best.max(even.0 + odd.0.abs());
            }
        }
        best.to_array()
    }
}
