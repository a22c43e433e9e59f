//! What the grants of several links have in common: how many blocks they bring, and how those are coded.

use crate::Result;
use crate::coding::{Code, Crc, Family};
use crate::input::{Flag, Key, Settings, Whole, keys};
use crate::schedule::repetition::Order;

keys! {
    pub(super) TWO_BLOCK_KEYS = "two-blocks";
    /// Transport blocks from one grant.
    pub(super) BLOCKS: Whole<usize> = Key::whole("link.blocks", 1..=2).or(1).example("2");
    /// Whether the blocks of a grant take turns. That needs more than 4 repetitions, or more than 1 on one tone.
    pub(super) INTERLEAVED: Flag = Key::flag("link.interleaved").example("true");
}

// Each link that has these gives them its own values and help.
pub(crate) const REPETITIONS: Key<Whole<usize>> = Key::whole("link.repetitions", 1..=2048).or(1);
pub(super) const RV: Key<Whole<u8>> = Key::whole("link.rv", 0..=3).or(0);

/// One or two blocks (TS 36.213 16.4.1, 16.5.1), and whether they alternate by cycles.
pub(super) fn read_two_blocks(settings: &mut Settings) -> Result<(usize, bool)> {
    Ok((settings.get(BLOCKS)?, settings.get(INTERLEAVED)?))
}

/// Notes it if turns of `turn_units` would leave `order` as it is without interleaving.
pub(super) fn check_interleaving(settings: &mut Settings, order: &Order, turn_units: usize) {
    if order.blocks == 1 {
        settings.mark_idle(&[INTERLEAVED.name], "with one block");
    } else if turn_units >= order.block_units() {
        let reason = "with at most 4 repetitions, or 1 on a single tone (TS 36.213 16.4.1, 16.5.1)";
        settings.mark_idle(&[INTERLEAVED.name], reason);
    }
}

/// A transport block with its CRC24A.
pub(super) fn transport_code(family: Family, tbs: usize) -> Code {
    Code { family, payload_bits: tbs, crc: Some(Crc::Crc24A), crc_mask: 0 }
}
