//! FFT windows across the receiver's timing range, through which a weak signal is looked for.
//!
//! Each holds only the pilots that it sees, so one look at a unit's samples serves them all.

use super::search_range::SearchRange;
use crate::modem::ofdm::{Demodulator, Symbols};
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::schedule::Plan;
use crate::signal::{GUARD_SAMPLES, Received};
use crate::simd::{Backend, Chunk, Elements};
use num_complex::Complex32;
use std::sync::Arc;

/// Trial windows are this many prefixes apart. The nearest then loses at most 0.15 dB.
const TRIAL_SPACING: f64 = 1.4;

/// The place of the window, in samples, that centres the prefix on a channel of mean delay `delay_s`.
pub(crate) fn window_for(layout: &Layout, delay_s: f64) -> isize {
    let window = (delay_s * SAMPLE_RATE_HZ - layout.numerology.prefix(1) as f64 / 2.0).round();
    window.clamp(-(GUARD_SAMPLES as f64), GUARD_SAMPLES as f64) as isize
}

/// Delays that cover the receiver's range with windows; none if the nominal window nearly does.
pub(super) fn trial_delays_s(layout: &Layout, range: &SearchRange) -> Vec<f64> {
    let prefix_s = layout.numerology.prefix(1) as f64 / SAMPLE_RATE_HZ;
    let range_s = range.delay_s.min(GUARD_SAMPLES as f64 / SAMPLE_RATE_HZ);
    if !range.has_wide_delay_range(layout) {
        return Vec::new();
    }
    let count = (2.0 * range_s / (TRIAL_SPACING * prefix_s)).ceil();
    (0..count as usize).map(|index| range_s * ((2 * index + 1) as f64 / count - 1.0)).collect()
}

pub(super) struct TrialWindows {
    plan: Arc<Plan>,
    backend: Backend,
    antennas: usize,
    symbols: Symbols,
    pilot_elements: Vec<usize>,
    /// Each with the pilots that it has seen: unit by unit, antenna by antenna.
    windows: Vec<(Demodulator, Vec<Complex32>)>,
    grid: Vec<Chunk>,
}

impl TrialWindows {
    pub fn new(plan: &Arc<Plan>, antennas: usize, delays_s: &[f64], backend: Backend) -> Self {
        let layout = &plan.layout;
        let window = |&delay_s: &f64| {
            let mut demodulator = Demodulator::new(layout, backend);
            demodulator.tune(layout, window_for(layout, delay_s), 0.0);
            (demodulator, vec![Complex32::ZERO; Self::pilots(plan, antennas)])
        };
        Self {
            plan: Arc::clone(plan),
            backend,
            antennas,
            symbols: Symbols::with_pilots(layout),
            pilot_elements: layout.pilot_elements().map(|(_, element)| element).collect(),
            windows: delays_s.iter().map(window).collect(),
            grid: vec![Chunk::ZERO; layout.chunks()],
        }
    }

    /// The most pilots that one window holds.
    pub fn pilots(plan: &Plan, antennas: usize) -> usize {
        let longest = plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(0);
        longest * antennas * plan.layout.pilot_elements().count()
    }

    /// `samples` are those of `unit` with their guards, one antenna after the other.
    pub fn take_pilots(&mut self, attempt: usize, unit: usize, samples: &[Complex32]) {
        if self.windows.is_empty() {
            return;
        }
        let phases = self.plan.symbol_phases(self.backend, &self.plan.attempts[attempt].units[unit]);
        for (antenna, samples) in samples.chunks_exact(samples.len() / self.antennas).enumerate() {
            let first = (unit * self.antennas + antenna) * self.pilot_elements.len();
            for (demodulator, pilots) in &mut self.windows {
                let samples = (samples, GUARD_SAMPLES);
                demodulator.demodulate(&self.plan.layout, samples, self.symbols, &phases, &mut self.grid);
                for (pilot, &element) in pilots[first..].iter_mut().zip(&self.pilot_elements) {
                    *pilot = self.grid.at(element);
                }
            }
        }
    }

    /// Shows `look` the first `units` of `received` with the pilots of each window, and then puts its own back.
    /// The windows' pilots are used up.
    pub fn try_each(&mut self, units: usize, received: &mut Received, mut look: impl FnMut(&Received)) {
        for window in 0..self.windows.len() {
            self.swap_pilots(window, units, received);
            look(received);
        }
        // The first swap left them there.
        if !self.windows.is_empty() {
            self.swap_pilots(0, units, received);
        }
    }

    fn swap_pilots(&mut self, window: usize, units: usize, received: &mut Received) {
        let grids = self.windows[window].1.chunks_exact_mut(self.pilot_elements.len());
        for (index, pilots) in grids.take(units * self.antennas).enumerate() {
            let grid = received.grid_mut(index / self.antennas, index % self.antennas);
            for (pilot, &element) in pilots.iter_mut().zip(&self.pilot_elements) {
                let held = grid.at(element);
                grid.put(element, std::mem::replace(pilot, held));
            }
        }
    }
}
