//! What one trial adds to the counts.

use crate::coding::{Bits, Decoded};
use serde::{Deserialize, Serialize};

/// What happened in one trial.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub blocks: u32,
    /// Blocks that were still wrong after their last attempt.
    pub errors: u32,
    /// Those of them that passed their CRC.
    pub undetected: u32,
    /// One bit for each of a grant's blocks that is among the errors.
    pub failed: u32,
    /// Air time, in transmissions of one block, and the part of it that delivered nothing.
    pub spent: u32,
    pub wasted: u32,
}

impl Outcome {
    /// Counts the last attempt of `block`. An error is a failed CRC or a wrong payload.
    pub(crate) fn finish_block(&mut self, block: usize, sent: &Bits, decoded: &Decoded, has_crc: bool) {
        let error = u32::from(!decoded.crc_ok || decoded.payload != *sent);
        self.blocks += 1;
        self.errors += error;
        self.failed |= error << block;
        self.undetected += error & u32::from(decoded.crc_ok && has_crc);
        self.spent += 1;
        self.wasted += error;
    }
}
