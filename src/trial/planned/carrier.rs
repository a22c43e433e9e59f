//! A planned link under the HARQ loop: each block's payload and soft buffer, and their decoding.
//!
//! Grants and HARQ-ACKs always arrive.

use super::learning::{Learning, Replay};
use crate::Result;
use crate::channel::random::{Occasion, Purpose};
use crate::channel::{draw_payloads, noise_variance};
use crate::coding::{Bits, Decoded, TrialDecoder};
use crate::link::Traffic;
use crate::phy::Pilots;
use crate::schedule::Plan;
use crate::schedule::grant::Versions;
use crate::schedule::timetable::Timetable;
use crate::simd::Backend;
use crate::trial::chain::{Chain, Load};
use crate::trial::handover::Handover;
use crate::trial::harq::{Burst, Carrier, Report, Sending};
use crate::trial::outcome::Delivery;
use crate::trial::{BATCH, Radio, UserStages};
use std::sync::Arc;

pub(super) struct PlannedCarrier {
    plan: Arc<Plan>,
    traffic: Traffic,
    chain: Chain,
    /// Only for a user's estimator.
    handover: Option<Handover>,
    decoder: TrialDecoder,
    processes: usize,
    /// For each process of each lane: its payload, its soft buffer, and what has become of it.
    payloads: Vec<Bits>,
    soft: Vec<f32>,
    states: Vec<State>,
    /// The places in those lists of the blocks that wait for the decoder.
    waiting: Vec<usize>,
    /// Their soft buffers, where those do not lie side by side already, and their results.
    gathered: Vec<f32>,
    decoded: Vec<Decoded>,
    /// For each lane, if the receiver has a second pass.
    learning: Vec<Learning>,
}

#[derive(Clone, Copy)]
struct State {
    crc_ok: bool,
    delivery: Delivery,
}

const UNSENT: State = State { crc_ok: false, delivery: Delivery::Lost };

impl PlannedCarrier {
    pub fn new(
        radio: &Radio,
        chain: Chain,
        timetable: &Timetable,
        (stages, pilots): (&UserStages, &Arc<[Pilots]>),
        backend: Backend,
    ) -> Self {
        let (plan, processes) = (radio.link.plan(), timetable.processes);
        let redraws = chain.air.sources[0].path.model.fading.is_drawn_whole() && plan.attempts.len() > 1;
        let lanes = match radio.link.traffic {
            // Lanes share one path, and drawing it again for each burst would cost more than full vectors save.
            _ if redraws => 1,
            // Each burst brings several blocks.
            Traffic::Cycle(_) => BATCH / 4,
            _ => BATCH,
        };
        let lanes = lanes.min(Learning::lanes_and_bytes(radio, processes).0);
        Self {
            plan: Arc::clone(plan),
            traffic: radio.link.traffic.clone(),
            chain,
            handover: (stages.estimator.as_ref())
                .map(|stage| Handover::new(stage, pilots, (radio.channel.rx_antennas, lanes), backend)),
            decoder: TrialDecoder::new(plan.code, radio.decoder, stages.decoder.as_ref(), backend),
            processes,
            payloads: vec![Bits::new(); lanes * processes],
            soft: vec![0.0; lanes * processes * plan.code.buffer_len()],
            states: vec![UNSENT; lanes * processes],
            waiting: Vec::with_capacity(lanes * processes),
            gathered: Vec::new(),
            decoded: vec![Decoded::default(); lanes * processes],
            learning: if radio.has_second_pass() { vec![Learning::new(radio); lanes] } else { Vec::new() },
        }
    }

    /// Which attempt of the plan carries `burst`, and when.
    fn occasion(&self, burst: &Burst) -> Occasion {
        let (planned, first) = (Occasion::planned(burst.trial, burst.number), burst.blocks[0]);
        match self.traffic {
            Traffic::Continuous { .. } => {}
            // Each burst has grants of its own, and so an interferer has other payloads.
            Traffic::Cycle(_) => return Occasion { grant: burst.number, ..planned },
            _ => return planned,
        }
        let sent = &self.plan.attempts[first.attempt];
        let moved_to = Some(self.plan.opportunity_start(burst.number) - sent.time_of(sent.warm_up));
        Occasion { grant: first.first_slot, attempt: first.attempt, moved_to, ..planned }
    }

    fn draw_new_payloads(&mut self, lane: usize, burst: &Burst, occasion: &Occasion) {
        let payloads = &mut self.payloads[lane * self.processes..][..self.processes];
        if let Traffic::Cycle(_) = self.traffic {
            for block in burst.blocks.iter().filter(|block| block.attempt == 0) {
                let mut stream = burst.trial.stream(Purpose::Payload, block.first_slot);
                stream.fill_bits(&mut payloads[block.process], self.plan.code.payload_bits);
            }
        } else if occasion.attempt == 0 {
            draw_payloads(&self.plan, occasion, 0, payloads);
        }
    }

