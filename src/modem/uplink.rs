//! Uplink resource grids and their demodulation reference signals (TS 36.211 5.5, 10.1.4).

use super::ofdm::turn;
use super::{Band, Energies, Layout, Modulation, Numerology, Snapshot};
use crate::coding::gold_sequence;
use num_complex::Complex32;

/// An LTE-M narrowband: six resource blocks.
const NARROWBAND_TONES: usize = 72;

/// `tones` subcarriers from `first_tone`, of a band of `band_tones` around the centre. Each slot has
/// pilots on all of them in `pilot_symbols`, and data in its other symbols.
pub(crate) fn layout(
    numerology: Numerology,
    band_tones: usize,
    first_tone: usize,
    tones: usize,
    pilot_symbols: &[usize],
) -> Layout {
    let elements = |symbol: usize| symbol * tones..(symbol + 1) * tones;
    let (pilots, data): (Vec<usize>, Vec<usize>) =
        (0..numerology.unit_symbols()).partition(|symbol| pilot_symbols.contains(&(symbol % 7)));
    Layout {
        numerology,
        first_symbol: 0,
        width: tones,
        lowest_half_tone: 2 * first_tone as i32 + 1 - band_tones as i32,
        skips_dc: false,
        band: if band_tones == NARROWBAND_TONES { Band::CellUplink } else { Band::Own },
        ports: 1,
        beams: None,
        data: data.into_iter().flat_map(elements).collect(),
        snapshots: pilots
            .into_iter()
            .map(|symbol| Snapshot { elements: vec![elements(symbol).collect()] })
            .collect(),
        pilot_period: numerology.slot_samples(),
        spread: true,
        copies: 1,
        energies: Energies::EVEN,
    }
}

/// The number in the eight bits from `first` of the Gold sequence, lowest first.
pub(crate) fn gold_byte(c_init: u32, first: usize) -> usize {
    let bits = gold_sequence(c_init, first + 8);
    (0..8).map(|bit| usize::from(bits.get(first + bit)) << bit).sum()
}

/// The choice among base sequences (5.5.1.3, 10.1.4.1.3).
#[derive(Clone, Copy, Debug)]
pub(crate) struct SequenceGroup {
    pub cell_id: u32,
    /// How many sequences there are.
    pub count: usize,
    /// The sequence, or with hopping its shift.
    pub shift: usize,
    pub hopping: bool,
}

impl SequenceGroup {
    /// Sequences for a given number of tones; two tones share those of one.
    pub fn count_for(tones: usize) -> usize {
        match tones {
            1 | 2 => 16,
            3 => 12,
            6 => 14,
            _ => 30,
        }
    }

    /// `u` in slot `slot` of the frame.
    pub fn in_slot(self, slot: usize) -> usize {
        let hop = if self.hopping { gold_byte(self.cell_id / self.count as u32, 8 * slot) } else { 0 };
        (hop + self.shift) % self.count
    }
}

/// The pilots of one tone, slot after slot from the start of the transmission (10.1.4.1.1).
pub(crate) struct SingleTonePilots(crate::coding::Bits);

impl SingleTonePilots {
    pub fn new(slots: usize) -> Self {
        Self(gold_sequence(35, slots))
    }

    pub fn value(&self, group: usize, slot: usize) -> Complex32 {
        // The rows of Table 10.1.4.1.1-1 are Walsh sequences.
        Modulation::Bpsk
            .point((usize::from(self.0.get(slot)) + (group & (slot % 16)).count_ones() as usize) % 2)
    }
}

/// Base sequence `group` for 3, 6 or a multiple of 12 tones, with a cyclic shift of `shift_turns`
/// from each tone to the next. `number` is v of 5.5.1.1.
pub(crate) fn multi_tone_pilots(
    tones: usize,
    group: usize,
    number: usize,
    shift_turns: f64,
) -> Vec<Complex32> {
    let base: Vec<f64> = if tones <= 24 {
        let start = format!("{tones},{group},");
        let row = include_str!("dmrs-phases.csv")
            .lines()
            .find_map(|line| line.strip_prefix(&start))
            .unwrap_or_default();
        row.split(',')
            .filter_map(|eighths| eighths.trim().parse::<f64>().ok())
            .map(|eighths| eighths / 8.0)
            .collect()
    } else {
        let length = (2..tones).rev().find(|&n| (2..n).all(|factor| n % factor != 0)).unwrap_or(2);
        let mean = (length * (group + 1)) as f64 / 31.0;
        let root = (mean + 0.5).floor()
            + if ((2.0 * mean) as usize).is_multiple_of(2) { number as f64 } else { -(number as f64) };
        (0..tones).map(|n| -root * ((n % length) * (n % length + 1)) as f64 / (2 * length) as f64).collect()
    };
    base.iter().enumerate().map(|(n, turns)| turn(turns + n as f64 * shift_turns)).collect()
}

/// The cyclic shifts that can be signalled for 3, 6 and 12 tones, in turns (Table 10.1.4.1.2-3).
pub(crate) fn narrowband_shifts(tones: usize) -> &'static [f64] {
    match tones {
        3 => &[0.0, 1.0 / 3.0, 2.0 / 3.0],
        6 => &[0.0, 1.0 / 6.0, 2.0 / 6.0, 4.0 / 6.0],
        _ => &[0.0],
    }
}

/// Twelfths of a turn for each value of `cyclicShift` (Table 5.5.2.1.1-2).
pub(crate) const LTE_SHIFTS: [usize; 8] = [0, 2, 3, 4, 6, 8, 9, 10];

/// The PUSCH pilots on whole resource blocks in slot `slot` of the frame (5.5.2.1.1). `shift` is the
/// configured cyclic shift, in twelfths of a turn.
pub(crate) fn lte_pilots(
    group: SequenceGroup,
    sequence_hopping: bool,
    shift: usize,
    prbs: usize,
    slot: usize,
) -> Vec<Complex32> {
    let c_init = 32 * (group.cell_id / 30) + (group.shift % 30) as u32;
    let hops = sequence_hopping && !group.hopping && prbs >= 6;
    let number = usize::from(hops && gold_sequence(c_init, slot + 1).get(slot));
    multi_tone_pilots(
        12 * prbs,
        group.in_slot(slot),
        number,
        ((shift + gold_byte(c_init, 56 * slot)) % 12) as f64 / 12.0,
    )
}
