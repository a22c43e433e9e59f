//! A key as plain data, for whatever lists keys, documents them or draws values for them.

use super::words::{describe, plain_text};
use toml::Value;

/// A limit from here on is only that of the type.
const UNLIMITED: i64 = 1 << 62;

/// The values of a key. Other keys of the scenario may narrow them.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub enum Allowed {
    Number {
        min: f64,
        max: f64,
    },
    Whole {
        min: i64,
        max: i64,
    },
    Listed(Vec<i64>),
    Flag,
    Choice(Vec<&'static str>),
    /// One of `names`, or other text that `otherwise` describes.
    Text {
        names: Vec<&'static str>,
        otherwise: &'static str,
    },
    /// The digits 0 and 1 in quotes, in one of these lengths, with at least one 1.
    Bits(&'static [usize]),
    /// One such number, or several in quotes with commas between them.
    Each(Box<Allowed>),
    /// "auto", or numbers and "first:step:last" ranges. A list of them is one value, not an axis.
    Series {
        min: f64,
        max: f64,
    },
}

/// How `nblink init` shows a key, unless the link type gives it a starting value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum InStarter {
    Absent,
    WithDefault,
    /// In a comment, with this TOML value.
    Example(&'static str),
}

/// What a declaration says beside the name and the values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct About {
    pub help: &'static str,
    pub unit: Option<&'static str>,
    /// The default in words, where it depends on other keys.
    pub dependent_default: Option<&'static str>,
    pub needed: bool,
    /// The key that says the same thing another way. Setting either drops the other.
    pub rival: Option<&'static str>,
    pub in_starter: InStarter,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Declaration {
    /// With its section, as in `link.tbs`.
    pub name: &'static str,
    pub allowed: Allowed,
    /// As the resolved scenario holds it.
    pub default: Option<Value>,
    pub about: About,
}

/// A key of any type.
pub(crate) trait Declared: Sync {
    fn declaration(&self) -> Declaration;
}

/// The keys of one `keys!` block.
pub(crate) struct Group {
    /// Marks the group's table in `docs/scenarios.md`.
    #[cfg_attr(not(test), expect(dead_code))]
    pub name: &'static str,
    pub keys: &'static [&'static dyn Declared],
}

impl Group {
    pub fn declarations(&self) -> impl Iterator<Item = Declaration> {
        self.keys.iter().map(|key| key.declaration())
    }

    pub fn names(&self) -> Vec<&'static str> {
        self.declarations().map(|key| key.name).collect()
    }
}

impl Declaration {
    /// The section, and the name within it.
    pub fn path(&self) -> (&'static str, &'static str) {
        self.name.split_once('.').unwrap_or(("", self.name))
    }

    /// The values in words, with their unit. Each name stands between two of `quote`.
    pub fn values_in_words(&self, quote: &str) -> String {
        let quoted = |names: &[&str]| -> Vec<String> {
            let is_number = |name: &str| name.parse::<f64>().is_ok();
            let show = |name: &&str| match is_number(name) {
                true => name.to_string(),
                false => format!("{quote}{name}{quote}"),
            };
            names.iter().map(show).collect()
        };
        let unit = self.about.unit.map(|unit| format!(" {unit}")).unwrap_or_default();
        match &self.allowed {
            Allowed::Number { min, max } if min == max => format!("{min}{unit}"),
            Allowed::Number { min, max } => format!("{} to {}{unit}", short(*min), short(*max)),
            Allowed::Whole { min, max: UNLIMITED.. } => format!("{min} or more{unit}"),
            Allowed::Whole { min, max } => format!("{min} to {max}{unit}"),
            Allowed::Listed(numbers) => describe(numbers) + &unit,
            Allowed::Flag => "true or false".to_owned(),
            Allowed::Choice(names) => describe(&quoted(names)) + &unit,
            Allowed::Text { names, otherwise } => {
                describe(&[quoted(names), vec![otherwise.to_string()]].concat())
            }
            Allowed::Bits(lengths) => format!("{} digits 0 and 1, in quotes", describe(lengths)),
            Allowed::Each(one) => {
                let one = Self { allowed: (**one).clone(), ..self.clone() };
                format!("{}; or several in quotes, with commas", one.values_in_words(quote))
            }
            Allowed::Series { min, max } => {
                let [auto, range] = ["auto", "first:step:last"].map(|form| format!("{quote}{form}{quote}"));
                format!("{auto}, or a number, a list or {range} within {min} to {max}{unit}")
            }
        }
    }

    /// The default in words. A name stands between two of `quote`.
    pub fn default_in_words(&self, quote: &str) -> String {
        match (self.about.dependent_default, &self.default) {
            (Some(words), _) => words.to_owned(),
            (None, Some(Value::String(name))) => format!("{quote}{name}{quote}"),
            (None, Some(value)) => plain_text(value),
            (None, None) if self.about.needed => "none; it must be given".to_owned(),
            (None, None) => "none".to_owned(),
        }
    }
}

/// A limit without a long run of zeros.
fn short(number: f64) -> String {
    if number == 0.0 || (1e-3..1e6).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}
