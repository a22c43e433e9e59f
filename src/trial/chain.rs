//! One burst of one trial, from payloads to soft bits. Every planned link runs through here.

use super::radio::{Engine, Radio};
use crate::channel::grid::{Array, GridEngine};
use crate::channel::random::{Occasion, Purpose};
use crate::channel::samples::WaveformEngine;
use crate::channel::shortcut::{Sent, Shortcut};
use crate::channel::{Air, AirDesign, Source, Tap, noise_variance};
use crate::coding::{Bits, DecoderSettings};
use crate::receiver::{
    AckSearch, AckSearchDesign, Combiner, EstimatorDesigns, Estimators, FrontEnd, FrontEndDesign, History,
    Measurement, Pass, ReceiverSettings, SecondPass, Stages,
};
use crate::signal::{Received, Sums};
use crate::simd::Backend;
use std::sync::Arc;

/// What all threads share.
pub(crate) struct ChainDesign {
    air: AirDesign,
    estimators: EstimatorDesigns,
    /// Only the waveform engine has samples to demodulate.
    front_end: Option<FrontEndDesign>,
    /// Whether the air may form the receiver's sums without making the elements.
    takes_shortcut: bool,
    /// The adaptive receiver has one of these, by whether a CRC tells it when it has failed.
    ack_search: Option<Arc<AckSearchDesign>>,
    second_pass: Option<DecoderSettings>,
    receiver: ReceiverSettings,
}

