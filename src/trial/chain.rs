//! One attempt of one trial, from payloads to soft bits. Every planned link runs through here.

use super::radio::{Engine, Radio};
use crate::channel::grid::GridEngine;
use crate::channel::random::{Purpose, Trial};
use crate::channel::waveform::{SampleNoise, WaveformEngine};
use crate::channel::{Path, PathModel, Tap, noise_variance};
use crate::coding::Bits;
use crate::receiver::{Combiner, Estimator, EstimatorDesign, FrontEnd, FrontEndDesign, ReceiverSettings};
use crate::schedule::Plan;
use crate::signal::{Received, SampleSource, Transmitter};
use crate::simd::Backend;
use num_complex::Complex32;
use std::sync::Arc;

/// What all threads share.
pub(crate) struct ChainDesign {
    /// The wanted signal, then any interferer, each with its amplitude.
    paths: Vec<(Arc<PathModel>, f32)>,
    /// One for each attempt; none with perfect knowledge.
    estimators: Vec<Arc<EstimatorDesign>>,
    /// Only the waveform engine has samples to demodulate.
    front_end: Option<FrontEndDesign>,
}

impl ChainDesign {
    pub fn new(radio: &Radio) -> Self {
        let (plan, antennas) = (&radio.link.plan, radio.channel.rx_antennas);
        let limits = match &radio.receiver {
            ReceiverSettings::Practical(limits) => Some(limits),
            ReceiverSettings::Perfect => None,
        };
        let estimator = |(attempt, limits)| Arc::new(EstimatorDesign::new(plan, attempt, antennas, limits));
        Self {
            paths: Self::paths(radio),
            estimators: plan.attempts.iter().zip(limits.into_iter().cycle()).map(estimator).collect(),
            front_end: (radio.engine == Engine::Waveform)
                .then(|| FrontEndDesign::new(plan, antennas, limits)),
        }
    }

    pub fn paths(radio: &Radio) -> Vec<(Arc<PathModel>, f32)> {
        let interferer = radio.link.interferer.iter().map(|(plan, amplitude)| (plan, *amplitude));
        let path = |(plan, amplitude): (&Plan, f32)| {
            (Arc::new(PathModel::new(&Arc::new(plan.clone()), &radio.channel)), amplitude)
        };
        [(&radio.link.plan, radio.link.amplitude)].into_iter().chain(interferer).map(path).collect()
    }
}

/// A transmitter and its way to the receiver.
pub(crate) struct Source {
    pub transmitter: Transmitter,
    pub path: Path,
    pub amplitude: f32,
    payload: Bits,
}

impl Source {
    pub fn new((model, amplitude): &(Arc<PathModel>, f32), backend: Backend) -> Self {
        Self {
            transmitter: Transmitter::new(&model.plan, backend),
            path: Path::new(model, backend),
            amplitude: *amplitude,
            payload: Bits::new(),
        }
    }

    /// Draws the channel and the payloads of source `number`, and copies those into `payloads`.
    pub fn draw(&mut self, trial: Trial, number: usize, attempt: usize, payloads: &mut [Bits]) {
        self.path.draw(trial, number, attempt);
        self.draw_payloads(trial, number, payloads);
    }

    fn draw_payloads(&mut self, trial: Trial, number: usize, payloads: &mut [Bits]) {
        let plan = &self.path.model.plan;
        let mut stream = trial.stream(Purpose::Payload, number);
        for block in 0..plan.blocks {
            let payload = payloads.get_mut(block).unwrap_or(&mut self.payload);
            match &plan.fixed_payload {
                Some(fixed) => payload.clone_from(fixed),
                None => stream.fill_bits(payload, plan.code.payload_bits),
            }
            self.transmitter.load(block, payload);
        }
    }
}

/// The waveform engine's output: every source, and noise.
pub(crate) struct Air<'a> {
    pub backend: Backend,
    pub sources: &'a mut [Source],
    pub engines: &'a mut [WaveformEngine],
    pub noise: SampleNoise,
}

impl SampleSource for Air<'_> {
    fn read_unit(&mut self, unit: usize, out: &mut [Complex32]) {
        self.noise.fill(self.backend, out);
        for (source, engine) in self.sources.iter_mut().zip(&mut *self.engines) {
            engine.add(&mut source.transmitter, &mut source.path, source.amplitude, unit, out);
        }
    }
}

enum Medium {
    Grid(GridEngine),
    Waveform(Vec<WaveformEngine>, Box<FrontEnd>),
}

pub(crate) struct Chain {
    backend: Backend,
    pub sources: Vec<Source>,
    medium: Medium,
    pub received: Received,
    pub estimators: Vec<Estimator>,
    pub combiner: Combiner,
}

