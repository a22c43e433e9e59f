//! A cycle repeated for as long as one trial needs, and the part of it that the trial counts.
//!
//! A trial opens with only new blocks and would close on unfinished ones, and either would bias its
//! throughput. So it counts the blocks that are first sent in a window, and follows each to its end.
//! Traffic before and after the window is simulated too, since it shares their bundles.

use super::{Block, Cycle, last};
use std::ops::Range;

/// The window is this many rounds of all processes for every four transmissions allowed. Twelve
/// treats alike the channels in which a block takes one, two, three or four.
const ROUNDS: usize = 12;

pub(crate) struct Timetable {
    /// Each is one chance to send a block. In the order of their grants.
    pub slots: Vec<Block>,
    /// The slots between two runs of uplink subframes, in the order of their PDSCHs.
    pub bursts: Vec<Vec<usize>>,
    /// The slots that share a HARQ-ACK, in the order of those.
    pub bundles: Vec<Vec<usize>>,
    /// Where the window may start, and its length: whole periods of the cycle.
    starts: Range<usize>,
    pub window_slots: usize,
    pub processes: usize,
}

impl Timetable {
    /// `cycle` from `offset_ms` on, for blocks that are sent up to `transmissions` times.
    pub fn new(cycle: &Cycle, offset_ms: u64, transmissions: usize) -> Self {
        let (processes, per_period) = (cycle.processes(), cycle.blocks.len());
        let slot = |index: usize| {
            cycle.blocks[index % per_period]
                .delayed(offset_ms + (index / per_period) as u64 * cycle.period_ms)
        };
        let until_ack = |index: usize| {
            let end = slot(index).lifetime().end;
            (index..).take_while(|&later| slot(later).mpdcch[0] < end).count()
        };
        // A block waits for its NACK, and then at worst behind every other process.
        let longest_wait = (0..per_period).map(until_ack).max().unwrap_or(0) + processes;
        let starts = (2 * transmissions - 1) * processes..(3 * transmissions - 1) * processes;
        let window_slots = (ROUNDS * transmissions.div_ceil(4) * processes).next_multiple_of(per_period);
        let slots: Vec<Block> = (0..(starts.end + window_slots + transmissions * longest_wait)
            .next_multiple_of(per_period))
            .map(slot)
            .collect();

        let mut order: Vec<usize> = (0..slots.len()).collect();
        order.sort_by_key(|&slot| slots[slot].ack[0]);
        let bundles: Vec<Vec<usize>> =
            order.chunk_by(|&a, &b| slots[a].ack == slots[b].ack).map(<[usize]>::to_vec).collect();
        let acks_before =
            |slot: usize| bundles.partition_point(|bundle| slots[bundle[0]].ack[0] < slots[slot].pdsch[0]);
        order.sort_by_key(|&slot| slots[slot].pdsch[0]);
        let bursts =
            order.chunk_by(|&a, &b| acks_before(a) == acks_before(b)).map(<[usize]>::to_vec).collect();
        Self { slots, bursts, bundles, starts, window_slots, processes }
    }

    /// The window whose start is `fraction` of the way through the possible ones. In a steady channel
    /// blocks start in waves, so a fixed window would always cut those at the same point.
    pub fn window(&self, fraction: f64) -> Range<usize> {
        let start = self.starts.start + (fraction * self.starts.len() as f64) as usize;
        start..start + self.window_slots
    }

    /// The last subframe in which `burst` has data.
    pub fn end_of(&self, burst: usize) -> u64 {
        self.bursts[burst].iter().map(|&slot| last(&self.slots[slot].pdsch)).max().unwrap_or(0)
    }
}
