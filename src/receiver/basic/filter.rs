//! The fixed filter across frequency: each subcarrier from its nearest few pilots, at the delay that the loop gives.

use super::constants::{FILTER_DELAY_S, FILTER_SNR_DB, FILTER_TAPS};
use super::tracking::{PairLanes, Pairs};
use crate::modem::Layout;
use crate::receiver::prior::sinc;
use crate::signal::PilotMap;
use crate::simd::{Backend, Chunk, Factor, LANES, Packed, Shuffle, math, pack, zeros};
use fearless_simd::prelude::*;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex32;

/// Rows that are filtered together, and share the work of finding each tap's pilots.
const ROWS: usize = 4;

pub(super) struct Filter {
    /// From a row to the pilots of each link, chunk of a tile and tap.
    to_taps: Shuffle,
    /// In the same order, as both the real and the imaginary part.
    weights: Vec<Chunk>,
    taps: usize,
    /// From a row to chunks of pilots, each followed by a chunk of their upper neighbours.
    to_neighbours: Shuffle,
    neighbours: usize,
    lane_frequencies_hz: Vec<f64>,
    tile_frequencies_hz: Vec<f64>,
    width: usize,
}

/// What takes a delay out of a row, and what that would do to a tile.
pub(super) struct Slopes {
    lanes: Vec<Chunk>,
    tile: Vec<Chunk>,
}

/// The first of the `taps` pilots that are nearest to `frequency_hz`, and their weights, which add up to 1.
pub(super) fn taps_for(pilots_hz: &[f64], taps: usize, frequency_hz: f64) -> (usize, Vec<f32>) {
    let distance =
        |first: &usize| ((pilots_hz[*first] + pilots_hz[first + taps - 1]) / 2.0 - frequency_hz).abs();
    let first = (0..=pilots_hz.len() - taps).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
    let (own, noise) = (&pilots_hz[first..], 10f64.powf(-FILTER_SNR_DB / 10.0));
    let correlation = |gap_hz: f64| sinc(2.0 * gap_hz * FILTER_DELAY_S);
    let covariance =
        DMatrix::from_fn(taps, taps, |a, b| correlation(own[a] - own[b]) + noise * f64::from(a == b));
    let with_subcarrier = DVector::from_fn(taps, |tap, _| correlation(own[tap] - frequency_hz));
    let weights = covariance.try_inverse().expect("the noise keeps it regular") * with_subcarrier;
    (first, weights.iter().map(|weight| (weight / weights.sum()) as f32).collect())
}

impl Filter {
    pub fn new(layout: &Layout, map: &PilotMap) -> Self {
        let pilots = map.frequencies_hz.len();
        let (taps, tile) = (pilots.min(FILTER_TAPS), 0..layout.tile());
        let tile_frequencies_hz: Vec<f64> = tile.map(|element| layout.frequency_hz(element)).collect();
        // The ports' pilots may lie on different subcarriers.
        let filters_of = |link: usize| -> Vec<_> {
            let pilots_hz = &map.lane_frequencies_hz[link * pilots..][..pilots];
            tile_frequencies_hz.iter().map(|&frequency_hz| taps_for(pilots_hz, taps, frequency_hz)).collect()
        };
        let filters: Vec<_> = (0..layout.ports).map(filters_of).collect();
        let (mut sources, mut weights) = (Vec::new(), Vec::new());
        for link in 0..map.links {
            for chunk in filters[link % layout.ports].chunks(LANES) {
                for tap in 0..taps {
                    sources.extend(chunk.iter().map(|(first, _)| Some(link * pilots + first + tap)));
                    weights.extend(pack(
                        chunk.iter().map(|(_, weights)| Complex32::new(weights[tap], weights[tap])),
                    ));
                }
            }
        }
        let lower: Vec<usize> = (0..map.links * pilots).filter(|lane| lane % pilots + 1 < pilots).collect();
        let with_neighbours = lower.chunks(LANES).flat_map(|lower| {
            (0..2 * LANES).map(|lane| lower.get(lane % LANES).map(|lower| lower + lane / LANES))
        });
        Self {
            to_taps: Shuffle::new(sources),
            weights,
            taps,
            to_neighbours: Shuffle::new(with_neighbours),
            neighbours: lower.len(),
            lane_frequencies_hz: map.lane_frequencies_hz.clone(),
            tile_frequencies_hz,
            width: map.row_chunks(),
        }
    }

