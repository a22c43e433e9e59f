//! The timeline of grants that follow each other, each with all its blocks (TS 36.213 7.1.11, 8.0, 10.2).

use super::{Block, Cycle, OneGrant, Rules, last};
use crate::schedule::timing::{DECODING_MS, TURNAROUND_MS};
use std::collections::HashMap;

/// Sends grant after grant, until one meets the valid subframes and search spaces as an earlier one did.
pub(super) fn schedule(rules: &Rules, grant: &OneGrant) -> Cycle {
    let (period_ms, mut seen, mut blocks) = (rules.period_ms(), HashMap::new(), Vec::new());
    let mut start = 0;
    loop {
        while !grant.search_space.starts_in(start) {
            start += 1;
        }
        if let Some((earlier, first_block)) = seen.insert(start % period_ms, (start, blocks.len())) {
            return Cycle::new(start - earlier, earlier, &blocks[first_block..]).rewound(period_ms);
        }
        let sent = send(rules, grant, start);
        let next_grant = |block: &Block| block.lifetime().end.max(last(block.sent()) + TURNAROUND_MS);
        start = sent.iter().map(next_grant).fold(start, u64::max);
        blocks.extend(sent);
    }
}

/// The blocks of the grant in the search space that starts in `start`.
fn send(rules: &Rules, grant: &OneGrant, start: u64) -> Vec<Block> {
    let mpdcch: Vec<u64> = rules.downlink_from(start).take(grant.search_space.repetitions).collect();
    let data = rules.data_after(last(&mpdcch));
    let mut blocks = vec![Block { mpdcch, data: Vec::new(), ack: Vec::new() }; grant.blocks()];
    let mut uplink_free = 0;
    for (&block, subframe) in grant.order.iter().zip(data) {
        blocks[block].data.push(subframe);
        uplink_free = subframe + TURNAROUND_MS;
    }
    let mut first = 0;
    for size in &grant.bundles {
        let bundle = &mut blocks[first..first + size];
        let decoded = last(&bundle[size - 1].data) + DECODING_MS;
        let ack = rules.pucch_from(decoded.max(uplink_free), grant.pucch_repetitions);
        (first, uplink_free) = (first + size, last(&ack) + 1);
        bundle.iter_mut().for_each(|block| block.ack.clone_from(&ack));
    }
    blocks
}
