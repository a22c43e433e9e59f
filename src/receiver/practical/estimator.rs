//! The practical receiver's estimate of offset, timing, noise and channel, from pilots alone.

use super::levels::{Classes, Levels};
use super::offset::{OffsetDesign, OffsetEstimator};
use super::tone::{Occupancy, ToneFinder};
use super::windows::{MODE_FLOOR, Windows};
use crate::modem::SAMPLE_RATE_HZ;
use crate::receiver::prior::{self, Modes};
use crate::receiver::{Limits, Measurement};
use crate::schedule::{Plan, Transmission};
use crate::signal::{Pieces, PilotMap, Response};
use crate::simd::matrix::{Transform, energy, mix_rows, multiply_rows};
use crate::simd::{
    Backend, Chunk, Elements, Factor, LANES, Packed, Vector, chunks_for, dispatch, math, pack, twice, zeros,
};
use fearless_simd::prelude::*;
use num_complex::Complex32;
use std::sync::Arc;

/// Time modes weaker than this share of the strongest say little about the delay.
const TIMING_FLOOR: f32 = 0.1;

/// What all trials share: it follows from the plan and the limits.
pub(crate) struct Design {
    map: PilotMap,
    offset: OffsetDesign,
    pieces: Arc<Pieces>,
    windows: Windows,
    /// The time mode of each row of modes: window by window, mode by mode, link by link.
    time_powers: Vec<f32>,
    frequency_powers: Vec<Chunk>,
    /// From pilots to frequency modes, and from those to a tile of subcarriers.
    analysis: Transform,
    synthesis: Transform,
    tile_frequencies_hz: Vec<f64>,
    classes: Classes,
    limits: Limits,
}

impl Design {
    pub fn new(plan: &Plan, transmission: &Transmission, antennas: usize, limits: &Limits) -> Self {
        let (layout, map) = (&plan.layout, PilotMap::new(plan, transmission, antennas));
        let pieces = Pieces::new(layout, transmission, limits.doppler_hz, Windows::span(limits));
        let windows = Windows::new(&map, &pieces, layout.pilot_period, limits);
        let pilots = &map.frequencies_hz;
        let modes =
            Modes::new(pilots.len(), MODE_FLOOR, |a, b| prior::over_frequency(limits, pilots[a] - pilots[b]));
        let with_mode = |mode: usize, element: usize| {
            let with_pilot =
                |pilot: usize| prior::over_frequency(limits, layout.frequency_hz(element) - pilots[pilot]);
            Complex32::from(
                (0..pilots.len()).map(|pilot| with_pilot(pilot) * modes.vectors[(pilot, mode)]).sum::<f64>()
                    as f32,
            )
        };
        let mode_powers = windows.windows.iter().flat_map(|window| &windows.filters[window.filter].powers);
        let time_powers: Vec<f32> =
            mode_powers.flat_map(|&power| std::iter::repeat_n(power, map.links)).collect();
        let frequency_powers: Vec<f32> = modes.powers.iter().map(|&power| power as f32).collect();
        // What is left of the snapshots once they are binned, and each bin once for each of its windows.
        let binned: usize = windows.windows.iter().map(|window| window.bins.len()).sum();
        let values = (map.times.len() - windows.bins.len() + binned) * map.links * pilots.len();
        Self {
            offset: OffsetDesign::new(&map, layout.pilot_period, limits),
            classes: Classes::new(&time_powers, &frequency_powers, values),
            frequency_powers: pack(frequency_powers.iter().map(Complex32::from)),
            analysis: Transform::new(pilots.len(), modes.powers.len(), |pilot, mode| {
                (modes.vectors[(pilot, mode)] as f32).into()
            }),
            synthesis: Transform::new(modes.powers.len(), layout.tile(), with_mode),
            tile_frequencies_hz: (0..layout.tile()).map(|element| layout.frequency_hz(element)).collect(),
            pieces: Arc::new(pieces),
            limits: *limits,
            time_powers,
            windows,
            map,
        }
    }

    /// Roughly what the estimator of `attempt` takes.
    pub fn bytes(plan: &Plan, attempt: &Transmission, antennas: usize, limits: &Limits) -> usize {
        // The pilots are held as snapshots, cells and bins, and as modes of windows that overlap.
        const PILOT_COPIES: usize = 12;
        let (layout, links) = (&plan.layout, plan.layout.ports * antennas);
        let snapshots = attempt.units.len() * layout.snapshots.len();
        let pilot_chunks = snapshots * links * chunks_for(layout.pilots_per_snapshot());
        let response_chunks =
            Pieces::new(layout, attempt, limits.doppler_hz, Windows::span(limits)).chunks(links);
        let samples = (plan.end_of(attempt) - attempt.units[0].start) as usize;
        let search_bytes = OffsetDesign::search_bytes(samples, snapshots, layout.pilot_period, limits);
        (PILOT_COPIES * pilot_chunks + response_chunks) * size_of::<Chunk>() + search_bytes
    }

