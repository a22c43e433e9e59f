//! One module for each physical channel: its settings, tables and plan.

mod bare;
mod carrier;
mod cycle;
mod harq;
mod ltem;
mod npbch;
mod npdcch;
mod npdsch;
mod npusch;
mod nr;
mod pdsch;
mod pusch;
mod tbs;
mod traffic;
mod uplink;

pub(crate) use nr::{NrLink, Slot};
pub(crate) use traffic::{CycleTraffic, Traffic};

use crate::Result;
use crate::coding::{Code, Crc, Family};
use crate::input::Settings;
use crate::modem::downlink::DownlinkGrid;
use crate::schedule::Plan;
use crate::schedule::calendar::Subframe;
use crate::signal::Sender;
use std::sync::Arc;

/// What a scenario's `[link]` section compiles to.
pub(crate) enum Link {
    /// A code alone, as QPSK over AWGN.
    Bare(Code),
    Radio(Box<RadioLink>),
    Nr(Box<NrLink>),
}

pub(crate) struct RadioLink {
    /// Everything that is on the air, in the same units. The receiver wants the first.
    pub senders: Vec<Sender>,
    pub traffic: Traffic,
    pub uplink: bool,
    /// The grid of the NB-IoT anchor carrier that the link is on, if it is on one.
    anchor: Option<DownlinkGrid>,
    /// What is legal about this link but probably not meant.
    pub warnings: Vec<String>,
}

impl RadioLink {
    fn downlink(plan: Plan, traffic: Traffic) -> Self {
        let senders = vec![Sender::new(plan, 1.0)];
        Self { senders, traffic, uplink: false, anchor: None, warnings: Vec::new() }
    }

    fn uplink(plan: Plan, traffic: Traffic) -> Self {
        Self { uplink: true, ..Self::downlink(plan, traffic) }
    }

    /// The plan of the wanted sender.
    pub fn plan(&self) -> &Arc<Plan> {
        &self.senders[0].plan
    }

    /// Adds the carrier's own signals to the plan. It is then only fit for writing a waveform.
    pub fn add_carrier_signals(&mut self) {
        if let Some(grid) = &self.anchor {
            self.senders[0].plan = Arc::new(carrier::with_anchor_signals(self.plan(), grid));
        }
    }
}

type Reader = fn(&mut Settings) -> Result<Link>;

const TYPES: &[(&str, Reader)] = &[
    ("npdsch", npdsch::read),
    ("npdcch", npdcch::read),
    ("npbch", npbch::read),
    ("npusch", npusch::read_data),
    ("npusch2", npusch::read_ack),
    ("pdsch", pdsch::read),
    ("pusch", pusch::read),
    ("nr", nr::read),
    ("tbcc", bare::read_tbcc),
    ("turbo", bare::read_turbo),
    ("ldpc", bare::read_ldpc),
];

impl Link {
    pub fn read(settings: &mut Settings) -> Result<Self> {
        match settings.optional_choice("link.type", TYPES)? {
            Some(read) => read(settings),
            None => Err(settings
                .refuse("link.type", format!("it must be {}", crate::input::describe(&Self::type_names())))),
        }
    }

    pub fn type_names() -> Vec<&'static str> {
        TYPES.iter().map(|(name, _)| *name).collect()
    }
}

impl From<RadioLink> for Link {
    fn from(link: RadioLink) -> Self {
        Self::Radio(Box::new(link))
    }
}

/// Where and when a link starts.
#[derive(Clone, Copy, Debug)]
struct Origin {
    cell_id: u32,
    start: Subframe,
}

impl Origin {
    fn read(settings: &mut Settings) -> Result<Self> {
        let cell_id = settings.integer("link.cell_id", 0..=503, 0)?;
        let frame: u64 = settings.integer("link.frame", 0..=1023, 0)?;
        Ok(Self {
            cell_id,
            start: Subframe(10 * frame + settings.integer::<u64>("link.subframe", 0..=9, 0)?),
        })
    }
}

const DEFAULT_RNTI: u32 = 0x1000;

fn read_rnti(settings: &mut Settings, default: u32) -> Result<u32> {
    settings.integer("link.rnti", 0..=0xffff, default)
}

/// The scrambling of NPDSCH and NPUSCH (TS 36.211 10.2.3.1, 10.1.3.1).
fn narrowband_c_init(rnti: u32, frame: u32, subframe: u32, cell_id: u32) -> u32 {
    (rnti << 14) + ((frame % 2) << 13) + (subframe << 9) + cell_id
}

/// A transport block with its CRC24A.
fn transport_code(family: Family, tbs: usize) -> Code {
    Code { family, payload_bits: tbs, crc: Some(Crc::Crc24A), crc_mask: 0 }
}
