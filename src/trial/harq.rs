//! The trials of a planned link: attempts until each block is acknowledged or given up.

use super::Outcome;
use super::chain::Chain;
use super::experiment::BATCH;
use super::experiment::Worker;
use crate::Result;
use crate::channel::random::Trial;
use crate::coding::{Bits, BlockDecoder, Decoded, DecoderSettings};
use crate::schedule::Plan;
use crate::simd::Backend;
use std::ops::Range;

/// A trial of the batch that is still sending.
#[derive(Clone, Copy, Default)]
struct Open {
    place: usize,
    /// Earlier grants of the trial, and earlier attempts of this one.
    grant: usize,
    attempt: usize,
    /// One bit for each block that needs no further attempt.
    finished: u32,
}

pub(super) struct HarqWorker {
    seed: u64,
    chain: Chain,
    decoder: BlockDecoder,
    open: Vec<Open>,
    /// All three in the order of `open`.
    payloads: Vec<Bits>,
    soft: Vec<f32>,
    decoded: Vec<Decoded>,
}

impl Worker for HarqWorker {
    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>) -> Result<()> {
        for first in trials.clone().step_by(BATCH) {
            let start = out.len();
            out.resize(start + BATCH.min((trials.end - first) as usize), Outcome::default());
            self.run_batch(snr_db, first, &mut out[start..]);
        }
        Ok(())
    }
}

impl HarqWorker {
    pub fn new(chain: Chain, decoder: DecoderSettings, seed: u64, backend: Backend) -> Self {
        let plan = chain.plan();
        Self {
            seed,
            chain,
            decoder: BlockDecoder::new(plan.code, decoder, backend),
            open: Vec::with_capacity(BATCH),
            payloads: vec![Bits::new(); BATCH * plan.blocks],
            soft: vec![0.0; BATCH * plan.blocks * plan.code.buffer_len()],
            decoded: vec![Decoded::default(); BATCH * plan.blocks],
        }
    }

    /// Runs each transmission for all trials that need it, so that the decoder's lanes are full.
    fn run_batch(&mut self, snr_db: f64, first: u64, outcomes: &mut [Outcome]) {
        let plan = self.chain.plan();
        let (blocks, length, counted) =
            (plan.blocks, plan.blocks * plan.code.buffer_len(), plan.counted_slots());
        self.open.clear();
        self.open.extend((0..outcomes.len()).map(|place| Open { place, ..Open::default() }));
        for slot in 0..counted.end {
            let soft = &mut self.soft[..self.open.len() * length];
            for ((open, soft), payloads) in self
                .open
                .iter()
                .zip(soft.chunks_exact_mut(length))
                .zip(self.payloads.chunks_exact_mut(blocks))
            {
                if open.attempt == 0 || !plan.combine_attempts {
                    soft.fill(0.0);
                }
                let trial = Trial { seed: self.seed, index: first + open.place as u64 };
                if plan.back_to_back {
                    self.chain.transfer_in_stream(
                        trial,
                        (open.grant, open.attempt, slot),
                        snr_db,
                        payloads,
                        soft,
                    );
                } else {
                    self.chain.transfer(trial, open.attempt, snr_db, payloads, soft);
                }
            }
            self.decoder.decode(soft, &mut self.decoded[..self.open.len() * blocks]);
            let mut kept = 0;
            for index in 0..self.open.len() {
                let (open, mut uncounted) = (self.open[index], Outcome::default());
                let outcome =
                    if counted.contains(&slot) { &mut outcomes[open.place] } else { &mut uncounted };
                let sent =
                    self.payloads[index * blocks..].iter().zip(&self.decoded[index * blocks..][..blocks]);
                if let Some(next) = open.after(&plan, sent, outcome) {
                    self.open[kept] = next;
                    soft.copy_within(index * length..(index + 1) * length, kept * length);
                    kept += 1;
                }
            }
            self.open.truncate(kept);
        }
    }
}

impl Open {
    /// Counts an attempt, and returns what the trial sends next, if anything.
    fn after<'a>(
        self,
        plan: &Plan,
        blocks: impl Iterator<Item = (&'a Bits, &'a Decoded)>,
        outcome: &mut Outcome,
    ) -> Option<Self> {
        let mut finished = self.finished;
        for (block, (payload, decoded)) in
            blocks.enumerate().filter(|(block, _)| self.finished >> block & 1 == 0)
        {
            // The transmitter stops at an ACK, even a wrong one.
            if decoded.crc_ok || self.attempt + 1 == plan.attempts.len() {
                outcome.finish_block(block, payload, decoded, plan.code.crc.is_some());
                finished |= 1 << block;
            } else {
                outcome.spent += 1;
                outcome.wasted += 1;
            }
        }
        if finished.count_ones() < plan.blocks as u32 {
            Some(Self { attempt: self.attempt + 1, finished, ..self })
        } else {
            plan.back_to_back.then_some(Self { grant: self.grant + 1, attempt: 0, finished: 0, ..self })
        }
    }
}
