//! When and where the blocks of an LTE-M grant are sent (TS 36.213 7.1.11, 8.0), and with which
//! redundancy version (7.1.7.1, 8.6.1).

use super::calendar::{Bitmap, Subframe};
use super::hopping::Hopping;
use super::repetition::{Order, Place};

/// The order in which redundancy versions follow each other.
pub(crate) const RV_CYCLE: [u8; 4] = [0, 2, 3, 1];

/// The redundancy version that is `steps` further along [`RV_CYCLE`] than `rv`.
pub(crate) fn rv_after(rv: u8, steps: usize) -> u8 {
    let place = RV_CYCLE.iter().position(|&known| known == rv).unwrap_or(0);
    RV_CYCLE[(place + steps) % RV_CYCLE.len()]
}

/// Where a block's transmissions start in turn, as steps along [`RV_CYCLE`] from the version of its first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Versions(&'static [usize]);

impl Versions {
    pub const FIXED: Self = Self(&[0]);
    pub const ALL: Self = Self(&[0, 1, 2, 3]);

    /// Versions 0 and 2 by turns, from `first`.
    pub fn alternating(first: u8) -> Self {
        Self(if first == 0 { &[0, 1] } else { &[0, 3] })
    }

    pub fn steps(self, attempt: usize) -> usize {
        self.0[attempt % self.0.len()]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Grant {
    pub order: Order,
    pub bitmap: Bitmap,
    /// Whether it waits for the valid subframes of `bitmap`.
    pub postponed: bool,
    pub narrowband: usize,
    pub hopping: Option<Hopping>,
    /// The start waits for a multiple of this many subframes.
    pub alignment: u64,
    /// Idle subframes wherever one block follows another.
    pub block_gap: u64,
    /// N_acc: subframes, by absolute time, that share their scrambling and redundancy version.
    /// `None` for a codeword of several subframes, where each repetition has its own.
    pub accumulation: Option<u64>,
    /// Whether redundancy versions cycle across the whole grant instead of for each block.
    pub rv_across_grant: bool,
}

/// One subframe of a grant.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub subframe: Subframe,
    pub place: Place,
    pub narrowband: usize,
    /// Steps along [`RV_CYCLE`] from the version that the DCI gives.
    pub rv_steps: usize,
}

impl Grant {
    pub fn slots(&self, earliest: Subframe) -> Vec<Slot> {
        let order = self.order;
        let first_block = |round| {
            self.hopping.map_or(0, |hopping| hopping.first_block(round, order.blocks, order.turn_units()))
        };
        let mut slots: Vec<Slot> = Vec::new();
        // For each block, its subframes so far, counted from the last multiple of N_acc before its first.
        let mut clocks: Vec<Option<u64>> = vec![None; order.blocks];
        for (position, place) in order.places_rotated(first_block).enumerate() {
            let due = match slots.last() {
                None => earliest.0.next_multiple_of(self.alignment),
                Some(last) => {
                    last.subframe.0 + 1 + if last.place.block == place.block { 0 } else { self.block_gap }
                }
            };
            let subframe = Subframe(due)
                .onwards()
                .find(|&subframe| !self.postponed || self.bitmap.allows(subframe))
                .unwrap_or(Subframe(due));
            let start = slots.first().map_or(subframe, |first| first.subframe);
            let rv_steps = match (self.accumulation, self.rv_across_grant) {
                (None, false) => place.cycle,
                (None, true) => position / order.parts,
                (Some(length), true) => (subframe.0 / length - start.0 / length) as usize,
                (Some(length), false) => {
                    // Invalid subframes count for the block that they postpone.
                    let clock =
                        clocks[place.block].map_or(subframe.0 % length, |clock| clock + 1 + subframe.0 - due);
                    clocks[place.block] = Some(clock);
                    (clock / length) as usize
                }
            };
            let round = if order.blocks > 1 { place.index / order.turn_units() } else { 0 };
            let narrowband = self.hopping.map_or(self.narrowband, |hopping| {
                hopping.narrowband(self.narrowband, start, subframe, round)
            });
            slots.push(Slot { subframe, place, narrowband, rv_steps });
        }
        slots
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::hopping::Mend;

    fn grant(
        blocks: usize,
        repetitions: usize,
        accumulation: u64,
        turn: usize,
        hopping: Option<Hopping>,
    ) -> Grant {
        let order = Order { blocks, repetitions, parts: 1, copies: 1, interleaving: Some(turn) };
        Grant {
            order,
            bitmap: Bitmap::default(),
            postponed: true,
            narrowband: 0,
            hopping,
            alignment: 1,
            block_gap: 0,
            accumulation: Some(accumulation),
            rv_across_grant: false,
        }
    }

    fn rvs(grant: &Grant, start: u64, block: usize) -> String {
        let slots = grant.slots(Subframe(start));
        slots
            .iter()
            .filter(|slot| slot.place.block == block)
            .map(|slot| RV_CYCLE[slot.rv_steps % 4].to_string())
            .collect()
    }

    /// The (blocks, Ych) for which some block stays in one narrowband.
    fn stuck(
        counts: &[usize],
        intervals: [usize; 4],
        turn: Option<usize>,
        repetitions: usize,
        visited: usize,
        mend: Mend,
    ) -> Vec<(usize, usize)> {
        let is_stuck = |&(blocks, interval): &(usize, usize)| {
            let hopping = Hopping { interval, visited, offset: 1, narrowbands: 8, mend };
            let slots =
                grant(blocks, repetitions, 1, turn.unwrap_or(interval), Some(hopping)).slots(Subframe(0));
            (0..blocks).any(|block| {
                let own: Vec<_> = slots.iter().filter(|slot| slot.place.block == block).collect();
                assert_eq!(own.len(), repetitions);
                own.iter().all(|slot| slot.narrowband == own[0].narrowband)
            })
        };
        intervals
            .iter()
            .flat_map(|&interval| counts.iter().map(move |&blocks| (blocks, interval)))
            .filter(is_stuck)
            .collect()
    }

    #[test]
    fn seven_mode_a_cases_leave_blocks_in_one_narrowband_and_rotating_mends_them() {
        let cases = |repetitions, mend| stuck(&[2, 4, 6, 8], [1, 2, 4, 8], Some(1), repetitions, 2, mend);
        for repetitions in [8, 16, 32] {
            assert_eq!(
                cases(repetitions, Mend::None),
                [(2, 1), (4, 1), (6, 1), (8, 1), (4, 2), (8, 2), (8, 4)]
            );
            assert_eq!(cases(repetitions, Mend::Rotate), []);
        }
    }

    #[test]
    fn shifting_mends_mode_a_in_turns_of_a_hop_but_strands_other_blocks_in_the_standards_turns() {
        let cases = |turn, repetitions| stuck(&[2, 4, 6, 8], [1, 2, 4, 8], turn, repetitions, 2, Mend::Shift);
        assert_eq!(cases(None, 16), []);
        // A round of an odd number of hops needs no mend, and the shift makes the number even.
        for repetitions in [8, 16, 32] {
            assert_eq!(cases(Some(1), repetitions), [(2, 2), (6, 2), (4, 4), (8, 8)]);
        }
    }

    #[test]
    fn the_mends_give_the_patterns_of_their_proposals() {
        let hopping = |visited, mend| Some(Hopping { interval: 2, visited, offset: 4, narrowbands: 8, mend });
        let written = |grant: Grant, sign: fn(&Slot) -> u8| -> String {
            grant.slots(Subframe(0)).iter().map(|slot| char::from(sign(slot))).collect()
        };
        for visited in [2, 4] {
            let rotated = grant(4, 4, 1, 1, hopping(visited, Mend::Rotate));
            assert_eq!(written(rotated, |slot| b'A' + slot.place.block as u8), "ABCDCDABABCDCDAB");
        }
        let narrowbands = |grant| written(grant, |slot| b'0' + slot.narrowband as u8);
        let shifted = |blocks, repetitions| grant(blocks, repetitions, 1, 4, hopping(2, Mend::Shift));
        assert_eq!(narrowbands(shifted(2, 8)), "0044004444004400");
        assert_eq!(narrowbands(shifted(3, 8)), "004400440044440044004400");
        assert_eq!(narrowbands(shifted(1, 8)), "00440044");
        let mut in_sequence = shifted(2, 4);
        in_sequence.order.interleaving = None;
        assert_eq!(narrowbands(in_sequence), "00440044");
    }

    #[test]
    fn rotating_mends_mode_b_and_shifting_fails_where_the_narrowbands_divide_a_rounds_hops_plus_one() {
        let cases = |turn, visited, mend| stuck(&[2, 3, 4], [2, 4, 8, 16], turn, 64, visited, mend);
        assert_eq!(cases(Some(4), 2, Mend::None), [(2, 4), (4, 4), (4, 8)]);
        assert_eq!(cases(Some(4), 4, Mend::None), [(4, 4)]);
        assert_eq!(cases(Some(4), 2, Mend::Shift), [(3, 4), (2, 8), (4, 16)]);
        assert_eq!(cases(Some(4), 4, Mend::Shift), [(3, 4)]);
        for visited in [2, 4] {
            assert_eq!(cases(Some(4), visited, Mend::Rotate), []);
            assert_eq!(cases(None, visited, Mend::Shift), [(3, 2), (3, 4), (3, 8), (3, 16)]);
        }
    }

    #[test]
    fn redundancy_versions_follow_absolute_blocks_and_count_invalid_subframes() {
        let mut single = grant(1, 8, 4, 4, None);
        assert_eq!(rvs(&single, 0, 0), "00002222");
        assert_eq!(rvs(&single, 1, 0), "00022223");
        single.bitmap = Bitmap((0..10).map(|subframe| subframe != 2 && subframe != 5).collect());
        assert_eq!(rvs(&single, 0, 0), "00022233");
    }

    #[test]
    fn cycling_across_the_grant_pins_each_of_four_blocks_to_one_version() {
        let mut four = grant(4, 4, 1, 1, None);
        assert!((0..4).all(|block| rvs(&four, 3, block) == "0231"));
        four.rv_across_grant = true;
        assert_eq!([0, 1, 2, 3].map(|block| rvs(&four, 3, block)), ["0000", "2222", "3333", "1111"]);
    }

    #[test]
    fn alignment_and_gaps_move_the_subframes_and_hops_follow_absolute_time() {
        let hopping = Hopping { interval: 4, visited: 4, offset: 3, narrowbands: 8, mend: Mend::None };
        let gapped = Grant { alignment: 4, block_gap: 5, narrowband: 6, ..grant(2, 3, 1, 3, Some(hopping)) };
        let found: Vec<_> =
            gapped.slots(Subframe(1)).iter().map(|slot| (slot.subframe.0, slot.narrowband)).collect();
        assert_eq!(found, [(4, 6), (5, 6), (6, 6), (12, 4), (13, 4), (14, 4)]);
    }
}
