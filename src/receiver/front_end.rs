//! From samples to resource elements: places the FFT window and demodulates.

use super::estimator::Measurement;
use super::{Estimator, EstimatorDesigns, Estimators, Limits};
use crate::modem::ofdm::Demodulator;
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::schedule::Plan;
use crate::signal::{GUARD_SAMPLES, Received, SampleSource};
use crate::simd::Backend;
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;

/// Units whose samples are kept while timing and frequency are first estimated.
const ACQUISITION_UNITS: usize = 128;
/// A tuning is kept if a better one moves the window by no more than this many samples, which is well
/// inside the prefix, and the frequency by no more than this share of a subcarrier: -35 dB of leakage.
const KEPT_SAMPLES: isize = 2;
const KEPT_SUBCARRIERS: f64 = 0.01;
/// With this much energy in all pilots, over the noise in one, even a misplaced window finds the timing.
const AMPLE_PILOT_SNR: f32 = 300.0;
/// With less than this in the first units, their timing is a worse guess than the nominal one.
const SCANT_PILOT_SNR: f32 = 20.0;
/// Trial windows are this many prefixes apart. The nearest then loses at most 0.15 dB.
const TRIAL_SPACING: f64 = 1.4;
/// From this share of the pilots' rate on, an offset is so near the alias of its opposite that the leakage
/// of an untuned pass can tip the choice.
const AMBIGUOUS_OFFSET: f64 = 0.42;

/// What all trials share.
pub(crate) struct FrontEndDesign {
    /// An estimator for the start of each attempt.
    acquirers: EstimatorDesigns,
    trial_delays_s: Vec<f64>,
}

impl FrontEndDesign {
    /// `limits` is `None` for a receiver that is told the timing.
    pub fn new(plan: &Plan, antennas: usize, limits: Option<&Limits>) -> Self {
        let mut heads = plan.without_attempts();
        for attempt in plan.attempts.iter().filter(|_| limits.is_some()) {
            heads.push_attempt(attempt.units.iter().take(ACQUISITION_UNITS).copied().collect());
        }
        let trial_delays_s = limits.map_or(Vec::new(), |limits| trial_delays_s(&plan.layout, limits));
        Self { acquirers: EstimatorDesigns::new(&heads, antennas, limits), trial_delays_s }
    }
}

/// Delays that cover the receiver's range with windows; none if the nominal window nearly does.
fn trial_delays_s(layout: &Layout, limits: &Limits) -> Vec<f64> {
    let prefix_s = layout.numerology.prefix(1) as f64 / SAMPLE_RATE_HZ;
    let range_s = limits.delay_range_s().min(GUARD_SAMPLES as f64 / SAMPLE_RATE_HZ);
    if !limits.has_wide_delay_range(layout) {
        return Vec::new();
    }
    let count = (2.0 * range_s / (TRIAL_SPACING * prefix_s)).ceil();
    (0..count as usize).map(|index| range_s * ((2 * index + 1) as f64 / count - 1.0)).collect()
}

pub(crate) struct FrontEnd {
    plan: Arc<Plan>,
    backend: Backend,
    demodulator: Demodulator,
    acquirers: Estimators,
    trial_delays_s: Vec<f64>,
    /// The place of the window in samples, and the frequency offset that is removed.
    tuning: (isize, f64),
    /// Samples for one unit with its guards, on all antennas.
    unit_length: usize,
    samples: Vec<Complex32>,
}

impl FrontEnd {
    pub fn new(plan: &Arc<Plan>, design: &FrontEndDesign, antennas: usize, backend: Backend) -> Self {
        let unit_length = antennas * (plan.layout.numerology.unit_samples() + 2 * GUARD_SAMPLES);
        let longest = plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(1);
        let kept = if design.acquirers.is_empty() { 1 } else { longest.min(ACQUISITION_UNITS) };
        Self {
            backend,
            demodulator: Demodulator::new(&plan.layout, backend),
            acquirers: Estimators::new(&design.acquirers, backend),
            trial_delays_s: design.trial_delays_s.clone(),
            tuning: (0, 0.0),
            unit_length,
            samples: vec![Complex32::ZERO; kept * unit_length],
            plan: Arc::clone(plan),
        }
    }

    /// Centres the prefix on a channel of mean delay `delay_s`, and removes the effect of `offset_hz`
    /// within each symbol.
    pub fn tune(&mut self, delay_s: f64, offset_hz: f64) {
        self.tuning = (self.window_for(delay_s), offset_hz);
        self.demodulator.tune(&self.plan.layout, self.tuning.0, offset_hz);
    }

    fn window_for(&self, delay_s: f64) -> isize {
        let window = (delay_s * SAMPLE_RATE_HZ - self.plan.layout.numerology.prefix(1) as f64 / 2.0).round();
        window.clamp(-(GUARD_SAMPLES as f64), GUARD_SAMPLES as f64) as isize
    }

