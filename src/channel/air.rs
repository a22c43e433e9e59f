//! The air is a list of senders, each with its own plan, power, fading and impairments.

use super::random::{Occasion, Purpose};
use super::{ChannelSettings, Emitter, EmitterDesign, Path, PathModel};
use crate::coding::Bits;
use crate::schedule::Plan;
use crate::schedule::preambles::{Device, Pick, Preambles};
use crate::signal::{Sender, Transmitter};
use crate::simd::Backend;
use std::sync::Arc;

/// What all threads share of one sender.
struct SourceDesign {
    emitter: EmitterDesign,
    path: Arc<PathModel>,
    amplitude: f32,
}

pub(crate) struct AirDesign(Vec<SourceDesign>);

impl AirDesign {
    /// The first sender is the wanted one. The fading lasts for `span` samples from the origin.
    pub fn new<'a>(senders: impl Iterator<Item = (&'a Sender, &'a ChannelSettings)>, span: f64) -> Self {
        let design = |(sender, channel): (&Sender, &ChannelSettings)| {
            let emitter = EmitterDesign::new(&sender.plan, channel.distortions);
            let path = Arc::new(PathModel::new(&sender.plan, channel, span, emitter.gain()));
            SourceDesign { emitter, path, amplitude: sender.amplitude }
        };
        Self(senders.map(design).collect())
    }

    pub fn wanted(&self) -> &PathModel {
        &self.0[0].path
    }
}

/// A sender's transmitter and its way to the receiver.
pub(crate) struct Source {
    pub transmitter: Transmitter,
    pub emitter: Emitter,
    pub path: Path,
    pub amplitude: f32,
    /// [`EmitterDesign::distortion`].
    distortion: f32,
    payloads: Vec<Bits>,
}

pub(crate) struct Air {
    pub sources: Vec<Source>,
}

impl Air {
    pub fn new(design: &AirDesign, backend: Backend) -> Self {
        let source = |SourceDesign { emitter, path: model, amplitude }: &SourceDesign| Source {
            transmitter: Transmitter::new(&model.plan, backend),
            emitter: Emitter::new(emitter, backend),
            distortion: emitter.distortion(),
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
        let power = |source: &Source| {
            source.amplitude.powi(2) * (source.path.model.sent_gain.powi(2) + source.distortion)
        };
        self.sources[1..].iter().map(power).sum()
    }

    /// Draws every path, and what the other senders send. The wanted one is loaded by whoever checks
    /// its blocks.
    pub fn draw(&mut self, occasion: &Occasion) {
        for (number, source) in self.sources.iter_mut().enumerate() {
            source.emitter.draw(occasion, number);
            source.path.draw(occasion, number);
            if number > 0 {
                source.load_random(occasion, number);
            }
        }
    }
}

impl Source {
    /// The noise that the transmitter's distortion is worth, once the path's response has been worked out. It
    /// fades with the signal, and is the same at all antennas, so combining them does not lessen it.
    pub fn distortion_as_noise(&self) -> f32 {
        if self.distortion == 0.0 {
            0.0
        } else {
            self.distortion * self.amplitude.powi(2) * self.path.power_gain()
        }
    }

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
    if let Some(device) = &plan.device {
        return payloads.fill(Preambles::payload(draw_preamble(device, occasion, number)));
    }
    let mut stream = occasion.trial.fork(occasion.grant).stream(Purpose::Payload, number);
    for payload in payloads {
        match &plan.fixed_payload {
            Some(fixed) => payload.clone_from(fixed),
            None => stream.fill_bits(payload, plan.code.payload_bits),
        }
    }
}

fn draw_preamble(device: &Device, occasion: &Occasion, number: usize) -> usize {
    match &device.pick {
        Pick::Fixed(preamble) => *preamble,
        Pick::Any => occasion.trial.stream(Purpose::Payload, number).below(device.preambles.count()),
        // Every device repeats the draws of those before it.
        Pick::InTurn { pool, turn } => {
            let (mut stream, mut left) = (occasion.trial.stream(Purpose::Payload, 0), pool.to_vec());
            (0..=*turn).fold(0, |_, _| left.swap_remove(stream.below(left.len())))
        }
    }
}
