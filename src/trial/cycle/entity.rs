//! The HARQ processes of one trial: which block each slot carries, and what becomes of it.
//!
//! Grants and HARQ-ACKs always arrive. The base station hears only each bundle's AND, so it sends a
//! NACKed bundle again whole, even the blocks that the UE already has.

use crate::channel::random::{Purpose, Trial};
use crate::coding::{Bits, Code, Decoded};
use crate::link::Traffic;
use crate::schedule::cycle::Scheduling;
use crate::trial::Outcome;
use std::ops::Range;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Stage {
    #[default]
    Free,
    Granted,
    /// Since the HARQ-ACK of this slot.
    Nacked(usize),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Process {
    stage: Stage,
    /// The slot in which its block was first sent.
    first_slot: usize,
    pub transmissions: usize,
    pub payload: Bits,
    /// The UE's soft buffer, and what it last made of that.
    pub soft: Vec<f32>,
    pub decoded: Decoded,
}

pub(super) struct Entity {
    pub trial: Trial,
    payload_bits: usize,
    pub processes: Vec<Process>,
    /// For each slot granted so far.
    pub process_of: Vec<usize>,
    bundles_heard: usize,
    /// The slots whose new blocks are counted, and how many of those are not finished.
    window: Range<usize>,
    open: usize,
    pub outcome: Outcome,
}

impl Entity {
    pub fn new(processes: usize, code: &Code) -> Self {
        Self {
            trial: Trial { seed: 0, index: 0 },
            payload_bits: code.payload_bits,
            processes: vec![Process { soft: vec![0.0; code.buffer_len()], ..Process::default() }; processes],
            process_of: Vec::new(),
            bundles_heard: 0,
            window: 0..0,
            open: 0,
            outcome: Outcome::default(),
        }
    }

    pub fn start(&mut self, traffic: &Traffic, trial: Trial) {
        self.window = traffic.timetable.window(trial.stream(Purpose::Offsets, 1).uniform());
        (self.trial, self.bundles_heard, self.open, self.outcome) = (trial, 0, 0, Outcome::default());
        self.process_of.clear();
        self.processes.iter_mut().for_each(|process| process.stage = Stage::Free);
    }

    /// Whether every block of the counted window has been followed to its end.
    pub fn is_done(&self) -> bool {
        self.process_of.len() >= self.window.end && self.open == 0
    }

    /// Issues the grants up to `subframe`, each knowing only of the HARQ-ACKs before it.
    pub fn advance_to(&mut self, traffic: &Traffic, subframe: u64) {
        let timetable = &traffic.timetable;
        while let Some(slot) =
            timetable.slots.get(self.process_of.len()).filter(|slot| slot.mpdcch[0] <= subframe)
        {
            let is_past = |bundle: &&Vec<usize>| timetable.slots[bundle[0]].lifetime().end <= slot.mpdcch[0];
            while let Some(bundle) = timetable.bundles.get(self.bundles_heard).filter(is_past) {
                self.hear(traffic, bundle);
            }
            self.grant(traffic);
        }
    }

    fn hear(&mut self, traffic: &Traffic, bundle: &[usize]) {
        self.bundles_heard += 1;
        let acknowledged = bundle.iter().all(|&slot| self.processes[self.process_of[slot]].decoded.crc_ok);
        for &slot in bundle {
            let process = &mut self.processes[self.process_of[slot]];
            if !acknowledged && process.transmissions < traffic.transmissions {
                process.stage = Stage::Nacked(slot);
                continue;
            }
            process.stage = Stage::Free;
            if self.window.contains(&process.first_slot) {
                self.open -= 1;
                self.outcome.finish_block(0, &process.payload, &process.decoded, true);
                self.outcome.spent += process.transmissions as u32 - 1;
                self.outcome.wasted += process.transmissions as u32 - 1;
            }
        }
    }

    /// Fills the next slot.
    fn grant(&mut self, traffic: &Traffic) {
        let slot = self.process_of.len();
        let number = match traffic.rules.scheduling {
            // The blocks of one grant are in the order of their processes.
            Scheduling::OneGrant(_) => slot % self.processes.len(),
            Scheduling::PerBlock(_) => {
                let turn = |(number, process): (usize, &Process)| match process.stage {
                    Stage::Nacked(since) => Some((since, number)),
                    Stage::Free => Some((usize::MAX, number)),
                    Stage::Granted => None,
                };
                self.processes
                    .iter()
                    .enumerate()
                    .filter_map(turn)
                    .min()
                    .expect("the cycle passed its check")
                    .1
            }
        };
        self.process_of.push(number);
        let process = &mut self.processes[number];
        if process.stage == Stage::Free {
            (process.first_slot, process.transmissions, process.decoded.crc_ok) = (slot, 0, false);
            process.soft.fill(0.0);
            self.trial.stream(Purpose::Payload, slot).fill_bits(&mut process.payload, self.payload_bits);
            self.open += usize::from(self.window.contains(&slot));
        }
        process.stage = Stage::Granted;
        process.transmissions += 1;
    }
}
