//! Estimates the frequency offset from the pilots, before anything is averaged over time.
//!
//! An offset turns all pilots at one rate, so it is the common frequency that a [`ToneFinder`] seeks.
//! The finder wants series that fade independently. Links and *segments* of time are taken to do so.
//! Neighbouring pilots do not, so they are first taken to the eigenvectors of their covariance across
//! frequency. At low SNR the likelihood counts each such mode in proportion to its power.
//!
//! Time is counted in *ticks* of one pilot period.

use super::tone::{COMB_PADDING, Occupancy, ToneFinder};
use crate::modem::SAMPLE_RATE_HZ;
use crate::receiver::Limits;
use crate::receiver::prior::{self, Modes};
use crate::signal::PilotMap;
use crate::simd::matrix::Transform;
use crate::simd::{Backend, Chunk, Elements, LANES, Packed, dispatch};
use num_complex::Complex32;
use std::ops::Range;

// These constants are tuned choices, which trade accuracy against work.
/// The longest coherent series, in Doppler periods. Longer ones would add nothing but work.
const SEGMENT_PERIODS: f64 = 4.0;
/// The most that the phase turns within a cell. The sum keeps `sinc(0.25)` of its amplitude: 0.9 dB less.
const CELL_TURNS: f64 = 0.25;
/// However small the offset, the longest segment has this many cells, if it has the ticks for them.
const FEWEST_CELLS: usize = 32;
/// A search is wide if it reaches this share of the pilots' rate to each side.
const WIDE_SEARCH: f64 = 0.25;
/// Modes across frequency that are weaker than this share of the strongest are left out.
const WEAKEST_MODE: f64 = 0.1;

/// Snapshots are summed into *cells* short enough for the largest offset, and cells form *segments*
/// over which the phase is coherent.
pub(super) struct OffsetDesign {
    /// For each segment, the number of snapshots in each of its cells.
    segments: Vec<Vec<u32>>,
    cell_samples: f64,
    /// The assumed correlation at each lag, in cells.
    correlation: Vec<f32>,
    occupancy: Occupancy,
    /// From pilots to the few patterns across frequency that hold most of the signal, and their weights.
    to_modes: Transform,
    weights: Vec<f32>,
    limit_hz: f64,
    /// Whether long gaps give the search false peaks that are far enough off to lose a block.
    is_comb: bool,
}

impl OffsetDesign {
    /// Roughly what the search takes for `snapshots` snapshots within `samples` samples. Gaps take room too.
    pub fn search_bytes(samples: usize, snapshots: usize, pilot_period: usize, limits: &Limits) -> usize {
        // A bin has its power, its series, the FFT's scratch space and its twiddle factor.
        const BIN_BYTES: usize = 32;
        let ticks = (samples / pilot_period).clamp(1, segment_ticks(pilot_period, limits));
        let may_be_comb = snapshots < samples / pilot_period && is_wide(pilot_period, limits);
        let bins = (2 * ticks / cell_ticks(ticks, pilot_period, limits)).next_power_of_two();
        bins * BIN_BYTES * if may_be_comb { COMB_PADDING } else { 1 }
    }

    pub fn new(map: &PilotMap, pilot_period: usize, limits: &Limits) -> Self {
        let tick = |snapshot: usize| (map.times[snapshot] / pilot_period as f64) as usize;
        let segments = segments(&map.dwells, tick, segment_ticks(pilot_period, limits));
        let ticks_in = |segment: &Range<usize>| tick(segment.end - 1) - tick(segment.start) + 1;
        let longest_ticks = segments.iter().map(ticks_in).max().unwrap_or(1);
        let cell_ticks = cell_ticks(longest_ticks, pilot_period, limits);
        let cell_samples = (cell_ticks * pilot_period) as f64;
        let lags = 0..longest_ticks.div_ceil(cell_ticks);
        let correlation: Vec<f32> =
            lags.map(|lag| prior::over_time(limits, lag as f64 * cell_samples) as f32).collect();
        let (mut sizes, mut occupancy) = (Vec::new(), Occupancy::default());
        let mut has_gaps = false;
        for segment in &segments {
            let mut cells = vec![0; ticks_in(segment).div_ceil(cell_ticks)];
            segment
                .clone()
                .for_each(|snapshot| cells[(tick(snapshot) - tick(segment.start)) / cell_ticks] += 1);
            let counts = cells.iter().map(|&count| f64::from(count)).enumerate();
            occupancy.add(&counts.filter(|(_, count)| *count > 0.0).collect::<Vec<_>>(), &correlation);
            sizes.push(cells);
            has_gaps |= 2 * segment.len() < ticks_in(segment);
        }
        let frequencies = &map.frequencies_hz;
        let covariance = |a: usize, b: usize| {
            prior::over_frequency_unsynchronised(limits, frequencies[a] - frequencies[b])
        };
        let modes = Modes::new(frequencies.len(), WEAKEST_MODE, covariance);
        let entry = |pilot, mode| Complex32::from(modes.vectors[(pilot, mode)] as f32);
        Self {
            segments: sizes,
            cell_samples,
            correlation,
            occupancy,
            to_modes: Transform::new(frequencies.len(), modes.powers.len(), entry),
            weights: modes.powers.iter().map(|power| (power / modes.powers[0]) as f32).collect(),
            limit_hz: limits.frequency_offset_hz,
            is_comb: has_gaps && is_wide(pilot_period, limits),
        }
    }
}

