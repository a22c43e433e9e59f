//! The NR downlink shared channel as a transport channel: one layer, and no reference signals or control channel.

mod tbs;

use super::compiled::{GroupHarq, Link, NrLink, Preemption, Slot};
use super::link_type::{LinkType, Medium, Reader};
use super::{harq, npusch};
use crate::Result;
use crate::coding::NrSegmentation;
use crate::input::{Choice, Flag, Key, Number, Settings, Whole, keys};
use crate::receiver::decoder;
use crate::signalling::groups::{GrantFormat, Grouping, MAX_GROUPS, Policy, Sender, Signalling};

const PRB_SUBCARRIERS: usize = 12;

const SCHEMES: [(&str, Signalling); 5] = [
    ("adopted", Signalling::Adopted),
    ("joint", Signalling::Joint),
    ("joint-mended", Signalling::JointMended),
    ("separate-ndi", Signalling::SeparateNdi),
    ("reused-ndi", Signalling::ReusedNdi),
];

pub(super) const NR: LinkType = LinkType {
    title: "NR transport channel",
    read: Reader::Unplanned(read),
    medium: Medium::Slot,
    groups: &[KEYS, decoder::LDPC_KEYS],
    start: &[(MCS.name, "13"), (PRBS.name, "54"), (MAX_TRANSMISSIONS.name, "4"), (GROUPS.name, "[1, 4]")],
};

keys! {
    KEYS = "nr";
    /// The row of TS 38.214 Table 5.1.3.1-2, from QPSK to 256QAM. The block's size follows by 5.1.3.2.
    MCS: Whole<usize> = Key::whole(super::tbs::MCS.name, 0..=tbs::MCS_TABLE.len() - 1).needed();
    /// The resource blocks that a transport block takes.
    PRBS: Whole<usize> = Key::whole(super::tbs::PRBS.name, 1..=275).or(52);
    /// The symbols of a slot that a transport block takes. All of them carry data.
    SYMBOLS: Whole<usize> = Key::whole("link.symbols", 1..=Slot::SYMBOLS).or(12).shown();
    /// The subcarrier spacing.
    SPACING_KHZ: Whole<u32> = Key::listed(npusch::SPACING_KHZ.name, &[15, 30, 60, 120]).or(15).unit("kHz").shown();
    /// The most times that a block is sent, with soft combining.
    MAX_TRANSMISSIONS: Whole<usize> = Key::whole(harq::MAX_TRANSMISSIONS.name, 1..=harq::MOST_TRANSMISSIONS).or(1);
    /// Code block groups; 1 is HARQ by whole block. The standard has 2, 4, 6 and 8.
    GROUPS: Whole<usize> = Key::whole("harq.groups", 1..=MAX_GROUPS).or(1);
    /// How a grant names its groups. With one group it must be `adopted`.
    SIGNALLING: Choice<Signalling> = Key::choice("harq.signalling", &SCHEMES).shown();
    /// Whether the base station uses the flush indicator, which drops what pre-emption has spoilt.
    FLUSH: Flag = Key::flag("harq.flush").example("true");
    /// The RV at which `separate-ndi` and `reused-ndi` send a whole block again.
    WHOLE_BLOCK_RV: Choice<bool> = Key::choice("harq.whole_block_rv", &[("zero", false), ("any", true)]);
    /// Whether a block's first grant asks for one HARQ-ACK bit, in `separate-ndi` and `reused-ndi`.
    FALLBACK: Flag = Key::flag("harq.fallback");
    /// The time from one transmission to the next. It matters only to the fading.
    ROUND_TRIP_SLOTS: Whole<usize> = Key::whole("harq.round_trip_slots", 1..=64).or(8).unit("slots");
    /// The share of grants that the terminal does not get. They count as transmissions.
    MISSED_GRANT_RATE: Number = Key::number("harq.missed_grant_rate", 0.0..=1.0).or(0.0).example("0.01");
    /// How often the silence after a missed grant is taken for a report with an ACK.
    DTX_TO_ACK_RATE: Number = Key::number("harq.dtx_to_ack_rate", 0.0..=1.0).or(0.0).example("0.01");
    /// The share of slots in which other traffic takes some symbols.
    PREEMPTION_RATE: Number = Key::number("preemption.rate", 0.0..=1.0).or(0.0).example("0.1");
    /// How many symbols in a row the other traffic takes, at most `link.symbols`.
    PREEMPTED_SYMBOLS: Whole<usize> = Key::whole("preemption.symbols", 1..=Slot::SYMBOLS).or(2).example("2");
}

fn read(settings: &mut Settings) -> Result<Link> {
    let mcs = settings.optional(MCS)?;
    let mcs = mcs.ok_or_else(|| {
        settings.refuse(MCS, "give 0 to 27 (TS 38.214 Table 5.1.3.1-2), which sets the size")
    })?;
    let prbs = settings.get(PRBS)?;
    let slot = Slot {
        subcarriers: PRB_SUBCARRIERS * prbs,
        symbols: settings.get(SYMBOLS)?,
        spacing_hz: 1e3 * f64::from(settings.get(SPACING_KHZ)?),
    };
    let (modulation, rate) = (tbs::MCS_TABLE[mcs].0, tbs::MCS_TABLE[mcs].1 / 1024.0);
    let size = tbs::transport_block_size(prbs, PRB_SUBCARRIERS * slot.symbols, modulation, rate);
    let segmentation = NrSegmentation::new(size, rate)?;
    let harq = read_harq(settings, segmentation.blocks(), (mcs as u8, modulation.bits() as u8))?;
    let preemption = Preemption {
        rate: settings.get(PREEMPTION_RATE)?,
        symbols: settings.get(PREEMPTED_SYMBOLS.within(1..=slot.symbols).or(slot.symbols.min(2)))?,
    };
    Ok(Link::Nr(Box::new(NrLink { slot, modulation, segmentation, harq, preemption })))
}

fn read_harq(settings: &mut Settings, blocks: usize, mcs: (u8, u8)) -> Result<GroupHarq> {
    let configured_groups = settings.get(GROUPS)?;
    let signalling = if configured_groups > 1 {
        settings.get(SIGNALLING)?
    } else {
        settings.optional(SIGNALLING).and_then(|given| match given {
            None | Some(Signalling::Adopted) => Ok(Signalling::Adopted),
            Some(_) => Err(settings.refuse(SIGNALLING, "must be adopted unless harq.groups is 2 to 8")),
        })?
    };
    let grouping = Grouping::new(blocks, configured_groups)?;
    let format = GrantFormat::new(signalling, configured_groups)?;
    let policy = Policy {
        flushes: settings.get(FLUSH)?,
        falls_back: settings.get(FALLBACK)?,
        any_whole_block_rv: settings.get(WHOLE_BLOCK_RV)?,
    };
    Ok(GroupHarq {
        transmissions: settings.get(MAX_TRANSMISSIONS)?,
        round_trip_slots: settings.get(ROUND_TRIP_SLOTS)?,
        configured_groups,
        grouping,
        format,
        sender: Sender::new(format, grouping, mcs, policy),
        missed_grant_rate: settings.get(MISSED_GRANT_RATE)?,
        dtx_to_ack_rate: settings.get(DTX_TO_ACK_RATE)?,
    })
}
