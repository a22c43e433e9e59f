//! One sender's samples at 1.92 Msps, through a tapped delay line.

use super::Path;
use super::air::Source;
use super::memo::Memo;
use super::path::PathModel;
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::ofdm::{Modulator, turn};
use crate::signal::{GUARD_SAMPLES, Transmitter};
use crate::simd::matrix::Transform;
use crate::simd::samples::{self, WIDTH};
use crate::simd::{Backend, Chunk, Elements, dispatch};
use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;
use std::f64::consts::PI;

/// Samples that the filter makes at a time.
const RUN: usize = 16;
/// Doppler periods over which the filter is held: the error is -52 dB.
const HELD_PERIODS: f64 = 0.002;

/// The delay line: each tap is a Lagrange interpolator, and together they make one filter.
struct DelayLine {
    /// The delay of the first coefficient, in samples.
    earliest: isize,
    length: usize,
    /// From tap gains to coefficients, latest first.
    filter: Transform,
}

impl DelayLine {
    /// The taps of `model`, all `delay_s` later.
    fn new(model: &PathModel, delay_s: f64) -> Self {
        let (layout, taps) = (&model.plan.layout, &model.channel.taps);
        let delays: Vec<f64> = taps.iter().map(|tap| (tap.delay_s + delay_s) * SAMPLE_RATE_HZ).collect();
        // Symbol edges spread the spectrum a little past the outermost subcarrier.
        let edge_hz = layout.frequency_hz(0).abs().max(layout.frequency_hz(layout.width - 1).abs()) + 30e3;
        let edge = edge_hz / SAMPLE_RATE_HZ;
        // The interpolation error at the band edge stays below -60 dB.
        let half = (1..16).find(|&half| 0.4 * (PI * edge).sin().powi(2 * half) < 1e-3).unwrap_or(16) as isize;
        let nodes = |delay: f64| delay.floor() as isize + 1 - half..=delay.floor() as isize + half;
        let earliest = delays.iter().map(|&delay| *nodes(delay).start()).min().unwrap_or(0);
        let latest = delays.iter().map(|&delay| *nodes(delay).end()).max().unwrap_or(0);
        let length = (latest - earliest + 1) as usize;
        let filter = Transform::new(delays.len(), length, |tap, index| {
            let (delay, node) = (delays[tap], latest - index as isize);
            let factors = nodes(delay)
                .filter(|&other| other != node)
                .map(|other| (delay - other as f64) / (node - other) as f64);
            Complex32::from(if nodes(delay).contains(&node) { factors.product::<f64>() as f32 } else { 0.0 })
        });
        Self { earliest, length, filter }
    }
}

/// One transmitter's signal as it arrives at the antennas.
pub(super) struct Arrival {
    backend: Backend,
    modulator: Modulator,
    lines: Memo<DelayLine>,
    /// For each port, the samples of the previous, the present and the next unit.
    sent: Vec<Vec<Complex32>>,
    gains: Vec<Chunk>,
    coefficients: Vec<Chunk>,
    /// The frequency offset's phasor over one unit and its guards.
    offsets: Memo<Vec<Complex32>>,
    /// One antenna's coefficients, port after port.
    filters: Vec<Complex32>,
    held_samples: usize,
    dwell: usize,
}

impl Arrival {
    pub fn new(path: &Path, backend: Backend) -> Self {
        let (layout, channel) = (&path.model.plan.layout, &path.model.channel);
        let unit = layout.numerology.unit_samples();
        let length = unit + 2 * GUARD_SAMPLES;
        let held_runs = (HELD_PERIODS * SAMPLE_RATE_HZ / channel.fastest_hz() / RUN as f64) as usize;
        Self {
            backend,
            modulator: Modulator::new(layout, backend),
            sent: vec![vec![Complex32::ZERO; 3 * unit]; layout.ports],
            gains: vec![Chunk::ZERO; path.row_chunks()],
            coefficients: Vec::new(),
            lines: Memo::new(),
            offsets: Memo::new(),
            filters: Vec::new(),
            held_samples: RUN * held_runs.clamp(1, length / RUN),
            dwell: 0,
        }
    }

    /// Puts the samples of `unit` in third `place` of `sent`.
    fn modulate(&mut self, transmitter: &mut Transmitter, path: &Path, unit: usize, place: usize) {
        let plan = &path.model.plan;
        let length = plan.layout.numerology.unit_samples();
        transmitter.select(path.attempt, unit);
        let phases = plan.symbol_phases(self.backend, &plan.attempts[path.attempt].units[unit]);
        for (sent, grid) in self.sent.iter_mut().zip(transmitter.grid().chunks_exact(plan.layout.chunks())) {
            self.modulator.modulate(&plan.layout, grid, &phases, &mut sent[place * length..][..length]);
        }
    }

