//! NPUSCH format 2: one bit for each block, 1 for ACK, repeated over four slots (TS 36.212 6.3.3).

use super::allocation::{self, Allocation, REPETITIONS};
use crate::Result;
use crate::coding::{Bits, Code, Family};
use crate::input::{Choice, Flag, Key, Settings, Whole, keys};
use crate::link::compiled::{Link, RadioLink, Traffic};
use crate::link::link_type::{LinkType, Medium, Reader};
use crate::link::nprach::postponement;
use crate::link::origin::Origin;
use crate::link::{grant, interferer, origin, rnti, tbs, uplink};
use crate::modem::ofdm::turn;
use crate::modem::uplink::{SingleTonePilots, gold_byte};
use crate::modem::{Modulation, Numerology};
use crate::schedule::repetition::{Order, Place};
use crate::schedule::{Content, Plan, Unit};

const RESOURCE_UNIT_SLOTS: usize = 4;

pub(in crate::link) const NPUSCH2: LinkType = LinkType {
    title: "NPUSCH format 2: missed ACKs at 1% false ACKs",
    read: Reader::Planned(read),
    medium: Medium::Radio,
    groups: &[
        KEYS,
        allocation::KEYS,
        uplink::GAP_KEYS,
        postponement::KEYS,
        origin::KEYS,
        rnti::KEYS,
        interferer::KEYS,
        interferer::IDENTITY_KEYS,
    ],
    start: &[(REPETITIONS.name, "[1, 16]"), (ACK_RESOURCE.name, "0")],
};

keys! {
    KEYS = "npusch2";
    /// With `ack` an error is a missed ACK. With `nack` or `nothing` it is a false ACK.
    pub(crate) SENDS: Choice<Option<bool>> =
        Key::choice("link.sends", &[("ack", Some(true)), ("nack", Some(false)), ("nothing", None)]).shown();
    /// The DCI's ACK/NACK resource field, which picks the tone at either spacing.
    ACK_RESOURCE: Whole<usize> = Key::whole("link.ack_resource", 0..=15).instead_of(FIRST_TONE.name);
    /// The tone itself. The standard has 0 to 3 at 15 kHz, and 38 to 45 at 3.75 kHz.
    FIRST_TONE: Whole<usize> = uplink::FIRST_TONE.by_default("from `link.ack_resource`, else 0");
    /// The blocks that are acknowledged, one after the other. A bundled HARQ-ACK counts as one.
    BLOCKS: Whole<usize> = grant::BLOCKS;
    /// Format 2 has one tone.
    TONES: Whole<usize> = uplink::TONES.among(&[1]).or(1);
    /// Format 2 has one modulation.
    MODULATION: Choice<()> = Key::choice(tbs::MODULATION.name, &[("bpsk", ())]);
    /// False leaves out the π/2 and keeps the phase continuous.
    PHASE_ROTATION: Flag = uplink::PHASE_ROTATION;
}

/// The allocation, on the tone that `link.ack_resource` or `link.first_tone` gives.
fn read_allocation(settings: &mut Settings, origin: Origin) -> Result<Allocation> {
    let mut allocation = Allocation::read(settings, origin, &[1])?;
    let (tones, table) = match allocation.numerology {
        Numerology::Khz15 => (0..4, "TS 36.213 Table 16.4.2-2"),
        _ => (38..46, "TS 36.213 Table 16.4.2-1"),
    };
    if let Some(resource) = settings.optional(ACK_RESOURCE)? {
        let tone = tones.start + resource % tones.len();
        if settings.has(FIRST_TONE) && allocation.first_tone != tone {
            return Err(
                settings.refuse(FIRST_TONE, format!("must be {tone} with {ACK_RESOURCE} = {resource}"))
            );
        }
        allocation.first_tone = tone;
        settings.record(FIRST_TONE, tone as i64);
    }
    if !tones.contains(&allocation.first_tone) {
        let rule = format!("at this spacing format 2 has tones {} to {}", tones.start, tones.end - 1);
        settings.forbidden(FIRST_TONE, rule, table);
    }
    Ok(allocation)
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let allocation = read_allocation(settings, origin)?.avoiding_nprach(settings)?;
    let blocks = settings.get(BLOCKS)?;
    let numerology = allocation.numerology;
    let repetitions = settings.get(REPETITIONS)?;
    let sends = settings.get(SENDS)?;
    settings.optional(MODULATION)?;
    let layout = allocation.layout(if numerology == Numerology::Khz15 { &[2, 3, 4] } else { &[0, 1, 2] });
    let (slots, parts) = (allocation.unit_slots(), RESOURCE_UNIT_SLOTS / allocation.unit_slots());
    let mut plan = Plan {
        blocks,
        parts,
        reserved: allocation.reserved.clone(),
        rotation: Some(uplink::read_rotation(
            settings,
            numerology,
            layout.lowest_half_tone,
            Modulation::Bpsk,
        )?),
        // An interferer sends ACKs and NACKs at random.
        fixed_payload: origin.neighbour.is_none().then(|| Bits::from_iter([sends == Some(true)])),
        ..Plan::new(
            layout,
            Modulation::Bpsk,
            Code { family: Family::Repetition, payload_bits: 1, crc: None, crc_mask: 0 },
            origin.start.first_sample(),
        )
    };
    let base = SingleTonePilots::new(repetitions * RESOURCE_UNIT_SLOTS);
    let (mut units, mut c_init) = (Vec::new(), 0);
    let order = Order { blocks, repetitions, parts, copies: 1, interleaving: None };
    // The symbol counter restarts with each codeword (TS 36.211 10.1.5), and the pilots are counted alike.
    for (Place { block, index, part, .. }, subframe) in order.places().zip(allocation.subframes(origin.start))
    {
        if part == 0 {
            c_init = allocation.c_init(subframe);
        }
        // TS 36.211 10.1.4.1.1: each slot's three pilots have one of three orthogonal covers.
        let covered = |slot: usize| {
            let cover = gold_byte(origin.cell_id, 8 * (allocation.slot_at(subframe) + slot)) % 3;
            let value = base.value(origin.cell_id as usize % 16, index * slots + slot);
            [0, 1, 2].map(|symbol| value * turn((cover * symbol % 3) as f64 / 3.0))
        };
        let content =
            Content { block, part, c_init, scrambling_offset: part * plan.unit_bits(), ..Content::default() };
        let pilots = plan.pilot_set((0..slots).flat_map(covered).collect());
        units.push(Unit {
            start: subframe.first_sample(),
            content: Some(content),
            pilots,
            counter: index,
            ..Unit::default()
        });
    }
    allocation.correct_in_gaps(origin.start, &mut units);
    plan.push_attempt(units);
    let mut link = RadioLink::uplink(plan, Traffic::ONE_GRANT);
    if sends.is_none() {
        link.senders[0].amplitude = 0.0;
    }
    Ok(link.into())
}
