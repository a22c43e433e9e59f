//! The usual types of key. Each has its constructor, and ways for a reader to narrow it.

use super::declaration::Allowed;
use super::key::{Key, Kind, Parsed, Reading};
use super::text;
use super::words::{Unsigned, describe, fold_name, nearest, plain_text, suggestion};
use std::ops::RangeInclusive;
use toml::Value;

/// A number, also if it is written as text. Anything else is NaN, which no limits contain.
fn as_number(given: &Value) -> f64 {
    match given {
        Value::Integer(number) => *number as f64,
        Value::Float(number) => *number,
        Value::String(text) => text::plain(text).trim().parse().unwrap_or(f64::NAN),
        _ => f64::NAN,
    }
}

fn as_whole(given: &Value) -> Option<u64> {
    if let Value::Integer(number) = given {
        return u64::try_from(*number).ok();
    }
    let number = as_number(given);
    (number.fract() == 0.0 && (0.0..9e18).contains(&number)).then_some(number as u64)
}

fn unchanged<T: Clone + Into<Value>>(value: T) -> Reading<T> {
    Reading { stored: value.clone().into(), value }
}

/// A real number.
#[derive(Clone, Copy)]
pub(crate) struct Number {
    min: f64,
    max: f64,
    default: Option<f64>,
}

impl Key<Number> {
    pub const fn number(name: &'static str, limits: RangeInclusive<f64>) -> Self {
        Self::new(name, Number { min: *limits.start(), max: *limits.end(), default: None })
    }

    pub const fn or(self, default: f64) -> Self {
        self.with_kind(Number { default: Some(default), ..self.kind })
    }

    pub const fn up_to(self, max: f64) -> Self {
        self.with_kind(Number { max, ..self.kind })
    }

    pub const fn max(self) -> f64 {
        self.kind.max
    }
}

impl Kind for Number {
    type Value = f64;

    fn parse(&self, given: &Value) -> Parsed<f64> {
        let (Self { min, max, .. }, number) = (*self, as_number(given));
        if (min..=max).contains(&number) {
            Ok(unchanged(number))
        } else {
            Err(format!("must be a number from {min} to {max}"))
        }
    }

    fn default(&self) -> Option<Reading<f64>> {
        self.default.map(unchanged)
    }

    fn allowed(&self) -> Allowed {
        Allowed::Number { min: self.min, max: self.max }
    }
}

/// A whole number that is not negative, from a range or from a list.
#[derive(Clone, Copy)]
pub(crate) struct Whole<'a, T> {
    values: Values<'a, T>,
    default: Option<T>,
}

#[derive(Clone, Copy)]
enum Values<'a, T> {
    Range(T, T),
    List(&'a [T]),
}

impl<'a, T: Copy> Key<Whole<'a, T>> {
    pub const fn whole(name: &'static str, limits: RangeInclusive<T>) -> Self {
        Self::listed(name, &[]).within(limits)
    }

    pub const fn listed(name: &'static str, list: &'a [T]) -> Self {
        Self::new(name, Whole { values: Values::List(list), default: None })
    }

    pub const fn or(self, default: T) -> Self {
        self.with_kind(Whole { default: Some(default), ..self.kind })
    }

    pub const fn within(self, limits: RangeInclusive<T>) -> Self {
        self.with_kind(Whole { values: Values::Range(*limits.start(), *limits.end()), ..self.kind })
    }

    pub const fn among(self, list: &'a [T]) -> Self {
        self.with_kind(Whole { values: Values::List(list), ..self.kind })
    }
}

fn whole_reading<T: Unsigned>(value: T) -> Reading<T> {
    Reading { value, stored: value.signed().into() }
}

/// A short list is shown whole. A longer one also names the neighbours of `given`.
fn not_in_list<T: Unsigned>(list: &[T], given: Option<u64>) -> String {
    let values = match list {
        [first, .., last] if list.len() > 32 => {
            format!("one of {} values from {first} to {last}", list.len())
        }
        _ => describe(list),
    };
    match given.filter(|_| list.len() > 5) {
        Some(number) => format!("must be {values}; {}", nearest(list, number)),
        None => format!("must be {values}"),
    }
}

impl<T: Unsigned> Kind for Whole<'_, T> {
    type Value = T;

    fn parse(&self, given: &Value) -> Parsed<T> {
        let given = as_whole(given);
        let number = given.and_then(|number| T::try_from(number).ok());
        let accepted = match self.values {
            Values::Range(min, max) => number
                .filter(|number| (min..=max).contains(number))
                .ok_or_else(|| format!("must be a whole number from {min} to {max}")),
            Values::List(list) => {
                number.filter(|number| list.contains(number)).ok_or_else(|| not_in_list(list, given))
            }
        };
        accepted.map(whole_reading)
    }

    fn default(&self) -> Option<Reading<T>> {
        self.default.map(whole_reading)
    }

    fn allowed(&self) -> Allowed {
        match self.values {
            Values::Range(min, max) => Allowed::Whole { min: min.signed(), max: max.signed() },
            Values::List(list) => Allowed::Listed(list.iter().map(|number| number.signed()).collect()),
        }
    }
}