impl ChainDesign {
    pub fn new(radio: &Radio) -> Self {
        let (plan, antennas) = (radio.link.plan(), radio.channel.rx_antennas);
        Self {
            air: radio.air_as_received(),
            estimators: EstimatorDesigns::new(plan, antennas, &radio.receiver),
            front_end: (radio.engine == Engine::Waveform)
                .then(|| FrontEndDesign::new(plan, antennas, &radio.receiver)),
            takes_shortcut: radio.takes_shortcut(),
            ack_search: radio.searches_for_ack().then(|| Arc::new(AckSearchDesign::new(plan, antennas))),
            second_pass: radio.has_second_pass().then_some(radio.decoder),
            receiver: radio.receiver,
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

/// What makes the received elements.
enum Renderer {
    Grid(GridEngine),
    Waveform(WaveformEngine, Box<FrontEnd>),
}

/// How the air reaches the receiver.
enum Medium {
    Elements(Renderer, Received),
    Sums(Box<Shortcut>),
}

pub(crate) struct Chain {
    pub air: Air,
    backend: Backend,
    medium: Medium,
    estimators: Estimators,
    pub combiner: Combiner,
    ack_search: Option<AckSearch>,
    second_pass: Option<SecondPass>,
    /// The noise variance that the receiver goes by.
    pub noise: f32,
}

impl Chain {
    pub fn new(design: &ChainDesign, backend: Backend) -> Self {
        let (plan, antennas) = (&design.air.wanted().plan, design.air.wanted().channel.rx_antennas);
        let air = Air::new(&design.air, backend);
        let elements = |renderer| Medium::Elements(renderer, Received::new(plan, antennas));
        let medium = match &design.front_end {
            None if design.takes_shortcut => Medium::Sums(Box::new(Shortcut::new(plan, antennas, backend))),
            None if design.receiver.is_users() && air.sources.len() == 1 => Medium::Elements(
                Renderer::Grid(GridEngine::new(plan, backend)),
                Received::passing(plan, antennas),
            ),
            None => elements(Renderer::Grid(GridEngine::new(plan, backend))),
            Some(front_end) => elements(Renderer::Waveform(
                WaveformEngine::new(&air, backend),
                Box::new(FrontEnd::new(plan, front_end, antennas, backend)),
            )),
        };
        Self {
            air,
            backend,
            medium,
            estimators: Estimators::new(&design.estimators, backend),
            ack_search: design.ack_search.as_ref().map(|search| AckSearch::new(search, backend)),
            second_pass: design.second_pass.map(|decoder| SecondPass::new(plan, antennas, decoder, backend)),
            combiner: Combiner::new(plan, antennas, backend).for_receiver(&design.receiver),
            noise: 0.0,
        }
    }

    /// Gives the transmitter `blocks`, and tells the combiner where their soft bits go.
    pub fn load<'a>(&mut self, blocks: impl Iterator<Item = Load<'a>>) {
        let transmitter = &mut self.air.wanted().transmitter;
        for (block, load) in blocks.enumerate() {
            transmitter.load(block, load.payload);
            (transmitter.rv_steps[block], self.combiner.blocks.rv_steps[block]) =
                (load.rv_steps, load.rv_steps);
            self.combiner.blocks.buffers[block] = load.buffer;
        }
    }

    /// Sends what is loaded, and adds its LLRs to the circular buffers in `soft`.
    pub fn transfer(&mut self, occasion: &Occasion, snr_db: f64, soft: &mut [f32]) {
        self.propagate(occasion, noise_variance(snr_db));
        if let (Some(search), Medium::Elements(_, received)) = (&mut self.ack_search, &self.medium) {
            return search.detect(occasion.attempt, received, soft);
        }
        self.estimate(occasion.attempt);
        self.combine(occasion.attempt, soft);
    }

    /// The same for a receiver with a second pass, which goes by `history` and adds to it.
    pub fn first_pass(&mut self, occasion: &Occasion, snr_db: f64, history: &mut History, soft: &mut [f32]) {
        history.recall(&mut self.estimators, Pass::First);
        self.transfer(occasion, snr_db, soft);
        history.remember(&mut self.estimators);
    }

    /// An occasion has the same samples each time, so this makes them again and the first pass keeps none.
    pub fn second_pass(&mut self, occasion: &Occasion, snr_db: f64, history: &mut History, soft: &mut [f32]) {
        history.recall(&mut self.estimators, Pass::Second);
        self.propagate(occasion, noise_variance(snr_db));
        let Self {
            medium: Medium::Elements(_, received),
            second_pass: Some(second_pass),
            estimators,
            combiner,
            ..
        } = self
        else {
            unreachable!("the adaptive receiver takes no short cut")
        };
        let plan = &self.air.sources[0].path.model.plan;
        history.pass_again(plan, &mut Stages { estimators, combiner, second_pass }, received, soft);
    }

    /// Sends what the wanted transmitter holds, with every other sender and noise.
    pub fn propagate(&mut self, occasion: &Occasion, variance: f32) {
        self.propagate_into(occasion, variance, None);
    }

    /// The same for a user's estimator, which gets the elements in `array`.
    pub fn propagate_into(&mut self, occasion: &Occasion, variance: f32, array: Array) {
        self.air.draw(occasion);
        self.noise = variance + self.air.interference();
        let gaussian = occasion.stream(Purpose::Noise).gaussian();
        match &mut self.medium {
            Medium::Sums(shortcut) => shortcut.start(self.air.wanted(), gaussian, variance),
            Medium::Elements(Renderer::Grid(engine), received) => {
                engine.radiate(&mut self.air, gaussian, variance, received, array)
            }
            Medium::Elements(Renderer::Waveform(engine, front_end), received) => {
                let estimator = self.estimators.get(occasion.attempt);
                if estimator.is_none() {
                    let path = &mut self.air.wanted().path;
                    path.compute_response();
                    let (mean_delay_s, _) = Tap::moments(&path.model.channel.taps);
                    front_end.tune(mean_delay_s + path.offsets.delay_s(), path.offsets.frequency_hz);
                }
                let mut samples = engine.radiate(&mut self.air, gaussian, variance);
                front_end.receive(occasion.attempt, &mut samples, received, estimator);
                if let Some((planes, values)) = array {
                    planes.write_received(self.backend, received, values);
                }
            }
        }
        self.noise += self.air.wanted().distortion_as_noise();
    }

    /// Has the receiver work on the pilots, unless it has perfect knowledge.
    pub fn estimate(&mut self, attempt: usize) -> Option<Measurement> {
        let estimator = self.estimators.get(attempt)?;
        let found = match &mut self.medium {
            Medium::Elements(_, received) => estimator.estimate(received),
            Medium::Sums(shortcut) => {
                estimator.estimate_from(&mut |map, rows| shortcut.pilots(self.air.wanted(), map, rows))
            }
        };
        self.noise = found.noise;
        Some(found)
    }

    /// Adds the LLRs of the data to `soft`.
    pub fn combine(&mut self, attempt: usize, soft: &mut [f32]) {
        let Source { transmitter, path, amplitude, .. } = self.air.wanted();
        let weights = self.estimators.get(attempt).map_or(path.response(), |estimator| estimator.response());
        match &mut self.medium {
            Medium::Elements(_, received) => self.combiner.add(attempt, received, weights, self.noise, soft),
            Medium::Sums(shortcut) => {
                shortcut.weigh(path.response(), weights);
                let groups = &path.model.plan.attempts[attempt].groups;
                let mut form = |group: usize, sums: &mut Sums| {
                    transmitter.select_data(attempt, group);
                    let sent =
                        Sent { grid: transmitter.grid(), amplitude: *amplitude, response: path.response() };
                    shortcut.sums(&sent, &groups[group].units, weights, sums);
                };
                self.combiner.add_sums(attempt, &mut form, weights.pieces.is_held, self.noise, soft);
            }
        }
    }
}

#[cfg(test)]
mod tests;
