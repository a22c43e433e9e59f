//! The sequences of PUCCH formats 1, 1a and 2, and the resource block that a resource lies in
//! (TS 36.211 5.4, 5.5.2.2).

use super::ofdm::turn;
use super::uplink::{self, SequenceGroup, gold_byte, multi_tone_pilots};
use super::{Band, Layout, Numerology};
use num_complex::Complex32;

const TONES: usize = 12;
const SLOT_SYMBOLS: usize = 7;
/// Formats 1 and 1a have this many covers, and so resources, for each cyclic shift in use.
const COVERS: usize = 3;
/// Table 5.4.1-2.
const DATA_COVERS: [[f32; 4]; COVERS] =
    [[1.0, 1.0, 1.0, 1.0], [1.0, -1.0, 1.0, -1.0], [1.0, -1.0, -1.0, 1.0]];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    /// 1: a scheduling request, or nothing.
    Request,
    /// 1a: an ACK or a NACK.
    Ack,
    /// 2: a report on the channel.
    Report,
}

impl Format {
    fn pilot_symbols(self) -> &'static [usize] {
        if self == Self::Report { &[1, 5] } else { &[2, 3, 4] }
    }

    /// One resource block. A report has a modulation symbol in each symbol, and the others one in all.
    pub fn layout(self) -> Layout {
        let layout = uplink::layout(Numerology::Khz15, TONES, 0, TONES, self.pilot_symbols());
        let copies = if self == Self::Report { TONES } else { layout.data.len() };
        Layout { band: Band::CellUplink, copies, ..layout }
    }
}

/// One resource, with how its cell shares out the resource blocks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Resource {
    pub format: Format,
    /// n_PUCCH^(1) or n_PUCCH^(2).
    pub index: usize,
    /// Δ_shift.
    pub shift_step: usize,
    /// N_cs^(1): the cyclic shifts that formats 1 and 1a have in the block that they share with format 2.
    pub mixed_shifts: usize,
    /// N_RB^(2).
    pub report_prbs: usize,
}

/// What a resource has in one slot.
struct Codes {
    /// Its cyclic shift from the cell's.
    shift: usize,
    cover: usize,
    /// S(n_s).
    data_factor: Complex32,
}

/// What a subframe's elements are multiplied by, in the orders of the layout.
pub(crate) struct Sequences {
    pub data: Vec<Complex32>,
    pub pilots: Vec<Complex32>,
}

impl Resource {
    /// How many resources of this format the first `prbs` blocks have.
    pub fn count_in(&self, prbs: usize) -> usize {
        let has_mixed = self.mixed_shifts > 0 && prbs > self.report_prbs;
        let (whole, mixed) = if self.format == Format::Report {
            // A cyclic shift on either side guards the formats from each other.
            (TONES * self.report_prbs.min(prbs), TONES - self.mixed_shifts - 2)
        } else {
            (prbs.saturating_sub(self.first_whole_block()) * self.per_block(), self.mixed_count())
        };
        whole + if has_mixed { mixed } else { 0 }
    }

    fn mixed_count(&self) -> usize {
        COVERS * self.mixed_shifts / self.shift_step
    }

    fn per_block(&self) -> usize {
        COVERS * TONES / self.shift_step
    }

    fn first_whole_block(&self) -> usize {
        self.report_prbs + usize::from(self.mixed_shifts > 0)
    }

    /// m of 5.4.3, which counts blocks inward from the two edges of the cell by turns.
    pub fn block(&self) -> usize {
        match (self.format, self.index.checked_sub(self.mixed_count())) {
            (Format::Report, _) => self.index / TONES,
            (_, None) => self.report_prbs,
            (_, Some(later)) => self.first_whole_block() + later / self.per_block(),
        }
    }

    /// Its resource block in hop interval number `interval`, counted from frame 0 (5.4.3).
    pub fn prb(&self, cell_prbs: usize, interval: u64) -> usize {
        let block = self.block() ^ (interval % 2) as usize;
        if block.is_multiple_of(2) { block / 2 } else { cell_prbs - 1 - block / 2 }
    }

    /// 5.4.1.
    fn codes_of_format_1(&self, is_odd_slot: bool) -> Codes {
        let (step, later) = (self.shift_step, self.index.checked_sub(self.mixed_count()));
        let shifts = if later.is_some() { TONES } else { self.mixed_shifts };
        // n', which moves in the odd slot so that a resource has other neighbours there.
        let place = match (later.map(|later| later % self.per_block()), is_odd_slot) {
            (Some(even), false) => even,
            (Some(even), true) => COVERS * (even + 1) % (self.per_block() + 1) - 1,
            (None, false) => self.index,
            (None, true) => {
                let moved = (self.index + 2) % self.mixed_count();
                moved / COVERS + moved % COVERS * shifts / step
            }
        };
        let cover = place * step / shifts;
        let data_factor = if place.is_multiple_of(2) { Complex32::ONE } else { Complex32::I };
        Codes { shift: (place * step + cover % step) % shifts, cover, data_factor }
    }

    /// 5.4.2.
    fn codes_of_format_2(&self, is_odd_slot: bool) -> Codes {
        let (within, is_mixed) = (self.index % TONES, self.block() >= self.report_prbs);
        let shift = match (is_mixed, is_odd_slot) {
            (false, false) => within,
            (false, true) => TONES * (within + 1) % (TONES + 1) - 1,
            (true, false) => (within + self.mixed_shifts + 1) % TONES,
            (true, true) => (2 * TONES - 2 - within) % TONES,
        };
        Codes { shift, cover: 0, data_factor: Complex32::ONE }
    }

    /// Those of subframe `number` of a frame, in the cell of `group`.
    pub fn sequences(&self, group: SequenceGroup, number: usize) -> Sequences {
        let (mut data, mut pilots) = (Vec::new(), Vec::new());
        for slot in [2 * number, 2 * number + 1] {
            let codes = match self.format {
                Format::Report => self.codes_of_format_2(slot % 2 == 1),
                _ => self.codes_of_format_1(slot % 2 == 1),
            };
            let base = multi_tone_pilots(TONES, group.in_slot(slot), 0, 0.0);
            let mut data_cover = DATA_COVERS[codes.cover].iter().cycle();
            for symbol in 0..SLOT_SYMBOLS {
                let shift = gold_byte(group.cell_id, 8 * (SLOT_SYMBOLS * slot + symbol)) + codes.shift;
                let (values, factor) = match self.format.pilot_symbols().iter().position(|&own| own == symbol)
                {
                    Some(pilot) => (&mut pilots, turn((codes.cover * pilot) as f64 / COVERS as f64)),
                    None => (&mut data, codes.data_factor * data_cover.next().unwrap_or(&1.0)),
                };
                let shifted = |(tone, base)| base * turn((shift * tone % TONES) as f64 / TONES as f64);
                values.extend(base.iter().enumerate().map(shifted).map(|value: Complex32| value * factor));
            }
        }
        Sequences { data, pilots }
    }
}