/// True or false.
#[derive(Clone, Copy)]
pub(crate) struct Flag {
    default: bool,
}

impl Key<Flag> {
    /// False by default.
    pub const fn flag(name: &'static str) -> Self {
        Self::new(name, Flag { default: false })
    }

    pub const fn or(self, default: bool) -> Self {
        self.with_kind(Flag { default })
    }
}

impl Kind for Flag {
    type Value = bool;

    fn parse(&self, given: &Value) -> Parsed<bool> {
        match given {
            Value::Boolean(flag) => Ok(unchanged(*flag)),
            Value::String(text) if fold_name(text) == "true" => Ok(unchanged(true)),
            Value::String(text) if fold_name(text) == "false" => Ok(unchanged(false)),
            _ => Err("must be true or false".to_owned()),
        }
    }

    fn default(&self) -> Option<Reading<bool>> {
        Some(unchanged(self.default))
    }

    fn allowed(&self) -> Allowed {
        Allowed::Flag
    }
}

/// One of several names, in any letter case, each of which stands for a `T`.
#[derive(Clone, Copy)]
pub(crate) struct Choice<'a, T> {
    choices: &'a [(&'static str, T)],
    has_default: bool,
    stored_as_number: bool,
}

impl<'a, T: Copy> Key<Choice<'a, T>> {
    /// The first of the `choices` is the default.
    pub const fn choice(name: &'static str, choices: &'a [(&'static str, T)]) -> Self {
        Self::new(name, Choice { choices, has_default: true, stored_as_number: false })
    }

    pub const fn without_default(self) -> Self {
        self.with_kind(Choice { has_default: false, ..self.kind })
    }

    /// The names are numbers, and are stored as such.
    pub const fn numeric(self) -> Self {
        self.with_kind(Choice { stored_as_number: true, ..self.kind })
    }

    /// With fewer choices, or with another one first.
    pub const fn among<U>(self, choices: &'a [(&'static str, U)]) -> Key<Choice<'a, U>> {
        let Choice { has_default, stored_as_number, .. } = self.kind;
        self.with_kind(Choice { choices, has_default, stored_as_number })
    }

    pub const fn choices(self) -> &'a [(&'static str, T)] {
        self.kind.choices
    }
}

impl<T: Copy> Choice<'_, T> {
    fn names(&self) -> Vec<&'static str> {
        self.choices.iter().map(|(name, _)| *name).collect()
    }

    fn reading(&self, &(name, value): &(&str, T)) -> Reading<T> {
        let number = name.parse::<f64>().ok().filter(|_| self.stored_as_number);
        Reading { value, stored: number.map_or(name.into(), Value::from) }
    }
}

impl<T: Copy> Kind for Choice<'_, T> {
    type Value = T;

    fn parse(&self, given: &Value) -> Parsed<T> {
        let text = plain_text(given);
        let found = self.choices.iter().find(|(name, _)| fold_name(name) == fold_name(&text));
        found.map(|choice| self.reading(choice)).ok_or_else(|| {
            let names = self.names();
            format!("must be {}{}", describe(&names), suggestion(&text, &names))
        })
    }

    fn default(&self) -> Option<Reading<T>> {
        self.choices.first().filter(|_| self.has_default).map(|choice| self.reading(choice))
    }

    fn allowed(&self) -> Allowed {
        Allowed::Choice(self.names())
    }
}

/// Text that its reader checks.
#[derive(Clone, Copy)]
pub(crate) struct Text {
    names: fn() -> Vec<&'static str>,
    otherwise: &'static str,
    default: Option<&'static str>,
}

impl Key<Text> {
    /// One of `names`, or the text that `otherwise` describes.
    pub const fn text(name: &'static str, names: fn() -> Vec<&'static str>, otherwise: &'static str) -> Self {
        Self::new(name, Text { names, otherwise, default: None })
    }

    pub const fn or(self, default: &'static str) -> Self {
        self.with_kind(Text { default: Some(default), ..self.kind })
    }
}

impl Kind for Text {
    type Value = String;

    fn parse(&self, given: &Value) -> Parsed<String> {
        given
            .as_str()
            .map(|text| unchanged(text.to_owned()))
            .ok_or_else(|| "must be text in quotes".to_owned())
    }

    fn default(&self) -> Option<Reading<String>> {
        self.default.map(|text| unchanged(text.to_owned()))
    }

    fn allowed(&self) -> Allowed {
        Allowed::Text { names: (self.names)(), otherwise: self.otherwise }
    }
}
