//! The NR downlink shared channel as a transport channel: one layer, and no reference signals or control channel.

mod tbs;

use super::Link;
use super::harq::Harq;
use crate::Result;
use crate::coding::NrSegmentation;
use crate::input::Settings;
use crate::modem::Modulation;
use crate::signalling::groups::{GrantFormat, Grouping, MAX_GROUPS, Sender, Signalling};

const PRB_SUBCARRIERS: usize = 12;
const SLOT_SYMBOLS: usize = 14;

const SIGNALLING: [(&str, Signalling); 5] = [
    ("adopted", Signalling::Adopted),
    ("joint", Signalling::Joint),
    ("joint-mended", Signalling::JointMended),
    ("separate-ndi", Signalling::SeparateNdi),
    ("reused-ndi", Signalling::ReusedNdi),
];

#[derive(Clone)]
pub(crate) struct NrLink {
    pub slot: Slot,
    pub modulation: Modulation,
    pub segmentation: NrSegmentation,
    pub harq: GroupHarq,
    pub preemption: Preemption,
}

/// The elements that a whole transport block takes. They are filled symbol by symbol.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    pub subcarriers: usize,
    pub symbols: usize,
    pub spacing_hz: f64,
}

impl Slot {
    pub fn elements(&self) -> usize {
        self.subcarriers * self.symbols
    }

    pub fn duration_s(&self) -> f64 {
        15.0 / self.spacing_hz
    }

    /// With its cyclic prefix.
    pub fn symbol_s(&self) -> f64 {
        self.duration_s() / SLOT_SYMBOLS as f64
    }
}

/// The `[harq]` section.
#[derive(Clone, Copy)]
pub(crate) struct GroupHarq {
    pub transmissions: usize,
    pub round_trip_slots: usize,
    pub configured_groups: usize,
    pub grouping: Grouping,
    pub format: GrantFormat,
    pub sender: Sender,
    pub missed_grant_rate: f64,
    /// How often the silence after a missed grant is taken for a report with an ACK in it.
    pub dtx_to_ack_rate: f64,
}

/// The `[preemption]` section: in a share `rate` of slots, other traffic takes `symbols` symbols in a row.
#[derive(Clone, Copy)]
pub(crate) struct Preemption {
    pub rate: f64,
    pub symbols: usize,
}

pub(super) fn read(settings: &mut Settings) -> Result<Link> {
    let mcs = settings.optional_integer("link.mcs", 0..=tbs::MCS_TABLE.len() - 1)?;
    let mcs = mcs.ok_or_else(|| {
        settings.refuse("link.mcs", "give 0 to 27 (TS 38.214 Table 5.1.3.1-2), which sets the size")
    })?;
    let prbs = settings.integer("link.prbs", 1..=275, 52)?;
    let slot = Slot {
        subcarriers: PRB_SUBCARRIERS * prbs,
        symbols: settings.integer("link.symbols", 1..=SLOT_SYMBOLS, 12)?,
        spacing_hz: 1e3 * f64::from(settings.listed::<u32>("link.spacing_khz", &[15, 30, 60, 120], 15)?),
    };
    let (modulation, rate) = (tbs::MCS_TABLE[mcs].0, tbs::MCS_TABLE[mcs].1 / 1024.0);
    let size = tbs::transport_block_size(prbs, PRB_SUBCARRIERS * slot.symbols, modulation, rate);
    let segmentation = NrSegmentation::new(size, rate)?;
    let harq = read_harq(settings, segmentation.blocks(), (mcs as u8, modulation.bits() as u8))?;
    let preemption = Preemption {
        rate: settings.number("preemption.rate", 0.0..=1.0, 0.0)?,
        symbols: settings.integer("preemption.symbols", 1..=slot.symbols, slot.symbols.min(2))?,
    };
    Ok(Link::Nr(Box::new(NrLink { slot, modulation, segmentation, harq, preemption })))
}

fn read_harq(settings: &mut Settings, blocks: usize, mcs: (u8, u8)) -> Result<GroupHarq> {
    let configured_groups = settings.integer("harq.groups", 1..=MAX_GROUPS, 1)?;
    let signalling = if configured_groups > 1 {
        settings.choice("harq.signalling", &SIGNALLING)?
    } else {
        settings.optional_choice("harq.signalling", &SIGNALLING).and_then(|given| match given {
            None | Some(Signalling::Adopted) => Ok(Signalling::Adopted),
            Some(_) => {
                Err(settings.refuse("harq.signalling", "must be adopted unless harq.groups is 2 to 8"))
            }
        })?
    };
    let grouping = Grouping::new(blocks, configured_groups)?;
    let format = GrantFormat::new(signalling, configured_groups)?;
    Ok(GroupHarq {
        transmissions: Harq::read_transmissions(settings, 1)?,
        round_trip_slots: settings.integer("harq.round_trip_slots", 1..=64, 8)?,
        configured_groups,
        grouping,
        format,
        sender: Sender::new(format, grouping, mcs, settings.flag("harq.flush", false)?),
        missed_grant_rate: settings.number("harq.missed_grant_rate", 0.0..=1.0, 0.0)?,
        dtx_to_ack_rate: settings.number("harq.dtx_to_ack_rate", 0.0..=1.0, 0.0)?,
    })
}

impl NrLink {
    /// What is legal about this link but probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        let (harq, blocks) = (&self.harq, self.segmentation.blocks());
        let groups = harq.configured_groups;
        let doubts = [
            (groups > blocks).then(|| {
                format!("harq.groups = {groups}, but the transport block has only {blocks} code block(s)")
            }),
            (groups > 1 && groups % 2 == 1)
                .then(|| format!("harq.groups = {groups} is not in the standard, which has 2, 4, 6 and 8")),
            (groups > 1 && harq.transmissions == 1)
                .then(|| "harq.groups has no effect while harq.max_transmissions is 1".to_owned()),
        ];
        doubts.into_iter().flatten().collect()
    }
}
