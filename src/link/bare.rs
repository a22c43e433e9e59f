//! Codes without a physical channel, at their mother rate.

use super::Link;
use crate::Result;
use crate::coding::{BaseGraph, Code, Crc, Family, LdpcCode, TBCC_BLOCK_BITS, turbo_block_sizes};
use crate::input::Settings;

pub(super) fn read_tbcc(settings: &mut Settings) -> Result<Link> {
    let k = settings.optional_integer("link.k", TBCC_BLOCK_BITS)?;
    with_crc(settings, Family::TailBiting, k)
}

pub(super) fn read_turbo(settings: &mut Settings) -> Result<Link> {
    let sizes: Vec<usize> = turbo_block_sizes().collect();
    let k = settings.optional_listed("link.k", &sizes)?;
    with_crc(settings, Family::Turbo, k)
}

pub(super) fn read_ldpc(settings: &mut Settings) -> Result<Link> {
    let k = settings.optional_integer("link.k", LdpcCode::block_sizes(BaseGraph::One))?;
    let usual = k.map_or(BaseGraph::One, BaseGraph::at_lowest_rate);
    let graph = match settings.listed("link.base_graph", &[1, 2], usual as u8)? {
        1 => BaseGraph::One,
        _ => BaseGraph::Two,
    };
    if k > Some(graph.max_block_bits()) {
        return Err(settings.refuse(
            "link.k",
            format!("must be at most {} with this link.base_graph", graph.max_block_bits()),
        ));
    }
    with_crc(settings, Family::Ldpc(graph), k)
}

fn with_crc(settings: &mut Settings, family: Family, k: Option<usize>) -> Result<Link> {
    let k = k.ok_or_else(|| settings.refuse("link.k", "give the block size in bits, CRC included"))?;
    let mut choices = [("24a", Some(Crc::Crc24A)), ("16", Some(Crc::Crc16)), ("none", None)];
    if k <= Crc::Crc24A.bits() {
        choices.reverse();
    }
    let crc = settings.choice("link.crc", &choices)?;
    match k.saturating_sub(crc.map_or(0, Crc::bits)) {
        0 => Err(settings.refuse("link.crc", format!("leaves no payload in link.k = {k} bits"))),
        payload_bits => Ok(Link::Bare(Code { family, payload_bits, crc, crc_mask: 0 })),
    }
}
