//! One module for each physical channel: its keys, tables and plan.

pub(crate) mod bare;
mod bitmap;
pub(crate) mod carrier;
mod carrier_signals;
mod code_rate;
mod compiled;
pub(crate) mod cycle;
pub(crate) mod grant;
mod harq;
pub(crate) mod interferer;
mod link_type;
pub(crate) mod ltem;
mod mpdcch;
pub(crate) mod npbch;
mod npdcch;
pub(crate) mod npdsch;
pub(crate) mod nprach;
pub(crate) mod npusch;
mod nr;
mod origin;
mod pdsch;
mod power;
mod pucch;
mod pusch;
mod rnti;
mod search_space;
pub(crate) mod tbs;
mod termination;
pub(crate) mod uplink;
pub(crate) mod warm_up;

pub(crate) use compiled::{CycleTraffic, Link, NrLink, RadioLink, Slot, Traffic};
pub(crate) use link_type::{LinkType, Medium};

use crate::Result;
use crate::input::{Choice, Key, Settings, keys};
use link_type::Reader;
use origin::Origin;

const TYPES: &[(&str, &LinkType)] = &[
    ("npdsch", &npdsch::NPDSCH),
    ("npdcch", &npdcch::NPDCCH),
    ("npbch", &npbch::NPBCH),
    ("npusch", &npusch::NPUSCH),
    ("npusch2", &npusch::NPUSCH2),
    ("nprach", &nprach::NPRACH),
    ("pdsch", &pdsch::PDSCH),
    ("pusch", &pusch::PUSCH),
    ("mpdcch", &mpdcch::MPDCCH),
    ("pucch", &pucch::PUCCH),
    ("nr", &nr::NR),
    ("tbcc", &bare::TBCC),
    ("turbo", &bare::TURBO),
    ("ldpc", &bare::LDPC),
];

keys! {
    pub(crate) KEYS = "type";
    /// What is simulated: a physical channel, or a bare code (`tbcc`, `turbo`, `ldpc`).
    pub(crate) TYPE: Choice<&LinkType> = Key::choice("link.type", TYPES).without_default().needed();
}

impl Link {
    pub fn read(settings: &mut Settings) -> Result<Self> {
        let reader = match settings.get(TYPE)?.read {
            Reader::Planned(reader) => reader,
            Reader::Unplanned(reader) => return reader(settings),
        };
        let origin = Origin::read(settings)?;
        let mut link = reader(settings, origin)?;
        if let Self::Radio(victim) = &mut link {
            interferer::read(settings, reader, origin, victim)?;
        }
        Ok(link)
    }
}