    fn load(&mut self, lane: usize, blocks: &[Sending]) {
        // Outside a cycle, each attempt of the plan already has its redundancy version.
        let versions =
            if let Traffic::Cycle(traffic) = &self.traffic { traffic.versions } else { Versions::FIXED };
        self.chain.load(blocks.iter().map(|block| Load {
            payload: &self.payloads[lane * self.processes + block.process],
            rv_steps: versions.steps(block.attempt),
            buffer: block.process,
        }));
    }

    /// Gives the burst that `lane` has just been sent the receiver's second pass, if a block of it has failed.
    fn pass_again(&mut self, lane: usize) {
        let Some(Replay { occasion, snr_db }) = self.learning[lane].replay.take() else { return };
        let (first, length) = (lane * self.processes, self.plan.code.buffer_len());
        let (blocks, waiting) = (std::mem::take(&mut self.learning[lane].blocks), self.waiting.len());
        let places = blocks.iter().map(|block| first + block.process);
        self.waiting.extend(places.filter(|&place| !self.states[place].crc_ok));
        if self.waiting.len() > waiting {
            self.load(lane, &blocks);
            let soft = &mut self.soft[first * length..][..self.processes * length];
            self.chain.second_pass(&occasion, snr_db, &mut self.learning[lane].history, soft);
        }
        self.learning[lane].blocks = blocks;
    }

    fn decode_waiting(&mut self) -> Result<()> {
        let (length, count) = (self.plan.code.buffer_len(), self.waiting.len());
        let soft = if self.waiting.iter().copied().eq(0..count) {
            &self.soft[..count * length]
        } else {
            self.gathered.clear();
            for place in &self.waiting {
                self.gathered.extend_from_slice(&self.soft[place * length..][..length]);
            }
            &self.gathered
        };
        self.decoder.decode(soft, &mut self.decoded[..count])?;
        for (place, decoded) in self.waiting.drain(..).zip(&self.decoded) {
            let delivery = Delivery::of(&self.payloads[place], decoded, self.plan.code.crc.is_some());
            self.states[place] = State { crc_ok: decoded.crc_ok, delivery };
        }
        Ok(())
    }
}

impl Carrier for PlannedCarrier {
    fn lanes(&self) -> usize {
        self.states.len() / self.processes
    }

    fn set_tilt(&mut self, strength: Option<f64>) {
        self.chain.air.wanted().path.set_tilt(strength);
    }

    fn energy(&self) -> f32 {
        self.chain.air.sources[0].path.energy()
    }

    fn forget_waiting(&mut self) {
        self.waiting.clear();
        self.learning.iter_mut().for_each(|learning| learning.replay = None);
        self.handover.iter_mut().for_each(Handover::clear);
    }

    fn send(&mut self, lane: usize, burst: &Burst) -> Result<()> {
        let (occasion, length) = (self.occasion(burst), self.plan.code.buffer_len());
        self.draw_new_payloads(lane, burst, &occasion);
        let first = lane * self.processes;
        for block in burst.blocks {
            let place = first + block.process;
            let is_new = block.attempt == 0 && !block.is_begun;
            if is_new {
                self.states[place] = UNSENT;
            }
            if is_new || !self.plan.combine_attempts {
                self.soft[place * length..][..length].fill(0.0);
                if let Some(learning) = self.learning.get_mut(lane) {
                    learning.history.restart(block.process);
                }
            }
            if !self.states[place].crc_ok {
                self.waiting.push(place);
            }
        }
        self.load(lane, burst.blocks);
        let own = first * length..(first + self.processes) * length;
        if let Some(handover) = &mut self.handover {
            return handover.transfer(
                &mut self.chain,
                (&occasion, noise_variance(burst.snr_db)),
                &mut self.soft,
                own,
            );
        }
        let soft = &mut self.soft[own];
        match self.learning.get_mut(lane) {
            None => self.chain.transfer(&occasion, burst.snr_db, soft),
            Some(learning) => {
                learning.begin(&self.plan, burst, occasion, soft);
                self.chain.first_pass(&occasion, burst.snr_db, &mut learning.history, soft);
            }
        }
        Ok(())
    }

    fn decode(&mut self) -> Result<()> {
        if let Some(handover) = &mut self.handover {
            handover.finish(&mut self.chain.combiner, &mut self.soft)?;
        }
        self.decode_waiting()?;
        if !self.learning.is_empty() {
            (0..self.learning.len()).for_each(|lane| self.pass_again(lane));
            self.decode_waiting()?;
            let lanes = self.soft.chunks_exact_mut(self.processes * self.plan.code.buffer_len());
            lanes.zip(&mut self.learning).for_each(|(soft, learning)| learning.history.settle(soft));
        }
        Ok(())
    }

    fn report(&self, lane: usize, process: usize) -> Report {
        let State { crc_ok, delivery } = self.states[lane * self.processes + process];
        Report { acknowledged: crc_ok, delivery, air_time: 1, out_of_step: false }
    }
}
