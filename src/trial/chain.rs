//! One burst of one trial, from payloads to soft bits. Every planned link runs through here.

use super::radio::{Engine, Radio};
use crate::channel::grid::GridEngine;
use crate::channel::random::{Occasion, Purpose};
use crate::channel::samples::WaveformEngine;
use crate::channel::{Air, AirDesign, Tap, noise_variance};
use crate::coding::Bits;
use crate::receiver::{Combiner, EstimatorDesigns, Estimators, FrontEnd, FrontEndDesign};
use crate::signal::Received;
use crate::simd::Backend;

/// What all threads share.
pub(crate) struct ChainDesign {
    air: AirDesign,
    estimators: EstimatorDesigns,
    /// Only the waveform engine has samples to demodulate.
    front_end: Option<FrontEndDesign>,
}

impl ChainDesign {
    pub fn new(radio: &Radio) -> Self {
        let (plan, antennas) = (radio.link.plan(), radio.channel.rx_antennas);
        let limits = radio.receiver.limits();
        Self {
            air: radio.air(),
            estimators: EstimatorDesigns::new(plan, antennas, limits),
            front_end: (radio.engine == Engine::Waveform)
                .then(|| FrontEndDesign::new(plan, antennas, limits)),
        }
    }
}

/// What one block of the plan carries in a burst.
pub(crate) struct Load<'a> {
    pub payload: &'a Bits,
    /// How far its redundancy version is ahead of the plan's.
    pub rv_steps: usize,
    /// Which of the circular buffers takes its soft bits.
    pub buffer: usize,
}

enum Medium {
    Grid(GridEngine),
    Waveform(WaveformEngine, Box<FrontEnd>),
}

pub(crate) struct Chain {
    pub air: Air,
    medium: Medium,
    pub received: Received,
    pub estimators: Estimators,
    pub combiner: Combiner,
}

impl Chain {
    pub fn new(design: &ChainDesign, backend: Backend) -> Self {
        let (plan, antennas) = (&design.air.wanted().plan, design.air.wanted().channel.rx_antennas);
        let air = Air::new(&design.air, backend);
        let medium = match &design.front_end {
            None => Medium::Grid(GridEngine::new(plan, antennas, backend)),
            Some(front_end) => Medium::Waveform(
                WaveformEngine::new(&air, backend),
                Box::new(FrontEnd::new(plan, front_end, antennas, backend)),
            ),
        };
        Self {
            air,
            medium,
            received: Received::new(plan, antennas),
            estimators: Estimators::new(&design.estimators, backend),
            combiner: Combiner::new(plan, antennas, backend),
        }
    }

    /// Sends `blocks`, and adds their LLRs to the circular buffers in `soft`.
    pub fn transfer<'a>(
        &mut self,
        occasion: &Occasion,
        snr_db: f64,
        blocks: impl Iterator<Item = Load<'a>>,
        soft: &mut [f32],
    ) {
        let transmitter = &mut self.air.wanted().transmitter;
        for (block, load) in blocks.enumerate() {
            transmitter.load(block, load.payload);
            (transmitter.rv_steps[block], self.combiner.rv_steps[block]) = (load.rv_steps, load.rv_steps);
            self.combiner.buffers[block] = load.buffer;
        }
        let variance = noise_variance(snr_db);
        self.propagate(occasion, variance);
        self.receive(occasion.attempt, variance, soft);
    }

    /// Fills `received` with what the wanted transmitter holds, every other sender, and noise.
    pub fn propagate(&mut self, occasion: &Occasion, variance: f32) {
        self.air.draw(occasion);
        let gaussian = occasion.stream(Purpose::Noise).gaussian();
        match &mut self.medium {
            Medium::Grid(engine) => engine.radiate(&mut self.air, gaussian, variance, &mut self.received),
            Medium::Waveform(engine, front_end) => {
                let estimator = self.estimators.get(occasion.attempt);
                if estimator.is_none() {
                    let path = &mut self.air.wanted().path;
                    path.compute_response();
                    let (mean_delay_s, _) = Tap::moments(&path.model.channel.taps);
                    front_end.tune(mean_delay_s + path.offsets.delay_s(), path.offsets.frequency_hz);
                }
                let mut samples = engine.radiate(&mut self.air, gaussian, variance);
                front_end.receive(occasion.attempt, &mut samples, &mut self.received, estimator);
            }
        }
    }

    /// Adds the LLRs of `received` to `soft`.
    fn receive(&mut self, attempt: usize, variance: f32, soft: &mut [f32]) {
        let (noise, response) = match self.estimators.get(attempt) {
            Some(estimator) => (estimator.estimate(&self.received).noise, estimator.response()),
            None => (variance + self.air.interference(), self.air.wanted().path.response()),
        };
        self.combiner.add(attempt, &self.received, response, noise, soft);
    }
}

#[cfg(test)]
mod tests;
