//! How many coded bits a compiled link brings for a block. Fewer than the block has cannot decode it.

use super::compiled::{RadioLink, Traffic};
use crate::schedule::{Content, Plan, Puncture};
use std::collections::BTreeSet;

/// The different coded bits that the worst-served block gets in all its transmissions. The count stops
/// once it has reached the block's own bits.
pub(super) fn coded_bits(link: &RadioLink) -> usize {
    let plan = link.plan();
    let planned = plan.attempts.iter().flat_map(|attempt| &attempt.groups).filter_map(|group| group.content);
    let contents: BTreeSet<Content> = match &link.traffic {
        // A block comes back in any slot of a cycle, so what one slot loses does not count against it.
        Traffic::Cycle(cycle) => {
            let steps = (0..cycle.timetable.transmissions).map(|attempt| cycle.versions.steps(attempt));
            let whole = |content| Content { punctured: Puncture::default(), muted: 0, ..content };
            planned
                .flat_map(|content| steps.clone().map(move |steps| whole(content).advanced(steps)))
                .collect()
        }
        _ => planned.collect(),
    };
    let of_block = |block| distinct_bits(plan, contents.iter().filter(|content| content.block == block));
    (0..plan.blocks).map(of_block).min().unwrap_or(0)
}

fn distinct_bits<'a>(plan: &Plan, contents: impl Iterator<Item = &'a Content>) -> usize {
    let (layout, buffer_len) = (&plan.layout, plan.code.buffer_len());
    let (mut is_sent, mut count) = (vec![false; buffer_len], 0);
    for content in contents {
        let symbols = plan.buffer_positions(content).zip(&layout.data);
        for (first, _) in symbols.filter(|&(_, &element)| !content.loses(layout, element)) {
            for bit in first..first + plan.modulation.bits() {
                count += usize::from(!std::mem::replace(&mut is_sent[bit % buffer_len], true));
            }
        }
        if count >= plan.code.block_bits() {
            break;
        }
    }
    count
}
