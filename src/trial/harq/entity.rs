//! The HARQ processes of one trial: which block each slot carries, and what is counted.
//!
//! There is one rule for counting: a trial counts the blocks that are first sent within its window, each
//! with all its transmissions. When a block starts does not depend on how it will fare, so neither end
//! of the window favours any outcome.

use super::carrier::{Report, Sending};
use crate::channel::random::{Purpose, Trial};
use crate::schedule::timetable::{Assignment, Timetable};
use crate::trial::outcome::{AirTime, Outcome};
use std::ops::Range;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Stage {
    #[default]
    Free,
    Granted,
    /// Since the HARQ-ACK of this slot.
    Nacked(usize),
}

#[derive(Clone, Copy, Debug, Default)]
struct Process {
    stage: Stage,
    /// The slot in which its block was first sent.
    first_slot: usize,
    transmissions: usize,
    air_time: AirTime,
}

pub(super) struct Entity {
    pub trial: Trial,
    processes: Vec<Process>,
    /// What each slot that has been granted carries.
    pub slots: Vec<Sending>,
    /// Whether the grant that is being issued repeats the last.
    is_repeat: bool,
    /// The slots whose new blocks are counted, and how many of those are not finished.
    window: Range<usize>,
    open: usize,
    pub outcome: Outcome,
}

impl Entity {
    pub fn new(timetable: &Timetable) -> Self {
        Self {
            trial: Trial { seed: 0, index: 0 },
            processes: vec![Process::default(); timetable.processes],
            slots: Vec::with_capacity(timetable.bursts().map(<[usize]>::len).sum()),
            is_repeat: false,
            window: 0..0,
            open: 0,
            outcome: Outcome::default(),
        }
    }

    pub fn start(&mut self, timetable: &Timetable, trial: Trial) {
        self.window = timetable.window.at(trial.stream(Purpose::Offsets, 1).uniform());
        (self.trial, self.open, self.outcome) = (trial, 0, Outcome::default());
        self.slots.clear();
        self.processes.fill(Process::default());
    }

    /// Whether every block of the window has been followed to its end.
    pub fn is_done(&self) -> bool {
        self.slots.len() >= self.window.end && self.open == 0
    }

    /// Fills the next slot.
    pub fn grant(&mut self, timetable: &Timetable) {
        let slot = self.slots.len();
        let number = match timetable.assignment {
            Assignment::InTurn | Assignment::WholeGrant => slot % self.processes.len(),
            Assignment::OldestNack => self.longest_waiting(),
        };
        if timetable.assignment == Assignment::WholeGrant && number == 0 {
            self.is_repeat = self.processes.iter().any(|process| process.stage != Stage::Free);
        }
        let process = &mut self.processes[number];
        let is_filler = process.stage == Stage::Free && self.is_repeat;
        if process.stage == Stage::Free && !is_filler {
            *process = Process { first_slot: slot, ..Process::default() };
            self.open += usize::from(self.window.contains(&slot));
        }
        let (first_slot, attempt) = (process.first_slot, process.transmissions);
        self.slots.push(Sending { process: number, first_slot, attempt, is_begun: false, is_filler });
        process.transmissions += 1;
        if !is_filler {
            process.stage = Stage::Granted;
            process.air_time.subframes += timetable.subframes.get(slot).unwrap_or(&0);
        }
    }

    fn longest_waiting(&self) -> usize {
        let turn = |(number, process): (usize, &Process)| match process.stage {
            Stage::Nacked(since) => Some((since, number)),
            Stage::Free => Some((usize::MAX, number)),
            Stage::Granted => None,
        };
        let first = self.processes.iter().enumerate().filter_map(turn).min();
        first.expect("a timetable grants only while a process is idle").1
    }

    /// Takes the one HARQ-ACK of `bundle`. It is the AND of its blocks' reports, so after a NACK even
    /// those that the receiver has are sent again. The sender stops at an ACK, even a wrong one.
    pub fn hear(&mut self, timetable: &Timetable, bundle: &[usize], report: impl Fn(usize) -> Report) {
        let acknowledged = bundle.iter().all(|&slot| report(self.slots[slot].process).acknowledged);
        for &slot in bundle {
            let Sending { process: number, attempt, is_filler: false, .. } = self.slots[slot] else {
                continue;
            };
            let (process, report) = (&mut self.processes[number], report(number));
            process.air_time.total += report.air_time;
            if attempt == 0 {
                process.air_time.first = report.air_time;
            }
            if acknowledged || process.transmissions == timetable.transmissions {
                self.finish(timetable, number, report);
            } else {
                process.stage = Stage::Nacked(slot);
            }
        }
    }

    /// Takes the chance to end `slot` early. There is no NACK: without an ACK the block goes on.
    pub fn hear_early(
        &mut self,
        timetable: &Timetable,
        slot: usize,
        saved: u32,
        report: impl Fn(usize) -> Report,
    ) {
        let Sending { process, is_filler, .. } = self.slots[slot];
        self.slots[slot].is_begun = true;
        if !is_filler && report(process).acknowledged {
            self.processes[process].air_time.saved_subframes = saved;
            self.hear(timetable, &[slot], report);
            self.slots[slot].is_filler = true;
        }
    }

    fn finish(&mut self, timetable: &Timetable, number: usize, report: Report) {
        let process = &mut self.processes[number];
        process.stage = Stage::Free;
        if !self.window.contains(&process.first_slot) {
            return;
        }
        self.open -= 1;
        let place = (timetable.assignment == Assignment::WholeGrant).then_some(number);
        self.outcome.count(report.delivery, process.air_time, place);
        if report.out_of_step {
            // The harm to the next block belongs to this trial, since every trial starts in step.
            self.window.end = self.window.end.max(self.slots.len() + 1);
        }
    }
}
