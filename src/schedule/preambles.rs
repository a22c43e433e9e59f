//! The preambles of an NPRACH resource with their hopping, and a device that sends one (TS 36.211 10.1.6.1).

use crate::coding::{Bits, gold_sequence};
use crate::modem::PreambleFormat;
use std::ops::Range;
use std::sync::Arc;

/// The times and subcarriers that a cell keeps for random access, without their start.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resource {
    pub format: PreambleFormat,
    pub repetitions: usize,
    /// In the format's own subcarriers, of which each starts one preamble.
    pub subcarrier_offset: usize,
    pub subcarriers: usize,
}

impl Resource {
    pub fn groups(&self) -> usize {
        self.repetitions * self.format.groups()
    }
}

/// What a cell and its devices know before an occasion.
#[derive(Debug)]
pub(crate) struct Preambles {
    pub resource: Resource,
    /// The round trip to the cell's edge.
    pub max_delay_us: f64,
    /// The subcarrier of each group of each preamble, from the resource's lowest.
    tones: Vec<u8>,
}

/// The subcarriers of a repetition that starts on `first`. Each hop goes to the other half of its pair of blocks.
pub(crate) fn repetition_tones(format: PreambleFormat, first: usize) -> impl Iterator<Item = usize> {
    let hop = |tone: &mut usize, &size: &usize| {
        *tone = if (*tone / size).is_multiple_of(2) { *tone + size } else { *tone - size };
        Some(*tone)
    };
    std::iter::once(first).chain(format.hops().iter().scan(first, hop))
}

/// How far each repetition starts above the first. f(0) moves none, but is part of every later f(t).
fn repetition_shifts(resource: &Resource, cell_id: u32) -> Vec<usize> {
    let (range, sequence) = (resource.format.hop_range(), gold_sequence(cell_id, 10 * resource.repetitions));
    let mut f = 0;
    let shift = |t: usize| {
        let drawn: usize = (0..9).map(|bit| usize::from(sequence.get(10 * t + 1 + bit)) << bit).sum();
        f = (f + drawn % (range - 1) + 1) % range;
        if t == 0 { 0 } else { f }
    };
    (0..resource.repetitions).map(shift).collect()
}

impl Preambles {
    /// A preamble's number stands for the payload of other links.
    pub const NUMBER_BITS: usize = 8;

    pub fn new(resource: Resource, cell_id: u32, max_delay_us: f64) -> Self {
        let (range, shifts) = (resource.format.hop_range(), repetition_shifts(&resource, cell_id));
        let mut tones = Vec::with_capacity(resource.subcarriers * resource.groups());
        for preamble in 0..resource.subcarriers {
            let lowest = preamble - preamble % range;
            for shift in &shifts {
                let within = repetition_tones(resource.format, (preamble + shift) % range);
                tones.extend(within.map(|tone| (lowest + tone) as u8));
            }
        }
        Self { resource, max_delay_us, tones }
    }

    pub fn count(&self) -> usize {
        self.resource.subcarriers
    }

    /// The subcarrier of each group of `preamble`, from the resource's lowest.
    #[inline(always)]
    pub fn tones(&self, preamble: usize) -> &[u8] {
        &self.tones[preamble * self.resource.groups()..][..self.resource.groups()]
    }

    pub fn payload(preamble: usize) -> Bits {
        (0..Self::NUMBER_BITS).rev().map(|bit| preamble >> bit & 1 == 1).collect()
    }

    pub fn number(payload: &Bits) -> usize {
        payload.iter().fold(0, |number, bit| 2 * number + usize::from(bit))
    }
}

/// How a device comes by its preamble.
#[derive(Clone, Debug)]
pub(crate) enum Pick {
    Fixed(usize),
    /// Whatever the other devices send.
    Any,
    /// The devices draw from `pool` in turn, and put nothing back.
    InTurn {
        pool: Arc<[usize]>,
        turn: usize,
    },
}

/// The sender of a plan whose units are symbol groups.
#[derive(Clone, Debug)]
pub(crate) struct Device {
    pub preambles: Arc<Preambles>,
    pub pick: Pick,
    /// Its round trip is drawn evenly from these.
    pub delay_us: Range<f64>,
    /// An interferer calls another cell, so the receiver should not report it.
    pub is_of_cell: bool,
}
