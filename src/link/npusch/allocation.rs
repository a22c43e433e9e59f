//! What both formats of NPUSCH share: their tones and their slots.

use crate::Result;
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::link::grant;
use crate::link::origin::Origin;
use crate::link::rnti::Addressee;
use crate::link::uplink::{GAP_CORRECTION, GAP_MS, RUN_MS, TONES};
use crate::modem::scrambling::narrowband_c_init;
use crate::modem::{Layout, Numerology, SUBFRAME_SAMPLES, uplink};
use crate::schedule::calendar::Subframe;

keys! {
    pub(super) KEYS = "npusch-allocation";
    /// The subcarrier spacing. 3.75 kHz has only one tone.
    pub(crate) SPACING_KHZ: Choice<Numerology> =
        Key::choice("link.spacing_khz", &[("15", Numerology::Khz15), ("3.75", Numerology::Khz3_75)])
            .numeric()
            .unit("kHz")
            .shown();
    /// The lowest tone: a multiple of `link.tones`, and at most 11 at 15 kHz.
    FIRST_TONE: Whole<usize> = crate::link::uplink::FIRST_TONE.example("5");
    /// How often the block is sent.
    pub(super) REPETITIONS: Whole<usize> = grant::REPETITIONS.among(&[1, 2, 4, 8, 16, 32, 64, 128]);
}

/// Who sends, and on which tones.
#[derive(Clone, Copy, Debug)]
pub(super) struct Allocation {
    pub origin: Origin,
    rnti: u32,
    pub numerology: Numerology,
    pub first_tone: usize,
    pub tones: usize,
    pub corrects_in_gaps: bool,
}

impl Allocation {
    /// `widths` lists the tone counts that 15 kHz allows, the default first.
    pub fn read(settings: &mut Settings, origin: Origin, widths: &[usize]) -> Result<Self> {
        let numerology = settings.get(SPACING_KHZ)?;
        let widths = if numerology == Numerology::Khz15 { widths } else { &[1] };
        let tones = settings.get(TONES.among(widths).or(widths[0]))?;
        let starts: Vec<usize> = (0..carrier_tones(numerology)).step_by(tones).collect();
        let first_tone = settings.get(FIRST_TONE.among(&starts))?;
        Ok(Self {
            origin,
            rnti: origin.rnti(Addressee::Terminal.read_rnti(settings)?),
            corrects_in_gaps: settings.get(GAP_CORRECTION)?,
            numerology,
            first_tone,
            tones,
        })
    }

    pub fn layout(&self, pilot_symbols: &[usize]) -> Layout {
        uplink::layout(
            self.numerology,
            carrier_tones(self.numerology),
            self.first_tone,
            self.tones,
            pilot_symbols,
        )
    }

    pub fn unit_slots(&self) -> usize {
        self.numerology.unit_symbols() / 7
    }

    /// The first subframe of each unit of a transmission that starts at the first slot from `earliest`.
    pub fn subframes(&self, earliest: Subframe) -> impl Iterator<Item = Subframe> + use<> {
        let unit_ms = (self.numerology.unit_samples() / SUBFRAME_SAMPLES) as u64;
        let start = earliest.0.next_multiple_of(unit_ms);
        (0..).map(move |unit| Subframe(start + unit * unit_ms + unit * unit_ms / RUN_MS * GAP_MS))
    }

    pub fn slots_in_frame(&self) -> usize {
        10 * SUBFRAME_SAMPLES / self.numerology.slot_samples()
    }

    /// n_s of the first slot of the unit at `subframe`.
    pub fn slot_at(&self, subframe: Subframe) -> usize {
        self.origin.numbered(subframe).number() as usize * SUBFRAME_SAMPLES / self.numerology.slot_samples()
    }

    pub fn c_init(&self, subframe: Subframe) -> u32 {
        let frame = self.origin.numbered(subframe).frame();
        narrowband_c_init(self.rnti, frame, self.slot_at(subframe) as u32 / 2, self.origin.cell_id)
    }
}

fn carrier_tones(numerology: Numerology) -> usize {
    (180e3 / numerology.spacing_hz()) as usize
}
