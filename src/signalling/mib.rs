//! The fields of MIB-NB (TS 36.331 6.7.2, MasterInformationBlock-NB).

use crate::coding::Bits;
use serde_json::{Value, json};
use std::ops::Range;

const BITS: usize = 34;
const FRAME_MSB: Range<usize> = 0..4;
const HYPER_FRAME_LSB: Range<usize> = 4..6;
const SCHEDULING_INFO: Range<usize> = 6..10;
const VALUE_TAG: Range<usize> = 10..15;
const ACCESS_BARRING: usize = 15;
const MODE: Range<usize> = 16..18;
/// What follows depends on the mode.
const CRS_SEQUENCE: Range<usize> = 18..23;
const FOUR_CRS_PORTS: usize = 18;
const IN_BAND_RASTER: Range<usize> = 19..21;
const GUARD_BAND_RASTER: Range<usize> = 18..20;
const ADDITIONAL_SIB1: usize = 23;
const ACCESS_BARRING_5GC: usize = 24;
const HAS_EARFCN: usize = 25;
const EARFCN_LSB: Range<usize> = 26..28;
const SPARE: Range<usize> = 28..BITS;

const RASTER_OFFSETS_KHZ: [f64; 4] = [-7.5, -2.5, 2.5, 7.5];
/// The frames that share the high bits of their number.
const FRAMES_PER_COUNT: u64 = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    InBandSamePci,
    InBandDifferentPci,
    GuardBand,
    Standalone,
}

impl Mode {
    /// As `link.mode` has it.
    pub fn setting(self) -> &'static str {
        match self {
            Self::InBandSamePci | Self::InBandDifferentPci => "in-band",
            Self::GuardBand => "guard-band",
            Self::Standalone => "standalone",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Mib(pub Bits);

impl Mib {
    /// That of a plain cell in `frame`, with the shortest SIB1-NB, sent 16 times.
    pub fn plain(frame: u64, mode: Mode, has_four_crs_ports: bool) -> Self {
        let mib = Self(Bits::zeros(BITS)).with(FRAME_MSB, frame / FRAMES_PER_COUNT).with(SCHEDULING_INFO, 2);
        mib.with(MODE, mode as u64).with(FOUR_CRS_PORTS..FOUR_CRS_PORTS + 1, has_four_crs_ports.into())
    }

    fn field(&self, bits: Range<usize>) -> u64 {
        bits.fold(0, |value, bit| value << 1 | u64::from(self.0.get(bit)))
    }

    /// With the low bits of `value` in a field.
    fn with(&self, field: Range<usize>, value: u64) -> Self {
        let bit = |(index, old)| {
            if field.contains(&index) { value >> (field.end - 1 - index) & 1 == 1 } else { old }
        };
        Self(self.0.iter().enumerate().map(bit).collect())
    }

    /// The first of the 64 frames that carry it.
    pub fn first_frame(&self) -> u64 {
        self.field(FRAME_MSB) * FRAMES_PER_COUNT
    }

    /// That of the next 64 frames.
    pub fn next(&self) -> Self {
        let next = self.with(FRAME_MSB, self.field(FRAME_MSB) + 1);
        next.with(HYPER_FRAME_LSB, self.field(HYPER_FRAME_LSB) + u64::from(next.first_frame() == 0))
    }

    pub fn scheduling_info(&self) -> u64 {
        self.field(SCHEDULING_INFO)
    }

    pub fn has_additional_sib1(&self) -> bool {
        self.0.get(ADDITIONAL_SIB1)
    }

    pub fn mode(&self) -> Mode {
        [Mode::InBandSamePci, Mode::InBandDifferentPci, Mode::GuardBand, Mode::Standalone]
            [self.field(MODE) as usize]
    }

    /// Otherwise an in-band carrier lies among as many CRS ports as it has NRS ports.
    pub fn has_four_crs_ports(&self) -> bool {
        self.mode() == Mode::InBandDifferentPci && self.0.get(FOUR_CRS_PORTS)
    }

    /// With the same PCI: the anchor's resource block from the middle one, and its offset from the raster in kHz
    /// (TS 36.213 Table 16.8-1).
    fn place_in_cell(&self) -> (i64, f64) {
        let info = self.field(CRS_SEQUENCE) as i64;
        let (at_zero, raster_khz) = match info {
            0..7 => (-35, -7.5),
            7..14 => (-30, 7.5),
            14..23 => (-116, 2.5),
            _ => (-110, -2.5),
        };
        (at_zero + 5 * info, raster_khz)
    }

    /// Every field by name. Those that its mode lacks are null.
    pub fn fields(&self) -> Value {
        let raster = |bits| Some(RASTER_OFFSETS_KHZ[self.field(bits) as usize]);
        let (mode, raster_khz) = match self.mode() {
            Mode::InBandSamePci => ("in-band-same-pci", Some(self.place_in_cell().1)),
            Mode::InBandDifferentPci => ("in-band-different-pci", raster(IN_BAND_RASTER)),
            Mode::GuardBand => ("guard-band", raster(GUARD_BAND_RASTER)),
            Mode::Standalone => ("standalone", None),
        };
        let has_same_pci = self.mode() == Mode::InBandSamePci;
        let crs_ports = if self.has_four_crs_ports() { "four" } else { "same" };
        json!({
            "payload_hex": self.0.to_hex(),
            "payload_bits": self.0.to_string(),
            "system_frame_number_msb": self.field(FRAME_MSB),
            "hyper_sfn_lsb": self.field(HYPER_FRAME_LSB),
            "scheduling_info_sib1": self.scheduling_info(),
            "system_info_value_tag": self.field(VALUE_TAG),
            "ab_enabled": self.0.get(ACCESS_BARRING),
            "operation_mode": mode,
            "raster_offset_khz": raster_khz,
            "eutra_crs_sequence_info": has_same_pci.then(|| self.field(CRS_SEQUENCE)),
            "eutra_prb_from_middle": has_same_pci.then(|| self.place_in_cell().0),
            "eutra_num_crs_ports": (self.mode() == Mode::InBandDifferentPci).then_some(crs_ports),
            "additional_transmission_sib1": self.has_additional_sib1(),
            "ab_enabled_5gc": self.0.get(ACCESS_BARRING_5GC),
            "earfcn_lsb": self.0.get(HAS_EARFCN).then(|| self.field(EARFCN_LSB)),
            "spare": self.field(SPARE),
        })
    }
}
