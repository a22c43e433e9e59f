//! From samples to resource elements: places the FFT window and demodulates.

use super::{Estimator, EstimatorDesign, Limits};
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::ofdm::Demodulator;
use crate::schedule::Plan;
use crate::signal::{GUARD_SAMPLES, Received, SampleSource};
use crate::simd::Backend;
use num_complex::Complex32;
use std::sync::Arc;

/// Units whose samples are kept while timing and frequency are first estimated.
const ACQUISITION_UNITS: usize = 128;

/// What all trials share: an estimator for the start of each attempt.
pub(crate) struct FrontEndDesign(Vec<Arc<EstimatorDesign>>);

impl FrontEndDesign {
    /// `limits` is `None` for a receiver that is told the timing.
    pub fn new(plan: &Plan, antennas: usize, limits: Option<&Limits>) -> Self {
        let design = |(attempt, limits): (&crate::schedule::Transmission, &Limits)| {
            let head = plan.with_units(attempt.units.iter().take(ACQUISITION_UNITS).copied().collect());
            Arc::new(EstimatorDesign::new(&head, &head.attempts[0], antennas, limits))
        };
        Self(plan.attempts.iter().zip(limits.into_iter().cycle()).map(design).collect())
    }
}

pub(crate) struct FrontEnd {
    plan: Arc<Plan>,
    backend: Backend,
    demodulator: Demodulator,
    acquirers: Vec<Estimator>,
    /// Samples for one unit with its guards, on all antennas.
    unit_length: usize,
    samples: Vec<Complex32>,
}

impl FrontEnd {
    pub fn new(plan: &Arc<Plan>, design: &FrontEndDesign, antennas: usize, backend: Backend) -> Self {
        let unit_length = antennas * (plan.layout.numerology.unit_samples() + 2 * GUARD_SAMPLES);
        let longest = plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(1);
        let kept = if design.0.is_empty() { 1 } else { longest.min(ACQUISITION_UNITS) };
        Self {
            backend,
            demodulator: Demodulator::new(&plan.layout, backend),
            acquirers: design.0.iter().map(|design| Estimator::new(design, backend)).collect(),
            unit_length,
            samples: vec![Complex32::ZERO; kept * unit_length],
            plan: Arc::clone(plan),
        }
    }

    /// Centres the prefix on a channel of mean delay `delay_s`, and removes the effect of `offset_hz`
    /// within each symbol.
    pub fn tune(&mut self, delay_s: f64, offset_hz: f64) {
        let window = (delay_s * SAMPLE_RATE_HZ - self.plan.layout.numerology.prefix(1) as f64 / 2.0).round();
        let window = window.clamp(-(GUARD_SAMPLES as f64), GUARD_SAMPLES as f64);
        self.demodulator.tune(&self.plan.layout, window as isize, offset_hz);
    }

    /// Demodulates an attempt. A practical receiver tunes itself on the first units, and then
    /// demodulates them again; any other uses the last [`Self::tune`].
    pub fn receive(&mut self, attempt: usize, source: &mut dyn SampleSource, received: &mut Received) {
        let units = self.plan.attempts[attempt].units.len();
        let head = if self.acquirers.is_empty() { 0 } else { units.min(ACQUISITION_UNITS) };
        if head > 0 {
            self.tune(0.0, 0.0);
            for unit in 0..head {
                source.read_unit(unit, &mut self.samples[unit * self.unit_length..][..self.unit_length]);
                self.demodulate(attempt, unit, unit, received);
            }
            let found = self.acquirers[attempt].estimate(received);
            self.tune(found.delay_s, found.offset_hz);
            (0..head).for_each(|unit| self.demodulate(attempt, unit, unit, received));
        }
        for unit in head..units {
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
