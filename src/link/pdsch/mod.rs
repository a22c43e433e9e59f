//! LTE-M's PDSCH, on up to six resource blocks of a narrowband (TS 36.211 6.4.1, TS 36.213 7.1.7).

mod plan;

use super::compiled::{Camping, Link, RadioLink};
use super::harq::{self, Harq};
use super::link_type::{LinkType, Medium, Reader};
use super::ltem::{self, Cell, FIRST_PRB, Mode, Schedule};
use super::origin::Origin;
use super::rnti;
use super::tbs::{self, Chosen, Format};
use super::{bitmap, carrier, cycle, grant, interferer, origin, power, warm_up};
use crate::Result;
use crate::input::{Flag, Key, Settings, Whole, keys};
use crate::modem::Modulation;
use crate::modem::downlink::DownlinkGrid;
use crate::receiver::decoder;

use crate::schedule::timing::{DECODING_MS, TURNAROUND_MS};
use plan::Pdsch;
use std::collections::HashMap;

/// The MCS field has four bits, unless 64QAM extends it.
const LAST_SHORT_MCS: usize = 15;
/// From the MPDCCH to the data.
const GRANT_DELAY_MS: u64 = 2;

pub(super) const PDSCH: LinkType = LinkType {
    title: "LTE-M PDSCH",
    read: Reader::Planned(read),
    medium: Medium::Radio,
    groups: &[
        KEYS,
        power::PDSCH_KEYS,
        tbs::KEYS,
        ltem::KEYS,
        ltem::PROPOSAL_KEYS,
        bitmap::KEYS,
        origin::KEYS,
        rnti::KEYS,
        interferer::KEYS,
        interferer::IDENTITY_KEYS,
        harq::KEYS,
        warm_up::KEYS,
        cycle::KEYS,
        cycle::DOWNLINK_KEYS,
        cycle::SEARCH_SPACE_KEYS,
        cycle::PER_BLOCK_KEYS,
        cycle::ONE_GRANT_KEYS,
        decoder::TURBO_KEYS,
    ],
    start: &[
        (PRBS.name, "6"),
        (tbs::TBS.name, "328"),
        (TX_PORTS.name, "2"),
        (grant::REPETITIONS.name, "[1, 16]"),
    ],
};

keys! {
    KEYS = "pdsch";
    /// Resource blocks within the narrowband; 4 or 6 in mode B.
    PRBS: Whole<usize> = tbs::PRBS.within(1..=6);
    /// The row of the table of sizes: up to 15, or 9 in mode B. Rows from 16 on are those of a terminal with
    /// 64QAM, and have no repetition.
    MCS: Whole<usize> = tbs::MCS;
    /// Mode A: the terminal is configured for 64QAM, so that all its unrepeated blocks are clipped to
    /// `link.largest_tbs`.
    QAM64: Flag = Key::flag("link.qam64").by_default("true from MCS 16 on");
    /// Where a terminal with `link.qam64` clips its sizes. Other blocks are not clipped, though more than 1000
    /// bits need a category above M1, or its option of 1736 bits.
    LARGEST_TBS: Whole<usize> = Key::listed("link.largest_tbs", &[1000, 1736]).or(1000).unit("bits");
    /// Transmit antenna ports; 2 is transmit diversity.
    TX_PORTS: Whole<usize> = carrier::TX_PORTS;
    /// The first symbol with data: 1 to 3, or 2 to 4 at 1.4 MHz.
    CONTROL_SYMBOLS: Whole<usize> = ltem::CONTROL_SYMBOLS;
}

/// TS 36.213 Table 7.1.7.1-1, clipped as in 7.1.7.2. Unless `qam64` says otherwise, the terminal has 64QAM
/// only where the MCS needs it.
fn formats(mode: Mode, repeated: bool, qam64: Option<bool>, largest_tbs: usize) -> Vec<Format> {
    let (last, columns): (usize, &[usize]) = match mode {
        Mode::A => (if qam64 == Some(false) { LAST_SHORT_MCS } else { 28 }, &[1, 2, 3, 4, 5, 6]),
        Mode::B => (9, &[4, 6]),
    };
    let format = |(mcs, column)| {
        let (modulation, i_tbs) = match mcs {
            ..=9 => (Modulation::Qpsk, mcs),
            10..=16 => (Modulation::Qam16, mcs - 1),
            17..=27 => (Modulation::Qam64, mcs - 2),
            _ => (Modulation::Qam64, 26),
        };
        let tbs = tbs::LTE.size(i_tbs, column)?;
        let implied = mcs <= LAST_SHORT_MCS;
        let is_clipped = !implied || (qam64 == Some(true) && !repeated);
        Some(Format {
            mcs,
            modulation,
            tbs: if is_clipped { tbs.min(largest_tbs) } else { tbs },
            column,
            implied,
        })
    };
    let cells = (0..=last).flat_map(|mcs| columns.iter().map(move |&column| (mcs, column)));
    let formats = cells.filter_map(format);
    let overrides = formats.clone().filter(|_| repeated).filter_map(Format::qpsk_override);
    formats.chain(overrides).collect()
}

