//! LTE-M's PDSCH, on up to six resource blocks of a narrowband (TS 36.211 6.4.1, TS 36.213 7.1.7).

use super::harq::Harq;
use super::ltem::{Cell, Mode, Schedule};
use super::tbs::{self, Format};
use super::{Link, RadioLink, transport_code};
use crate::Result;
use crate::coding::Family;
use crate::input::Settings;
use crate::modem::Modulation;
use crate::modem::downlink::{DownlinkGrid, Reference};
use crate::schedule::Plan;
use crate::schedule::calendar::Subframe;
use crate::schedule::hopping::narrowband_start;
use std::collections::HashMap;

/// The ACK comes 4 ms after the data, the next MPDCCH 2 ms after that, and its data 2 ms later.
const SHORTEST_HARQ_GAP_MS: u64 = 7;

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

pub(super) fn read(settings: &mut Settings) -> Result<Link> {
    let cell = Cell::read(settings, false)?;
    let ports = settings.listed("link.tx_ports", &[1, 2], 1)?;
    let first_data_symbol =
        settings.integer("link.control_symbols", if cell.prbs > 10 { 1..=3 } else { 2..=4 }, 2)?;
    // The receiver has the CRS of the whole narrowband, whatever part of it carries data.
    let grid = |first_prb: usize, prbs: usize| DownlinkGrid {
        reference: Reference::Crs,
        nrs_ports: 0,
        width: 72,
        data_subcarriers: 12 * first_prb..12 * (first_prb + prbs),
        ..DownlinkGrid::narrowband(cell.origin.cell_id, ports, ports, first_data_symbol)
    };
    let repetitions = cell.read_repetitions(settings)?;
    let formats = formats(cell.mode, settings.listed("link.largest_tbs", &[1000, 1736], 1000)?);
    let prb_elements = grid(0, 1).layout().data.len();
    let coded_bits = |format: &Format| {
        format.column * prb_elements * format.modulation.bits() * cell.versions_in(repetitions)
    };
    let format = tbs::choose(settings, &formats, "link.prbs", coded_bits)?;
    if format.mcs > 15 && repetitions > 1 {
        return Err(settings.refuse("link.repetitions", "must be 1 with 64QAM, and from MCS 16 on"));
    }
    let last_start = if cell.mode == Mode::A { 6 - format.column } else { 0 };
    let grid = grid(settings.integer("link.first_prb", 0..=last_start, 0)?, format.column);
    let (schedule, harq) =
        (Schedule::read(settings, cell, repetitions, 1)?, Harq::read(settings, SHORTEST_HARQ_GAP_MS)?);

    let plan = Plan::new(
        grid.layout(),
        format.modulation,
        transport_code(Family::Turbo, format.tbs),
        cell.origin.start.first_sample(),
    );
    let mut plan =
        Plan { blocks: schedule.grant.order.blocks, hops: schedule.grant.hopping.is_some(), ..plan };
    let mut pilot_sets = HashMap::new();
    harq.schedule(&mut plan, |plan, attempt, earliest| {
        let mut units = schedule.units(&schedule.grant.slots(earliest), attempt, plan.unit_bits(), 3.0);
        for unit in &mut units {
            let (number, first_prb) =
                (Subframe::at(unit.start).number(), narrowband_start(cell.prbs, unit.narrowband));
            let add = || plan.pilot_set(grid.pilots(&plan.layout, number, first_prb, cell.prbs));
            unit.pilots = *pilot_sets.entry((number, first_prb)).or_insert_with(add);
        }
        units
    });
    Ok(RadioLink { warnings: schedule.warnings(), ..RadioLink::downlink(plan, harq.idle_ms()) }.into())
}
