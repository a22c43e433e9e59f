//! LTE-M's PDSCH, on up to six resource blocks of a narrowband (TS 36.211 6.4.1, TS 36.213 7.1.7).

use super::harq::Harq;
use super::ltem::{Cell, Mode, Schedule};
use super::tbs::{self, Format};
use super::{Link, RadioLink, cycle, transport_code};
use crate::Result;
use crate::coding::Family;
use crate::input::Settings;
use crate::modem::Modulation;
use crate::modem::downlink::{DownlinkGrid, Reference};
use crate::schedule::calendar::Subframe;
use crate::schedule::hopping::narrowband_start;
use crate::schedule::{Plan, Puncture, Unit};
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

/// What PSS, SSS and PBCH take of the narrowband from `first_prb`: they have the cell's central 72
/// subcarriers (TS 36.211 6.4.1, 6.6.4, 6.11).
fn broadcast(cell_prbs: usize, first_prb: usize, subframe: u32) -> Puncture {
    let edge = |subcarrier: usize| subcarrier.saturating_sub(12 * first_prb).min(72) as u8;
    let subcarriers = (edge(6 * cell_prbs - 36), edge(6 * cell_prbs + 36));
    let (synchronisation, pbch) = (0b11 << 5, 0b1111 << 7);
    match subframe {
        _ if subcarriers.0 == subcarriers.1 => Puncture::default(),
        0 => Puncture { symbols: synchronisation | pbch, subcarriers },
        5 => Puncture { symbols: synchronisation, subcarriers },
        _ => Puncture::default(),
    }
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
    let pdsch = Pdsch {
        cell,
        grid,
        format,
        schedule: Schedule::read(settings, cell, repetitions, 1, format.mcs > 15)?,
    };
    if cycle::is_wanted(settings) {
        return cycle::read(settings, &pdsch);
    }
    let harq = Harq::read(settings, SHORTEST_HARQ_GAP_MS)?;
    let (mut plan, mut pilot_sets) = (pdsch.empty_plan(), HashMap::new());
    harq.schedule(&mut plan, |plan, attempt, earliest| pdsch.units(plan, &mut pilot_sets, attempt, earliest));
    Ok(RadioLink { warnings: pdsch.schedule.warnings(), ..RadioLink::downlink(plan, harq.traffic()) }.into())
}

/// A PDSCH whose grants have not yet been placed in time.
pub(super) struct Pdsch {
    pub cell: Cell,
    grid: DownlinkGrid,
    pub format: Format,
    pub schedule: Schedule,
}

impl Pdsch {
    pub fn empty_plan(&self) -> Plan {
        let (code, grant) = (transport_code(Family::Turbo, self.format.tbs), &self.schedule.grant);
        let plan = Plan::new(
            self.grid.layout(),
            self.format.modulation,
            code,
            self.cell.origin.start.first_sample(),
        );
        Plan { blocks: grant.order.blocks, hops: grant.hopping.is_some(), ..plan }
    }

    /// The units of one grant. `pilot_sets` remembers which of the plan's sets each subframe number
    /// and first resource block has.
    pub fn units(
        &self,
        plan: &mut Plan,
        pilot_sets: &mut HashMap<(u32, usize), usize>,
        attempt: usize,
        earliest: Subframe,
    ) -> Vec<Unit> {
        let Self { cell, grid, schedule, .. } = self;
        let mut units = schedule.units(&schedule.grant.slots(earliest), attempt, plan.unit_bits(), 3.0);
        for unit in &mut units {
            let (number, first_prb) =
                (Subframe::at(unit.start).number(), narrowband_start(cell.prbs, unit.narrowband));
            unit.content
                .iter_mut()
                .for_each(|content| content.punctured = broadcast(cell.prbs, first_prb, number));
            let add = || plan.pilot_set(grid.pilots(&plan.layout, number, first_prb, cell.prbs));
            unit.pilots = *pilot_sets.entry((number, first_prb)).or_insert_with(add);
        }
        units
    }
}
