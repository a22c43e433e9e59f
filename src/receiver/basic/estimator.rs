//! Runs the loops, the average and the filter through a transmission, in the order of time.

use super::average::{Turned, Windows};
use super::constants::{LOOP_DOUBT, LOOP_SLOTS, LOOP_UNITS};
use super::filter::{Filter, Slopes};
use super::tracking::{Loop, NoiseMeter, Pairs};
use crate::modem::SAMPLE_RATE_HZ;
use crate::receiver::Measurement;
use crate::schedule::{Plan, Transmission};
use crate::signal::{Pieces, PilotMap, Response};
use crate::simd::matrix::energy;
use crate::simd::{Backend, Chunk, LANES, chunks_for, dispatch};
use std::ops::Range;
use std::sync::Arc;

/// The least share of the pilots' energy that is taken for noise, or for signal: rounding hides any less.
const LEAST_SHARE: f64 = 1e-5;
/// The spacing of the downlink's pilots. Closer ones turn less for the same delay, and get more doubt.
const WIDEST_SPACING_HZ: f64 = 45e3;
/// Neighbouring averages share pilots, and say about as much as every second one would.
const OVERLAP: f64 = 2.0;

/// Units that are received with one setting of the loops. That comes from what the first of them needs anyway.
struct Step {
    units: Range<usize>,
    /// The pairs in time that have arrived since the step before.
    pairs: Range<usize>,
    /// The share of their sums that the loops keep from that step.
    kept: f64,
    /// Its share of the units with data.
    share: f64,
}

/// What all trials share: it follows from the plan alone.
pub(crate) struct Design {
    map: PilotMap,
    pieces: Arc<Pieces>,
    windows: Windows,
    filter: Filter,
    steps: Vec<Step>,
    pilot_period: f64,
    /// Infinite for a single tone.
    pilot_spacing_hz: f64,
    /// In samples from the start of a unit.
    middle: f64,
}

impl Design {
    pub fn new(plan: &Plan, transmission: &Transmission, antennas: usize) -> Self {
        let (layout, map) = (&plan.layout, PilotMap::new(plan, transmission, antennas));
        let windows = Windows::new(layout, transmission, &map);
        let unit_slots = (layout.numerology.unit_samples() / layout.numerology.slot_samples()) as f64;
        let with_data = |units: Range<usize>| {
            transmission.units[units].iter().filter(|unit| unit.content.is_some()).count() as f64
        };
        let (count, mut steps) = (transmission.units.len(), Vec::<Step>::new());
        let all_with_data = with_data(0..count).max(1.0);
        let (mut before, mut heard) = (0..0, 0);
        while before.end < count {
            let units = before.end..count.min(before.end + before.end.clamp(2, LOOP_UNITS));
            let pairs = heard..windows.pairs_heard_by(units.start);
            let kept = (-(before.len() as f64) * unit_slots / LOOP_SLOTS).exp();
            (before, heard) = (units.clone(), pairs.end);
            steps.push(Step { share: with_data(units.clone()) / all_with_data, units, pairs, kept });
        }
        Self {
            // With no Doppler and no length, each unit is a piece of one term.
            pieces: Arc::new(Pieces::new(layout, transmission, 0.0, 0.0)),
            filter: Filter::new(layout, &map),
            pilot_period: layout.pilot_period as f64,
            pilot_spacing_hz: map
                .frequencies_hz
                .get(1)
                .map_or(f64::INFINITY, |hz| hz - map.frequencies_hz[0]),
            middle: layout.numerology.unit_samples() as f64 / 2.0,
            windows,
            steps,
            map,
        }
    }

    /// Roughly what the estimator of `attempt` takes: the rows of pilots, and the response.
    pub fn bytes(plan: &Plan, attempt: &Transmission, antennas: usize) -> usize {
        let (layout, links) = (&plan.layout, plan.layout.ports * antennas);
        let rows = layout.snapshots.len() * chunks_for(links * layout.pilots_per_snapshot());
        attempt.units.len() * (rows + links * layout.tile() / LANES + 1) * size_of::<Chunk>()
    }
}

