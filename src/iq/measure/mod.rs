//! Timing and SNR of a decoded transmission, from its signal made again.
//!
//! Every element is then a pilot. So one tone has a timing too, and neither figure depends on what the
//! receiver assumes about the channel.

mod pilots;
mod snr;
mod timing;

pub(super) use pilots::PilotFigures;

use super::playback::Playback;
use crate::coding::Bits;
use crate::schedule::{Plan, Transmission};
use crate::signal::Transmitter;
use crate::simd::Backend;
use std::sync::Arc;

/// What one attempt has sent, as far as that is known.
pub(super) struct Replica {
    plan: Arc<Plan>,
    backend: Backend,
    attempt: usize,
    transmitter: Transmitter,
    /// Those of the known blocks.
    units: Vec<usize>,
}

/// Where a receiver has found it.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub playback: Playback<'a>,
    pub offset_hz: f64,
}

impl Replica {
    /// `payloads` has those of the plan's blocks that are known.
    pub fn new(plan: &Arc<Plan>, attempt: usize, payloads: &[Option<&Bits>], backend: Backend) -> Self {
        let mut transmitter = Transmitter::new(plan, backend);
        for (block, payload) in payloads.iter().enumerate() {
            if let Some(payload) = payload {
                transmitter.load(block, payload);
            }
        }
        let all = &plan.attempts[attempt].units;
        let is_known =
            |&unit: &usize| all[unit].content.is_some_and(|content| payloads[content.block].is_some());
        Self {
            plan: Arc::clone(plan),
            backend,
            attempt,
            transmitter,
            units: (0..all.len()).filter(is_known).collect(),
        }
    }
}

/// Runs of `units` that follow each other with their phase, none longer than `longest`.
fn coherent_runs<'a>(
    transmission: &'a Transmission,
    units: &'a [usize],
    longest: usize,
) -> impl Iterator<Item = &'a [usize]> {
    let dwell = |unit: usize| transmission.dwells.partition_point(|dwell| dwell.end <= unit);
    units.chunk_by(move |&a, &b| a + 1 == b && dwell(a) == dwell(b)).flat_map(move |run| run.chunks(longest))
}
