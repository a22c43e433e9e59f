//! What both formats of NPUSCH share: their tones and their slots.

use crate::Result;
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::link::grant;
use crate::link::nprach::postponement;
use crate::link::origin::Origin;
use crate::link::rnti::Addressee;
use crate::link::uplink::{GAP_CORRECTION, GAP_MS, RUN_MS, TONES, correct_in_gaps_from};
use crate::modem::scrambling::narrowband_c_init;
use crate::modem::{Layout, Numerology, SUBFRAME_SAMPLES, uplink};
use crate::schedule::Unit;
use crate::schedule::calendar::Subframe;
use crate::schedule::reserved::Reserved;
use std::sync::Arc;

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
#[derive(Clone, Debug)]
pub(super) struct Allocation {
    pub origin: Origin,
    rnti: u32,
    pub numerology: Numerology,
    pub first_tone: usize,
    pub tones: usize,
    corrects_in_gaps: bool,
    pub reserved: Option<Arc<Reserved>>,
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
            reserved: None,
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

    fn unit_ms(&self) -> u64 {
        (self.numerology.unit_samples() / SUBFRAME_SAMPLES) as u64
    }

    /// Reads the cell's NPRACH resources, once the tones are settled.
    pub fn avoiding_nprach(self, settings: &mut Settings) -> Result<Self> {
        let edge_hz = |tone: usize| tone as f64 * self.numerology.spacing_hz();
        let band_hz = edge_hz(self.first_tone)..edge_hz(self.first_tone + self.tones);
        Ok(Self { reserved: postponement::read(settings, band_hz, self.unit_ms())?.map(Arc::new), ..self })
    }

    fn first_slot_from(&self, earliest: Subframe) -> Subframe {
        Subframe(earliest.0.next_multiple_of(self.unit_ms()))
    }

    /// The first subframe of each unit of a transmission that starts at the first slot from `earliest`.
    /// Time spent waiting for NPRACH counts toward the next gap, and as part of one (TS 36.211 10.1.3.6).
    pub fn subframes(&self, earliest: Subframe) -> impl Iterator<Item = Subframe> + '_ {
        let (unit_ms, start) = (self.unit_ms(), self.first_slot_from(earliest).0);
        let is_free =
            move |first: &Subframe| self.reserved.iter().all(|taken| !taken.overlaps(*first, unit_ms));
        (0..)
            .map(move |unit| Subframe(start + unit * unit_ms + unit * unit_ms / RUN_MS * GAP_MS))
            .filter(is_free)
    }

    /// Has the device correct itself in the gaps of those `units`, if it does that.
    pub fn correct_in_gaps(&self, earliest: Subframe, units: &mut [Unit]) {
        if self.corrects_in_gaps {
            correct_in_gaps_from(self.first_slot_from(earliest).first_sample(), units);
        }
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
