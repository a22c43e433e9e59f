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
    /// Air time, in transmissions of one block (on NR, of one code block), and the part of it
    /// that delivered nothing.
    pub spent: u32,
    pub wasted: u32,
    /// With early termination: the subframes granted, and those of them that were not sent.
    #[serde(default)]
    pub subframes: u32,
    #[serde(default)]
    pub saved_subframes: u32,
    /// In a tilted trial: the mean power gain of the wanted sender's channel, which decides the weight.
    #[serde(default)]
    pub energy: f32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access: Option<AccessOutcome>,
}

/// What a detector made of one occasion of NPRACH.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct AccessOutcome {
    /// Whether the wanted device sent a preamble.
    pub is_sent: bool,
    /// Whether it reported any that no device of the cell sent.
    pub false_alarm: bool,
    /// How late it took the wanted preamble to be, if it found it; and whether that is beyond the tolerance.
    pub timing_error_ns: Option<i32>,
    pub is_mistimed: bool,
}

/// What a receiver has handed on of a block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Delivery {
    Right,
    /// Nothing that passed a CRC.
    Lost,
    /// A wrong payload that passed its CRC.
    Undetected,
}

impl Delivery {
    pub fn of(sent: &Bits, decoded: &Decoded, has_crc: bool) -> Self {
        match decoded.crc_ok {
            true if decoded.payload == *sent => Self::Right,
            true if has_crc => Self::Undetected,
            _ => Self::Lost,
        }
    }
}

/// What the transmissions of one block took, in the unit of [`Outcome::spent`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct AirTime {
    pub first: u32,
    pub total: u32,
    /// As in [`Outcome`].
    pub subframes: u32,
    pub saved_subframes: u32,
}

impl Outcome {
    /// 1 for each block of the grant that failed and 0 for the others, up to the last that failed.
    pub(crate) fn failed_blocks(&self) -> impl ExactSizeIterator<Item = u32> {
        (0..u32::BITS - self.failed.leading_zeros()).map(|block| self.failed >> block & 1)
    }

    /// Counts a block that is finished. `place` is its place in the grant, if it keeps one.
    pub(crate) fn count(&mut self, delivery: Delivery, air_time: AirTime, place: Option<usize>) {
        let error = u32::from(delivery != Delivery::Right);
        self.blocks += 1;
        self.errors += error;
        self.failed |= place.map_or(0, |place| error << place);
        self.undetected += u32::from(delivery == Delivery::Undetected);
        self.spent += air_time.total;
        self.wasted += air_time.total - (1 - error) * air_time.first;
        self.subframes += air_time.subframes;
        self.saved_subframes += air_time.saved_subframes;
    }
}