    /// Demodulates an attempt. A receiver without an `estimator` for it uses the last [`Self::tune`].
    ///
    /// Any other tunes itself on the first units. In deep coverage those hold too little signal, and even
    /// the whole attempt may not be found through a misplaced window. So it then measures the whole attempt,
    /// if need be with several tunings, and goes through it once more if it was tuned wrongly.
    pub fn receive(
        &mut self,
        attempt: usize,
        source: &mut dyn SampleSource,
        received: &mut Received,
        estimator: Option<&mut Estimator>,
    ) {
        let units = self.plan.attempts[attempt].units.len();
        let Some(estimator) = estimator else { return self.stream(attempt, 0..units, source, received) };
        let head = units.min(ACQUISITION_UNITS);
        let Some(mut found) = self.acquire(attempt, head, source, received) else { return };
        if head < units {
            self.stream(attempt, head..units, source, received);
            found = estimator.estimate(received);
        }
        let is_weak = self.pilot_snr(&found, units, received) < AMPLE_PILOT_SNR;
        let trial_windows = if is_weak { self.trial_delays_s.len() } else { 0 };
        let mut try_tuning = |front_end: &mut Self, delay_s: f64, offset_hz: f64, best: &mut Measurement| {
            front_end.tune(delay_s, offset_hz);
            front_end.demodulate_again(attempt, source, received);
            let tried = estimator.estimate(received);
            if tried.snr() > best.snr() {
                *best = tried;
            }
        };
        for index in 0..trial_windows {
            try_tuning(self, self.trial_delays_s[index], 0.0, &mut found);
        }
        let Measurement { delay_s, offset_hz, .. } = found;
        if offset_hz.abs() > AMBIGUOUS_OFFSET * SAMPLE_RATE_HZ / self.plan.layout.pilot_period as f64 {
            for offset_hz in [offset_hz, -offset_hz] {
                try_tuning(self, delay_s, offset_hz, &mut found);
            }
        }
        if !self.is_tuned_for(&found) {
            self.tune(found.delay_s, found.offset_hz);
            self.demodulate_again(attempt, source, received);
        }
    }

    /// The energy in the pilots of `units` units, over the noise in one.
    fn pilot_snr(&self, found: &Measurement, units: usize, received: &Received) -> f32 {
        found.snr() * (units * received.antennas * self.plan.layout.pilot_elements().count()) as f32
    }

    fn is_tuned_for(&self, found: &Measurement) -> bool {
        let (window, offset_hz) = self.tuning;
        let subcarriers = (found.offset_hz - offset_hz).abs() / self.plan.layout.numerology.spacing_hz();
        (self.window_for(found.delay_s) - window).abs() <= KEPT_SAMPLES && subcarriers <= KEPT_SUBCARRIERS
    }

    /// Tunes on the first `head` units, whose samples are kept, and demodulates them.
    fn acquire(
        &mut self,
        attempt: usize,
        head: usize,
        source: &mut dyn SampleSource,
        received: &mut Received,
    ) -> Option<Measurement> {
        self.tune(0.0, 0.0);
        for unit in 0..head {
            source.read_unit(unit, &mut self.samples[unit * self.unit_length..][..self.unit_length]);
            self.demodulate(attempt, unit, unit, received);
        }
        let found = self.acquirers.get(attempt)?.estimate(received);
        let more_follows = head < self.plan.attempts[attempt].units.len();
        if more_follows && self.pilot_snr(&found, head, received) < SCANT_PILOT_SNR {
            return Some(found);
        }
        self.tune(found.delay_s, found.offset_hz);
        (0..head).for_each(|unit| self.demodulate(attempt, unit, unit, received));
        Some(found)
    }

    fn demodulate_again(&mut self, attempt: usize, source: &mut dyn SampleSource, received: &mut Received) {
        let units = self.plan.attempts[attempt].units.len();
        if units <= ACQUISITION_UNITS {
            (0..units).for_each(|unit| self.demodulate(attempt, unit, unit, received));
        } else {
            source.rewind();
            self.stream(attempt, 0..units, source, received);
        }
    }

    fn stream(
        &mut self,
        attempt: usize,
        units: Range<usize>,
        source: &mut dyn SampleSource,
        received: &mut Received,
    ) {
        for unit in units {
            source.read_unit(unit, &mut self.samples[..self.unit_length]);
            self.demodulate(attempt, unit, 0, received);
        }
    }

    fn demodulate(&mut self, attempt: usize, unit: usize, place: usize, received: &mut Received) {
        let phases = self.plan.symbol_phases(self.backend, &self.plan.attempts[attempt].units[unit]);
        let samples = &self.samples[place * self.unit_length..][..self.unit_length];
        for (antenna, samples) in samples.chunks_exact(self.unit_length / received.antennas).enumerate() {
            self.demodulator.demodulate(
                &self.plan.layout,
                samples,
                GUARD_SAMPLES,
                &phases,
                received.grid_mut(unit, antenna),
            );
        }
    }
}
