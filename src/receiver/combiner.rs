//! Combines antennas and repetitions, and turns the result into soft bits.
//!
//! Units with the same content are added as matched-filter outputs and demapped once. That loses
//! nothing: the sum is a sufficient statistic. Everything stays in floating point until the decoder,
//! unless the receiver's soft buffer is coarse.

use super::acknowledgement::AckDetector;
use super::basic::round_soft_buffer;
use super::equaliser::Equaliser;
use super::soft_bits::{RUN, SoftBits};
use super::{Blocks, ReceiverSettings};
use crate::coding::Family;
use crate::modem::Modulation;
use crate::schedule::{BitOrder, Plan};
use crate::signal::{Planes, Received, Response, Sums};
use crate::simd::{Backend, Lines, dispatch};
use num_complex::Complex32;
use std::sync::Arc;

pub(crate) struct Combiner {
    plan: Arc<Plan>,
    backend: Backend,
    pub blocks: Blocks,
    /// Whether each buffer is rounded to a few bits once an attempt has been added to it.
    has_coarse_buffer: bool,
    /// Whether a [`Response`] is the true one.
    knows_channel: bool,
    sums: Sums,
    equaliser: Equaliser,
    llrs: Lines<[f32; RUN]>,
    order: BitOrder,
    soft_bits: SoftBits,
    /// One for each block that is an ACK or a request.
    detectors: Vec<AckDetector>,
    /// What those read, where the elements came as an array.
    ack_elements: Option<Received>,
}

impl Combiner {
    /// Whether the sums of `plan` are all that it takes. The detector of an ACK also needs the elements' energy.
    pub fn needs_only_sums(plan: &Plan) -> bool {
        plan.code.family != Family::Repetition
    }

    pub fn new(plan: &Arc<Plan>, antennas: usize, backend: Backend) -> Self {
        let acks = if Self::needs_only_sums(plan) { 0 } else { plan.blocks };
        Self {
            backend,
            blocks: Blocks::planned(plan.blocks),
            has_coarse_buffer: false,
            knows_channel: false,
            sums: Sums::new(&plan.layout),
            equaliser: Equaliser::new(&plan.layout, plan.modulation),
            llrs: Lines::zeros(plan.unit_bits().div_ceil(RUN)),
            order: BitOrder::new(plan),
            soft_bits: SoftBits::new(plan),
            detectors: (0..acks).map(|block| AckDetector::new(plan, block, antennas, backend)).collect(),
            ack_elements: None,
            plan: Arc::clone(plan),
        }
    }

    /// With the soft buffer and the detector of `receiver`.
    pub fn for_receiver(self, receiver: &ReceiverSettings) -> Self {
        Self { has_coarse_buffer: receiver.has_coarse_buffer(), knows_channel: !receiver.estimates(), ..self }
    }

    /// Adds the LLRs of one attempt to `soft`, which holds a circular buffer for each block.
    pub fn add(
        &mut self,
        attempt: usize,
        received: &Received,
        response: &Response,
        noise: f32,
        soft: &mut [f32],
    ) {
        self.add_adjusted(attempt, (received, response, noise), &mut |_, _| (), soft);
    }

    /// The same where `adjust` may change the sums of each group.
    pub fn add_adjusted(
        &mut self,
        attempt: usize,
        (received, response, noise): (&Received, &Response, f32),
        adjust: &mut dyn FnMut(usize, &mut Sums),
        soft: &mut [f32],
    ) {
        let (plan, backend) = (Arc::clone(&self.plan), self.backend);
        let mut gather = |group: usize, sums: &mut Sums| {
            let units = &plan.attempts[attempt].groups[group].units;
            match plan.layout.ports {
                1 => dispatch!(backend, simd => sums.gather::<_, 1>(simd, units, received, response)),
                _ => dispatch!(backend, simd => sums.gather::<_, 2>(simd, units, received, response)),
            }
            adjust(group, sums);
        };
        self.add_sums(attempt, &mut gather, response.pieces.is_held, noise, soft);
        for (detector, &buffer) in self.detectors.iter_mut().zip(&self.blocks.buffers) {
            let pilots =
                self.knows_channel.then(|| detector.match_pilots((&plan, attempt), (received, response)));
            soft[buffer] = detector.soft_bit(received, soft[buffer], pilots, noise);
        }
    }

