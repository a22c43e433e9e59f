//! Takes trials through a timetable side by side, so that the decoder's lanes are full.

use super::carrier::{Burst, Carrier, Sending};
use super::entity::Entity;
use crate::Result;
use crate::channel::random::Trial;
use crate::schedule::timetable::{Step, Timetable};
use crate::trial::{Halt, Outcome, Worker};
use std::ops::Range;
use std::sync::Arc;

pub(crate) struct HarqWorker<C> {
    seed: u64,
    timetable: Arc<Timetable>,
    carrier: C,
    /// One for each lane.
    entities: Vec<Entity>,
    /// The blocks of one burst.
    blocks: Vec<Sending>,
}

impl<C: Carrier> HarqWorker<C> {
    pub fn new(timetable: &Arc<Timetable>, carrier: C, seed: u64) -> Self {
        let entities = (0..carrier.lanes()).map(|_| Entity::new(timetable)).collect();
        Self { seed, timetable: Arc::clone(timetable), carrier, entities, blocks: Vec::new() }
    }

    /// Runs the trials that the first `lanes` entities have started, and tells whether they ended.
    fn follow_timetable(&mut self, lanes: usize, snr_db: f64, halt: Halt) -> Result<bool> {
        let (timetable, carrier, entities) =
            (&*self.timetable, &mut self.carrier, &mut self.entities[..lanes]);
        let mut number = 0;
        carrier.forget_waiting();
        for step in &timetable.steps {
            if entities.iter().all(Entity::is_done) {
                break;
            }
            let busy = entities.iter_mut().enumerate().filter(|(_, entity)| !entity.is_done());
            match step {
                Step::Grant => busy.for_each(|(_, entity)| entity.grant(timetable)),
                Step::Send(slots) => {
                    for (lane, entity) in busy {
                        if halt() {
                            return Ok(false);
                        }
                        self.blocks.clear();
                        self.blocks.extend(slots.iter().map(|&slot| entity.slots[slot]));
                        if self.blocks.iter().all(|block| block.is_filler) {
                            continue;
                        }
                        carrier.send(
                            lane,
                            &Burst { trial: entity.trial, number, blocks: &self.blocks, snr_db },
                        )?;
                        entity.outcome.energy = carrier.energy();
                    }
                    carrier.decode()?;
                    number += 1;
                }
                Step::Hear(bundle) => busy.for_each(|(lane, entity)| {
                    entity.hear(timetable, bundle, |process| carrier.report(lane, process));
                }),
                &Step::HearEarly { slot, saved } => busy.for_each(|(lane, entity)| {
                    entity.hear_early(timetable, slot, saved, |process| carrier.report(lane, process));
                }),
            }
        }
        assert!(entities.iter().all(Entity::is_done), "a timetable outlasts every block of its window");
        Ok(true)
    }
}

impl<C: Carrier> Worker for HarqWorker<C> {
    fn set_tilt(&mut self, strength: Option<f64>) {
        self.carrier.set_tilt(strength);
    }

    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>, halt: Halt) -> Result<()> {
        for first in trials.clone().step_by(self.entities.len()) {
            let lanes = self.entities.len().min((trials.end - first) as usize);
            for (index, entity) in (first..).zip(&mut self.entities[..lanes]) {
                entity.start(&self.timetable, Trial { seed: self.seed, index });
            }
            if !self.follow_timetable(lanes, snr_db, halt)? {
                break;
            }
            out.extend(self.entities[..lanes].iter().map(|entity| entity.outcome));
        }
        Ok(())
    }
}