    /// The pairs of neighbouring pilots in `rows`.
    #[inline(always)]
    pub fn correlate<S: Simd>(&self, simd: S, rows: &[Chunk]) -> Pairs {
        let (mut sums, count) = (PairLanes::zero(simd), rows.len() / self.width * self.neighbours);
        let mut runs = rows.chunks_exact(ROWS * self.width);
        for run in &mut runs {
            self.correlate_run::<S, ROWS>(simd, run, &mut sums);
        }
        for row in runs.remainder().chunks_exact(self.width) {
            self.correlate_run::<S, 1>(simd, row, &mut sums);
        }
        sums.total(count)
    }

    #[inline(always)]
    fn correlate_run<S: Simd, const RUN: usize>(&self, simd: S, rows: &[Chunk], sums: &mut PairLanes<S>) {
        let mut picked = self.to_neighbours.results::<RUN>(rows);
        for _ in 0..self.to_neighbours.chunks() / 2 {
            let (lower, upper) = (picked.take(simd), picked.take(simd));
            for row in 0..RUN {
                sums.add(lower[row], upper[row]);
            }
        }
    }

    /// Writes a tile for each link of each row, and uses the rows up.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, slopes: &Slopes, rows: &mut [Chunk], tiles: &mut [Chunk]) {
        for (column, slope) in slopes.lanes.iter().enumerate() {
            let slope = Factor::load(simd, slope);
            for value in rows[column..].iter_mut().step_by(self.width) {
                slope.times(Packed::load(simd, value)).store(value);
            }
        }
        let (count, size, mut done) = (rows.len() / self.width, self.weights.len() / self.taps, 0);
        while done < count {
            let (rows, tiles) = (&rows[done * self.width..], &mut tiles[done * size..]);
            done += match count - done {
                ..ROWS => self.apply_to_run::<S, 1>(simd, slopes, rows, tiles, size),
                _ => self.apply_to_run::<S, ROWS>(simd, slopes, rows, tiles, size),
            };
        }
    }

    /// Filters the first `RUN` rows, whose tiles take `size` chunks each. It returns their number.
    #[inline(always)]
    fn apply_to_run<S: Simd, const RUN: usize>(
        &self,
        simd: S,
        slopes: &Slopes,
        rows: &[Chunk],
        tiles: &mut [Chunk],
        size: usize,
    ) -> usize {
        let mut picked = self.to_taps.results::<RUN>(&rows[..RUN * self.width]);
        let chunks = self.weights.chunks_exact(self.taps).zip(slopes.tile.iter().cycle());
        for (chunk, (weights, slope)) in chunks.enumerate() {
            let mut sums = [Packed::zero(simd); RUN];
            for weight in weights {
                for (sum, pilots) in sums.iter_mut().zip(picked.take(simd)) {
                    *sum = pilots.scale_add(Packed::load(simd, weight).0, *sum);
                }
            }
            let slope = Factor::load(simd, slope).conj();
            for (row, sum) in sums.into_iter().enumerate() {
                slope.times(sum).store(&mut tiles[row * size + chunk]);
            }
        }
        RUN
    }
}

impl Slopes {
    pub fn new(filter: &Filter) -> Self {
        Self { lanes: zeros(filter.lane_frequencies_hz.len()), tile: zeros(filter.tile_frequencies_hz.len()) }
    }

    pub fn tune(&mut self, backend: Backend, filter: &Filter, delay_s: f64) {
        math::phasors(backend, delay_s, &filter.lane_frequencies_hz, &mut self.lanes);
        math::phasors(backend, delay_s, &filter.tile_frequencies_hz, &mut self.tile);
    }
}
