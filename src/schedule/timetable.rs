//! What happens in one trial and in which order, and the part of it that the trial counts.
//!
//! A trial opens with only new blocks and would close on unfinished ones, and either would bias its
//! result. So it counts the blocks that are first sent in a window, and follows each to its end.
//! Traffic before and after the window is simulated too, since it shares their time and their bundles.

use std::ops::Range;

/// A window is this many rounds of all processes for every four transmissions allowed. Twelve
/// treats alike the channels in which a block takes one, two, three or four.
const ROUNDS: usize = 12;

/// A slot is one chance to send one block. Slots are numbered in the order of their grants.
pub(crate) enum Step {
    /// The next slot is given to a process.
    Grant,
    /// A burst: these slots go on the air together.
    Send(Vec<usize>),
    /// The sender hears one HARQ-ACK for all these slots.
    Hear(Vec<usize>),
    /// It may hear an ACK for a slot that is still being sent, and then leaves out `saved` subframes of it.
    HearEarly { slot: usize, saved: u32 },
}

/// Which process gets a slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Assignment {
    /// The one that has waited longest since its NACK, or else a free one.
    OldestNack,
    /// Each in turn.
    InTurn,
    /// Each in turn, and none takes a new block until all are free.
    WholeGrant,
}

pub(crate) struct Timetable {
    pub steps: Vec<Step>,
    pub processes: usize,
    pub assignment: Assignment,
    /// The most times that a block is sent.
    pub transmissions: usize,
    pub window: Window,
    /// The subframes of each slot, if slots may end early.
    pub subframes: Vec<u32>,
}

/// The slots whose new blocks are counted.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    /// Where it may start.
    starts: Range<usize>,
    pub slots: usize,
}

impl Window {
    /// A window in a stream of blocks, after `settling_rounds` of all processes. It is a multiple of
    /// `period` slots long.
    pub fn in_stream(processes: usize, transmissions: usize, settling_rounds: usize, period: usize) -> Self {
        Self {
            starts: settling_rounds * processes..(settling_rounds + transmissions) * processes,
            slots: (ROUNDS * transmissions.div_ceil(4) * processes).next_multiple_of(period),
        }
    }

    /// The window whose start is `fraction` of the way through the possible ones. In a steady channel
    /// blocks start in waves, so a fixed window would always cut those at the same point.
    pub fn at(&self, fraction: f64) -> Range<usize> {
        let start = self.starts.start + (fraction * self.starts.len() as f64) as usize;
        start..start + self.slots
    }

    /// A slot that is after the window, wherever that starts.
    pub fn latest_end(&self) -> usize {
        self.starts.end + self.slots
    }
}

impl Timetable {
    /// One counted grant of `blocks` blocks, with time for `grants` of them in all.
    pub fn sporadic(blocks: usize, transmissions: usize, grants: usize) -> Self {
        let window = Window { starts: 0..1, slots: blocks };
        Self::stop_and_wait(blocks, transmissions, grants * transmissions, window)
    }

    /// Grants of `blocks` blocks, each as soon as the last is done.
    pub fn continuous(blocks: usize, transmissions: usize) -> Self {
        let window = Window::in_stream(blocks, transmissions, transmissions, blocks);
        let bursts = window.latest_end() / blocks + transmissions - 1;
        Self::stop_and_wait(blocks, transmissions, bursts, window)
    }

    /// Each burst is one grant, and each of its blocks is acknowledged before the next.
    fn stop_and_wait(blocks: usize, transmissions: usize, bursts: usize, window: Window) -> Self {
        let mut steps = Vec::new();
        for slots in (0..bursts).map(|burst| burst * blocks..(burst + 1) * blocks) {
            steps.extend(slots.clone().map(|_| Step::Grant));
            steps.push(Step::Send(slots.clone().collect()));
            steps.extend(slots.map(|slot| Step::Hear(vec![slot])));
        }
        let assignment = Assignment::WholeGrant;
        Self { steps, processes: blocks, assignment, transmissions, window, subframes: Vec::new() }
    }

    /// The slots of each burst, in time order.
    pub fn bursts(&self) -> impl Iterator<Item = &[usize]> {
        self.steps.iter().filter_map(|step| match step {
            Step::Send(slots) => Some(slots.as_slice()),
            _ => None,
        })
    }
}
