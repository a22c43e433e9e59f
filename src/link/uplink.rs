//! What NPUSCH and LTE-M's PUSCH share: pilot choices, the symbol counter and transmission gaps.

use super::origin::Origin;
use crate::Result;
use crate::input::{Choice, Flag, Key, Settings, Whole, keys};
use crate::modem::uplink::{SequenceGroup, narrowband_shifts};
use crate::modem::{Modulation, Numerology, PhaseRotation, SUBFRAME_SAMPLES};
use crate::schedule::Unit;
use crate::schedule::repetition::{Order, Place};

/// A half-duplex UE pauses this long after each run, to find its timing again (TS 36.211 5.3.4, 10.1.3.6).
pub(super) const RUN_MS: u64 = 256;
pub(super) const GAP_MS: u64 = 40;

keys! {
    pub(super) KEYS = "uplink";
    /// Whether the pilot sequence hops from slot to slot.
    pub(super) GROUP_HOPPING: Flag = Key::flag("link.group_hopping").example("true");
    /// The shift of the pilot sequence's group, with group hopping or on whole resource blocks.
    DELTA_SS: Whole<usize> = Key::whole("link.delta_ss", 0..=29).or(0);
    /// The pilot sequence without hopping: up to 11 on three tones, 13 on six and 29 on twelve.
    BASE_SEQUENCE: Whole<usize> = Key::whole("link.base_sequence", 0..=29).by_default("from the cell");
    /// The pilots' cyclic shift: up to 2 on three tones, 3 on six, and 7 on LTE-M's whole resource blocks.
    pub(super) CYCLIC_SHIFT: Whole<usize> = Key::whole("link.cyclic_shift", 0..=7).or(0);
    /// On one or two tones, false leaves out the π/2 or π/4 and keeps the phase continuous.
    pub(super) PHASE_ROTATION: Flag = Key::flag("link.phase_rotation").or(true);
    /// The count of symbols that drives the phase rotation. In the standard it runs on through the blocks of
    /// a grant only if they are interleaved; `continuous` and `per-block` force either rule.
    pub(super) SYMBOL_COUNTER: Choice<Option<Counter>> = Key::choice(
        "link.symbol_counter",
        &[("standard", None), ("continuous", Some(Counter::CONTINUOUS)), ("per-block", Some(Counter::PER_BLOCK))],
    );
}

keys! {
    pub(super) GAP_KEYS = "uplink-gaps";
    /// Whether the device corrects its drift of frequency and timing in each 40 ms gap. Its phase then jumps there.
    pub(super) GAP_CORRECTION: Flag = Key::flag("link.gap_correction");
}

/// Has the device correct itself at the end of each gap among `units`, which are one transmission.
pub(super) fn correct_in_gaps(units: &mut [Unit]) {
    correct_in_gaps_from(units[0].start, units);
}

/// The same for a transmission that was due at sample `first`, and may have been postponed.
pub(super) fn correct_in_gaps_from(first: u64, units: &mut [Unit]) {
    let period = (RUN_MS + GAP_MS) * SUBFRAME_SAMPLES as u64;
    for unit in units.iter_mut().filter(|unit| unit.start >= first + period) {
        unit.corrected_at = Some(unit.start - (unit.start - first) % period);
    }
}

// Each link that has these gives them its own values and help.
pub(crate) const TONES: Key<Whole<usize>> = Key::whole("link.tones", 1..=12);
pub(super) const FIRST_TONE: Key<Whole<usize>> = Key::whole("link.first_tone", 0..=47).or(0);

/// `shift_without_hopping` tells whether `link.delta_ss` also counts without group hopping, as it
/// does on whole resource blocks.
pub(super) fn read_group(
    settings: &mut Settings,
    origin: &Origin,
    tones: usize,
    shift_without_hopping: bool,
) -> Result<SequenceGroup> {
    let cell_id = origin.cell_id;
    // A given base sequence is that of the wanted cell.
    let is_wanted_cell = cell_id == origin.placing_cell_id();
    let (count, hopping) = (SequenceGroup::count_for(tones), settings.get(GROUP_HOPPING)?);
    settings.ignore(&[DELTA_SS.name], "without link.group_hopping");
    settings.ignore(
        &[BASE_SEQUENCE.name],
        "with group hopping, on one or two tones, or on whole resource blocks",
    );
    let shift = if hopping || shift_without_hopping {
        cell_id as usize + settings.get(DELTA_SS)?
    } else if tones > 2 && is_wanted_cell {
        settings.get(BASE_SEQUENCE.within(0..=count - 1).or(cell_id as usize % count))?
    } else {
        cell_id as usize
    };
    Ok(SequenceGroup { cell_id, count, shift, hopping })
}

/// Warns if `group` is not the cell's own: LTE-M's sub-PRB has neither of NB-IoT's ways to move it.
pub(super) fn check_sub_prb_group(settings: &mut Settings, group: &SequenceGroup) {
    if group.shift % group.count != group.cell_id as usize % group.count {
        let (key, clause) = if group.hopping {
            (DELTA_SS, "TS 36.211 5.5.2.1A.3")
        } else {
            (BASE_SEQUENCE, "TS 36.211 5.5.2.1A.1")
        };
        settings.forbidden(key, "the pilots of sub-PRB follow from the cell alone", clause);
    }
}

/// The cyclic shift of up to twelve tones, in turns.
pub(super) fn read_narrowband_shift(settings: &mut Settings, tones: usize) -> Result<f64> {
    let shifts = narrowband_shifts(tones);
    Ok(shifts[settings.get(CYCLIC_SHIFT.within(0..=shifts.len() - 1))?])
}

/// `half_tone` is as for [`PhaseRotation::new`].
pub(super) fn read_rotation(
    settings: &mut Settings,
    numerology: Numerology,
    half_tone: i32,
    modulation: Modulation,
) -> Result<PhaseRotation> {
    let eighths = if modulation == Modulation::Bpsk { 2 } else { 1 };
    Ok(PhaseRotation::new(numerology, half_tone, if settings.get(PHASE_ROTATION)? { eighths } else { 0 }))
}

/// Whether a count of units runs through all the blocks of a grant, or restarts for each.
#[derive(Clone, Copy, Debug)]
pub(super) struct Counter {
    runs_on: bool,
}

impl Counter {
    /// The standard's symbol counter runs on only if the blocks really are interleaved.
    pub fn standard(order: &Order) -> Self {
        Self { runs_on: order.turn_units() < order.block_units() }
    }

    const CONTINUOUS: Self = Self { runs_on: true };
    pub const PER_BLOCK: Self = Self { runs_on: false };

    pub fn read(settings: &mut Settings, order: &Order) -> Result<Self> {
        Ok(settings.get(SYMBOL_COUNTER)?.unwrap_or(Self::standard(order)))
    }

    /// Its value at `place`, which is unit `position` of the grant.
    pub fn at(self, position: usize, place: Place) -> usize {
        if self.runs_on { position } else { place.index }
    }
}
