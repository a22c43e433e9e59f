//! Numbers that are written with a unit, such as `5Hz`, `0.3us` or `10%`.

use super::declaration::Allowed;
use super::text;
use super::words::describe;

/// Units that can be converted into each other, each with its size.
type Family = &'static [(&'static str, f64)];

const TIME: Family = &[("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("h", 3600.0)];
const FAMILIES: [Family; 6] = [
    TIME,
    &[("Hz", 1.0), ("kHz", 1e3), ("MHz", 1e6), ("GHz", 1e9)],
    &[("Hz/s", 1.0), ("kHz/s", 1e3)],
    &[("ns/s", 1e-9), ("µs/s", 1e-6), ("ms/s", 1e-3), ("ppm", 1e-6), ("ppb", 1e-9)],
    &[("bits", 1.0), ("bytes", 8.0)],
    &[("MiB", 1.0), ("GiB", 1024.0)],
];

/// What a value's unit must be.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Unit {
    Named(&'static str),
    /// A part of one, which may be written in per cent.
    Share,
    None,
}

/// The number and the unit in `written`, if it has both.
fn split(written: &str) -> Option<(f64, String)> {
    let written = text::plain(written);
    let is_of_unit = |character: char| character.is_alphabetic() || "%/ ".contains(character);
    let (number, unit) = written.split_at(written.trim_end_matches(is_of_unit).len());
    Some((number.trim().parse().ok()?, unit.trim().to_owned())).filter(|(_, unit)| !unit.is_empty())
}

/// In any letter case, in the singular or plural, and with `u` for micro.
fn is_spelling(written: &str, unit: &str) -> bool {
    let fold = |unit: &str| unit.to_lowercase().replace(['µ', 'μ'], "u").replace("sec", "s");
    // A millihertz is no megahertz.
    let (written, unit, is_milli) = (fold(written), fold(unit), written == "mHz");
    !is_milli && (written == unit || (unit.len() > 3 && unit.strip_suffix('s') == Some(&written)))
}

impl Unit {
    /// That of a key with these values and this `declared` unit, unless its values are no numbers.
    pub fn of(declared: Option<&'static str>, allowed: &Allowed) -> Option<Self> {
        match (declared, allowed) {
            (Some(unit), _) => Some(Self::Named(unit)),
            (None, Allowed::Number { min: 0.0.., max: ..=1.0 }) => Some(Self::Share),
            (None, Allowed::Number { .. } | Allowed::Whole { .. } | Allowed::Listed(_)) => Some(Self::None),
            _ => None,
        }
    }

    /// The value of `written` in this unit, or what is wrong with its own. `None` if it is not a number with a unit.
    pub fn convert(self, written: &str) -> Option<Result<f64, String>> {
        let (number, given) = split(written)?;
        let scaled = |factor: f64| {
            // Rounding keeps 0.3 µs from becoming 299.99999999999994 ns.
            format!("{:.13e}", number * factor).parse().unwrap_or(f64::NAN)
        };
        Some(match self {
            Self::Share if given == "%" => Ok(scaled(0.01)),
            Self::Share => Err(format!("is a share, such as 0.1 or 10%, and cannot be in {given}")),
            Self::None => Err(format!("has no unit, so it cannot be in {given}")),
            Self::Named(unit) if is_spelling(&given, unit) => Ok(number),
            Self::Named(unit) => {
                let has_unit = |family: &Family| family.iter().any(|(name, _)| *name == unit);
                let family = FAMILIES.into_iter().find(has_unit).unwrap_or_default();
                let size = |wanted: &str| {
                    family.iter().find(|(name, _)| is_spelling(wanted, name)).map(|(_, size)| size)
                };
                size(&given).zip(size(unit)).map(|(from, to)| scaled(from / to)).ok_or_else(|| {
                    let others: Vec<&str> =
                        family.iter().map(|(name, _)| *name).filter(|name| *name != unit).collect();
                    let others = if others.is_empty() {
                        String::new()
                    } else {
                        format!(" (or in {})", describe(&others))
                    };
                    format!("must be in {unit}{others}, not in {given}")
                })
            }
        })
    }

    /// A number with or without a unit, as a flag or a part of a range has it.
    pub fn read(self, written: &str) -> Result<f64, String> {
        self.convert(written)
            .unwrap_or_else(|| text::plain(written).trim().parse().map_err(|_| "must be a number".into()))
    }

    /// The larger unit that a bare `number` was probably meant in, if it is too small to matter in this one.
    pub fn likelier(self, number: f64) -> Option<&'static str> {
        // TR 38.901 calls a delay spread of 10 ns very short.
        match (self, number.abs()) {
            (_, 0.0) => None,
            (Self::Named("ns" | "µs"), ..1e-4) => Some("s"),
            (Self::Named("ns"), ..5.0) => Some("µs"),
            _ => None,
        }
    }
}
