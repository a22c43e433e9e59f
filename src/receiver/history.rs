//! What the adaptive receiver holds of one trial, and the order of its passes over an attempt.
//!
//! An attempt gets [`History::begin`], and a first pass between [`History::recall`] and [`History::remember`]. If a
//! CRC then fails, it gets [`History::pass_again`], and after the decoder [`History::settle`].
//!
//! A weak attempt has too few pilots for a good model, and its data say little until others have added to them.
//! So its elements are kept, and each second pass reads it again with all that the other attempts have shown.

use super::Estimator;
use super::adaptive::{Adaptive, Job, Memory, Pass, SecondPass};
use super::beams::BeamStage;
use super::{Blocks, Combiner, Estimators, Measurement};
use crate::schedule::Plan;
use crate::signal::Received;

/// No more attempts are kept than this, and than fit in this memory.
const MOST_EARLIER: usize = 7;
const EARLIER_BYTES: usize = 16 << 20;

/// The parts of a receiver that all its trials share.
pub(crate) struct Stages<'a> {
    pub estimators: &'a mut Estimators,
    pub combiner: &'a mut Combiner,
    pub second_pass: &'a mut SecondPass,
}

/// An attempt as the combiner took it.
#[derive(Clone, Default)]
struct Reading {
    attempt: usize,
    /// When it began, in samples.
    origin: f64,
    blocks: Blocks,
    /// The buffers that it has added to, and that still hold the same blocks.
    own: Vec<usize>,
    /// What it has added to each buffer by its pilots alone.
    llrs: Vec<f32>,
}

#[derive(Clone)]
pub(crate) struct History {
    memory: Memory,
    latest: Reading,
    /// Whether the trial has only one attempt, so that nothing need be kept.
    is_alone: bool,
    /// The oldest first. One that has no buffer of its own is free.
    earlier: Vec<(Reading, Received)>,
    buffers: Buffers,
}

/// Copies of the circular buffers.
#[derive(Clone, Default)]
struct Buffers {
    length: usize,
    /// With every attempt by its pilots alone, between a second pass and [`History::settle`]. Otherwise empty.
    by_pilots: Vec<f32>,
    /// Without the attempt that is being read, and with it.
    without: Vec<f32>,
    with: Vec<f32>,
}

fn parts(estimators: &mut Estimators, attempt: usize) -> (&mut Adaptive, &mut BeamStage) {
    estimators.get(attempt).and_then(Estimator::adaptive).expect("only the adaptive receiver has a history")
}

fn adaptive(estimators: &mut Estimators, attempt: usize) -> &mut Adaptive {
    parts(estimators, attempt).0
}

impl History {
    pub fn new(plan: &Plan, antennas: usize) -> Self {
        Self {
            memory: Memory::default(),
            latest: Reading::default(),
            is_alone: false,
            earlier: vec![Default::default(); Self::room(plan, antennas)],
            buffers: Buffers { length: plan.code.buffer_len(), ..Buffers::default() },
        }
    }

    /// How many attempts it keeps.
    fn room(plan: &Plan, antennas: usize) -> usize {
        let fitting = EARLIER_BYTES / Received::bytes(plan, antennas).max(1);
        if plan.combine_attempts { fitting.min(MOST_EARLIER).min(plan.attempts.len() - 1) } else { 0 }
    }

    /// The most that one takes with `buffers` circular buffers.
    pub fn bytes(plan: &Plan, antennas: usize, buffers: usize) -> usize {
        let soft = buffers * plan.code.buffer_len() * size_of::<f32>();
        let earlier = Self::room(plan, antennas) * (Received::bytes(plan, antennas) + soft);
        Memory::BYTES + 4 * soft + earlier
    }

    /// Starts a trial.
    pub fn forget(&mut self) {
        self.memory.forget();
        self.earlier.iter_mut().for_each(|(earlier, _)| earlier.own.clear());
    }

    /// Notes that `buffer` has been emptied.
    pub fn restart(&mut self, buffer: usize) {
        self.earlier.iter_mut().for_each(|(earlier, _)| earlier.own.retain(|&own| own != buffer));
    }

    /// Goes on to `attempt`, which begins at sample `origin` and is about to be added to `soft`.
    pub fn begin(&mut self, attempt: usize, origin: f64, is_alone: bool, soft: &[f32]) {
        (self.latest.attempt, self.latest.origin, self.is_alone) = (attempt, origin, is_alone);
        soft.clone_into(&mut self.buffers.without);
    }