    fn pilot_spacing_hz(&self) -> Option<f64> {
        self.map.frequencies_hz.get(1).map(|second| second - self.map.frequencies_hz[0])
    }
}

pub(crate) struct Practical {
    design: Arc<Design>,
    work: Workspace,
}

/// What each thread has for itself.
struct Workspace {
    backend: Backend,
    offset: OffsetEstimator,
    delay: ToneFinder,
    rows: Vec<Chunk>,
    phasors: Vec<Chunk>,
    bins: Vec<Chunk>,
    time_modes: Vec<Chunk>,
    modes: Vec<Chunk>,
    terms: Vec<Chunk>,
    tiles: Vec<Chunk>,
    energies: Vec<[f32; LANES]>,
    response: Response,
}

impl Practical {
    pub fn new(design: &Arc<Design>, backend: Backend) -> Self {
        Self { design: Arc::clone(design), work: Workspace::new(design, backend) }
    }

    /// Estimates the channel of a transmission; [`Self::response`] then holds it.
    /// `observe` writes the rows of pilots.
    pub fn estimate_from(&mut self, observe: &mut dyn FnMut(&PilotMap, &mut [Chunk])) -> Measurement {
        observe(&self.design.map, &mut self.work.rows);
        self.work.estimate(&self.design)
    }

    pub fn response(&self) -> &Response {
        &self.work.response
    }
}

impl Workspace {
    fn new(design: &Design, backend: Backend) -> Self {
        let map = &design.map;
        let pilots = 0..map.frequencies_hz.len();
        let gap_hz = |lag: usize| lag as f64 * design.pilot_spacing_hz().unwrap_or(0.0);
        let correlation: Vec<f32> =
            pilots.clone().map(|lag| prior::over_frequency(&design.limits, gap_hz(lag)) as f32).collect();
        let mut occupancy = Occupancy::default();
        occupancy.add(&pilots.map(|pilot| (pilot, 1.0)).collect::<Vec<_>>(), &correlation);
        let most_pieces = design.windows.windows.iter().map(|window| window.pieces.len()).max().unwrap_or(0);
        Self {
            backend,
            offset: OffsetEstimator::new(&design.offset, map, backend),
            delay: ToneFinder::new(&correlation, occupancy, false, backend),
            rows: vec![Chunk::ZERO; map.times.len() * map.row_chunks()],
            phasors: zeros(map.times.len().max(map.lane_times.len()).max(design.tile_frequencies_hz.len())),
            bins: vec![Chunk::ZERO; design.windows.bins.len() * map.row_chunks()],
            time_modes: vec![Chunk::ZERO; design.time_powers.len() / map.links * map.row_chunks()],
            modes: vec![Chunk::ZERO; design.time_powers.len() * design.analysis.width()],
            terms: vec![
                Chunk::ZERO;
                most_pieces * design.pieces.terms() * map.links * design.analysis.width()
            ],
            tiles: vec![
                Chunk::ZERO;
                most_pieces * design.pieces.terms() * map.links * design.synthesis.width()
            ],
            energies: design.classes.energies(),
            response: Response::new(Arc::clone(&design.pieces), map.links),
        }
    }

    fn estimate(&mut self, design: &Design) -> Measurement {
        let (map, backend) = (&design.map, self.backend);
        let offset_hz = self.offset.estimate(&design.offset, map, &self.rows);
        self.fill_bins(design, offset_hz);
        let scatter = (energy(backend, &self.rows) - energy(backend, &self.bins)).max(0.0);
        let total = scatter + self.analyse_time(design);
        let delay_s = self.find_delay(design);
        math::phasors(backend, delay_s, &map.lane_frequencies_hz, &mut self.phasors);
        multiply_rows(backend, &mut self.time_modes, &self.phasors[..map.row_chunks()], false);
        design.analysis.apply_to_runs(backend, map.links, &self.time_modes, &mut self.modes);
        let levels = design.classes.fit(backend, &self.modes, total as f32, &mut self.energies);
        self.weigh_modes(design, levels);
        self.synthesise(design, delay_s);
        self.response.set_offset(backend, offset_hz);
        Measurement { offset_hz, delay_s, signal: levels.signal, noise: levels.noise * map.pilot_energy }
    }