    /// Moves on to `unit`. A neighbour is silent unless it touches this unit on the same frequency.
    fn advance(&mut self, transmitter: &mut Transmitter, path: &Path, unit: usize) {
        let plan = &path.model.plan;
        let (units, length) = (&plan.attempts[path.attempt].units, plan.layout.numerology.unit_samples());
        let joined = |next: usize| {
            let pair = next.checked_sub(1).and_then(|previous| units.get(previous..=next));
            pair.is_some_and(|pair| {
                pair[0].start + length as u64 == pair[1].start && pair[0].narrowband == pair[1].narrowband
            })
        };
        // No tap reaches further than this into a neighbour.
        let reach = length / 6;
        if joined(unit) {
            self.sent.iter_mut().for_each(|sent| sent.copy_within(2 * length - reach.., length - reach));
        } else {
            self.sent.iter_mut().for_each(|sent| sent[length - reach..length].fill(Complex32::ZERO));
            self.modulate(transmitter, path, unit, 1);
        }
        if joined(unit + 1) {
            self.modulate(transmitter, path, unit + 1, 2);
        } else {
            self.sent.iter_mut().for_each(|sent| sent[2 * length..][..reach].fill(Complex32::ZERO));
        }
        let dwells = &plan.attempts[path.attempt].dwells;
        self.dwell = dwells.partition_point(|dwell| dwell.end <= unit);
    }

    /// Adds the signal of `unit`, with its guards, to `out`: one antenna after the other. Units must
    /// come in time order, starting at 0.
    pub fn add(&mut self, source: &mut Source, unit: usize, out: &mut [Complex32]) {
        let (path, amplitude) = (&mut source.path, source.amplitude);
        self.advance(&mut source.transmitter, path, unit);
        let start = path.model.plan.attempts[path.attempt].time_of(unit);
        let length = path.model.plan.layout.numerology.unit_samples() + 2 * GUARD_SAMPLES;
        let (frequency, delay_s) = (path.offsets.frequency_hz / SAMPLE_RATE_HZ, path.offsets.delay_s());
        let phase = turn(frequency * start) * amplitude;
        let phasors = || (0..length).map(|n| turn(frequency * (n as f64 - GUARD_SAMPLES as f64))).collect();
        let offsets = self.offsets.get(frequency, phasors);
        let line = self.lines.get(delay_s, || DelayLine::new(&path.model, delay_s));
        self.coefficients.resize(path.model.links() * line.filter.width(), Chunk::ZERO);
        let latest = line.earliest + line.length as isize - 1;
        let first_input = (length - 3 * GUARD_SAMPLES).saturating_add_signed(-latest);
        for first in (0..length).step_by(self.held_samples) {
            let end = length.min(first + self.held_samples);
            path.gains_at(
                self.dwell,
                start + (first + end - 1) as f64 / 2.0 - GUARD_SAMPLES as f64,
                &mut self.gains,
            );
            line.filter.apply(self.backend, &self.gains, &mut self.coefficients);
            let antennas = self.coefficients.chunks_exact(self.sent.len() * line.filter.width());
            for (coefficients, out) in antennas.zip(out.chunks_exact_mut(length)) {
                self.filters.clear();
                for port in coefficients.chunks_exact(line.filter.width()) {
                    self.filters.extend((0..line.length).map(|index| port.at(index) * phase));
                }
                dispatch!(self.backend, simd => {
                    add_filtered(simd, &self.sent, first_input + first, &self.filters, &offsets[first..end], &mut out[first..end]);
                });
            }
        }
    }
}

/// Adds to `out[n]` the sum over ports and `i` of the port's coefficient `i` times `sent[first + n + i]`,
/// turned by `offsets[n]`.
#[inline(always)]
fn add_filtered<S: Simd>(
    simd: S,
    sent: &[Vec<Complex32>],
    first: usize,
    filters: &[Complex32],
    offsets: &[Complex32],
    out: &mut [Complex32],
) {
    let length = filters.len() / sent.len();
    for (run, (out, offsets)) in out.chunks_exact_mut(RUN).zip(offsets.chunks_exact(RUN)).enumerate() {
        // The real and the imaginary part of each coefficient multiply the samples apart.
        let mut sums = [[f32x8::splat(simd, 0.0); 2]; RUN / WIDTH];
        for (port, sent) in sent.iter().enumerate() {
            let windows = sent[first + run * RUN..][..RUN + length - 1].windows(RUN);
            for (window, coefficient) in windows.zip(&filters[port * length..][..length]) {
                for (sum, values) in sums.iter_mut().zip(window.chunks_exact(WIDTH)) {
                    let values = samples::load(simd, values);
                    *sum = [values.mul_add(coefficient.re, sum[0]), values.mul_add(coefficient.im, sum[1])];
                }
            }
        }
        for (([real, imaginary], out), offsets) in
            sums.into_iter().zip(out.chunks_exact_mut(WIDTH)).zip(offsets.chunks_exact(WIDTH))
        {
            let turned = samples::times(samples::join(real, imaginary), samples::load(simd, offsets));
            samples::store(turned + samples::load(simd, out), out);
        }
    }
}
