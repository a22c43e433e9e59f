//! The linear part of a transmitter: elements with their errors, and the samples that they make.

use crate::channel::Precoder;
use crate::channel::impairments::Evm;
use crate::channel::random::{Occasion, Purpose, Streams};
use crate::modem::ofdm::Modulator;
use crate::schedule::Plan;
use crate::signal::Transmitter;
use crate::simd::{Backend, Chunk};
use num_complex::Complex32;
use std::sync::Arc;

pub(super) struct Baseband {
    pub plan: Arc<Plan>,
    backend: Backend,
    precoder: Option<Precoder>,
    evm: Option<Evm>,
    streams: Streams,
    pub attempt: usize,
    modulator: Modulator,
    /// The grids of all antennas with their errors.
    grids: Vec<Chunk>,
}

impl Baseband {
    pub fn new(plan: &Arc<Plan>, evm: Option<Evm>, backend: Backend) -> Self {
        Self {
            plan: Arc::clone(plan),
            backend,
            evm,
            precoder: Precoder::of(plan, backend),
            streams: Streams::default(),
            attempt: 0,
            modulator: Modulator::new(&plan.layout, backend),
            grids: vec![Chunk::ZERO; plan.layout.antennas() * plan.layout.chunks()],
        }
    }

    /// Begins a burst of sender `number`.
    pub fn draw(&mut self, occasion: &Occasion, number: usize) {
        self.attempt = occasion.attempt;
        if let Some(precoder) = &mut self.precoder {
            precoder.draw(occasion, number);
        }
        if self.evm.is_some() {
            self.streams = occasion.streams(Purpose::Evm, number);
        }
    }

    /// Whether the antennas send just the grids of the ports.
    fn is_plain(&self) -> bool {
        self.evm.is_none() && self.precoder.is_none()
    }

    /// The grids of the antennas without their errors, where the ports have `ideal` in `unit`.
    pub fn precoded<'a>(&'a mut self, ideal: &'a [Chunk], unit: usize) -> &'a [Chunk] {
        self.precoder.as_mut().map_or(ideal, |precoder| precoder.on_antennas(ideal, unit))
    }

    /// The same with their errors.
    pub fn elements(&mut self, ideal: &[Chunk], unit: usize) -> &mut [Chunk] {
        let ideal = self.precoder.as_mut().map_or(ideal, |precoder| precoder.on_antennas(ideal, unit));
        let place = (&self.plan.layout, &self.plan.attempts[self.attempt].units[unit]);
        match self.evm {
            Some(evm) => evm.add(self.backend, place, (self.streams, unit), ideal, &mut self.grids),
            None => self.grids.copy_from_slice(ideal),
        }
        &mut self.grids
    }

    /// Writes the symbols of `unit` for each port, and leaves alone what lies outside them.
    pub fn modulate<'a>(
        &mut self,
        transmitter: &mut Transmitter,
        unit: usize,
        ports: impl Iterator<Item = &'a mut [Complex32]>,
    ) {
        transmitter.select(self.attempt, unit);
        let mut grids = transmitter.grid();
        if !self.is_plain() {
            self.elements(grids, unit);
            grids = &self.grids;
        }
        let plan = &self.plan;
        let phases = plan.symbol_phases(self.backend, &plan.attempts[self.attempt].units[unit]);
        for (samples, grid) in ports.zip(grids.chunks_exact(plan.layout.chunks())) {
            self.modulator.modulate(&plan.layout, grid, &phases, samples);
        }
    }

    /// As [`Plan::joins_previous`], in the attempt that is being sent.
    pub fn joins_previous(&self, unit: usize) -> bool {
        self.plan.joins_previous(self.attempt, unit)
    }
}
