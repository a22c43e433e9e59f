//! A cycle repeated for as long as one trial needs.

use super::{Block, Cycle, Scheduling};
use crate::schedule::timetable::{Assignment, Step, Timetable, Window};

/// The timetable of `cycle` from `offset_ms` on, for blocks that are sent up to `transmissions` times,
/// and the subframes of each of its slots.
pub(crate) fn unroll(
    cycle: &Cycle,
    scheduling: &Scheduling,
    offset_ms: u64,
    transmissions: usize,
) -> (Timetable, Vec<Block>) {
    let (processes, per_period) = (cycle.processes(), cycle.blocks.len());
    let slot = |index: usize| {
        cycle.blocks[index % per_period].delayed(offset_ms + (index / per_period) as u64 * cycle.period_ms)
    };
    let until_ack = |index: usize| {
        let end = slot(index).lifetime().end;
        (index..).take_while(|&later| slot(later).mpdcch[0] < end).count()
    };
    // A block waits for its NACK, and then at worst behind every other process.
    let longest_wait = (0..per_period).map(until_ack).max().unwrap_or(0) + processes;
    let window = Window::in_stream(processes, transmissions, 2 * transmissions - 1, per_period);
    let count = (window.latest_end() + transmissions * longest_wait).next_multiple_of(per_period);
    let slots: Vec<Block> = (0..count).map(slot).collect();
    let assignment = match scheduling {
        // The blocks of one grant are in the order of their processes.
        Scheduling::OneGrant(_) => Assignment::InTurn,
        Scheduling::PerBlock(_) => Assignment::OldestNack,
    };
    let steps = steps(&slots);
    (Timetable { steps, processes, assignment, transmissions, window, subframes: Vec::new() }, slots)
}

/// A burst is the data between two runs of subframes in the other direction. Each grant knows only of the
/// blocks whose fate reached the base station before it.
fn steps(slots: &[Block]) -> Vec<Step> {
    let mut by_feedback: Vec<usize> = (0..slots.len()).collect();
    by_feedback.sort_by_key(|&slot| slots[slot].lifetime().end);
    let bundles: Vec<&[usize]> = by_feedback.chunk_by(|&a, &b| slots[a].sent() == slots[b].sent()).collect();
    let mut reversals: Vec<u64> = slots.iter().map(Block::reverse_start).collect();
    reversals.sort_unstable();
    let reversals_before = |slot: usize| reversals.partition_point(|&start| start < slots[slot].data[0]);
    let mut by_data = by_feedback.clone();
    by_data.sort_by_key(|&slot| slots[slot].data[0]);

    let (mut ungranted, mut unheard) = (slots.iter().peekable(), bundles.iter().peekable());
    let mut steps = Vec::new();
    for burst in by_data.chunk_by(|&a, &b| reversals_before(a) == reversals_before(b)) {
        let last_data = burst.iter().flat_map(|&slot| &slots[slot].data).max();
        while let Some(slot) = ungranted.next_if(|slot| slot.mpdcch.first() <= last_data) {
            let is_past = |bundle: &&&[usize]| slots[bundle[0]].lifetime().end <= slot.mpdcch[0];
            steps.extend(
                std::iter::from_fn(|| unheard.next_if(is_past)).map(|bundle| Step::Hear(bundle.to_vec())),
            );
            steps.push(Step::Grant);
        }
        steps.push(Step::Send(burst.to_vec()));
    }
    steps
}
