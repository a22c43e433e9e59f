//! Codes without a physical channel, at their mother rate.

use super::compiled::Link;
use super::link_type::{LinkType, Medium, Reader};
use crate::Result;
use crate::coding::{BaseGraph, Code, Crc, Family, TBCC_BLOCK_BITS, turbo_block_sizes};
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::receiver::decoder;

pub(super) const TBCC: LinkType = LinkType {
    title: "Tail-biting code at rate 1/3 over AWGN",
    read: Reader::Unplanned(read_tbcc),
    medium: Medium::Awgn,
    groups: &[TBCC_KEYS, KEYS],
    start: &[(K.name, "[40, 704]"), (CRC.name, "\"24a\""), (decoder::LIST_SIZE.name, "1")],
};

pub(super) const TURBO: LinkType = LinkType {
    title: "Turbo code at rate 1/3 over AWGN",
    read: Reader::Unplanned(read_turbo),
    medium: Medium::Awgn,
    groups: &[TURBO_KEYS, KEYS, decoder::TURBO_KEYS],
    start: &[(K.name, "[352, 1024]")],
};

pub(super) const LDPC: LinkType = LinkType {
    title: "NR LDPC code at its lowest rate over AWGN",
    read: Reader::Unplanned(read_ldpc),
    medium: Medium::Awgn,
    groups: &[LDPC_KEYS, KEYS, decoder::LDPC_KEYS],
    start: &[(K.name, "[1024, 3840]")],
};

keys! {
    TBCC_KEYS = "tbcc";
    /// The block size, CRC included.
    pub(crate) K: Whole<usize> = Key::whole("link.k", TBCC_BLOCK_BITS).unit("bits").needed();
}

keys! {
    TURBO_KEYS = "turbo";
    /// The block size, CRC included: one of the code's 188 sizes.
    TURBO_K: Whole<usize> = K.within(40..=6144);
}

keys! {
    LDPC_KEYS = "ldpc";
    /// The block size, CRC included.
    LDPC_K: Whole<usize> = K.within(8..=8448);
    /// The base graph of the code.
    BASE_GRAPH: Whole<u8> =
        Key::listed("link.base_graph", &[1, 2]).by_default("2 up to 3840 bits, and 1 above").example("1");
}

keys! {
    KEYS = "bare";
    /// The CRC within the block.
    CRC: Choice<Option<Crc>> =
        Key::choice("link.crc", &[("24a", Some(Crc::Crc24A)), ("16", Some(Crc::Crc16)), ("none", None)])
            .by_default("`24a`; `none` up to 24 bits");
}

fn read_tbcc(settings: &mut Settings) -> Result<Link> {
    let k = settings.optional(K)?;
    with_crc(settings, Family::TailBiting, k)
}

fn read_turbo(settings: &mut Settings) -> Result<Link> {
    let sizes: Vec<usize> = turbo_block_sizes().collect();
    let k = settings.optional(TURBO_K.among(&sizes))?;
    with_crc(settings, Family::Turbo, k)
}

fn read_ldpc(settings: &mut Settings) -> Result<Link> {
    let k = settings.optional(LDPC_K)?;
    let usual = k.map_or(BaseGraph::One, BaseGraph::at_lowest_rate);
    let graph = match settings.get(BASE_GRAPH.or(usual as u8))? {
        1 => BaseGraph::One,
        _ => BaseGraph::Two,
    };
    if k > Some(graph.max_block_bits()) {
        return Err(
            settings.refuse(K, format!("must be at most {} with this {BASE_GRAPH}", graph.max_block_bits()))
        );
    }
    with_crc(settings, Family::Ldpc(graph), k)
}

fn with_crc(settings: &mut Settings, family: Family, k: Option<usize>) -> Result<Link> {
    let k = k.ok_or_else(|| settings.refuse(K, "give the block size in bits, CRC included"))?;
    let mut choices = CRC.choices().to_vec();
    if k <= Crc::Crc24A.bits() {
        choices.reverse();
    }
    let crc = settings.get(CRC.among(&choices))?;
    match k.saturating_sub(crc.map_or(0, Crc::bits)) {
        0 => Err(settings.refuse(CRC, format!("leaves no payload in {K} = {k} bits"))),
        payload_bits => Ok(Link::Bare(Code { family, payload_bits, crc, crc_mask: 0 })),
    }
}
