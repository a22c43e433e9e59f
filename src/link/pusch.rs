//! LTE-M's PUSCH, on whole resource blocks or on 2, 3 or 6 tones (TS 36.211 5.3, TS 36.213 8.6).

use super::compiled::{Link, RadioLink};
use super::grant::{self, transport_code};
use super::harq::{self, Harq};
use super::link_type::{LinkType, Medium, Reader};
use super::ltem::{self, Cell, FIRST_PRB, Mode, Schedule};
use super::origin::Origin;
use super::rnti;
use super::tbs::{self, Format};
use super::uplink::{
    self, CYCLIC_SHIFT, Counter, GAP_CORRECTION, GAP_MS, PHASE_ROTATION, RUN_MS, SYMBOL_COUNTER,
};
use super::{bitmap, cycle, interferer, origin, termination};
use crate::Result;
use crate::coding::Family;
use crate::input::{Choice, Flag, Key, Settings, Whole, keys};
use crate::modem::uplink::{LTE_SHIFTS, SingleTonePilots, layout, lte_pilots, multi_tone_pilots};
use crate::modem::{Layout, Modulation, Numerology, Snapshot};
use crate::receiver::decoder;
use crate::schedule::grant::Slot;
use crate::schedule::{Plan, Unit};
use num_complex::Complex32;
use std::f32::consts::SQRT_2;

/// The next grant comes 4 ms after the data, and its data 4 ms after that.
const SHORTEST_HARQ_GAP_MS: u64 = 7;
const PILOT_SYMBOL: usize = 3;

pub(super) const PUSCH: LinkType = LinkType {
    title: "LTE-M PUSCH",
    read: Reader::Planned(read),
    medium: Medium::Radio,
    groups: &[
        KEYS,
        tbs::KEYS,
        ltem::KEYS,
        ltem::PROPOSAL_KEYS,
        uplink::KEYS,
        uplink::GAP_KEYS,
        bitmap::KEYS,
        origin::KEYS,
        rnti::KEYS,
        interferer::KEYS,
        interferer::IDENTITY_KEYS,
        harq::KEYS,
        termination::KEYS,
        cycle::KEYS,
        cycle::UPLINK_KEYS,
        cycle::SEARCH_SPACE_KEYS,
        decoder::TURBO_KEYS,
    ],
    start: &[(PRBS.name, "2"), (tbs::TBS.name, "328"), (grant::REPETITIONS.name, "[1, 16]")],
};

keys! {
    KEYS = "pusch";
    /// Whole resource blocks, at most 2 in mode B. For sub-PRB give `link.tones` and `link.resource_units`
    /// instead.
    PRBS: Whole<usize> = tbs::PRBS.within(1..=6);
    /// The row of the table of sizes: up to 10 in mode B, and up to 7 with sub-PRB.
    MCS: Whole<usize> = tbs::MCS.within(0..=15);
    /// `2984` has the sizes of Rel-14. More than 1000 bits need that option, or a category above M1.
    /// `mode-a` serves the reference channel of mode B.
    TABLE: Choice<Option<Table>> = tbs::TABLE
        .among(&[("standard", None), ("mode-a", Some(Table::Mode(Mode::A))), ("2984", Some(Table::Large))]);
    /// Sub-PRB: the subcarriers, where 2 means two of three with π/2-BPSK. `link.repetitions` then counts
    /// subframes.
    TONES: Whole<usize> = uplink::TONES.among(&[2, 3, 6]).by_default("whole resource blocks");
    /// Sub-PRB: the lowest tone; 0 or 6 on six tones.
    FIRST_TONE: Whole<usize> = uplink::FIRST_TONE.among(&[0, 3, 6, 9]);
    /// Sub-PRB: the resource units that a block takes; 1 only in mode A.
    RESOURCE_UNITS: Whole<usize> = tbs::RESOURCE_UNITS.among(&[1, 2, 4]);
    /// Whole resource blocks: whether the pilot sequence hops within its group.
    SEQUENCE_HOPPING: Flag = Key::flag("link.sequence_hopping");
    /// Mode B: the terminal is silent for 40 ms after each 256 ms.
    UPLINK_GAPS: Flag = Key::flag("link.uplink_gaps");
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let cell = Cell::read(settings, origin, true)?;
    let repetitions = cell.read_repetitions(settings)?;
    let mut link = match settings.optional(TONES)? {
        None => read_whole_prbs(settings, cell, repetitions),
        Some(tones) => read_sub_prb(settings, cell, repetitions, tones),
    }?;
    if let Link::Radio(link) = &mut link {
        termination::read(settings, link)?;
    }
    Ok(link)
}

