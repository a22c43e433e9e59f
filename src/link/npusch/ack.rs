//! NPUSCH format 2: one bit, 1 for ACK, repeated over four slots (TS 36.212 6.3.3).

use super::allocation::{self, Allocation, REPETITIONS};
use crate::Result;
use crate::coding::{Bits, Code, Family};
use crate::input::{Choice, Flag, Key, Settings, Whole, keys};
use crate::link::compiled::{Link, RadioLink, Traffic};
use crate::link::link_type::{LinkType, Medium};
use crate::link::{grant, origin, tbs, uplink};
use crate::modem::ofdm::turn;
use crate::modem::uplink::{SingleTonePilots, gold_byte};
use crate::modem::{Modulation, Numerology};
use crate::schedule::{Content, Plan, Unit};

const RESOURCE_UNIT_SLOTS: usize = 4;

pub(in crate::link) const NPUSCH2: LinkType = LinkType {
    title: "NPUSCH format 2: missed ACKs at 1% false ACKs",
    read,
    medium: Medium::Radio,
    groups: &[KEYS, allocation::KEYS, origin::KEYS, grant::IDENTITY_KEYS],
    start: &[(REPETITIONS.name, "[1, 16]")],
};

keys! {
    KEYS = "npusch2";
    /// With `ack` an error is a missed ACK. With `nack` or `nothing` it is a false ACK.
    pub(crate) SENDS: Choice<Option<bool>> =
        Key::choice("link.sends", &[("ack", Some(true)), ("nack", Some(false)), ("nothing", None)]).shown();
    /// Format 2 has one tone.
    TONES: Whole<usize> = uplink::TONES.among(&[1]).or(1);
    /// Format 2 has one modulation.
    MODULATION: Choice<()> = Key::choice(tbs::MODULATION.name, &[("bpsk", ())]);
    /// False leaves out the π/2 and keeps the phase continuous.
    PHASE_ROTATION: Flag = uplink::PHASE_ROTATION;
}

fn read(settings: &mut Settings) -> Result<Link> {
    let allocation = Allocation::read(settings, &[1])?;
    let Allocation { numerology, origin, .. } = allocation;
    let repetitions = settings.get(REPETITIONS)?;
    let sends = settings.get(SENDS)?;
    settings.optional(MODULATION)?;
    let layout = allocation.layout(if numerology == Numerology::Khz15 { &[2, 3, 4] } else { &[0, 1, 2] });
    let (slots, parts) = (allocation.unit_slots(), RESOURCE_UNIT_SLOTS / allocation.unit_slots());
    let mut plan = Plan {
        parts,
        rotation: Some(uplink::read_rotation(
            settings,
            numerology,
            layout.lowest_half_tone,
            Modulation::Bpsk,
        )?),
        fixed_payload: Some(Bits::from_iter([sends == Some(true)])),
        ..Plan::new(
            layout,
            Modulation::Bpsk,
            Code { family: Family::Repetition, payload_bits: 1, crc: None, crc_mask: 0 },
            origin.start.first_sample(),
        )
    };
    let base = SingleTonePilots::new(repetitions * RESOURCE_UNIT_SLOTS);
    let (mut units, mut c_init) = (Vec::new(), 0);
    for (index, subframe) in allocation.subframes(origin.start).take(repetitions * parts).enumerate() {
        let part = index % parts;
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
            Content { part, c_init, scrambling_offset: part * plan.unit_bits(), ..Content::default() };
        let pilots = plan.pilot_set((0..slots).flat_map(covered).collect());
        units.push(Unit {
            start: subframe.first_sample(),
            content: Some(content),
            pilots,
            counter: index,
            ..Unit::default()
        });
    }
    plan.push_attempt(units);
    let mut link = RadioLink::uplink(plan, Traffic::ONE_GRANT);
    if sends.is_none() {
        link.senders[0].amplitude = 0.0;
    }
    Ok(link.into())
}
