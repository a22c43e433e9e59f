//! The second pass, after a failed CRC: the data act as pilots.
//!
//! The soft bits hold every repetition and every earlier attempt, so each symbol is known far better than one
//! look at it could tell. Its mean then serves as a pilot, the better channel gives better soft bits, and so on.
//!
//! Each element is in both estimates, and left alone they would confirm each other's noise. An estimated gain
//! with the variance `e` holds `e / noise` of each element that it was made from, so that element's matched
//! filter gives back `e` times the symbol's mean. Taking that off leaves what the others say. This is the Onsager
//! term of approximate message passing (Parker, Schniter and Cevher, 2014).

use super::data_looks::DataLooks;
use super::estimator::Adaptive;
use super::soft_grid::{Blocks, SoftGrid};
use crate::coding::{BlockDecoder, Code, Decoded, DecoderSettings, Family};
use crate::receiver::{Combiner, Measurement};
use crate::schedule::Plan;
use crate::signal::{Received, Sums};
use crate::simd::{Backend, Packed, dispatch};
use std::sync::Arc;

const MOST_ROUNDS: usize = 10;
/// A round that changes the certainty of the bits by less than this share is the last.
const STALLED: f32 = 0.015;
/// The bits of a QAM symbol are taken to be independent. Beyond this variance, that would bias the gain.
const VAGUEST_QAM: f32 = 0.3;

pub(crate) struct SecondPass {
    plan: Arc<Plan>,
    backend: Backend,
    soft_grid: SoftGrid,
    data_looks: DataLooks,
    /// Only a tail-biting block is quick enough to decode alone after each round.
    check: Option<Check>,
    /// The buffers without this attempt.
    before: Vec<f32>,
    /// And with it, by its pilots alone.
    by_pilots: Vec<f32>,
    /// As the combiner has them.
    rv_steps: Vec<usize>,
    buffers: Vec<usize>,
    /// Those that this attempt adds to. The others hold other blocks, or what an earlier trial has left.
    own: Vec<usize>,
}

impl SecondPass {
    pub fn new(plan: &Arc<Plan>, antennas: usize, decoder: DecoderSettings, backend: Backend) -> Self {
        Self {
            check: (plan.code.family == Family::TailBiting).then(|| Check::new(plan.code, decoder, backend)),
            soft_grid: SoftGrid::new(plan, backend),
            data_looks: DataLooks::new(&plan.layout, antennas, backend),
            before: Vec::new(),
            by_pilots: Vec::new(),
            rv_steps: Vec::new(),
            buffers: Vec::new(),
            own: Vec::new(),
            plan: Arc::clone(plan),
            backend,
        }
    }

    /// Adds the LLRs of `attempt` to the circular buffers `soft`, which must not hold those of the first pass.
    pub fn run(
        &mut self,
        attempt: usize,
        received: &Received,
        estimator: &mut Adaptive,
        combiner: &mut Combiner,
        soft: &mut [f32],
    ) -> Measurement {
        soft.clone_into(&mut self.before);
        self.rv_steps.clone_from(&combiner.rv_steps);
        self.buffers.clone_from(&combiner.buffers);
        let contents = self.plan.attempts[attempt].groups.iter().filter_map(|group| group.content);
        self.own.clear();
        self.own.extend(contents.map(|content| self.buffers[content.block]));
        // Groups are sorted by block.
        self.own.dedup();
        let job = &mut Job { attempt, received, estimator, combiner, soft };
        let (mut found, mut certainty) = (self.start(job), 0.0);
        job.soft.clone_into(&mut self.by_pilots);
        for _ in 0..MOST_ROUNDS {
            if self.check.as_mut().is_some_and(|check| check.passes(job.soft, &self.own)) {
                break;
            }
            self.soft_grid.believe(job.soft);
            let before = std::mem::replace(&mut certainty, self.soft_grid.certainty(&self.own));
            if (certainty - before).abs() <= STALLED * before {
                break;
            }
            let Some(noise) = self.look_at_data(job) else { break };
            if !self.plan.modulation.is_psk() && self.soft_grid.variance > VAGUEST_QAM {
                break;
            }
            found = job.estimator.estimate_with_data(noise);
            self.combine_without_echo(job, &found);
        }
        job.estimator.reset_looks();
        found
    }

