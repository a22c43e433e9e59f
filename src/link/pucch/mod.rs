//! LTE-M's PUCCH: a scheduling request, a HARQ-ACK or a report on the channel (TS 36.211 5.4, TS 36.213 10.1).

mod plan;

pub(super) use plan::Pucch;

use super::bitmap::{self, VALID_SUBFRAMES, long_uplink_bitmap, read_bitmap};
use super::compiled::{Link, RadioLink, Traffic};
use super::link_type::{LinkType, Medium, Reader};
use super::ltem::{self, Mode};
use super::origin::{self, Origin};
use super::rnti::{self, Addressee};
use super::{grant, interferer, uplink};
use crate::Result;
use crate::coding::Bits;
use crate::input::{Choice, Flag, Key, Settings, Whole, keys};
use crate::modem::pucch::{Format, Resource};

pub(super) const PUCCH: LinkType = LinkType {
    title: "LTE-M PUCCH: missed ACKs at 1% false ACKs",
    read: Reader::Planned(read),
    medium: Medium::Radio,
    groups: &[KEYS, bitmap::KEYS, origin::KEYS, rnti::KEYS, interferer::KEYS, interferer::IDENTITY_KEYS],
    start: &[(REPETITIONS.name, "[1, 8]")],
};

#[derive(Clone, Copy, PartialEq)]
enum Sends {
    Ack,
    Nack,
    Request,
    Nothing,
}

keys! {
    KEYS = "pucch";
    /// `1a` carries an ACK or a NACK, `1` a scheduling request, and `2` a report on the channel (CQI).
    FORMAT: Choice<Format> =
        Key::choice("link.format", &[("1a", Format::Ack), ("1", Format::Request), ("2", Format::Report)]).shown();
    /// Formats 1a and 1. With `ack` or `request` an error is a miss. With `nack` or `nothing` it is a false ACK
    /// or request.
    SENDS: Choice<Sends> = Key::choice(
        "link.sends",
        &[("ack", Sends::Ack), ("nack", Sends::Nack), ("request", Sends::Request), ("nothing", Sends::Nothing)],
    )
    .by_default("`ack`; `request` with format 1")
    .example("\"ack\"");
    /// Format 2: the bits of the report. A wideband CQI has 4.
    REPORT_BITS: Whole<usize> = Key::whole("link.report_bits", 1..=13).or(4);
    /// The coverage enhancement mode. Mode B has no format 2.
    CE_MODE: Choice<Mode> = ltem::CE_MODE;
    /// The bandwidth of the LTE cell, between whose edges the PUCCH hops.
    BANDWIDTH_MHZ: Choice<usize> = ltem::BANDWIDTH_MHZ;
    /// The subframes that carry it: up to 8 in mode A, and from 4 in mode B. Format 2 also has the 32 of its
    /// conformance tests.
    REPETITIONS: Whole<usize> =
        grant::REPETITIONS.among(&[1, 2, 4, 8, 16, 32, 64, 128]).by_default("1; 4 in mode B");
    /// The standard always hops. False shows what that gains.
    HOPPING: Flag = ltem::HOPPING.or(true);
    /// Ych, the time between hops, which count from frame 0: up to 8 in mode A, and from 2 in mode B.
    HOP_INTERVAL: Whole<usize> = ltem::HOP_INTERVAL;
    /// The symbols that are lost at each hop to another narrowband.
    RETUNING_SYMBOLS: Whole<u32> = ltem::RETUNING_SYMBOLS;
    /// n_PUCCH, which picks the resource block, the cyclic shift and the cover.
    RESOURCE: Whole<usize> = Key::whole("link.resource", 0..=2047).or(0).example("0");
    /// Δ_shift: formats 1 and 1a use every so many of the 12 cyclic shifts.
    DELTA_SHIFT: Whole<usize> = Key::whole("link.delta_shift", 1..=3).or(2);
    /// N_cs: the cyclic shifts of formats 1 and 1a in a resource block that they share with format 2. It is a
    /// multiple of `link.delta_shift`.
    MIXED_SHIFTS: Whole<usize> = Key::whole("link.mixed_shifts", 0..=7).or(0);
    /// N_RB^(2): the outermost resource blocks, which format 2 has to itself.
    REPORT_PRBS: Whole<usize> =
        Key::whole("link.report_prbs", 0..=98).by_default("0; with format 2, as many as its resource needs");
    /// Whether the sequence hops from slot to slot.
    GROUP_HOPPING: Flag = uplink::GROUP_HOPPING;
    /// The interferer's resource, in the link's resource block. With `interferer.cell_id` equal to the link's,
    /// it is another device of the same cell.
    OTHER_RESOURCE: Whole<usize> = Key::whole("interferer.resource", 0..=2047).by_default("`link.resource`");
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let pucch = read_configuration(settings, origin)?;
    let (format, mut plan) = (pucch.resource.format, pucch.plan([origin.start]));
    let sends = read_sends(settings, format)?;
    // An interferer sends ACKs and NACKs at random.
    let is_random = format == Format::Report || (format == Format::Ack && origin.neighbour.is_some());
    let bit = matches!(sends, Some(Sends::Ack | Sends::Request)) || origin.neighbour.is_some();
    plan.fixed_payload = (!is_random).then(|| Bits::from_iter([bit]));
    let mut link = RadioLink::uplink(plan, Traffic::ONE_GRANT);
    link.warnings.extend(long_uplink_bitmap(VALID_SUBFRAMES, &pucch.valid_subframes));
    if sends == Some(Sends::Nothing) {
        link.senders[0].amplitude = 0.0;
    }
    Ok(link.into())
}

