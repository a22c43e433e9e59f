//! NPUSCH format 1.

use super::allocation::{self, Allocation, REPETITIONS};
use crate::Result;
use crate::coding::Family;
use crate::input::{Settings, Whole, keys};
use crate::link::compiled::{Link, RadioLink};
use crate::link::grant::{self, read_two_blocks, transport_code};
use crate::link::harq::{self, Harq};
use crate::link::link_type::{LinkType, Medium, Reader};
use crate::link::nprach::postponement;
use crate::link::origin::Origin;
use crate::link::tbs::{self, Format};
use crate::link::uplink::{self, Counter, PHASE_ROTATION, SYMBOL_COUNTER};
use crate::link::{interferer, origin, rnti};
use crate::modem::uplink::{SequenceGroup, SingleTonePilots, multi_tone_pilots};
use crate::modem::{Modulation, Numerology};
use crate::receiver::decoder;
use crate::schedule::calendar::Subframe;
use crate::schedule::repetition::Order;
use crate::schedule::{Content, Plan, Unit};

/// 3 ms to switch, 1 ms of NPDCCH and 8 ms to the data (TS 36.213 16.5.1, 16.6).
const SHORTEST_HARQ_GAP_MS: u64 = 12;
/// The tone counts at 15 kHz, the default first.
const WIDTHS: [usize; 4] = [12, 6, 3, 1];

pub(in crate::link) const NPUSCH: LinkType = LinkType {
    title: "NPUSCH format 1",
    read: Reader::Planned(read),
    medium: Medium::Radio,
    groups: &[
        KEYS,
        allocation::KEYS,
        tbs::KEYS,
        uplink::KEYS,
        uplink::GAP_KEYS,
        postponement::KEYS,
        grant::TWO_BLOCK_KEYS,
        origin::KEYS,
        rnti::KEYS,
        interferer::KEYS,
        interferer::IDENTITY_KEYS,
        harq::KEYS,
        decoder::TURBO_KEYS,
    ],
    start: &[
        (TONES.name, "1"),
        (tbs::TBS.name, "120"),
        (RESOURCE_UNITS.name, "2"),
        (REPETITIONS.name, "[1, 16]"),
    ],
};

keys! {
    KEYS = "npusch";
    /// How many subcarriers are used.
    TONES: Whole<usize> = uplink::TONES.among(&WIDTHS).by_default("12; 1 at 3.75 kHz");
    /// The resource units that a block takes.
    RESOURCE_UNITS: Whole<usize> = tbs::RESOURCE_UNITS.among(&[1, 2, 3, 4, 5, 6, 8, 10]);
    /// The row of the table of sizes: up to 10 on one tone. On several it is I_TBS, with QPSK up to 13 and
    /// then 16QAM, which has no repetition.
    MCS: Whole<usize> = tbs::MCS.within(0..=21);
    /// The first redundancy version. Each retransmission starts with the other.
    RV: Whole<u8> = grant::RV.among(&[0, 2]).example("2");
}

struct Npusch {
    allocation: Allocation,
    order: Order,
    /// Units in a resource unit.
    resource_unit: usize,
    /// 0 or 1, for redundancy version 0 or 2.
    rv_dci: usize,
    group: SequenceGroup,
    shift_turns: f64,
    counter: Counter,
}

