//! Roughly how much time and memory a planned link takes, worked out before any of it is spent.

use super::learning::Learning;
use crate::channel::{Distortions, EmitterDesign, FadingModel, PathModel};
use crate::receiver::{EstimatorDesigns, FrontEndDesign};
use crate::schedule::Transmission;
use crate::signal::Pieces;
use crate::simd::Chunk;
use crate::trial::BATCH;
use crate::trial::handover::Handover;
use crate::trial::radio::{Engine, Radio};

/// For each unit of each attempt: its place in the plan, in the paths and in the estimator's design.
const UNIT_BYTES: usize = 800;
/// The front end's estimators, and the delay lines.
const WAVEFORM_BYTES: usize = 24 << 20;

/// One burst, without [`fading_us`].
pub(super) fn burst_us(radio: &Radio) -> f64 {
    let plan = radio.link.granted_plan();
    let units = radio.link.plan().attempts[0].warm_up + plan.attempts[0].units.len();
    let grids = units * radio.channel.rx_antennas;
    let chunks = plan.layout.chunks() as f64;
    let grid_us = match radio.engine {
        Engine::Grid if radio.takes_shortcut() => 0.04 + chunks / 200.0,
        Engine::Grid => 0.06 + chunks / 80.0,
        Engine::Waveform => 5.0 + chunks / 20.0,
    };
    let unit_us = match (radio.engine, radio.channel.distortions) {
        (_, Distortions { amplifier: Some(_), .. }) => 30.0 + chunks,
        (Engine::Waveform, Distortions { phase_noise: Some(_), .. }) => 10.0,
        (_, distortions) if !distortions.repeat() => 0.1 + chunks / 80.0,
        _ => 0.0,
    };
    let distortions_us = plan.attempts[0].units.len() as f64 * unit_us;
    let pass_us =
        3.0 + distortions_us + grids as f64 * grid_us + (plan.blocks * plan.code.block_bits()) as f64 * 0.005;
    // Near the waterfall, a good share of the bursts get a second pass.
    if radio.receiver.is_adaptive() { 20.0 + 3.0 * pass_us } else { pass_us }
}

/// The fading that is drawn once in a trial.
pub(super) fn fading_us(radio: &Radio) -> f64 {
    let plan = radio.link.plan();
    FadingModel::whole_draw_us(&radio.channel, plan.layout.antennas(), radio.link.traffic.span(plan))
}

pub(super) fn shared_bytes(radio: &Radio) -> usize {
    let plan = radio.link.plan();
    let unit_bytes =
        UNIT_BYTES + if radio.receiver.is_users() { Handover::shared_unit_bytes(plan) } else { 0 };
    let of_attempt = |sent: &Transmission| {
        let scrambling = sent.groups.len() * (plan.unit_bits() / 8);
        sent.units.len() * unit_bytes + scrambling + Pieces::table_bytes(&plan.layout)
    };
    let attempts = radio.link.senders.iter().flat_map(|sender| &sender.plan.attempts);
    // A front end has estimators of its own.
    let copies = if radio.engine == Engine::Waveform { 2 } else { 1 };
    let estimators = EstimatorDesigns::table_bytes(plan, radio.channel.rx_antennas, &radio.receiver);
    attempts.map(of_attempt).sum::<usize>() + copies * estimators
}

pub(super) fn thread_bytes(radio: &Radio) -> usize {
    let (plan, antennas) = (radio.link.plan(), radio.channel.rx_antennas);
    let path = PathModel::thread_bytes(plan, &radio.channel, radio.link.traffic.span(plan));
    let units = plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(0);
    // In place of its elements, the short cut notes where each unit and antenna lies in the responses.
    let grid_chunks = if radio.takes_shortcut() { 2 } else { plan.layout.chunks() };
    let received = units * antennas * grid_chunks * size_of::<Chunk>();
    let handover = if radio.receiver.is_users() { Handover::thread_bytes(plan, antennas) } else { 0 };
    let estimators = handover + EstimatorDesigns::thread_bytes(plan, antennas, &radio.receiver);
    // Soft buffers are held in place, and again where they are gathered for the decoder.
    let soft = 2 * BATCH * plan.blocks * plan.code.buffer_len() * size_of::<f32>();
    let (_, learning) = Learning::lanes_and_bytes(radio, plan.blocks);
    let engine = match radio.engine {
        Engine::Grid => 0,
        Engine::Waveform => WAVEFORM_BYTES + FrontEndDesign::thread_bytes(plan, antennas, &radio.receiver),
    };
    let emitter = EmitterDesign::thread_bytes(plan, radio.channel.distortions);
    radio.link.senders.len() * (emitter + path) + received + estimators + soft + learning + engine
}
