//! LTE-M's PDSCH, on up to six resource blocks of a narrowband (TS 36.211 6.4.1, TS 36.213 7.1.7).

mod cycle;
mod plan;

pub(crate) use cycle::SCHEDULING;

use super::compiled::{Link, RadioLink};
use super::harq::{self, Harq};
use super::link_type::{LinkType, Medium};
use super::ltem::{self, Cell, FIRST_PRB, Mode, Schedule};
use super::rnti;
use super::tbs::{self, Format};
use super::{bitmap, carrier, grant, origin};
use crate::Result;
use crate::input::{Key, Settings, Whole, keys};
use crate::modem::Modulation;
use crate::modem::downlink::{DownlinkGrid, Reference};
use crate::receiver::decoder;
use plan::Pdsch;
use std::collections::HashMap;

/// The ACK comes 4 ms after the data, the next MPDCCH 2 ms after that, and its data 2 ms later.
const SHORTEST_HARQ_GAP_MS: u64 = 7;

pub(super) const PDSCH: LinkType = LinkType {
    title: "LTE-M PDSCH",
    read,
    medium: Medium::Radio,
    groups: &[
        KEYS,
        tbs::KEYS,
        ltem::KEYS,
        ltem::PROPOSAL_KEYS,
        bitmap::KEYS,
        origin::KEYS,
        rnti::KEYS,
        harq::KEYS,
        cycle::KEYS,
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
    /// Where sizes from MCS 16 on are clipped.
    LARGEST_TBS: Whole<usize> = Key::listed("link.largest_tbs", &[1000, 1736]).or(1000).unit("bits");
    /// Transmit antenna ports; 2 is transmit diversity.
    TX_PORTS: Whole<usize> = carrier::TX_PORTS;
    /// The first symbol with data: 1 to 3, or 2 to 4 at 1.4 MHz.
    CONTROL_SYMBOLS: Whole<usize> = carrier::CONTROL_SYMBOLS.within(1..=4).or(2).shown();
}

/// TS 36.213 Table 7.1.7.1-1. From MCS 16 on the UE is configured for 64QAM, and sizes are clipped.
fn formats(mode: Mode, largest_tbs: usize) -> Vec<Format> {
    let (last, columns): (usize, &[usize]) =
        if mode == Mode::A { (28, &[1, 2, 3, 4, 5, 6]) } else { (9, &[4, 6]) };
    let format = |(mcs, column)| {
        let (modulation, i_tbs) = match mcs {
            ..=9 => (Modulation::Qpsk, mcs),
            10..=16 => (Modulation::Qam16, mcs - 1),
            17..=27 => (Modulation::Qam64, mcs - 2),
            _ => (Modulation::Qam64, 26),
        };
        let tbs = tbs::LTE.size(i_tbs, column)?;
        Some(Format {
            mcs,
            modulation,
            tbs: if mcs > 15 { tbs.min(largest_tbs) } else { tbs },
            column,
            implied: mcs <= 15,
        })
    };
    (0..=last).flat_map(|mcs| columns.iter().map(move |&column| (mcs, column))).filter_map(format).collect()
}

fn read(settings: &mut Settings) -> Result<Link> {
    let cell = Cell::read(settings, false)?;
    let ports = settings.get(TX_PORTS)?;
    let first_data_symbol =
        settings.get(CONTROL_SYMBOLS.within(if cell.prbs > 10 { 1..=3 } else { 2..=4 }))?;
    // The receiver has the CRS of the whole narrowband, whatever part of it carries data.
    let grid = |first_prb: usize, prbs: usize| DownlinkGrid {
        reference: Reference::Crs,
        nrs_ports: 0,
        width: 72,
        data_subcarriers: 12 * first_prb..12 * (first_prb + prbs),
        ..DownlinkGrid::narrowband(cell.origin.cell_id, ports, ports, first_data_symbol)
    };
    let repetitions = cell.read_repetitions(settings)?;
    let formats = formats(cell.mode, settings.get(LARGEST_TBS)?);
    let prb_elements = grid(0, 1).layout().data.len();
    let coded_bits = |format: &Format| {
        format.column * prb_elements * format.modulation.bits() * cell.versions_in(repetitions)
    };
    let format = tbs::choose(settings, &formats, PRBS, coded_bits)?;
    if format.mcs > 15 && repetitions > 1 {
        return Err(settings.refuse(grant::REPETITIONS, "must be 1 with 64QAM, and from MCS 16 on"));
    }
    let last_start = if cell.mode == Mode::A { 6 - format.column } else { 0 };
    let grid = grid(settings.get(FIRST_PRB.within(0..=last_start))?, format.column);
    let pdsch = Pdsch {
        cell,
        grid,
        format,
        schedule: Schedule::read(settings, cell, repetitions, 1, format.mcs > 15)?,
    };
    if cycle::is_wanted(settings) {
        return cycle::read(settings, &pdsch);
    }
    let harq = Harq::read(settings, SHORTEST_HARQ_GAP_MS, "TS 36.213 10.2, 7.1.11")?;
    let (mut plan, mut pilot_sets) = (pdsch.empty_plan(), HashMap::new());
    harq.schedule(&mut plan, |plan, attempt, earliest| pdsch.units(plan, &mut pilot_sets, attempt, earliest));
    Ok(RadioLink { warnings: pdsch.schedule.warnings(), ..RadioLink::downlink(plan, harq.traffic()) }.into())
}