#[derive(Clone, Copy)]
enum Table {
    Mode(Mode),
    /// Rel-14's sizes up to 2984 bits.
    Large,
}

/// TS 36.213 Tables 8.6.1-1, -2 and -2A.
fn whole_prb_formats(table: Table) -> Vec<Format> {
    let qpsk = |rows: &[usize]| rows.iter().map(|&i_tbs| (Modulation::Qpsk, i_tbs)).collect::<Vec<_>>();
    let qam = |rows: &[usize]| rows.iter().map(|&i_tbs| (Modulation::Qam16, i_tbs)).collect::<Vec<_>>();
    let usual = qpsk(&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
    let (rows, most_prbs, scale) = match table {
        Table::Mode(Mode::A) => ([usual, qam(&[10, 11, 12, 13, 14])].concat(), 6, 1),
        Table::Large => {
            ([qpsk(&[0, 2, 4, 5, 6, 8, 10]), qam(&[10, 12, 14, 16, 17, 18, 19, 20, 21])].concat(), 6, 1)
        }
        // Mode B takes the sizes of three times its resource blocks (8.6.2).
        Table::Mode(Mode::B) => (usual, 2, 3),
    };
    let cells =
        rows.iter().enumerate().flat_map(|(mcs, &row)| (1..=most_prbs).map(move |column| (mcs, row, column)));
    let format = |(mcs, (modulation, i_tbs), column)| {
        Some(Format { mcs, modulation, tbs: tbs::LTE.size(i_tbs, scale * column)?, column, implied: true })
    };
    cells.filter_map(format).collect()
}

fn read_whole_prbs(settings: &mut Settings, cell: Cell, repetitions: usize) -> Result<Link> {
    let table = settings.get(TABLE)?.unwrap_or(Table::Mode(cell.mode));
    let mut formats = whole_prb_formats(table);
    if cell.mode == Mode::A {
        formats.extend(formats.clone().into_iter().filter_map(Format::qpsk_override));
    }
    let coded_bits =
        |format: &Format| 144 * format.column * format.modulation.bits() * cell.versions_in(repetitions);
    let chosen = tbs::choose_for_plan(settings, &formats, PRBS, coded_bits)?;
    let format = chosen.format;
    let first_prb = settings.get(FIRST_PRB.within(0..=6 - format.column))?;
    let group = uplink::read_group(settings, &cell.origin, 12, true)?;
    let sequence_hopping = settings.get(SEQUENCE_HOPPING)?;
    let shift = LTE_SHIFTS[settings.get(CYCLIC_SHIFT)?];
    let pilots: Vec<_> =
        (0..20).map(|slot| lte_pilots(group, sequence_hopping, shift, format.column, slot)).collect();
    let layout = layout(Numerology::Khz15, 72, 12 * first_prb, 12 * format.column, &[PILOT_SYMBOL]);
    let schedule = Schedule::read(settings, cell, repetitions, 1, false)?;
    if cell.mode == Mode::B {
        check_mode_b(settings, &cell, table, &format, first_prb);
    }
    let link = finish(settings, new_plan(&cell, layout, format), &schedule, 3.0, |_, slot, _| {
        subframe_pilots(&pilots, &cell, slot)
    })?;
    chosen.check(settings, link)
}

/// Mode A's table alone draws no warning, since the reference channel of mode B needs it.
fn check_mode_b(settings: &mut Settings, cell: &Cell, table: Table, format: &Format, first_prb: usize) {
    if matches!(table, Table::Large) {
        settings.forbidden(TABLE, "it is only for CE mode A", "TS 36.213 8.6.1");
    }
    if format.mcs > 10 {
        settings.forbidden(MCS, "CE mode B has up to MCS 10", "TS 36.213 8.6.1");
    }
    if format.column > 2 {
        settings.forbidden(PRBS, "CE mode B has 1 or 2 resource blocks", "TS 36.213 8.1.3");
    }
    // Other starts need Rel-15's flexible starting PRB, which the narrowest cell lacks (TS 36.331).
    if format.column == 2 && cell.prbs == 6 && ![0, 2].contains(&first_prb) {
        let rule = "at 1.4 MHz, two resource blocks of CE mode B start at 0 or 2";
        settings.forbidden(FIRST_PRB, rule, "TS 36.213 Table 8.1.3-1");
    }
}

/// n_s of the first half of `slot`'s subframe.
fn slot_number(cell: &Cell, slot: &Slot) -> usize {
    2 * cell.origin.numbered(slot.subframe).number() as usize
}

fn subframe_pilots(by_slot: &[Vec<Complex32>], cell: &Cell, slot: &Slot) -> Vec<Complex32> {
    by_slot[slot_number(cell, slot)..][..2].concat()
}

/// TS 36.213 8.6.2, with resource units as the column.
fn sub_prb_formats(mode: Mode, modulation: Modulation) -> Vec<Format> {
    let columns =
        [(1, 0, 2), (2, 1, 3), (4, 3, 6)].into_iter().filter(|&(units, ..)| units > 1 || mode == Mode::A);
    let cells = columns.flat_map(|column| (0..8).map(move |mcs| (mcs, column)));
    let largest = if mode == Mode::A { 1000 } else { 936 };
    let format = |(mcs, (column, first_row, prbs))| {
        let tbs = tbs::LTE.size(mcs + first_row, prbs)?.min(1000);
        (tbs <= largest).then_some(Format { mcs, modulation, tbs, column, implied: true })
    };
    cells.filter_map(format).collect()
}

fn read_sub_prb(settings: &mut Settings, cell: Cell, repetitions: usize, tones: usize) -> Result<Link> {
    // TS 36.211 Table 5.2.3A-1: two tones are chosen out of three.
    let (modulation, unit_subframes) =
        if tones == 2 { (Modulation::Bpsk, 8) } else { (Modulation::Qpsk, 12 / tones) };
    let codewords = |format: &Format| repetitions.div_ceil(format.column * unit_subframes);
    let coded_bits = |format: &Format| {
        format.column * unit_subframes * 12 * tones * modulation.bits() * codewords(format).min(4)
    };
    let formats = sub_prb_formats(cell.mode, modulation);
    let chosen = tbs::choose_for_plan(settings, &formats, RESOURCE_UNITS, coded_bits)?;
    let format = chosen.format;
    let prb = settings.get(FIRST_PRB)?;
    let starts: Vec<usize> = (0..12).step_by(tones.max(3)).collect();
    let first_tone = settings.get(FIRST_TONE.among(&starts))?
        + if tones == 2 { cell.origin.placing_cell_id() as usize % 2 } else { 0 };
    let group = uplink::read_group(settings, &cell.origin, tones, false)?;
    let schedule = Schedule::read(settings, cell, repetitions, format.column * unit_subframes, false)?;
    uplink::check_sub_prb_group(settings, &group);
    let mut plan = new_plan(&cell, layout(Numerology::Khz15, 12, first_tone, tones, &[PILOT_SYMBOL]), format);
    let centre_prbs = prb as f64 + 0.5;
    settings.ignore(&[PHASE_ROTATION.name, SYMBOL_COUNTER.name], "on 3 or 6 tones");
    if tones > 2 {
        let shift_turns = uplink::read_narrowband_shift(settings, tones)?;
        let pilots: Vec<_> =
            (0..20).map(|slot| multi_tone_pilots(tones, group.in_slot(slot), 0, shift_turns)).collect();
        let link = finish(settings, plan, &schedule, centre_prbs, |_, slot, _| {
            subframe_pilots(&pilots, &cell, slot)
        })?;
        return chosen.check(settings, link);
    }
    // 5.5.2.1A.2: after the DFT, the pilot is on the lower tone in even slots and the upper in odd ones.
    let layout = &mut plan.layout;
    layout.snapshots = vec![Snapshot {
        elements: vec![vec![layout.element(PILOT_SYMBOL, 0), layout.element(PILOT_SYMBOL + 7, 1)]],
    }];
    layout.pilot_period = layout.numerology.unit_samples();
    // 5.6A.2: the phase follows the mean frequency of the two tones.
    plan.rotation =
        Some(uplink::read_rotation(settings, layout.numerology, layout.lowest_half_tone + 1, modulation)?);
    let (order, mut sequence) = (schedule.grant.order, 0);
    let (counter, base) = (Counter::read(settings, &order)?, SingleTonePilots::new(2 * order.block_units()));
    let link = finish(settings, plan, &schedule, centre_prbs, |position, slot, unit| {
        unit.counter = counter.at(position, slot.place);
        if slot.place.part.is_multiple_of(unit_subframes) {
            sequence = group.in_slot(slot_number(&cell, slot));
        }
        [0, 1].map(|half| base.value(sequence, 2 * slot.place.index + half) * SQRT_2).to_vec()
    })?;
    chosen.check(settings, link)
}

fn new_plan(cell: &Cell, layout: Layout, format: Format) -> Plan {
    let plan = Plan::new(
        layout,
        format.modulation,
        transport_code(Family::Turbo, format.tbs),
        cell.origin.start.first_sample(),
    );
    // TS 36.212 5.2.2.8 interleaves each subframe by itself.
    Plan { interleaved_units: 1, ..plan }
}

/// Schedules every attempt. `pilots` gives those of the unit at each position, and may amend the unit.
fn finish(
    settings: &mut Settings,
    plan: Plan,
    schedule: &Schedule,
    centre_prbs: f64,
    mut pilots: impl FnMut(usize, &Slot, &mut Unit) -> Vec<Complex32>,
) -> Result<Link> {
    let (order, hops) = (schedule.grant.order, schedule.grant.hopping.is_some());
    let mut plan = Plan { blocks: order.blocks, parts: order.parts, hops, ..plan };
    let gaps = settings.get(UPLINK_GAPS)?;
    if gaps && schedule.cell.mode == Mode::A {
        return Err(settings.refuse(UPLINK_GAPS, "needs link.ce_mode = \"b\""));
    }
    let corrects_in_gaps = settings.get(GAP_CORRECTION)? && gaps;
    if !gaps {
        settings.mark_idle(&[GAP_CORRECTION.name], "without link.uplink_gaps");
    }
    let mut units = |plan: &mut Plan, attempt, earliest| {
        let slots = schedule.grant.slots(earliest);
        let mut units = schedule.units(&slots, attempt, plan.unit_bits(), centre_prbs);
        for (position, (slot, unit)) in slots.iter().zip(&mut units).enumerate() {
            unit.pilots = plan.pilot_set(pilots(position, slot, unit));
        }
        if corrects_in_gaps {
            uplink::correct_in_gaps(&mut units);
        }
        // Unlike NB-IoT's, these gaps postpone nothing: their subframes count as sent.
        let sent = |(slot, _): &(&Slot, Unit)| {
            !gaps || (slot.subframe.0 - slots[0].subframe.0) % (RUN_MS + GAP_MS) < RUN_MS
        };
        slots.iter().zip(units).filter(sent).map(|(_, unit)| unit).collect()
    };
    if cycle::is_wanted(settings) {
        return cycle::uplink::read(settings, schedule, plan, |plan, start| units(plan, 0, start));
    }
    let harq = Harq::read(settings, SHORTEST_HARQ_GAP_MS, "TS 36.213 8.0")?;
    harq.schedule(&mut plan, units);
    Ok(RadioLink { warnings: schedule.warnings(), ..RadioLink::uplink(plan, harq.traffic()) }.into())
}
