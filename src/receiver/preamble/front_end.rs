//! From samples to the grid of an occasion. The FFT windows follow the prefix, so any delay within it fits.

use crate::modem::ofdm::{Demodulator, Symbols};
use crate::schedule::Plan;
use crate::signal::{GUARD_SAMPLES, OccasionGrid, SampleSource};
use crate::simd::samples::SampleBuffer;
use crate::simd::{Backend, Chunk, Elements, zeros};
use std::sync::Arc;

pub(crate) struct GroupFrontEnd {
    plan: Arc<Plan>,
    backend: Backend,
    demodulator: Demodulator,
    samples: SampleBuffer,
    elements: Vec<Chunk>,
}

impl GroupFrontEnd {
    pub fn new(plan: &Arc<Plan>, antennas: usize, backend: Backend) -> Self {
        let layout = &plan.layout;
        Self {
            plan: Arc::clone(plan),
            backend,
            demodulator: Demodulator::new(layout, backend),
            samples: SampleBuffer::zeros(antennas * (layout.numerology.unit_samples() + 2 * GUARD_SAMPLES)),
            elements: zeros(layout.elements()),
        }
    }

    pub fn receive(&mut self, source: &mut dyn SampleSource, grid: &mut OccasionGrid) {
        let (layout, length) = (&self.plan.layout, self.samples.len() / grid.antennas);
        for (group, unit) in self.plan.attempts[0].units.iter().enumerate() {
            let phases = self.plan.symbol_phases(self.backend, unit);
            source.read_unit(group, &mut self.samples);
            for (antenna, samples) in self.samples.chunks_exact(length).enumerate() {
                self.demodulator.demodulate(
                    layout,
                    (samples, GUARD_SAMPLES),
                    Symbols::ALL,
                    &phases,
                    &mut self.elements,
                );
                for (element, out) in grid.group_mut(group, antenna).iter_mut().enumerate() {
                    *out = self.elements.at(element);
                }
            }
        }
    }
}
