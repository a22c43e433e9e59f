//! What a lane holds for a receiver that learns: its history, and what it takes to send a burst again.

use crate::channel::random::Occasion;
use crate::link::Traffic;
use crate::receiver::History;
use crate::schedule::Plan;
use crate::trial::harq::{Burst, Sending};
use crate::trial::{BATCH, Radio};

/// What the histories of one thread may take. Where that leaves few lanes, bursts are so long that the decoder's
/// speed does not matter.
const THREAD_BYTES: usize = 32 << 20;

#[derive(Clone, Copy)]
pub(super) struct Replay {
    pub occasion: Occasion,
    pub snr_db: f64,
}

#[derive(Clone)]
pub(super) struct Learning {
    pub history: History,
    /// Whether a trial has one burst.
    is_alone: bool,
    /// The last burst, until it has been decoded, and its blocks.
    pub replay: Option<Replay>,
    pub blocks: Vec<Sending>,
}

impl Learning {
    pub fn new(radio: &Radio) -> Self {
        let (plan, is_in_stream) =
            (radio.link.plan(), matches!(radio.link.traffic, Traffic::Continuous { .. }));
        Self {
            history: History::new(plan, radio.channel.rx_antennas),
            is_alone: plan.attempts.len() == 1 && !is_in_stream,
            replay: None,
            blocks: Vec::new(),
        }
    }

    /// How many lanes a thread can afford, and the memory that they take.
    pub fn lanes_and_bytes(radio: &Radio, buffers: usize) -> (usize, usize) {
        if !radio.has_second_pass() {
            return (BATCH, 0);
        }
        let plan = radio.link.plan();
        let each = History::bytes(plan, radio.channel.rx_antennas, buffers);
        let lanes = (THREAD_BYTES / each).clamp(1, BATCH);
        (lanes, lanes * each)
    }

    /// Notes `burst`, which is about to be added to `soft`.
    pub fn begin(&mut self, plan: &Plan, burst: &Burst, occasion: Occasion, soft: &[f32]) {
        if burst.number == 0 {
            self.history.forget();
        }
        self.history.begin(occasion.attempt, occasion.start(plan), self.is_alone, soft);
        self.replay = Some(Replay { occasion, snr_db: burst.snr_db });
        burst.blocks.clone_into(&mut self.blocks);
    }
}
