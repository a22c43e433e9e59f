//! Early termination of a PUSCH: an ACK in a gap stops a block that has already arrived (TS 36.213 8.0).
//!
//! Each block is cut wherever the base station decides on such an ACK, and each piece is a burst of its
//! own. So the receiver has nothing that is still to come, and no pilot of a block that may have stopped.

use super::calendar::Subframe;
use super::timetable::{Step, Timetable};
use super::timing::{DECODING_MS, PUSCH_DELAY_MS, TURNAROUND_MS};
use super::{Content, Plan, Transmission, Unit};
use std::ops::Range;

/// A chance to stop one block.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct EarlyAck {
    pub transmission: usize,
    pub block: usize,
    pub mpdcch: Range<u64>,
    /// The block's subframes in this transmission that the base station decides on.
    pub heard: usize,
    /// Those that the UE leaves out after an ACK.
    pub saved: usize,
}

pub(crate) struct Termination {
    /// An attempt for each burst of the timetable. Each carries one block, as block 0.
    pub pieces: Plan,
    pub timetable: Timetable,
    pub acks: Vec<EarlyAck>,
}

/// The idle subframes that an MPDCCH of `repetitions` needs, with the switching on either side.
pub(crate) fn shortest_gap_ms(repetitions: u64) -> u64 {
    repetitions + 2 * (TURNAROUND_MS - 1)
}

/// An MPDCCH in each gap between the `sent` subframes that has room for one. It waits until the base station has
/// decoded all that came before the gap, or as long as the gap allows.
fn mpdcchs(sent: &[u64], repetitions: u64) -> Vec<Range<u64>> {
    let place = |pair: &[u64]| {
        let (before, after) = (pair[0], pair[1]);
        let spare_ms = (after - before - 1).checked_sub(shortest_gap_ms(repetitions))?;
        let start = (before + TURNAROUND_MS + spare_ms).min(before + DECODING_MS);
        Some(start..start + repetitions)
    };
    sent.windows(2).filter_map(place).collect()
}

/// Of `mpdcchs`, those that know more of the block in the subframes `own` than the last, and can still shorten it.
fn chances(transmission: usize, block: usize, own: &[u64], mpdcchs: &[Range<u64>]) -> Vec<EarlyAck> {
    let mut acks: Vec<EarlyAck> = Vec::new();
    for mpdcch in mpdcchs {
        let heard = own.partition_point(|subframe| subframe + DECODING_MS <= mpdcch.start);
        let first_dropped = mpdcch.end - 1 + PUSCH_DELAY_MS;
        let saved = own.len() - own.partition_point(|&subframe| subframe < first_dropped);
        if heard > acks.last().map_or(0, |last| last.heard) && saved > 0 {
            acks.push(EarlyAck { transmission, block, mpdcch: mpdcch.clone(), heard, saved });
        }
    }
    acks
}

/// Adds some `units` of `whole`, all of one block, to `plan` as an attempt.
fn push_piece(plan: &mut Plan, whole: &Transmission, units: &[usize]) {
    let alone = |&unit: &usize| {
        let unit = whole.units[unit];
        // The UE's oscillator drifts on through the cut.
        let corrected_at = unit.corrected_at.or(Some(whole.units[0].start));
        Unit { content: unit.content.map(|content| Content { block: 0, ..content }), corrected_at, ..unit }
    };
    plan.push_attempt(units.iter().map(alone).collect());
    // The UE has also retuned where it went to another narrowband and back during other blocks.
    let dwell_of = |unit: usize| whole.dwells.partition_point(|dwell| dwell.end <= unit);
    let mut end = 0;
    let dwells = units.chunk_by(|&a, &b| dwell_of(a) == dwell_of(b)).map(|dwell| {
        end += dwell.len();
        end - dwell.len()..end
    });
    let piece = plan.attempts.len() - 1;
    plan.attempts[piece].dwells = dwells.collect();
}

impl Termination {
    /// For `whole`, a plan whose units are subframes, and ACKs of `mpdcch_repetitions` subframes.
    pub fn new(whole: &Plan, mpdcch_repetitions: u64) -> Self {
        let timetable =
            Timetable { steps: Vec::new(), ..Timetable::sporadic(whole.blocks, whole.attempts.len(), 1) };
        let mut termination = Self { pieces: whole.without_attempts(), timetable, acks: Vec::new() };
        for (number, transmission) in whole.attempts.iter().enumerate() {
            termination.add(number, transmission, mpdcch_repetitions);
        }
        termination
    }

    fn add(&mut self, number: usize, transmission: &Transmission, mpdcch_repetitions: u64) {
        let sent: Vec<u64> = transmission.units.iter().map(|unit| Subframe::at(unit.start).0).collect();
        let (mpdcchs, blocks) = (mpdcchs(&sent, mpdcch_repetitions), self.pieces.blocks);
        // Each has its units, its slot, and the feedback that follows it.
        let mut pieces: Vec<(Vec<usize>, usize, Step)> = Vec::new();
        for block in 0..blocks {
            let is_own =
                |&unit: &usize| transmission.units[unit].content.is_some_and(|own| own.block == block);
            let units: Vec<usize> = (0..sent.len()).filter(is_own).collect();
            let own: Vec<u64> = units.iter().map(|&unit| sent[unit]).collect();
            let (slot, mut heard) = (number * blocks + block, 0);
            for ack in chances(number, block, &own, &mpdcchs) {
                pieces.push((
                    units[heard..ack.heard].to_vec(),
                    slot,
                    Step::HearEarly { slot, saved: ack.saved as u32 },
                ));
                heard = ack.heard;
                self.acks.push(ack);
            }
            pieces.push((units[heard..].to_vec(), slot, Step::Hear(vec![slot])));
            self.timetable.steps.push(Step::Grant);
            self.timetable.subframes.push(units.len() as u32);
        }
        pieces.sort_by_key(|(units, ..)| units.last().copied());
        for (units, slot, feedback) in pieces {
            push_piece(&mut self.pieces, transmission, &units);
            self.timetable.steps.extend([Step::Send(vec![slot]), feedback]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ack_knows_what_is_four_subframes_old_and_stops_its_block_four_after_its_end() {
        // Ten subframes, a gap, and ten more.
        for (gap_ms, repetitions, expected) in [
            (2, 1, None),
            (3, 1, Some((11..12, 8, 8))),
            (5, 1, Some((13..14, 10, 8))),
            (7, 1, Some((13..14, 10, 10))),
            (40, 1, Some((13..14, 10, 10))),
            (5, 4, None),
            (7, 4, Some((12..16, 9, 8))),
            (10, 4, Some((13..17, 10, 10))),
        ] {
            let sent: Vec<u64> = (0..10).chain(10 + gap_ms..20 + gap_ms).collect();
            let found = chances(0, 0, &sent, &mpdcchs(&sent, repetitions));
            let found: Vec<_> = found.into_iter().map(|ack| (ack.mpdcch, ack.heard, ack.saved)).collect();
            assert_eq!(found, Vec::from_iter(expected), "{gap_ms} ms, {repetitions}");
        }
    }
}
