//! The size of an LTE-M DCI (TS 36.212 5.3.3.1.10 to 5.3.3.1.14).

use crate::Result;
use crate::input::{Choice, Key, Settings, Text, Whole, describe, keys};
use crate::link::ltem::{CE_MODE, Mode};
use crate::signalling::dci::Direction::{self, Downlink, Uplink};
use crate::signalling::dci::{
    AdoptedModeBHarq, AllocationField, BundleCase, BundleField, CeMode, EightBlocks, Field, McsLevelField,
    ModeAHarq, ModeAJointHarq, ModeBHarq, RvHoppingField, TwoBlockHarq,
};

const NO_FIELDS: &str = "none";

keys! {
    pub(super) KEYS = "mpdcch-dci";
    /// The format of the DCI. At 10 MHz, 6-0A and 6-1A have 29 bits, 6-0B and 6-1B have 18, and 6-2 has 12.
    FORMAT: Choice<Name> = Key::choice("link.dci_format", &FORMATS).by_default("`6-1a`; `6-1b` in mode B").example("\"6-0a\"");
    /// Fields of `nblink dci` for grants of several blocks. Each adds its bits, less those of the fields that it replaces.
    FIELDS: Text = Key::text("link.dci_fields", field_names, "several, joined by +").or(NO_FIELDS).example("\"adopted-a\"");
    /// What other configured fields add.
    EXTRA_BITS: Whole<usize> = Key::whole("link.dci_extra_bits", 0..=24).or(0).unit("bits");
    /// The size of the DCI without its CRC, in place of what the format and the fields give.
    BITS: Whole<usize> = Key::whole("link.dci_bits", 8..=80).unit("bits").by_default("that of the format and the fields");
}

/// The mode and the direction of a grant. DCI 6-2 has neither.
type Name = Option<(Mode, Direction)>;

const FORMATS: [(&str, Name); 5] = [
    ("6-1a", Some((Mode::A, Downlink))),
    ("6-0a", Some((Mode::A, Uplink))),
    ("6-1b", Some((Mode::B, Downlink))),
    ("6-0b", Some((Mode::B, Uplink))),
    ("6-2", None),
];

/// A field of a grant for one block, which one for several may replace.
#[derive(Clone, Copy, PartialEq)]
enum Plain {
    HoppingFlag,
    /// Within the narrowband, in mode A.
    Allocation,
    Mcs,
    Repetitions,
    ProcessAndNdi,
    Rv,
    DciRepetitions,
    /// No grant for one block has it.
    Bundles,
}

impl Plain {
    fn bits(self, mode: Mode) -> u32 {
        match (self, mode) {
            (Self::Bundles, _) => 0,
            (Self::HoppingFlag, _) => 1,
            (Self::Rv | Self::DciRepetitions, _)
            | (Self::Repetitions, Mode::A)
            | (Self::ProcessAndNdi, Mode::B) => 2,
            (Self::Repetitions, Mode::B) => 3,
            (Self::Mcs, _) | (Self::ProcessAndNdi, Mode::A) => 4,
            (Self::Allocation, _) => 5,
        }
    }
}

/// A field for several blocks, by its name in `nblink dci`.
struct Named {
    name: &'static str,
    mode: Mode,
    /// If it is for one only.
    direction: Option<Direction>,
    bits: u32,
    replaces: &'static [Plain],
}

fn named_fields() -> Vec<Named> {
    use Mode::{A, B};
    use Plain::*;
    let field = |name, mode, direction, bits, replaces| Named { name, mode, direction, bits, replaces };
    let bundles = |field: Result<BundleField>| field.expect("eight blocks can be bundled").bits();
    let (down, up) = (Some(Downlink), Some(Uplink));
    vec![
        field("adopted-a", A, None, ModeAJointHarq::Adopted.bits(), &[ProcessAndNdi, Rv, HoppingFlag]),
        field("mode-a", A, None, ModeAHarq.bits(), &[ProcessAndNdi, Rv]),
        field("two-blocks", A, None, TwoBlockHarq.bits(), &[ProcessAndNdi]),
        field("option-3", A, None, ModeAJointHarq::Option3.bits(), &[ProcessAndNdi, Rv, HoppingFlag]),
        field("option-5", A, None, ModeAJointHarq::Option5.bits(), &[ProcessAndNdi, Rv]),
        field("rv-hopping", A, None, RvHoppingField { repeated: false }.bits(), &[Rv, HoppingFlag]),
        field("allocation-dl", A, down, AllocationField(Downlink).bits(), &[Allocation, DciRepetitions]),
        field("allocation-ul", A, up, AllocationField(Uplink).bits(), &[Allocation, DciRepetitions]),
        field("mcs-level-a", A, None, McsLevelField(CeMode::A).bits(), &[Mcs, Repetitions]),
        field("bundling", A, down, bundles(BundleField::standard(8)), &[Bundles]),
        field(
            "proposed-bundling",
            A,
            down,
            bundles(BundleField::proposed(8, BundleCase::One, EightBlocks::SmallFirst)),
            &[Bundles],
        ),
        field("adopted-b-dl", B, down, AdoptedModeBHarq(Downlink).bits(), &[Mcs, ProcessAndNdi]),
        field("adopted-b-ul", B, up, AdoptedModeBHarq(Uplink).bits(), &[Mcs, ProcessAndNdi]),
        field("mode-b-dl", B, down, ModeBHarq(Downlink).bits(), &[Mcs, ProcessAndNdi]),
        field("mode-b-ul", B, up, ModeBHarq(Uplink).bits(), &[Mcs, ProcessAndNdi]),
        field("mcs-level-b", B, None, McsLevelField(CeMode::B).bits(), &[Mcs, Repetitions]),
    ]
}