fn is_wide(pilot_period: usize, limits: &Limits) -> bool {
    limits.frequency_offset_hz * pilot_period as f64 >= WIDE_SEARCH * SAMPLE_RATE_HZ
}

/// The most ticks in a segment. It takes two to show a frequency.
fn segment_ticks(pilot_period: usize, limits: &Limits) -> usize {
    let coherent_samples = (SEGMENT_PERIODS * limits.doppler_period()).min(limits.window_samples());
    let whole_ticks = (coherent_samples / pilot_period as f64) as usize;
    whole_ticks.max(2)
}

/// Cuts the snapshots of each dwell into runs of at most `most_ticks`. A hop loses the phase.
fn segments(dwells: &[Range<usize>], tick: impl Fn(usize) -> usize, most_ticks: usize) -> Vec<Range<usize>> {
    let mut segments: Vec<Range<usize>> = Vec::new();
    for dwell in dwells {
        segments.push(dwell.start..dwell.start);
        for snapshot in dwell.clone() {
            match segments.last_mut() {
                Some(segment) if tick(snapshot) - tick(segment.start) < most_ticks => segment.end += 1,
                _ => segments.push(snapshot..snapshot + 1),
            }
        }
    }
    segments
}

/// The ticks in a cell. Longer cells make shorter transforms.
fn cell_ticks(segment_ticks: usize, pilot_period: usize, limits: &Limits) -> usize {
    let fastest_hz = limits.frequency_offset_hz + limits.doppler_hz;
    let coherent_samples = CELL_TURNS * SAMPLE_RATE_HZ / fastest_hz;
    let coherent_ticks = (coherent_samples / pilot_period as f64) as usize;
    let longest_allowed = coherent_ticks.min(segment_ticks / FEWEST_CELLS);
    longest_allowed.max(1)
}

pub(super) struct OffsetEstimator {
    backend: Backend,
    finder: ToneFinder,
    cells: Vec<Chunk>,
    modes: Vec<Chunk>,
}

impl OffsetEstimator {
    pub fn new(design: &OffsetDesign, map: &PilotMap, backend: Backend) -> Self {
        let cells = design.correlation.len();
        Self {
            backend,
            finder: ToneFinder::new(&design.correlation, design.occupancy, design.is_comb, backend),
            cells: vec![Chunk::ZERO; cells * map.row_chunks()],
            modes: vec![Chunk::ZERO; cells * map.links * design.to_modes.width()],
        }
    }

    /// The offset in hertz, from one row for each snapshot.
    pub fn estimate(&mut self, design: &OffsetDesign, map: &PilotMap, rows: &[Chunk]) -> f64 {
        if design.limit_hz == 0.0 {
            return 0.0;
        }
        let (width, mode_chunks) = (map.row_chunks(), design.to_modes.width());
        let mut rows = rows;
        for sizes in &design.segments {
            let cells = &mut self.cells[..sizes.len() * width];
            dispatch!(self.backend, simd => {
                for (cell, &size) in sizes.iter().enumerate() {
                    let own;
                    (own, rows) = rows.split_at(size as usize * width);
                    for (mut index, out) in cells[cell * width..][..width].iter_mut().enumerate() {
                        let mut sum = Packed::zero(simd);
                        while let Some(value) = own.get(index) {
                            (sum, index) = (sum.plus(Packed::load(simd, value)), index + width);
                        }
                        sum.store(out);
                    }
                }
            });
            let modes = &mut self.modes[..sizes.len() * map.links * mode_chunks];
            design.to_modes.apply_to_runs(self.backend, map.links, cells, modes);
            for link in 0..map.links {
                for (mode, &weight) in design.weights.iter().enumerate() {
                    let series = (0..sizes.len())
                        .map(|cell| modes.at((cell * map.links + link) * mode_chunks * LANES + mode));
                    self.finder.add(weight, series);
                }
            }
        }
        let weights = map.links as f64 * f64::from(design.weights.iter().sum::<f32>());
        let cell_rate_hz = SAMPLE_RATE_HZ / design.cell_samples;
        let cycles_per_cell = self.finder.find(design.limit_hz / cell_rate_hz, weights);
        cycles_per_cell * cell_rate_hz
    }
}
