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
use super::memory::Pass;
use super::soft_grid::SoftGrid;
use crate::coding::{BlockDecoder, Code, Decoded, DecoderSettings, Family};
use crate::receiver::Blocks;
use crate::receiver::beams::BeamStage;
use crate::receiver::from_pilots::FromPilots;
use crate::receiver::{Combiner, Measurement};
use crate::schedule::Plan;
use crate::signal::{Received, Sums};
use crate::simd::{Backend, Packed, dispatch};
use std::sync::Arc;

const MOST_ROUNDS: usize = 10;
/// An earlier attempt starts from the soft bits of all the others, and gains little from more.
const REVISION_ROUNDS: usize = 2;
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
    /// As the combiner has them.
    blocks: Blocks,
}

impl SecondPass {
    pub fn new(plan: &Arc<Plan>, antennas: usize, decoder: DecoderSettings, backend: Backend) -> Self {
        Self {
            check: (plan.code.family == Family::TailBiting).then(|| Check::new(plan.code, decoder, backend)),
            soft_grid: SoftGrid::new(plan, backend),
            data_looks: DataLooks::new(&plan.layout, antennas, backend),
            blocks: Blocks::default(),
            plan: Arc::clone(plan),
            backend,
        }
    }

    /// Makes soft bits from the pilots. Where those leave the offset in doubt, the data choose between it and none.
    pub fn by_pilots(&mut self, job: &mut Job) -> Measurement {
        self.blocks.copy_from(&job.combiner.blocks);
        let with_offset = job.combine_by_pilots(true);
        if !job.estimator.doubts_offset(&with_offset) {
            return with_offset;
        }
        let misfit = self.misfit(job);
        let without = job.combine_by_pilots(false);
        if self.misfit(job) < misfit { without } else { job.combine_by_pilots(true) }
    }

    /// Goes on from [`Self::by_pilots`], which has `found` the channel. `own` are the buffers that the attempt adds to.
    pub fn by_data(
        &mut self,
        job: &mut Job,
        mut found: Measurement,
        own: &[usize],
        pass: Pass,
    ) -> Measurement {
        let mut certainty = 0.0;
        for _ in 0..if pass == Pass::Revision { REVISION_ROUNDS } else { MOST_ROUNDS } {
            if self.check.as_mut().is_some_and(|check| check.passes(job.soft, own)) {
                break;
            }
            self.soft_grid.believe(job.soft);
            let before = std::mem::replace(&mut certainty, self.soft_grid.certainty(own));
            if (certainty - before).abs() <= STALLED * before {
                break;
            }
            let Some(noise) = self.look_at_data(job) else { break };
            if !self.plan.modulation.is_psk() && self.soft_grid.variance > VAGUEST_QAM {
                break;
            }
            found = job.estimator.estimate_with_data(noise);
            job.beams.follow(job.estimator, &found);
            self.combine_without_echo(job, &found);
        }
        job.estimator.reset_looks();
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
        let heard = (&self.plan.attempts[job.attempt], job.received);
        job.estimator.look_at_data(job.beams, |last, looks| {
            self.data_looks.add(heard, (&mut self.soft_grid, &self.blocks), last, looks)
        })
    }

    fn combine_without_echo(&mut self, job: &mut Job, found: &Measurement) {
        let (blocks, estimator) = (&self.blocks, &*job.estimator);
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
        job.soft.copy_from_slice(job.before);
        let channel = (job.received, job.beams.response(estimator.response()), estimator.disturbance(found));
        job.combiner.add_adjusted(job.attempt, channel, &mut take_off_echo, job.soft);
    }
}

/// One attempt, and what works on it.
pub(crate) struct Job<'a> {
    pub attempt: usize,
    pub received: &'a Received,
    pub estimator: &'a mut Adaptive,
    pub beams: &'a mut BeamStage,
    pub combiner: &'a mut Combiner,
    /// The circular buffers without the attempt, and with it.
    pub before: &'a [f32],
    pub soft: &'a mut [f32],
}

impl Job<'_> {
    fn combine_by_pilots(&mut self, allows_offset: bool) -> Measurement {
        self.estimator.allows_offset = allows_offset;
        let found = self.estimator.estimate(self.beams, self.received);
        self.soft.copy_from_slice(self.before);
        let noise = self.estimator.disturbance(&found);
        let response = self.beams.response(self.estimator.response());
        self.combiner.add(self.attempt, self.received, response, noise, self.soft);
        found
    }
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