fn read_sends(settings: &mut Settings, format: Format) -> Result<Option<Sends>> {
    let allowed = match format {
        Format::Ack => {
            SENDS.among(&[("ack", Sends::Ack), ("nack", Sends::Nack), ("nothing", Sends::Nothing)])
        }
        Format::Request => SENDS.among(&[("request", Sends::Request), ("nothing", Sends::Nothing)]),
        Format::Report => {
            settings.ignore(&[SENDS.name], "with format 2, which always sends a report");
            return Ok(None);
        }
    };
    settings.get(allowed).map(Some)
}

fn read_configuration(settings: &mut Settings, origin: Origin) -> Result<Pucch> {
    let (format, mode, cell_prbs) =
        (settings.get(FORMAT)?, settings.get(CE_MODE)?, settings.get(BANDWIDTH_MHZ)?);
    settings.ignore(&[REPORT_BITS.name, rnti::RNTI.name], "with formats 1 and 1a");
    let (payload_bits, rnti) = match format {
        Format::Report => (settings.get(REPORT_BITS)?, origin.rnti(Addressee::Terminal.read_rnti(settings)?)),
        _ => (1, 0),
    };
    if (format, mode) == (Format::Report, Mode::B) {
        settings.forbidden(FORMAT, "CE mode B has only formats 1 and 1a", "TS 36.213 10.1");
    }
    // TS 36.104 8.3.9.3 tests more than can be configured.
    let counts = if (format, mode) == (Format::Report, Mode::A) {
        &[1, 2, 4, 8, 32]
    } else {
        mode.pucch_repetitions()
    };
    Ok(Pucch {
        origin,
        resource: read_resource(settings, origin, format, cell_prbs)?,
        cell_prbs,
        group_hopping: settings.get(GROUP_HOPPING)?,
        rnti,
        payload_bits,
        repetitions: settings.get(REPETITIONS.among(counts).or(counts[0]))?,
        hop_interval: read_hop_interval(settings, mode)?,
        retuning_symbols: settings.get(RETUNING_SYMBOLS)?,
        valid_subframes: read_bitmap(settings, VALID_SUBFRAMES)?,
    })
}

fn read_hop_interval(settings: &mut Settings, mode: Mode) -> Result<Option<usize>> {
    if settings.get(HOPPING)? {
        return settings.get(HOP_INTERVAL.among(mode.hop_intervals())).map(Some);
    }
    settings.forbidden(HOPPING, "the PUCCH of LTE-M always hops", "TS 36.211 5.4.3");
    settings.ignore(&[HOP_INTERVAL.name], "without link.hopping");
    Ok(None)
}

/// That of the sender, which may be the interferer.
fn read_resource(
    settings: &mut Settings,
    origin: Origin,
    format: Format,
    cell_prbs: usize,
) -> Result<Resource> {
    let (index, shift_step) = (settings.get(RESOURCE)?, settings.get(DELTA_SHIFT)?);
    let mixed_shifts = settings.get(MIXED_SHIFTS)?;
    if !mixed_shifts.is_multiple_of(shift_step) {
        return Err(
            settings.refuse(MIXED_SHIFTS, format!("must be a multiple of {DELTA_SHIFT} = {shift_step}"))
        );
    }
    let is_report = format == Format::Report;
    let needed_prbs = if is_report { (index / 12 + 1).min(cell_prbs).min(98) } else { 0 };
    let most_prbs = (cell_prbs - usize::from(!is_report)).min(98);
    let least_prbs = usize::from(is_report && mixed_shifts == 0);
    let report_prbs = settings.get(REPORT_PRBS.within(least_prbs..=most_prbs).or(needed_prbs))?;
    let own = Resource { format, index, shift_step, mixed_shifts, report_prbs };
    let count = own.count_in(cell_prbs);
    if index >= count {
        let last = count - 1;
        return Err(
            settings.refuse(RESOURCE, format!("must be from 0 to {last} with this cell's resource blocks"))
        );
    }
    settings.ignore(&[OTHER_RESOURCE.name], "without interferer.sir_db");
    if !settings.has(interferer::SIR_DB) {
        return Ok(own);
    }
    let (other, alongside) =
        (settings.get(OTHER_RESOURCE.or(index))?, own.count_in(own.block())..own.count_in(own.block() + 1));
    if !alongside.contains(&other) {
        let (first, last) = (alongside.start, alongside.end - 1);
        let reason =
            format!("must be from {first} to {last}, which share a resource block with {RESOURCE} = {index}");
        return Err(settings.refuse(OTHER_RESOURCE, reason));
    }
    Ok(if origin.neighbour.is_some() { Resource { index: other, ..own } } else { own })
}