pub(crate) struct Basic {
    design: Arc<Design>,
    backend: Backend,
    rows: Vec<Chunk>,
    /// Those of one step.
    averages: Vec<Chunk>,
    turned: Turned,
    slopes: Slopes,
    response: Response,
}

impl Basic {
    pub fn new(design: &Arc<Design>, backend: Backend) -> Self {
        let map = &design.map;
        Self {
            backend,
            rows: vec![Chunk::ZERO; map.times.len() * map.row_chunks()],
            averages: vec![Chunk::ZERO; LOOP_UNITS * map.row_chunks()],
            turned: Turned::new(&design.windows),
            slopes: Slopes::new(&design.filter),
            response: Response::new(Arc::clone(&design.pieces), map.links),
            design: Arc::clone(design),
        }
    }

    /// The offset and the delay are the loops' means over the units with data.
    pub fn estimate_from(&mut self, observe: &mut dyn FnMut(&PilotMap, &mut [Chunk])) -> Measurement {
        let Self { design, backend, rows, averages, turned, slopes, response } = self;
        let (Design { map, windows, filter, steps, .. }, backend) = (&**design, *backend);
        observe(map, rows);
        let in_time = |pairs: Range<usize>| dispatch!(backend, simd => windows.correlate(simd, rows, pairs));
        let in_frequency = |rows: &[Chunk]| dispatch!(backend, simd => filter.correlate(simd, rows));
        let mut frequency_loop = Loop::new(LOOP_DOUBT);
        let mut timing_loop = Loop::new(LOOP_DOUBT * OVERLAP * WIDEST_SPACING_HZ / design.pilot_spacing_hz);
        let (mut offset_hz, mut mean_delay_s, mut since_last_step) = (0.0, 0.0, Pairs::default());
        let (mut meter, has_pairs_in_time) = (NoiseMeter::default(), windows.pair_count() > 0);
        for step in steps {
            let pairs = in_time(step.pairs.clone());
            frequency_loop.update(pairs, step.kept);
            meter.add(pairs, &frequency_loop);
            let frequency = frequency_loop.turns / design.pilot_period;
            turned.tune(backend, windows, frequency);
            let averages = &mut averages[..step.units.len() * map.row_chunks()];
            dispatch!(backend, simd => windows.average(simd, turned, rows, step.units.clone(), averages));

            if design.pilot_spacing_hz.is_finite() {
                let (first, later) = averages.split_at(map.row_chunks());
                let pairs = since_last_step + in_frequency(first);
                timing_loop.update(pairs, step.kept);
                if !has_pairs_in_time {
                    meter.add(pairs, &timing_loop);
                }
                since_last_step = in_frequency(later);
            }
            let delay_s = -timing_loop.turns / design.pilot_spacing_hz;
            if step.share > 0.0 {
                slopes.tune(backend, filter, delay_s);
                let tiles = response.pieces_mut(step.units.clone());
                dispatch!(backend, simd => filter.apply(simd, slopes, averages, tiles));
            }
            offset_hz += step.share * frequency * SAMPLE_RATE_HZ;
            mean_delay_s += step.share * delay_s;
        }
        response.set_offset_within_units(backend, offset_hz, design.middle);

        // The last pilots come too late to steer anything, but they tell of the noise.
        if has_pairs_in_time {
            let heard = steps.last().map_or(0, |step| step.pairs.end);
            meter.add(in_time(heard..windows.pair_count()), &frequency_loop);
        } else {
            meter.add(since_last_step, &timing_loop);
        }
        let (total, noise) = meter.levels().unwrap_or_else(|| {
            // A lone pilot cannot tell signal from noise.
            let total = energy(backend, rows) / (map.times.len() * map.links).max(1) as f64;
            (total, total / 2.0)
        });
        let least = (LEAST_SHARE * total).max(1e-30);
        Measurement {
            offset_hz,
            delay_s: mean_delay_s,
            signal: (total - noise).max(least) as f32,
            noise: noise.max(least) as f32 * map.pilot_energy,
        }
    }

    pub fn response(&self) -> &Response {
        &self.response
    }
}
