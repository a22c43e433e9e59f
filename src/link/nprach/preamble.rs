//! The link: one device's preamble in one occasion, with any others that call at the same time.

use super::devices::{self, Caller};
use super::resource;
use crate::Result;
use crate::coding::{Code, Family};
use crate::input::{Choice, Key, Number, Settings, Whole, keys};
use crate::link::compiled::{Link, RadioLink, Traffic};
use crate::link::link_type::{LinkType, Medium, Reader};
use crate::link::origin::{self, Origin};
use crate::link::{grant, interferer};
use crate::modem::{Band, Energies, Layout, Modulation, Numerology, PreambleFormat};
use crate::schedule::preambles::{Device, Pick, Preambles, Resource};
use crate::schedule::{Content, Plan, Unit};
use crate::signal::Sender;
use std::sync::Arc;

pub(in crate::link) const NPRACH: LinkType = LinkType {
    title: "NPRACH: missed preambles at 0.1% false alarms",
    read: Reader::Planned(read),
    medium: Medium::Preamble,
    groups: &[KEYS, origin::KEYS, devices::KEYS, interferer::KEYS],
    start: &[(REPETITIONS.name, "[2, 8]")],
};

keys! {
    KEYS = "nprach";
    /// The preamble format. Formats 0 and 1 have 3.75 kHz and prefixes of 67 and 267 µs; format 2 has 1.25 kHz
    /// and 800 µs.
    FORMAT: Whole<usize> = Key::listed("link.format", resource::FORMATS).or(0).shown();
    /// How often the symbol groups are sent.
    REPETITIONS: Whole<usize> = grant::REPETITIONS.among(resource::REPETITIONS);
    /// The subcarriers of the resource, and so its preambles: 1 to 4 times 12, or times 36 in format 2.
    SUBCARRIERS: Whole<usize> =
        Key::listed("link.subcarriers", resource::WIDTHS).by_default("12; 36 in format 2").example("48");
    /// The resource's lowest subcarrier, of the carrier's 48 or in format 2 its 144.
    SUBCARRIER_OFFSET: Whole<usize> = Key::whole("link.subcarrier_offset", 0..=resource::HIGHEST_OFFSET).or(0);
    /// The device's preamble: the subcarrier of the resource on which it starts.
    PREAMBLE: Whole<usize> = Key::whole("link.preamble", 0..=143).by_default("drawn for each trial");
    /// The round trip to the cell's edge, within the prefix. Delays are drawn up to it, and the receiver
    /// searches 10 µs further on either side.
    pub(crate) MAX_DELAY_US: Number =
        Key::number("link.max_delay_us", 0.0..=800.0).unit("µs").by_default("60, 240 or 770, by format");
    /// The device's round trip, within the prefix.
    pub(crate) DELAY_US: Number =
        Key::number("link.delay_us", 0.0..=800.0).unit("µs").by_default("drawn for each trial").example("33");
    /// With `preamble` an error is a miss. With `nothing` it is a false alarm.
    SENDS: Choice<bool> = Key::choice("link.sends", &[("preamble", true), ("nothing", false)]).shown();
}

fn read_preambles(settings: &mut Settings, cell_id: u32) -> Result<Preambles> {
    let format = PreambleFormat::ALL[settings.get(FORMAT)?];
    let resource = Resource {
        format,
        repetitions: settings.get(REPETITIONS)?,
        subcarriers: settings.get(SUBCARRIERS.or(format.hop_range()))?,
        subcarrier_offset: settings.get(SUBCARRIER_OFFSET)?,
    };
    resource::check(settings, &resource, [SUBCARRIERS.name, SUBCARRIER_OFFSET.name])?;
    // They leave room for a profile's echoes, and keep the two ends of the search apart.
    let usual_us = match format {
        PreambleFormat::Zero => 60.0,
        PreambleFormat::One => 240.0,
        PreambleFormat::Two => 770.0,
    };
    let max_delay_us = settings.get(MAX_DELAY_US.up_to(devices::longest_delay_us(format)).or(usual_us))?;
    Ok(Preambles::new(resource, cell_id, max_delay_us))
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let preambles = Arc::new(read_preambles(settings, origin.cell_id)?);
    let plan = plan(&preambles.resource, origin);
    settings
        .mark_idle(&[interferer::SUBFRAME_OFFSET.name], "on NPRACH, whose hopping does not go by the time");
    if origin.neighbour.is_some() {
        let delay_us = 0.0..preambles.max_delay_us;
        let device = Some(Device { preambles, pick: Pick::Any, delay_us, is_of_cell: false });
        return Ok(RadioLink::uplink(Plan { device, ..plan }, Traffic::ONE_GRANT).into());
    }
    let wanted = Caller {
        amplitude: f32::from(settings.get(SENDS)?),
        preamble: settings.optional(PREAMBLE.within(0..=preambles.count() - 1))?,
        delay_us: settings.optional(DELAY_US.up_to(devices::longest_delay_us(preambles.resource.format)))?,
    };
    let sender = |(device, amplitude)| Sender::new(Plan { device: Some(device), ..plan.clone() }, amplitude);
    let senders = devices::read(settings, &preambles, wanted)?.into_iter().map(sender).collect();
    Ok(RadioLink { senders, ..RadioLink::uplink(plan, Traffic::ONE_GRANT) }.into())
}

/// The grid is the whole resource, and the transmitter puts the preamble's tone in it.
fn plan(resource: &Resource, origin: Origin) -> Plan {
    let (format, start) = (resource.format, origin.start.first_sample());
    let layout = Layout {
        numerology: Numerology::Preamble(format),
        first_symbol: 0,
        width: resource.subcarriers,
        lowest_half_tone: 2 * resource.subcarrier_offset as i32 + 1 - format.carrier_tones() as i32,
        skips_dc: false,
        band: Band::Own,
        ports: 1,
        beams: None,
        data: (0..format.symbols() * resource.subcarriers).collect(),
        snapshots: Vec::new(),
        pilot_period: format.symbol_samples(),
        spread: false,
        copies: 1,
        energies: Energies::EVEN,
    };
    let code =
        Code { family: Family::Repetition, payload_bits: Preambles::NUMBER_BITS, crc: None, crc_mask: 0 };
    let mut plan = Plan::new(layout, Modulation::Bpsk, code, start);
    let pilots = plan.pilot_set(Vec::new());
    let unit = |group| Unit {
        start: start + format.group_start(group) as u64,
        content: Some(Content::default()),
        pilots,
        ..Unit::default()
    };
    plan.push_attempt((0..resource.groups()).map(unit).collect());
    plan
}
