//! The practical receiver on a track: it estimates the channel once, and then decodes any guess at what was sent.

use super::chance;
use super::excerpt::{Excerpt, Tuner};
use super::track::Track;
use crate::coding::{Bits, BlockDecoder, BlockEncoder, Decoded};
use crate::receiver::{Combiner, EstimatorDesigns, Estimators, Measurement};
use crate::schedule::calendar::Subframe;
use crate::schedule::{Content, Plan, Unit};
use crate::signal::Received;
use crate::simd::{Backend, Elements};
use crate::trial::Radio;
use std::sync::Arc;

/// That one guess gives a block by chance. An excerpt takes at most 320 guesses for a cell's MIB-NB.
const CHANCE: f64 = 1e-9;

/// A block that has passed its CRC, and not by chance.
#[derive(Clone)]
pub(super) struct Block {
    /// Its [`Content::block`].
    pub index: usize,
    pub payload: Bits,
    /// The bound on that chance.
    pub ln_chance: f64,
}

pub(super) struct Listener {
    plan: Plan,
    received: Received,
    estimators: Estimators,
    decoder: BlockDecoder,
    pub found: Measurement,
}

impl Listener {
    /// Hears `units`, which must be recorded, with the grid, pilots and receiver of `radio`.
    pub fn new(excerpt: &Excerpt, track: Track, radio: &Radio, units: Vec<Unit>) -> Self {
        let (mut plan, antennas) = (radio.link.plan().without_attempts(), excerpt.antennas());
        plan.origin = units[0].start;
        plan.push_attempt(units);
        let (mut received, mut tuner) = (Received::new(&plan, antennas), Tuner::new(track, &plan.layout));
        for (index, unit) in plan.attempts[0].units.iter().enumerate() {
            for antenna in 0..antennas {
                let grid = received.grid_mut(index, antenna);
                let put = |element, value| grid.put(element, value);
                tuner.demodulate((excerpt, antenna), Subframe::at(unit.start), put);
            }
        }
        let designs = EstimatorDesigns::new(&plan, antennas, &radio.receiver);
        let mut estimators = Estimators::new(&designs, Backend::best());
        let found = estimators.get(0).expect("the receiver is a practical one").estimate(&received);
        let decoder = BlockDecoder::new(plan.code, radio.decoder, Backend::best());
        Self { plan, received, estimators, decoder, found }
    }

    /// The blocks that come out if each subframe carries `content`.
    pub fn decode(&mut self, content: impl Fn(Subframe) -> Option<Content>) -> Vec<Block> {
        let guessed = |unit: &Unit| Unit { content: content(Subframe::at(unit.start)), ..*unit };
        let units: Vec<_> = self.plan.attempts[0].units.iter().map(guessed).collect();
        let blocks = units.iter().filter_map(|unit| unit.content).map(|content| content.block + 1).max();
        let Some(blocks) = blocks else { return Vec::new() };
        let (mut plan, code) = (Plan { blocks, ..self.plan.without_attempts() }, self.plan.code);
        plan.push_attempt(units);

        let (mut soft, mut decoded) =
            (vec![0.0; blocks * code.buffer_len()], vec![Decoded::default(); blocks]);
        let response = self.estimators.get(0).expect("it has estimated").response();
        let mut combiner = Combiner::new(&Arc::new(plan), self.received.antennas, Backend::best());
        combiner.add(0, &self.received, response, self.found.noise, &mut soft);
        self.decoder.decode(&soft, &mut decoded);

        let judged = |(index, (decoded, soft)): (usize, (Decoded, &[f32]))| {
            let mut sent = Bits::new();
            BlockEncoder::new(code, Backend::best()).encode(&decoded.payload, &mut sent);
            let agreements: Vec<_> =
                soft.iter().zip(sent.iter()).map(|(&soft, bit)| if bit { -soft } else { soft }).collect();
            let ln_chance = chance::ln_of_codeword(&agreements, code.payload_bits);
            (ln_chance < CHANCE.ln()).then_some(Block { index, payload: decoded.payload, ln_chance })
        };
        let all = decoded.into_iter().zip(soft.chunks_exact(code.buffer_len())).enumerate();
        all.filter(|(_, (decoded, _))| decoded.crc_ok).filter_map(judged).collect()
    }
}
