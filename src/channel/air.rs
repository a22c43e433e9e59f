//! The air is a list of senders, each with its own plan, power, fading and impairments.

use super::random::{Occasion, Purpose};
use super::{ChannelSettings, Path, PathModel};
use crate::coding::Bits;
use crate::schedule::Plan;
use crate::signal::{Sender, Transmitter};
use crate::simd::Backend;
use std::sync::Arc;

/// What all threads share: the path and the amplitude of each sender.
pub(crate) struct AirDesign(Vec<(Arc<PathModel>, f32)>);

impl AirDesign {
    /// The first sender is the wanted one. The fading lasts for `span` samples from the origin.
    pub fn new<'a>(senders: impl Iterator<Item = (&'a Sender, &'a ChannelSettings)>, span: f64) -> Self {
        let path = |(sender, channel): (&Sender, _)| {
            (Arc::new(PathModel::new(&sender.plan, channel, span)), sender.amplitude)
        };
        Self(senders.map(path).collect())
    }

    pub fn wanted(&self) -> &PathModel {
        &self.0[0].0
    }
}

/// A sender's transmitter and its way to the receiver.
pub(crate) struct Source {
    pub transmitter: Transmitter,
    pub path: Path,
    pub amplitude: f32,
    payloads: Vec<Bits>,
}

pub(crate) struct Air {
    pub sources: Vec<Source>,
}

impl Air {
    pub fn new(design: &AirDesign, backend: Backend) -> Self {
        let source = |(model, amplitude): &(Arc<PathModel>, f32)| Source {
            transmitter: Transmitter::new(&model.plan, backend),
            path: Path::new(model, backend),
            amplitude: *amplitude,
            payloads: vec![Bits::new(); model.plan.blocks],
        };
        Self { sources: design.0.iter().map(source).collect() }
    }

    pub fn wanted(&mut self) -> &mut Source {
        &mut self.sources[0]
    }

    /// The mean power of all other senders.
    pub fn interference(&self) -> f32 {
        self.sources[1..].iter().map(|source| source.amplitude.powi(2)).sum()
    }

    /// Draws every path, and what the other senders send. The wanted one is loaded by whoever checks
    /// its blocks.
    pub fn draw(&mut self, occasion: &Occasion) {
        for (number, source) in self.sources.iter_mut().enumerate() {
            source.path.draw(occasion, number);
            if number > 0 {
                source.load_random(occasion, number);
            }
        }
    }
}

impl Source {
    /// Loads the transmitter with the payloads of [`draw_payloads`].
    pub fn load_random(&mut self, occasion: &Occasion, number: usize) {
        draw_payloads(&self.path.model.plan, occasion, number, &mut self.payloads);
        for (block, payload) in self.payloads.iter().enumerate() {
            self.transmitter.load(block, payload);
        }
    }
}

/// Draws the blocks that sender `number` has in the grant of `occasion`.
pub(crate) fn draw_payloads(plan: &Plan, occasion: &Occasion, number: usize, payloads: &mut [Bits]) {
    let mut stream = occasion.trial.fork(occasion.grant).stream(Purpose::Payload, number);
    for payload in payloads {
        match &plan.fixed_payload {
            Some(fixed) => payload.clone_from(fixed),
            None => stream.fill_bits(payload, plan.code.payload_bits),
        }
    }
}