    /// Removes the offset and sums each bin, scaled to keep the noise of one snapshot.
    fn fill_bins(&mut self, design: &Design, offset_hz: f64) {
        let (map, width, frequency) = (&design.map, design.map.row_chunks(), -offset_hz / SAMPLE_RATE_HZ);
        math::phasors(self.backend, frequency, &map.times, &mut self.phasors);
        let (phasors, rows) = (&self.phasors[..], &self.rows[..]);
        dispatch!(self.backend, simd => {
            for (bin, out) in design.windows.bins.iter().zip(self.bins.chunks_exact_mut(width)) {
                let scale = (bin.snapshots.len() as f32).sqrt().recip();
                for (column, out) in out.iter_mut().enumerate() {
                    let (mut from_re, mut from_im) = (Packed::zero(simd), Packed::zero(simd));
                    for snapshot in bin.snapshots.clone() {
                        let (phasor, value) = (phasors.at(snapshot), Packed::load(simd, &rows[snapshot * width + column]));
                        (from_re, from_im) = (value.scale_add(phasor.re, from_re), value.scale_add(phasor.im, from_im));
                    }
                    Factor::splat(simd, Complex32::I).times_add(from_im, from_re).scale(scale).store(out);
                }
            }
        });
        math::phasors(self.backend, frequency, &map.lane_times, &mut self.phasors);
        multiply_rows(self.backend, &mut self.bins, &self.phasors[..width], false);
    }

    /// Takes each window to its time modes, and returns the energy of all windows.
    fn analyse_time(&mut self, design: &Design) -> f64 {
        let (width, mut next, mut total) = (design.map.row_chunks(), 0, 0.0);
        for window in &design.windows.windows {
            let filter = &design.windows.filters[window.filter];
            let bins = &self.bins[window.bins.start * width..window.bins.end * width];
            mix_rows(self.backend, &filter.analysis, bins, width, &mut self.time_modes[next..]);
            next += filter.powers.len() * width;
            total += energy(self.backend, bins);
        }
        total
    }

    fn find_delay(&mut self, design: &Design) -> f64 {
        let Some(spacing_hz) = design.pilot_spacing_hz() else { return design.limits.assumed_delay_s() };
        let strongest = design.time_powers.iter().copied().fold(0.0, f32::max);
        let mut weights = 0.0;
        let (map, pilots) = (&design.map, design.map.frequencies_hz.len());
        let rows = self.time_modes.chunks_exact(map.row_chunks());
        for (power, row) in design.time_powers.iter().step_by(map.links).zip(rows) {
            let weight = power / strongest;
            for link in (0..map.links).filter(|_| weight > TIMING_FLOOR) {
                self.delay.add(weight, (0..pilots).map(|pilot| row.at(link * pilots + pilot)));
                weights += f64::from(weight);
            }
        }
        -self.delay.find((design.limits.delay_range_s() * spacing_hz).min(0.5), weights) / spacing_hz
    }

    /// The Wiener filter proper: divides each mode by its variance, in units of the signal level.
    fn weigh_modes(&mut self, design: &Design, levels: Levels) {
        let noise = levels.noise / levels.signal;
        dispatch!(self.backend, simd => {
            for (&time_power, row) in design.time_powers.iter().zip(self.modes.chunks_exact_mut(design.analysis.width())) {
                for (mode, powers) in row.iter_mut().zip(&design.frequency_powers) {
                    let variance = Vector::load(simd, powers).re.mul_add(time_power, noise);
                    Packed::load(simd, mode).scale(twice(variance.recip())).store(mode);
                }
            }
        })
    }

    fn synthesise(&mut self, design: &Design, delay_s: f64) {
        let (width, piece_chunks) =
            (design.map.links * design.analysis.width(), self.response.piece_chunks());
        math::phasors(self.backend, delay_s, &design.tile_frequencies_hz, &mut self.phasors);
        let mut next = 0;
        for window in &design.windows.windows {
            let filter = &design.windows.filters[window.filter];
            let modes = &self.modes[next..][..filter.powers.len() * width];
            let terms = &mut self.terms[..window.pieces.len() * design.pieces.terms() * width];
            mix_rows(self.backend, &filter.synthesis, modes, width, terms);
            let tiles = &mut self.tiles[..window.pieces.len() * piece_chunks];
            design.synthesis.apply(self.backend, terms, tiles);
            self.response.set_pieces(self.backend, window.pieces.start, tiles, Some(&self.phasors));
            next += modes.len();
        }
    }
}
