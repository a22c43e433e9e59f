//! What a lane holds for a receiver that learns: its memory, and all that a second pass over a burst needs.

use crate::channel::random::Occasion;
use crate::link::Traffic;
use crate::receiver::Memory;
use crate::schedule::Plan;
use crate::trial::harq::{Burst, Sending};

#[derive(Clone, Copy)]
pub(super) struct Replay {
    pub occasion: Occasion,
    pub snr_db: f64,
}

#[derive(Clone, Default)]
pub(super) struct Learning {
    pub memory: Memory,
    /// Whether a trial may send the same attempt of the plan more than once.
    is_in_stream: bool,
    /// The last burst, until it has been decoded; its blocks; and the lane's soft buffers before it.
    pub replay: Option<Replay>,
    pub blocks: Vec<Sending>,
    pub soft_before: Vec<f32>,
    /// What replaces those buffers once a second pass has been decoded; otherwise empty.
    pub soft_to_keep: Vec<f32>,
}

impl Learning {
    pub fn new(traffic: &Traffic) -> Self {
        Self { is_in_stream: matches!(traffic, Traffic::Continuous { .. }), ..Self::default() }
    }

    /// Notes `burst`, which is about to be added to `soft`.
    pub fn begin(&mut self, plan: &Plan, burst: &Burst, occasion: Occasion, soft: &[f32]) {
        if burst.number == 0 {
            self.memory.forget();
        }
        self.memory.advance(occasion.start(plan), plan.attempts.len() == 1 && !self.is_in_stream);
        self.replay = Some(Replay { occasion, snr_db: burst.snr_db });
        burst.blocks.clone_into(&mut self.blocks);
        soft.clone_into(&mut self.soft_before);
    }
}