fn field_names() -> Vec<&'static str> {
    std::iter::once(NO_FIELDS).chain(named_fields().iter().map(|field| field.name)).collect()
}

#[derive(Clone, Copy)]
pub(super) struct Format {
    name: Name,
    /// That of the terminal.
    pub mode: Mode,
}

impl Format {
    /// The format and the mode each follow the other, unless both are given.
    pub fn read(settings: &mut Settings) -> Result<Self> {
        let is_in_mode_b = settings.has(CE_MODE) && settings.get(CE_MODE)? == Mode::B;
        let mut formats = FORMATS;
        if is_in_mode_b && !settings.has(FORMAT) {
            formats.rotate_left(2);
        }
        let name = settings.get(FORMAT.among(&formats))?;
        let mode = match name {
            Some((Mode::B, _)) if !settings.has(CE_MODE) => settings.get(CE_MODE.among(&[("b", Mode::B)]))?,
            _ => settings.get(CE_MODE)?,
        };
        if name.is_some_and(|(own, _)| own != mode) {
            return Err(settings.refuse(FORMAT, format!("is not a format of {CE_MODE} = {mode:?}")));
        }
        Ok(Self { name, mode })
    }

    /// Whether it is that of paging and SC-MCCH.
    pub fn is_for_listeners(self) -> bool {
        self.name.is_none()
    }

    /// In a cell of `cell_prbs`. The shorter format of a mode is padded to the longer, which is taken to change alike.
    pub fn read_bits(self, settings: &mut Settings, cell_prbs: usize) -> Result<usize> {
        if let Some(bits) = settings.optional(BITS)? {
            settings.ignore(&[FIELDS.name, EXTRA_BITS.name], "with link.dci_bits");
            return Ok(bits);
        }
        let for_narrowband = (cell_prbs / 6).next_power_of_two().ilog2();
        let for_rest = match self.name {
            Some((Mode::A, _)) => 26,
            Some((Mode::B, _)) => 15,
            None => 9,
        };
        let (added, replaced) = self.read_fields(settings)?;
        Ok((for_narrowband + for_rest + added - replaced) as usize + settings.get(EXTRA_BITS)?)
    }

    /// The bits of the named fields, and of those that they replace.
    fn read_fields(self, settings: &mut Settings) -> Result<(u32, u32)> {
        let fits = |field: &Named| {
            self.name.is_some_and(|(mode, direction)| {
                field.mode == mode && field.direction.is_none_or(|own| own == direction)
            })
        };
        let fitting: Vec<Named> = named_fields().into_iter().filter(fits).collect();
        let (text, mut added, mut replaced) = (settings.get(FIELDS)?.to_lowercase(), 0, Vec::new());
        for name in text.split('+').map(str::trim).filter(|&name| name != NO_FIELDS) {
            let Some(field) = fitting.iter().find(|field| field.name == name) else {
                let names: Vec<_> =
                    std::iter::once(NO_FIELDS).chain(fitting.iter().map(|field| field.name)).collect();
                return Err(
                    settings.refuse(FIELDS, format!("must be {} with this {FORMAT}", describe(&names)))
                );
            };
            if field.replaces.iter().any(|plain| replaced.contains(plain)) {
                return Err(settings.refuse(
                    FIELDS,
                    format!("must not have {name} after a field that says some of the same"),
                ));
            }
            added += field.bits;
            replaced.extend(field.replaces);
        }
        Ok((added, replaced.iter().map(|plain| plain.bits(self.mode)).sum()))
    }
}
