//! NPUSCH: format 1 carries data and format 2 a HARQ acknowledgement (TS 36.211 10.1, TS 36.213 16.5).

mod ack;
mod data;

pub(super) use {ack::read as read_ack, data::read as read_data};

use super::uplink::{GAP_MS, RUN_MS};
use super::{DEFAULT_RNTI, Origin, narrowband_c_init, read_rnti};
use crate::Result;
use crate::input::Settings;
use crate::modem::{Layout, Numerology, SUBFRAME_SAMPLES, uplink};
use crate::schedule::calendar::Subframe;

const REPETITIONS: [usize; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// Who sends, and on which tones.
#[derive(Clone, Copy, Debug)]
struct Allocation {
    origin: Origin,
    rnti: u32,
    numerology: Numerology,
    first_tone: usize,
    tones: usize,
}

impl Allocation {
    /// `widths` lists the tone counts that 15 kHz allows, the default first.
    fn read(settings: &mut Settings, widths: &[usize]) -> Result<Self> {
        let spacings = [("15", Numerology::Khz15), ("3.75", Numerology::Khz3_75)];
        let numerology = settings.numeric_choice("link.spacing_khz", &spacings)?;
        let widths = if numerology == Numerology::Khz15 { widths } else { &[1] };
        let tones = settings.listed("link.tones", widths, widths[0])?;
        let starts: Vec<usize> = (0..carrier_tones(numerology)).step_by(tones).collect();
        let first_tone = settings.listed("link.first_tone", &starts, 0)?;
        Ok(Self {
            origin: Origin::read(settings)?,
            rnti: read_rnti(settings, DEFAULT_RNTI)?,
            numerology,
            first_tone,
            tones,
        })
    }

    fn layout(&self, pilot_symbols: &[usize]) -> Layout {
        uplink::layout(
            self.numerology,
            carrier_tones(self.numerology),
            self.first_tone,
            self.tones,
            pilot_symbols,
        )
    }

    fn unit_slots(&self) -> usize {
        self.numerology.unit_symbols() / 7
    }

    /// The first subframe of each unit of a transmission that starts at the first slot from `earliest`.
    fn subframes(&self, earliest: Subframe) -> impl Iterator<Item = Subframe> + use<> {
        let unit_ms = (self.numerology.unit_samples() / SUBFRAME_SAMPLES) as u64;
        let start = earliest.0.next_multiple_of(unit_ms);
        (0..).map(move |unit| Subframe(start + unit * unit_ms + unit * unit_ms / RUN_MS * GAP_MS))
    }

    /// n_s of the first slot of the unit at `subframe`.
    fn slot_at(&self, subframe: Subframe) -> usize {
        subframe.number() as usize * SUBFRAME_SAMPLES / self.numerology.slot_samples()
    }

    fn c_init(&self, subframe: Subframe) -> u32 {
        narrowband_c_init(self.rnti, subframe.frame(), self.slot_at(subframe) as u32 / 2, self.origin.cell_id)
    }
}

fn carrier_tones(numerology: Numerology) -> usize {
    (180e3 / numerology.spacing_hz()) as usize
}