impl Chain {
    pub fn new(design: &ChainDesign, backend: Backend) -> Self {
        let (plan, antennas) = (&design.paths[0].0.plan, design.paths[0].0.channel.rx_antennas);
        let sources: Vec<Source> = design.paths.iter().map(|path| Source::new(path, backend)).collect();
        let medium = match &design.front_end {
            None => Medium::Grid(GridEngine::new(plan, antennas, backend)),
            Some(front_end) => Medium::Waveform(
                sources.iter().map(|source| WaveformEngine::new(&source.path, backend)).collect(),
                Box::new(FrontEnd::new(plan, front_end, antennas, backend)),
            ),
        };
        Self {
            backend,
            sources,
            medium,
            received: Received::new(plan, antennas),
            estimators: design.estimators.iter().map(|design| Estimator::new(design, backend)).collect(),
            combiner: Combiner::new(plan, antennas, backend),
        }
    }

    pub fn plan(&self) -> Arc<Plan> {
        Arc::clone(&self.sources[0].path.model.plan)
    }

    /// Sends an attempt of `trial`, whose blocks it writes to `payloads`, and adds its LLRs to `soft`.
    pub fn transfer(
        &mut self,
        trial: Trial,
        attempt: usize,
        snr_db: f64,
        payloads: &mut [Bits],
        soft: &mut [f32],
    ) {
        let variance = noise_variance(snr_db);
        self.propagate(trial, attempt, variance, payloads);
        self.receive(attempt, variance, soft);
    }

    /// [`Self::transfer`] for blocks that a HARQ scheduler chose: each is a payload, and how far its
    /// redundancy version is ahead of the plan's. There must be no interferer.
    pub fn transfer_blocks<'a>(
        &mut self,
        trial: Trial,
        attempt: usize,
        snr_db: f64,
        blocks: impl Iterator<Item = (&'a Bits, usize)>,
        soft: &mut [f32],
    ) {
        let (source, variance) = (&mut self.sources[0], noise_variance(snr_db));
        source.path.draw(trial, 0, attempt);
        for (block, (payload, steps)) in blocks.enumerate() {
            source.transmitter.load(block, payload);
            (source.transmitter.rv_steps[block], self.combiner.rv_steps[block]) = (steps, steps);
        }
        self.radiate(trial, attempt, variance);
        self.receive(attempt, variance, soft);
    }

    /// [`Self::transfer`] within a stream of grants: `grant` tells the payloads apart, and the attempt
    /// takes transmission opportunity `slot` of the trial's channel.
    pub fn transfer_in_stream(
        &mut self,
        trial: Trial,
        (grant, attempt, slot): (usize, usize, usize),
        snr_db: f64,
        mut payloads: &mut [Bits],
        soft: &mut [f32],
    ) {
        for (number, source) in self.sources.iter_mut().enumerate() {
            source.path.draw_in_slot(trial, number, attempt, Some(slot));
            source.draw_payloads(trial.fork(grant), number, std::mem::take(&mut payloads));
        }
        self.radiate(trial.fork(slot), attempt, noise_variance(snr_db));
        self.receive(attempt, noise_variance(snr_db), soft);
    }

    /// Adds the LLRs of `received` to `soft`.
    fn receive(&mut self, attempt: usize, variance: f32, soft: &mut [f32]) {
        match self.estimators.get_mut(attempt) {
            Some(estimator) => {
                let noise = estimator.estimate(&self.received).noise;
                self.combiner.add(attempt, &self.received, estimator.response(), noise, soft);
            }
            None => {
                let interference: f32 = self.sources[1..].iter().map(|source| source.amplitude.powi(2)).sum();
                self.combiner.add(
                    attempt,
                    &self.received,
                    self.sources[0].path.response(),
                    variance + interference,
                    soft,
                );
            }
        }
    }

    /// Fills `received`.
    pub fn propagate(&mut self, trial: Trial, attempt: usize, variance: f32, mut payloads: &mut [Bits]) {
        for (number, source) in self.sources.iter_mut().enumerate() {
            source.draw(trial, number, attempt, std::mem::take(&mut payloads));
        }
        self.radiate(trial, attempt, variance);
    }

    /// Fills `received` from sources that have been drawn.
    fn radiate(&mut self, trial: Trial, attempt: usize, variance: f32) {
        let gaussian = trial.stream(Purpose::Noise, attempt).gaussian();
        match &mut self.medium {
            Medium::Grid(engine) => {
                let mut noise = Some((gaussian, variance));
                for source in &mut self.sources {
                    source.path.compute_response();
                    engine.add(
                        &mut source.transmitter,
                        &source.path,
                        source.amplitude,
                        noise.take(),
                        &mut self.received,
                    );
                }
            }
            Medium::Waveform(engines, front_end) => {
                if self.estimators.is_empty() {
                    let path = &mut self.sources[0].path;
                    path.compute_response();
                    let offset_s = path.model.channel.timing_offset_us * if path.late { 1e-6 } else { -1e-6 };
                    front_end.tune(Tap::moments(&path.model.channel.taps).0 + offset_s, path.offset_hz);
                }
                let noise = SampleNoise { gaussian, variance };
                let mut air = Air { backend: self.backend, sources: &mut self.sources, engines, noise };
                front_end.receive(attempt, &mut air, &mut self.received);
            }
        }
    }
}

#[cfg(test)]
mod tests;