    /// The same from [arrays](Sums::gather_arrays) of received elements and of a channel. `used` gets the channel
    /// with each group's units as soon as they are done with, while they are still in the cache.
    /// Returns whether the channel's power was finite wherever it counted.
    pub fn add_arrays(
        &mut self,
        attempt: usize,
        (values, channel, noise): (&[Complex32], &mut [Complex32], f32),
        used: &mut dyn FnMut(&[usize], &mut [Complex32]),
        soft: &mut [f32],
    ) -> bool {
        let (plan, backend, mut is_finite) = (Arc::clone(&self.plan), self.backend, true);
        let (groups, units) = (&plan.attempts[attempt].groups, plan.attempts[attempt].units.len());
        let planes = Planes::new(&plan.layout, units);
        let mut gather = |group: usize, sums: &mut Sums| {
            let next = groups.get(group + 1).map_or(&[][..], |next| &next.units);
            let (units, arrays) = ((&groups[group].units[..], next), (values, &*channel));
            is_finite &= match plan.layout.ports {
                1 => dispatch!(backend, simd => sums.gather_arrays::<_, 1>(simd, units, planes, arrays)),
                _ => dispatch!(backend, simd => sums.gather_arrays::<_, 2>(simd, units, planes, arrays)),
            };
            used(units.0, channel);
        };
        self.add_sums(attempt, &mut gather, false, noise, soft);
        let without_data =
            groups.iter().filter(|group| self.order.excerpt(group, &self.blocks.rv_steps).is_none());
        without_data.for_each(|group| used(&group.units, channel));
        if !self.detectors.is_empty() {
            let antennas = values.len() / planes.plane_len();
            let received = self.ack_elements.get_or_insert_with(|| Received::new(&plan, antennas));
            planes.read_received(backend, values, received);
            for (detector, &buffer) in self.detectors.iter_mut().zip(&self.blocks.buffers) {
                soft[buffer] = detector.soft_bit(received, soft[buffer], None, noise);
            }
        }
        is_finite
    }

    /// The same where `gather` writes the sums of a group. `is_held` tells that its weights are the same in
    /// every symbol of a unit.
    pub fn add_sums(
        &mut self,
        attempt: usize,
        gather: &mut dyn FnMut(usize, &mut Sums),
        is_held: bool,
        noise: f32,
        soft: &mut [f32],
    ) {
        let (plan, length) = (&*self.plan, self.plan.code.buffer_len());
        let groups = plan.attempts[attempt].groups.iter().enumerate();
        let with_data = groups.filter_map(|(index, group)| {
            Some((index, group, self.order.excerpt(group, &self.blocks.rv_steps)?))
        });
        let (mut with_data, mut blocks_heard) = (with_data.peekable(), 0u64);
        while let Some((index, group, excerpt)) = with_data.next() {
            let is_last_of_excerpt = with_data.peek().is_none_or(|(_, _, next)| *next != excerpt);
            blocks_heard |= 1 << excerpt.block;
            gather(index, &mut self.sums);
            dispatch!(self.backend, simd => {
                self.equaliser.equalise(simd, &mut self.sums, &group.turns, noise, is_held);
                // The LLRs of QPSK are the parts of its symbols, but for a factor.
                let (llrs, scale) = if plan.modulation == Modulation::Qpsk {
                    (self.equaliser.parts_mut(), plan.modulation.slope())
                } else {
                    plan.modulation.demap(self.equaliser.symbols(), self.equaliser.sinr(), self.llrs.as_flattened_mut());
                    (&mut self.llrs[..], 1.0)
                };
                let bits = plan.modulation.bits();
                for symbols in group.lost.iter() {
                    llrs.as_flattened_mut()[symbols.start * bits..symbols.end * bits].fill(0.0);
                }
                self.soft_bits.add(simd, llrs, scale, &group.scrambling);
                if is_last_of_excerpt {
                    let buffer = &mut soft[self.blocks.buffers[excerpt.block] * length..][..length];
                    self.soft_bits.move_to(buffer, &self.order, excerpt.first_bit);
                }
            });
            if let Some(detector) = self.detectors.get_mut(excerpt.block) {
                detector.sinr += self.equaliser.sinr().iter().sum::<f32>();
            }
        }
        // The sum for an ACK goes straight to its detector.
        if self.has_coarse_buffer && self.detectors.is_empty() {
            for block in (0..plan.blocks).filter(|block| blocks_heard >> block & 1 == 1) {
                round_soft_buffer(self.backend, &mut soft[self.blocks.buffers[block] * length..][..length]);
            }
        }
    }
}
