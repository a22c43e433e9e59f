//! What the HARQ loop needs from a link.

use crate::Result;
use crate::channel::random::Trial;
use crate::trial::outcome::Delivery;

/// What one slot of a burst carries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sending {
    pub process: usize,
    /// The slot in which the block was first sent, which tells it from all others of the trial.
    pub first_slot: usize,
    /// Earlier transmissions of the block. With 0 it is new, and its soft buffer starts empty.
    pub attempt: usize,
    /// Whether an earlier burst has brought the start of this transmission.
    pub is_begun: bool,
    /// Whether the block is finished, and only keeps its place in a grant that goes on or is sent again.
    pub is_filler: bool,
}

/// Blocks that go on the air together.
pub(crate) struct Burst<'a> {
    pub trial: Trial,
    /// Earlier bursts of the trial.
    pub number: usize,
    pub blocks: &'a [Sending],
    pub snr_db: f64,
}

/// The state of a block after a transmission.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Report {
    /// Whether the sender hears an ACK, rightly or not.
    pub acknowledged: bool,
    pub delivery: Delivery,
    /// What that transmission took.
    pub air_time: u32,
    /// Whether stopping here would leave the two ends out of step, and so harm the next block.
    pub out_of_step: bool,
}

/// A link with its feedback and its soft buffers. It serves several trials side by side, each in a lane.
pub(crate) trait Carrier: Send {
    fn lanes(&self) -> usize;

    /// As [`Worker::set_tilt`](crate::trial::Worker::set_tilt).
    fn set_tilt(&mut self, _strength: Option<f64>) {}

    /// The [energy](crate::trial::Outcome::energy) of the trial that was last sent.
    fn energy(&self) -> f32 {
        0.0
    }

    /// Forgets bursts that were not decoded, because their trials were halted or a user's stage failed.
    fn forget_waiting(&mut self) {}

    fn send(&mut self, lane: usize, burst: &Burst) -> Result<()>;

    /// Decodes what all lanes were sent since the last call.
    fn decode(&mut self) -> Result<()> {
        Ok(())
    }

    fn report(&self, lane: usize, process: usize) -> Report;
}
