//! Throughput of a half-duplex HARQ cycle, with every block sent over the link at its own time.

mod entity;

use super::Outcome;
use super::chain::{Chain, ChainDesign};
use super::experiment::{Experiment, Facts, Worker};
use super::radio::Radio;
use crate::Result;
use crate::channel::Profiles;
use crate::channel::random::Trial;
use crate::coding::{BlockDecoder, Decoded};
use crate::input::Settings;
use crate::link::{RadioLink, Traffic};
use crate::simd::Backend;
use entity::Entity;
use std::ops::Range;
use std::sync::Arc;

/// Trials that go through their bursts side by side, so that the decoder's lanes are full.
const ABREAST: usize = 16;

pub(super) struct CycleExperiment {
    radio: Radio,
    traffic: Arc<Traffic>,
}

impl CycleExperiment {
    pub fn read(
        settings: &mut Settings,
        (link, traffic): (RadioLink, Traffic),
        profiles: &Profiles,
    ) -> Result<Self> {
        Ok(Self { radio: Radio::read(settings, link, profiles)?, traffic: Arc::new(traffic) })
    }
}

impl Experiment for CycleExperiment {
    fn facts(&self) -> Facts {
        let (burst, pdsch) = (self.radio.facts(), &self.traffic.cycle.blocks[0].pdsch);
        Facts {
            blocks: self.traffic.timetable.window_slots,
            by_block: false,
            harq: true,
            duration_ms: Some((pdsch[pdsch.len() - 1] + 1 - pdsch[0]) as f64),
            peak_kbit_per_s: Some(self.traffic.cycle.kbit_per_s(burst.payload_bits)),
            // Less than the truth, so that a worker is handed enough trials to run abreast.
            trial_us: 8.0 * burst.trial_us,
            ..burst
        }
    }

    fn warnings(&self) -> Vec<String> {
        self.radio.warnings()
    }

    fn caveat(&self, snr_db: f64) -> Option<String> {
        self.radio.caveat(snr_db)
    }

    fn workers(&self, seed: u64, backend: Backend, count: usize) -> Vec<Box<dyn Worker>> {
        let (design, plan) = (ChainDesign::new(&self.radio), &self.radio.link.plan);
        let worker = |_| -> Box<dyn Worker> {
            Box::new(CycleWorker {
                seed,
                traffic: Arc::clone(&self.traffic),
                chain: Chain::new(&design, backend),
                decoder: BlockDecoder::new(plan.code, self.radio.decoder, backend),
                entities: (0..ABREAST)
                    .map(|_| Entity::new(self.traffic.timetable.processes, &plan.code))
                    .collect(),
                received: vec![0.0; plan.blocks * plan.code.buffer_len()],
                waiting: Vec::new(),
                soft: Vec::new(),
                decoded: vec![Decoded::default(); ABREAST * plan.blocks],
            })
        };
        (0..count).map(worker).collect()
    }
}

struct CycleWorker {
    seed: u64,
    traffic: Arc<Traffic>,
    chain: Chain,
    decoder: BlockDecoder,
    entities: Vec<Entity>,
    /// The soft bits that one burst of one trial brought.
    received: Vec<f32>,
    /// The (entity, process) of each block to be decoded, with its soft buffer and its result.
    waiting: Vec<(usize, usize)>,
    soft: Vec<f32>,
    decoded: Vec<Decoded>,
}

impl Worker for CycleWorker {
    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>) -> Result<()> {
        for first in trials.clone().step_by(ABREAST) {
            let count = ABREAST.min((trials.end - first) as usize);
            for (index, entity) in (first..).zip(&mut self.entities[..count]) {
                entity.start(&self.traffic, Trial { seed: self.seed, index });
            }
            for burst in 0..self.traffic.timetable.bursts.len() {
                (0..count).for_each(|entity| self.send(entity, burst, snr_db));
                self.decode();
            }
            debug_assert!(self.entities[..count].iter().all(Entity::is_done));
            out.extend(self.entities[..count].iter().map(|entity| Outcome { failed: 0, ..entity.outcome }));
        }
        Ok(())
    }
}

impl CycleWorker {
    /// Sends one trial's burst, and combines each block that the UE still lacks with its earlier copies.
    fn send(&mut self, place: usize, burst: usize, snr_db: f64) {
        let (traffic, entity) = (&*self.traffic, &mut self.entities[place]);
        if !entity.is_done() {
            entity.advance_to(traffic, traffic.timetable.end_of(burst));
        }
        if entity.is_done() {
            return;
        }
        let numbers = traffic.timetable.bursts[burst].iter().map(|&slot| entity.process_of[slot]);
        let blocks = numbers.clone().map(|number| &entity.processes[number]);
        let blocks = blocks.map(|process| (&process.payload, (process.transmissions - 1) % traffic.versions));
        self.received.fill(0.0);
        self.chain.transfer_blocks(entity.trial, burst, snr_db, blocks, &mut self.received);
        for (number, received) in numbers.zip(self.received.chunks_exact(entity.processes[0].soft.len())) {
            let process = &mut entity.processes[number];
            if !process.decoded.crc_ok {
                process.soft.iter_mut().zip(received).for_each(|(sum, llr)| *sum += llr);
                self.soft.extend_from_slice(&process.soft);
                self.waiting.push((place, number));
            }
        }
    }

    fn decode(&mut self) {
        self.decoder.decode(&self.soft, &mut self.decoded[..self.waiting.len()]);
        self.soft.clear();
        for ((place, number), decoded) in self.waiting.drain(..).zip(&mut self.decoded) {
            std::mem::swap(&mut self.entities[place].processes[number].decoded, decoded);
        }
    }
}
