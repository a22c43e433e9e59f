//! LTE-M narrowbands and the hops between them (TS 36.211 5.2.4, 5.3.4, 6.2.7, 6.4.1).

use super::calendar::Subframe;

/// The first resource block of `narrowband` in a cell of `cell_prbs`.
pub(crate) fn narrowband_start(cell_prbs: usize, narrowband: usize) -> usize {
    let count = cell_prbs / 6;
    // An odd cell leaves its middle block out.
    6 * narrowband + cell_prbs / 2 - 3 * count + usize::from(cell_prbs % 2 == 1 && 2 * narrowband >= count)
}

/// One bit for each symbol that an uplink does not send in the subframe before a hop, and in the one after.
pub(crate) fn lost_in_uplink_retuning(symbols: u32) -> (u16, u16) {
    (u16::from(symbols >= 1) << 13, u16::from(symbols == 2))
}

/// The proposed cures for an interleaved block that stays in one narrowband.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mend {
    None,
    /// The hop pattern moves on by one step for each round of blocks.
    Shift,
    /// Every second round starts with a later block.
    Rotate,
    /// The two as the first release read them, which only its waveforms need.
    LegacyShift {
        blocks: usize,
    },
    LegacyRotate,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Hopping {
    /// Ych, in subframes.
    pub interval: usize,
    /// Narrowbands visited, and the step between them.
    pub visited: usize,
    pub offset: usize,
    /// Narrowbands in the cell.
    pub narrowbands: usize,
    pub mend: Mend,
}

impl Hopping {
    /// The narrowband in `subframe` of a grant that starts at `start` in `first`, after `round` rounds
    /// in which each of its blocks had a turn.
    pub fn narrowband(&self, first: usize, start: Subframe, subframe: Subframe, round: usize) -> usize {
        let hops = (subframe.0 / self.interval as u64 - start.0 / self.interval as u64) as usize;
        let hops = match self.mend {
            Mend::Shift => hops + round,
            Mend::LegacyShift { blocks: blocks @ 2.. } => hops + hops / blocks,
            _ => hops,
        };
        (first + hops % self.visited * self.offset) % self.narrowbands
    }

    /// The block that opens `round`, when `blocks` blocks take turns of `turn` subframes.
    pub fn first_block(&self, round: usize, blocks: usize, turn: usize) -> usize {
        let visited = match self.mend {
            // The proposal uses the order for two narrowbands also when there are four.
            Mend::Rotate => 2,
            Mend::LegacyRotate => self.visited,
            _ => return 0,
        };
        let stuck = self.interval >= turn && (blocks * turn).is_multiple_of(visited * self.interval);
        if stuck { round % 2 * (self.interval / turn) } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn narrowbands_start_where_the_standard_puts_them() {
        let starts = |cell_prbs: usize| {
            (0..cell_prbs / 6).map(|index| narrowband_start(cell_prbs, index)).collect::<Vec<_>>()
        };
        assert_eq!(starts(6), [0]);
        assert_eq!(starts(15), [1, 8]);
        assert_eq!(starts(25), [0, 6, 13, 19]);
        assert_eq!(starts(50), [1, 7, 13, 19, 25, 31, 37, 43]);
    }
}
