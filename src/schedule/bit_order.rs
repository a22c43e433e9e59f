//! [`Plan::buffer_positions`] as tables: a unit takes a few runs of the circular buffer, and interleaves them.

use super::grant::rv_after;
use super::{Content, Group, Plan};
use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct BitOrder {
    /// Each run's distance from the unit's first bit in the buffer, and its length in bits.
    pub runs: Vec<(usize, usize)>,
    /// For each data symbol, its place among those of the runs. Empty if they are sent in order.
    pub ranks: Vec<u32>,
    rv_starts: [usize; 4],
}

/// Which bits a unit carries. Units that agree in this differ only by their scrambling.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Excerpt {
    pub block: usize,
    /// In the circular buffer, before wrapping.
    pub first_bit: usize,
}

impl BitOrder {
    pub fn new(plan: &Plan) -> Self {
        let bits = plan.modulation.bits();
        let positions: Vec<usize> = plan.buffer_positions(&Content::default()).collect();
        let mut sorted = positions.clone();
        sorted.sort_unstable();
        let runs =
            sorted.chunk_by(|a, b| a + bits == *b).map(|run| (run[0] - positions[0], run.len() * bits));
        let rank = |position: &usize| sorted.partition_point(|other| other < position) as u32;
        Self {
            runs: runs.collect(),
            ranks: if sorted == positions { Vec::new() } else { positions.iter().map(rank).collect() },
            rv_starts: [0, 1, 2, 3].map(|rv| plan.code.rv_start(rv)),
        }
    }

    /// Where the runs of a unit that begins at `first_bit` lie in a circular buffer of `length` bits. One that
    /// wraps is cut there.
    #[inline(always)]
    pub fn runs_in_buffer(&self, first_bit: usize, length: usize) -> impl Iterator<Item = Range<usize>> {
        let (mut runs, mut start, mut left) = (self.runs.iter(), 0, 0);
        std::iter::from_fn(move || {
            if left == 0 {
                let &(offset, bits) = runs.next()?;
                (start, left) = ((first_bit + offset) % length, bits);
            }
            let run = start..length.min(start + left);
            (start, left) = (0, left - run.len());
            Some(run)
        })
    }

    /// That of `group`, unless it has no data. `rv_steps` tells for each block how far its redundancy
    /// version is ahead of the plan's.
    #[inline]
    pub fn excerpt(&self, group: &Group, rv_steps: &[usize]) -> Option<Excerpt> {
        let Content { block, rv, .. } = group.content?;
        let start = self.rv_starts[usize::from(rv_after(rv, rv_steps[block]))];
        Some(Excerpt { block, first_bit: start + group.first_bit })
    }
}
