//! The MPDCCH monitoring that a grant of several blocks lets the UE skip.

use super::{Cycle, Rules, Scheduling, last};
use std::ops::Range;

/// Counts of MPDCCH monitoring occasions in one period.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Occasions {
    pub all: usize,
    /// Those that hold a grant.
    pub grants: usize,
    /// Those that start between a grant and the end of its last block.
    pub skipped: usize,
}

impl Cycle {
    /// The MPDCCH search spaces that start in one period, if one grant schedules all blocks.
    pub fn occasions(&self, rules: &Rules) -> Option<Occasions> {
        let Scheduling::OneGrant(grant) = &rules.scheduling else { return None };
        let starts = |span: Range<u64>| {
            span.filter(|&subframe| rules.is_occasion(grant.search_space, subframe)).count()
        };
        let grants = self.blocks.chunk_by(|a, b| a.mpdcch == b.mpdcch);
        let skipped = grants.clone().map(|blocks| {
            let end = blocks.iter().map(|block| last(&block.data)).max().unwrap_or(0);
            starts(last(&blocks[0].mpdcch) + 1..end + 1)
        });
        Some(Occasions { all: starts(self.subframes()), grants: grants.count(), skipped: skipped.sum() })
    }
}