/// TS 36.213 Tables 16.5.1.2-1 and -2. With 16QAM the MCS is taken to be I_TBS.
fn formats(tones: usize) -> Vec<Format> {
    let row = |mcs: usize| match (tones, mcs) {
        (1, 0) => (Modulation::Bpsk, 0),
        (1, 1) => (Modulation::Bpsk, 2),
        (1, 2) => (Modulation::Qpsk, 1),
        (_, ..=13) => (Modulation::Qpsk, mcs),
        _ => (Modulation::Qam16, mcs),
    };
    let cells = (0..=if tones == 1 { 10 } else { 21 })
        .flat_map(|mcs| tbs::NPUSCH.columns.iter().map(move |&column| (mcs, column)));
    let format = |(mcs, column)| {
        Some(Format {
            mcs,
            modulation: row(mcs).0,
            tbs: tbs::NPUSCH.size(row(mcs).1, column)?,
            column,
            implied: true,
        })
    };
    cells.filter_map(format).collect()
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let allocation = Allocation::read(settings, origin, &WIDTHS)?.avoiding_nprach(settings)?;
    let Allocation { tones, numerology, .. } = allocation;
    let layout = allocation.layout(if numerology == Numerology::Khz15 { &[3] } else { &[4] });
    // TS 36.211 Table 10.1.2.3-1.
    let resource_unit = if tones == 1 { 16 } else { 24 / tones } / allocation.unit_slots();
    let coded_bits =
        |format: &Format| format.column * resource_unit * layout.data.len() * format.modulation.bits();
    let format = tbs::choose(settings, &formats(tones), RESOURCE_UNITS, coded_bits)?;
    let repetitions = settings.get(REPETITIONS)?;
    if format.modulation == Modulation::Qam16 && repetitions > 1 {
        return Err(settings.refuse(REPETITIONS, "must be 1 with 16QAM"));
    }
    let (blocks, interleaved) = read_two_blocks(settings)?;
    let parts = format.column * resource_unit;
    // TS 36.211 10.1.3.6 and TS 36.213 16.5.1.
    let (copies, turn) = if tones == 1 { (1, parts) } else { (repetitions.div_ceil(2).min(4), 4 * parts) };
    let order = Order { blocks, repetitions, parts, copies, interleaving: interleaved.then_some(turn) };
    grant::check_interleaving(settings, &order, turn);

    let plan = Plan::new(
        layout,
        format.modulation,
        transport_code(Family::Turbo, format.tbs),
        origin.start.first_sample(),
    );
    let mut plan = Plan { blocks, parts, reserved: allocation.reserved.clone(), ..plan };
    let mut counter = Counter::PER_BLOCK;
    settings.ignore(&[PHASE_ROTATION.name, SYMBOL_COUNTER.name], "on several tones");
    if tones == 1 {
        plan.rotation = Some(uplink::read_rotation(
            settings,
            numerology,
            plan.layout.lowest_half_tone,
            format.modulation,
        )?);
        counter = Counter::read(settings, &order)?;
    } else {
        plan.interleaved_units = resource_unit;
    }
    let link = Npusch {
        allocation,
        order,
        resource_unit,
        rv_dci: usize::from(settings.get(RV)? / 2),
        group: uplink::read_group(settings, &origin, tones, false)?,
        shift_turns: uplink::read_narrowband_shift(settings, tones)?,
        counter,
    };
    let harq = Harq::read(settings, SHORTEST_HARQ_GAP_MS, "TS 36.213 16.5.1, 16.6")?;
    harq.schedule(&mut plan, |plan, attempt, earliest| link.units(plan, attempt, earliest));
    Ok(RadioLink::uplink(plan, harq.traffic()).into())
}

impl Npusch {
    /// Each retransmission starts with the other redundancy version.
    fn units(&self, plan: &mut Plan, attempt: usize, earliest: Subframe) -> Vec<Unit> {
        let (allocation, order, slots) = (&self.allocation, self.order, self.allocation.unit_slots());
        let single_tone = SingleTonePilots::new(order.blocks * order.block_units() * slots);
        let frame_slots = 0..allocation.slots_in_frame();
        let groups: Vec<usize> = frame_slots.map(|slot| self.group.in_slot(slot)).collect();
        let multi_tone: Vec<_> = groups
            .iter()
            .map(|&group| multi_tone_pilots(allocation.tones, group, 0, self.shift_turns))
            .collect();
        let (mut c_init, mut group) = (0, 0);
        let mut units = Vec::new();
        for (position, (place, subframe)) in order.places().zip(allocation.subframes(earliest)).enumerate() {
            let slot = allocation.slot_at(subframe);
            if place.index.is_multiple_of(order.cycle_units()) {
                c_init = allocation.c_init(subframe);
            }
            let pilots = if allocation.tones == 1 {
                if place.part.is_multiple_of(self.resource_unit) {
                    group = groups[slot];
                }
                // The text leaves open how two blocks count pilots; here they do as symbols are counted.
                let first = slots * Counter::standard(&order).at(position, place);
                (first..first + slots).map(|index| single_tone.value(group, index)).collect()
            } else {
                multi_tone[slot..slot + slots].concat()
            };
            let rv = 2 * ((self.rv_dci + attempt + place.cycle) % 2) as u8;
            let content = Content {
                block: place.block,
                rv,
                part: place.part,
                c_init,
                scrambling_offset: place.part * plan.unit_bits(),
                ..Content::default()
            };
            units.push(Unit {
                start: subframe.first_sample(),
                content: Some(content),
                pilots: plan.pilot_set(pilots),
                counter: self.counter.at(position, place),
                ..Unit::default()
            });
        }
        allocation.correct_in_gaps(earliest, &mut units);
        units
    }
}
