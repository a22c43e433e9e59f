//! What NPUSCH and LTE-M's PUSCH share: pilot choices, the symbol counter and transmission gaps.

use crate::Result;
use crate::input::Settings;
use crate::modem::uplink::{SequenceGroup, narrowband_shifts};
use crate::modem::{Modulation, Numerology, PhaseRotation};
use crate::schedule::repetition::{Order, Place};

/// A half-duplex UE pauses this long after each run, to find its timing again (TS 36.211 5.3.4, 10.1.3.6).
pub(super) const RUN_MS: u64 = 256;
pub(super) const GAP_MS: u64 = 40;

/// `shift_without_hopping` tells whether `link.delta_ss` also counts without group hopping, as it
/// does on whole resource blocks.
pub(super) fn read_group(
    settings: &mut Settings,
    cell_id: u32,
    tones: usize,
    shift_without_hopping: bool,
) -> Result<SequenceGroup> {
    let (count, hopping) = (SequenceGroup::count_for(tones), settings.flag("link.group_hopping", false)?);
    settings.ignore(&["link.delta_ss"], "without link.group_hopping");
    settings.ignore(
        &["link.base_sequence"],
        "with group hopping, on one or two tones, or on whole resource blocks",
    );
    let shift = if hopping || shift_without_hopping {
        cell_id as usize + settings.integer("link.delta_ss", 0..=29, 0)?
    } else if tones > 2 {
        settings.integer("link.base_sequence", 0..=count - 1, cell_id as usize % count)?
    } else {
        cell_id as usize
    };
    Ok(SequenceGroup { cell_id, count, shift, hopping })
}

/// The cyclic shift of up to twelve tones, in turns.
pub(super) fn read_narrowband_shift(settings: &mut Settings, tones: usize) -> Result<f64> {
    let shifts = narrowband_shifts(tones);
    Ok(shifts[settings.integer("link.cyclic_shift", 0..=shifts.len() - 1, 0)?])
}

/// `half_tone` is as for [`PhaseRotation::new`].
pub(super) fn read_rotation(
    settings: &mut Settings,
    numerology: Numerology,
    half_tone: i32,
    modulation: Modulation,
) -> Result<PhaseRotation> {
    let eighths = if modulation == Modulation::Bpsk { 2 } else { 1 };
    Ok(PhaseRotation::new(
        numerology,
        half_tone,
        if settings.flag("link.phase_rotation", true)? { eighths } else { 0 },
    ))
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

    pub const PER_BLOCK: Self = Self { runs_on: false };

    pub fn read(settings: &mut Settings, order: &Order) -> Result<Self> {
        settings.choice(
            "link.symbol_counter",
            &[
                ("standard", Self::standard(order)),
                ("continuous", Self { runs_on: true }),
                ("per-block", Self::PER_BLOCK),
            ],
        )
    }

    /// Its value at `place`, which is unit `position` of the grant.
    pub fn at(self, position: usize, place: Place) -> usize {
        if self.runs_on { position } else { place.index }
    }
}
