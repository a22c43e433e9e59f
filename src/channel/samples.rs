//! The `waveform` engine: the samples of every sender, and white noise.

use super::Air;
use super::random::Gaussian;
use super::waveform::Arrival;
use crate::signal::SampleSource;
use crate::simd::{Backend, zeros};
use num_complex::Complex32;

pub(crate) struct WaveformEngine {
    backend: Backend,
    /// One for each sender.
    arrivals: Vec<Arrival>,
}

impl WaveformEngine {
    pub fn new(air: &Air, backend: Backend) -> Self {
        Self {
            backend,
            arrivals: air.sources.iter().map(|source| Arrival::new(&source.path, backend)).collect(),
        }
    }

    /// What the antennas get from `air`, with noise of `variance`.
    pub fn radiate<'a>(&'a mut self, air: &'a mut Air, gaussian: Gaussian, variance: f32) -> Samples<'a> {
        Samples { engine: self, air, first_gaussian: gaussian.clone(), gaussian, variance }
    }
}

pub(crate) struct Samples<'a> {
    engine: &'a mut WaveformEngine,
    pub air: &'a mut Air,
    first_gaussian: Gaussian,
    gaussian: Gaussian,
    variance: f32,
}

impl Samples<'_> {
    fn fill_with_noise(&mut self, out: &mut [Complex32]) {
        // All parts are independent, so it does not matter which become real and which imaginary.
        if let Ok(chunks) = bytemuck::try_cast_slice_mut(out) {
            return self.gaussian.fill(self.engine.backend, self.variance, chunks);
        }
        let mut aligned = zeros(out.len());
        self.gaussian.fill(self.engine.backend, self.variance, &mut aligned);
        out.copy_from_slice(&bytemuck::cast_slice(&aligned)[..out.len()]);
    }

    /// Like [`SampleSource::read_unit`] for whichever units start at `sample`. Returns whether any do.
    pub fn read_at(&mut self, sample: u64, out: &mut [Complex32]) -> bool {
        self.fill_with_noise(out);
        let mut any = false;
        for (source, arrival) in self.air.sources.iter_mut().zip(&mut self.engine.arrivals) {
            let units = &source.path.model.plan.attempts[source.path.attempt].units;
            if let Ok(unit) = units.binary_search_by_key(&sample, |unit| unit.start) {
                arrival.add(source, unit, out);
                any = true;
            }
        }
        any
    }
}

impl SampleSource for Samples<'_> {
    fn read_unit(&mut self, unit: usize, out: &mut [Complex32]) {
        let path = &self.air.wanted().path;
        let start = path.model.plan.attempts[path.attempt].units[unit].start;
        self.read_at(start, out);
    }

    fn rewind(&mut self) {
        self.gaussian = self.first_gaussian.clone();
    }
}
