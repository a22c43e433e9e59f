//! Estimates the frequency offset from the pilots, before anything is averaged over time.

use super::Limits;
use super::pilots::PilotMap;
use super::prior::{self, Modes};
use super::tone::{Occupancy, ToneFinder};
use crate::modem::SAMPLE_RATE_HZ;
use crate::simd::matrix::Transform;
use crate::simd::{Backend, Chunk, Elements, Vector, dispatch};
use num_complex::Complex32;
use std::ops::Range;

/// The longest coherent series, in Doppler periods. Longer ones would add nothing but work.
const SEGMENT_PERIODS: f64 = 4.0;

/// Snapshots are summed into *cells* short enough for the largest offset, and cells form *segments*
/// over which the phase is coherent.
pub(super) struct OffsetDesign {
    segments: Vec<Range<usize>>,
    /// The cell of each snapshot within its segment.
    cells: Vec<usize>,
    cell_samples: f64,
    correlation: Vec<f32>,
    occupancy: Occupancy,
    /// From pilots to the few patterns across frequency that hold most of the signal, and their weights.
    to_modes: Transform,
    weights: Vec<f32>,
    limit_hz: f64,
}

impl OffsetDesign {
    pub fn new(map: &PilotMap, pilot_period: usize, limits: &Limits) -> Self {
        let tick = |snapshot: usize| (map.times[snapshot] / pilot_period as f64) as usize;
        let longest = (SEGMENT_PERIODS * limits.doppler_period()).min(limits.window_samples());
        let most_ticks = ((longest / pilot_period as f64) as usize).max(2);
        let mut segments: Vec<Range<usize>> = Vec::new();
        for dwell in &map.dwells {
            segments.push(dwell.start..dwell.start);
            for snapshot in dwell.clone() {
                match segments.last_mut() {
                    Some(segment) if tick(snapshot) - tick(segment.start) < most_ticks => segment.end += 1,
                    _ => segments.push(snapshot..snapshot + 1),
                }
            }
        }
        let ticks =
            segments.iter().map(|segment| tick(segment.end - 1) - tick(segment.start) + 1).max().unwrap_or(1);
        let quarter_turn =
            0.25 * SAMPLE_RATE_HZ / (limits.frequency_offset_hz + limits.doppler_hz) / pilot_period as f64;
        let cell_ticks = (quarter_turn as usize).min(ticks / 32).max(1);
        let cell_samples = (cell_ticks * pilot_period) as f64;
        let lags = 0..ticks.div_ceil(cell_ticks);
        let correlation: Vec<f32> =
            lags.map(|lag| prior::over_time(limits, lag as f64 * cell_samples) as f32).collect();
        let (mut cells, mut occupancy) = (Vec::new(), Occupancy::default());
        for segment in &segments {
            cells.extend(segment.clone().map(|snapshot| (tick(snapshot) - tick(segment.start)) / cell_ticks));
            let filled: Vec<_> = cells[segment.clone()]
                .chunk_by(|a, b| a == b)
                .map(|run| (run[0], run.len() as f64))
                .collect();
            occupancy.add(&filled, &correlation);
        }
        let frequencies = &map.frequencies_hz;
        let covariance = |a: usize, b: usize| {
            prior::over_frequency_unsynchronised(limits, frequencies[a] - frequencies[b])
        };
        let modes = Modes::new(frequencies.len(), 0.1, covariance);
        let entry = |pilot, mode| Complex32::from(modes.vectors[(pilot, mode)] as f32);
        Self {
            segments,
            cells,
            cell_samples,
            correlation,
            occupancy,
            to_modes: Transform::new(frequencies.len(), modes.powers.len(), entry),
            weights: modes.powers.iter().map(|power| (power / modes.powers[0]) as f32).collect(),
            limit_hz: limits.frequency_offset_hz,
        }
    }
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
            finder: ToneFinder::new(&design.correlation, design.occupancy, backend),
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
        for segment in &design.segments {
            let cells = &mut self.cells[..(design.cells[segment.end - 1] + 1) * width];
            cells.fill(Chunk::ZERO);
            dispatch!(self.backend, simd => {
                for (&cell, row) in design.cells[segment.clone()].iter().zip(rows[segment.start * width..].chunks_exact(width)) {
                    for (sum, value) in cells[cell * width..].iter_mut().zip(row) {
                        Vector::load(simd, sum).plus(Vector::load(simd, value)).store(sum);
                    }
                }
            });
            let modes = &mut self.modes[..cells.len() / map.link_chunks() * mode_chunks];
            design.to_modes.apply(self.backend, cells, modes);
            for link in 0..map.links {
                for (mode, &weight) in design.weights.iter().enumerate() {
                    let series = modes
                        .chunks_exact(map.links * mode_chunks)
                        .map(|cell| cell[link * mode_chunks..].at(mode));
                    self.finder.add(weight, series);
                }
            }
        }
        let weights = map.links as f64 * f64::from(design.weights.iter().sum::<f32>());
        let cell_rate_hz = SAMPLE_RATE_HZ / design.cell_samples;
        self.finder.find(design.limit_hz / cell_rate_hz, weights) * cell_rate_hz
    }
}