    /// The buffers that a retransmission should add to, once those of [`Self::run`] have been decoded. Rounds that
    /// fail may have locked on to a wrong phase, and their soft bits would outvote every later attempt.
    pub fn buffers_to_keep(&self) -> &[f32] {
        &self.by_pilots
    }

    /// Makes soft bits from the pilots. Where those leave the offset in doubt, the data choose between it and none.
    fn start(&mut self, job: &mut Job) -> Measurement {
        let with_offset = self.combine_by_pilots(job, true);
        if !job.estimator.doubts_offset(&with_offset) {
            return with_offset;
        }
        let misfit = self.misfit(job);
        let without = self.combine_by_pilots(job, false);
        if self.misfit(job) < misfit { without } else { self.combine_by_pilots(job, true) }
    }

    fn combine_by_pilots(&mut self, job: &mut Job, allows_offset: bool) -> Measurement {
        job.estimator.allows_offset = allows_offset;
        let found = job.estimator.estimate(job.received);
        job.soft.copy_from_slice(&self.before);
        let noise = disturbance(&found, job.estimator);
        job.combiner.add(job.attempt, job.received, job.estimator.response(), noise, job.soft);
        found
    }

    /// The noise that it would take to explain the data with the last estimate.
    fn misfit(&mut self, job: &mut Job) -> Option<f32> {
        self.soft_grid.believe(job.soft);
        let noise = self.look_at_data(job);
        job.estimator.reset_looks();
        noise
    }

    fn look_at_data(&mut self, job: &mut Job) -> Option<f32> {
        let blocks = Blocks { rv_steps: &self.rv_steps, buffers: &self.buffers };
        let heard = (&self.plan.attempts[job.attempt], job.received);
        job.estimator.look_at_data(|last, looks| {
            self.data_looks.add(heard, (&mut self.soft_grid, blocks), last, looks)
        })
    }

    fn combine_without_echo(&mut self, job: &mut Job, found: &Measurement) {
        let (blocks, estimator) =
            (Blocks { rv_steps: &self.rv_steps, buffers: &self.buffers }, &*job.estimator);
        let mut take_off_echo = |group: usize, sums: &mut Sums| {
            let group = &self.plan.attempts[job.attempt].groups[group];
            self.soft_grid.select(group, blocks);
            let errors: f32 = group.units.iter().map(|&unit| estimator.errors[unit]).sum();
            let echo = errors * job.received.antennas as f32;
            dispatch!(self.backend, simd => {
                for (sum, sent) in sums.rows.iter_mut().zip(&self.soft_grid.grid) {
                    Packed::load(simd, sent).scale_add(-echo, Packed::load(simd, sum)).store(sum);
                }
            })
        };
        job.soft.copy_from_slice(&self.before);
        let channel = (job.received, estimator.response(), disturbance(found, estimator));
        job.combiner.add_adjusted(job.attempt, channel, &mut take_off_echo, job.soft);
    }
}

/// The arguments of [`SecondPass::run`].
struct Job<'a> {
    attempt: usize,
    received: &'a Received,
    estimator: &'a mut Adaptive,
    combiner: &'a mut Combiner,
    soft: &'a mut [f32],
}

/// The noise, and the signal that an error of the gain turns into more of it.
fn disturbance(found: &Measurement, estimator: &Adaptive) -> f32 {
    found.noise + estimator.errors.iter().sum::<f32>() / estimator.errors.len() as f32
}

/// Tells whether the blocks pass already.
struct Check {
    decoder: BlockDecoder,
    length: usize,
    decoded: [Decoded; 1],
}

impl Check {
    fn new(code: Code, decoder: DecoderSettings, backend: Backend) -> Self {
        Self {
            decoder: BlockDecoder::new(code, decoder, backend),
            length: code.buffer_len(),
            decoded: Default::default(),
        }
    }

    fn passes(&mut self, soft: &[f32], buffers: &[usize]) -> bool {
        buffers.iter().all(|buffer| {
            self.decoder.decode(&soft[buffer * self.length..][..self.length], &mut self.decoded);
            self.decoded[0].crc_ok
        })
    }
}