/// The format, and whether the terminal is configured for 64QAM.
fn read_format(
    settings: &mut Settings,
    cell: &Cell,
    repetitions: usize,
    prb_elements: usize,
) -> Result<(Chosen, bool)> {
    settings.ignore(&[QAM64.name], "in CE mode B");
    let qam64 = if cell.mode == Mode::A { settings.optional(QAM64)? } else { None };
    let formats = formats(cell.mode, repetitions > 1, qam64, settings.get(LARGEST_TBS)?);
    let coded_bits = |format: &Format| {
        format.column * prb_elements * format.modulation.bits() * cell.versions_in(repetitions)
    };
    let chosen = tbs::choose_for_plan(settings, &formats, PRBS, coded_bits)?;
    let needs_64qam = chosen.format.mcs > LAST_SHORT_MCS;
    if needs_64qam && repetitions > 1 {
        return Err(settings.refuse(grant::REPETITIONS, "must be 1 with 64QAM, and from MCS 16 on"));
    }
    let has_64qam = cell.mode == Mode::A && settings.get(QAM64.or(needs_64qam))?;
    if !has_64qam || repetitions > 1 {
        settings.mark_idle(&[LARGEST_TBS.name], "without link.qam64, or with repetition");
    }
    Ok((chosen, has_64qam))
}

/// The idle subframes before a grant can come again, if nothing is repeated more than it must be
/// (TS 36.213 10.2). Mode A can bundle, so that only the last block's HARQ-ACK delays it; in mode B
/// each block's follows the one before.
fn shortest_harq_gap_ms(schedule: &Schedule) -> u64 {
    let (mode, order) = (schedule.cell.mode, schedule.grant.order);
    let mut block_ends = vec![0; order.blocks];
    order.places().zip(0..).for_each(|(place, subframe)| block_ends[place.block] = subframe);
    let data_end = block_ends[order.blocks - 1];
    let acknowledged = if mode == Mode::A { &[data_end][..] } else { &block_ends };
    let mut uplink_free = data_end + TURNAROUND_MS;
    for end in acknowledged {
        uplink_free = uplink_free.max(end + DECODING_MS) + mode.pucch_repetitions()[0] as u64;
    }
    let mpdcch = uplink_free - 1 + TURNAROUND_MS;
    let next_data = mpdcch + GRANT_DELAY_MS;
    next_data - (data_end + 1)
}

fn camping(pdsch: &Pdsch) -> Camping {
    let has_crs = ltem::has_crs(pdsch.schedule.grant.bitmap.clone());
    let deaf_ms = shortest_harq_gap_ms(&pdsch.schedule) - GRANT_DELAY_MS;
    Camping { deaf_ms, ..Camping::new(pdsch.cell.origin, &pdsch.grid, pdsch.cell.prbs, has_crs) }
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let cell = Cell::read(settings, origin, false)?;
    let ports = settings.get(TX_PORTS)?;
    let first_data_symbol = cell.read_control_symbols(settings)?;
    let power = power::read_pdsch(settings, ports)?;
    // The receiver has the CRS of the whole narrowband, whatever part of it carries data.
    let grid = |first_prb: usize, prbs: usize| DownlinkGrid {
        power,
        data_subcarriers: 12 * first_prb..12 * (first_prb + prbs),
        ..cell.downlink_grid(ports, first_data_symbol)
    };
    let repetitions = cell.read_repetitions(settings)?;
    let (chosen, qam64) = read_format(settings, &cell, repetitions, grid(0, 1).layout().data.len())?;
    let format = chosen.format;
    let last_start = if cell.mode == Mode::A { 6 - format.column } else { 0 };
    let grid = grid(settings.get(FIRST_PRB.within(0..=last_start))?, format.column);
    let schedule = Schedule::read(settings, cell, repetitions, 1, qam64)?;
    if format.mcs > LAST_SHORT_MCS && [4, 6].contains(&schedule.grant.order.blocks) {
        settings.forbidden(MCS, format!("4 or 6 blocks have up to MCS {LAST_SHORT_MCS}"), "TS 36.213 7.1.7");
    }
    let link = read_traffic(settings, &Pdsch { cell, grid, format, schedule })?;
    chosen.check(settings, link)
}

fn read_traffic(settings: &mut Settings, pdsch: &Pdsch) -> Result<Link> {
    let (mut plan, mut pilot_sets) = (pdsch.empty_plan(), HashMap::new());
    if cycle::is_wanted(settings) {
        let units = |plan: &mut _, start| pdsch.units(plan, &mut pilot_sets, 0, start);
        return cycle::downlink::read(settings, &pdsch.schedule, pdsch.format.column, plan, units);
    }
    let harq = Harq::read(settings, shortest_harq_gap_ms(&pdsch.schedule), "TS 36.213 10.2, 7.1.11")?;
    harq.schedule(&mut plan, |plan, attempt, earliest| pdsch.units(plan, &mut pilot_sets, attempt, earliest));
    let camping = Some(camping(pdsch));
    Ok(RadioLink {
        warnings: pdsch.schedule.warnings(),
        camping,
        ..RadioLink::downlink(plan, harq.traffic())
    }
    .into())
}