    /// Has the estimator of the latest attempt go by the others too.
    pub fn recall(&self, estimators: &mut Estimators, pass: Pass) {
        adaptive(estimators, self.latest.attempt).recall(&self.memory, self.latest.origin, pass);
    }

    /// Keeps the pilots that the estimator of the latest attempt has seen, if another attempt may need them.
    pub fn remember(&mut self, estimators: &mut Estimators) {
        if !self.is_alone {
            adaptive(estimators, self.latest.attempt).remember(&mut self.memory);
        }
    }

    /// Improves `soft`, as the first pass left it, from the earlier attempts and from the latest, which is `received`.
    pub fn pass_again(
        &mut self,
        plan: &Plan,
        stages: &mut Stages,
        received: &Received,
        soft: &mut [f32],
    ) -> Measurement {
        self.latest.note(plan, stages.combiner);
        self.latest.llrs.clear();
        self.latest.llrs.extend(soft.iter().zip(&self.buffers.without).map(|(with, without)| with - without));
        soft.clone_into(&mut self.buffers.by_pilots);
        for (earlier, received) in &mut self.earlier {
            if earlier.own.iter().any(|own| self.latest.own.contains(own)) {
                earlier.repeat((received, &self.memory, Pass::Revision), stages, &mut self.buffers, soft);
            }
        }
        let found =
            self.latest.repeat((received, &self.memory, Pass::Second), stages, &mut self.buffers, soft);
        self.remember(stages.estimators);
        if !self.is_alone && !adaptive(stages.estimators, self.latest.attempt).is_sure() {
            self.keep(received);
        }
        found
    }

    /// Leaves in `soft` what a retransmission should add to. Rounds on the data that fail may have locked on to a
    /// wrong phase, and their soft bits would outvote every later attempt.
    pub fn settle(&mut self, soft: &mut [f32]) {
        let by_pilots = &mut self.buffers.by_pilots;
        soft[..by_pilots.len()].copy_from_slice(by_pilots);
        by_pilots.clear();
    }

    /// Keeps the latest attempt, in a free place or in that of the oldest.
    fn keep(&mut self, received: &Received) {
        let free = self.earlier.iter().position(|(earlier, _)| earlier.own.is_empty()).unwrap_or(0);
        if let Some((reading, elements)) = self.earlier.get_mut(free) {
            std::mem::swap(reading, &mut self.latest);
            elements.copy_from(received);
            self.earlier[free..].rotate_left(1);
        }
    }
}

impl Reading {
    fn note(&mut self, plan: &Plan, combiner: &Combiner) {
        self.blocks.copy_from(&combiner.blocks);
        let contents = plan.attempts[self.attempt].groups.iter().filter_map(|group| group.content);
        self.own.clear();
        self.own.extend(contents.map(|content| self.blocks.buffers[content.block]));
        // Groups are sorted by block.
        self.own.dedup();
    }

    /// Reads the attempt again, and puts that in the place of its `llrs` in `soft`.
    fn repeat(
        &mut self,
        (received, memory, pass): (&Received, &Memory, Pass),
        stages: &mut Stages,
        Buffers { length, by_pilots, without, with }: &mut Buffers,
        soft: &mut [f32],
    ) -> Measurement {
        let (attempt, combiner) = (self.attempt, &mut *stages.combiner);
        combiner.blocks.copy_from(&self.blocks);
        let (estimator, beams) = parts(stages.estimators, attempt);
        estimator.recall(memory, self.origin, pass);
        let own_bits = || self.own.iter().map(|own| own * *length..(own + 1) * *length);
        // Buffers that hold other blocks by now say nothing of what this attempt carried.
        without.fill(0.0);
        with.resize(soft.len(), 0.0);
        own_bits().flatten().for_each(|bit| without[bit] = soft[bit] - self.llrs[bit]);
        let job = &mut Job { attempt, received, estimator, beams, combiner, before: without, soft: with };
        let found = stages.second_pass.by_pilots(job);
        for bit in own_bits().flatten() {
            let llr = job.soft[bit] - job.before[bit];
            by_pilots[bit] += llr - std::mem::replace(&mut self.llrs[bit], llr);
        }
        let found = stages.second_pass.by_data(job, found, &self.own, pass);
        own_bits().for_each(|bits| soft[bits.clone()].copy_from_slice(&with[bits]));
        found
    }
}
