//! Typed access to the dotted keys of one curve, with errors that say what is allowed.

use crate::{Error, Result};
use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use toml::{Table, Value};

/// The settings of one curve. Each read records the value used, which gives the resolved scenario.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    given: Table,
    resolved: Table,
    /// Keys that were given but have no effect here, each with the reason.
    ignored: BTreeMap<String, &'static str>,
}

impl Settings {
    /// `given` maps dotted keys to single values.
    pub fn new(given: Table) -> Self {
        Self { given, ..Self::default() }
    }

    pub fn has(&self, key: &str) -> bool {
        self.given.contains_key(key)
    }

    /// The value as written.
    pub fn raw(&self, key: &str) -> Option<&Value> {
        self.given.get(key)
    }

    /// Every key that was read, with the value used.
    pub fn resolved(&self) -> &Table {
        &self.resolved
    }

    /// Why a given key has no effect, if it was set aside by [`Self::ignore`].
    pub fn ignored(&self, key: &str) -> Option<&'static str> {
        self.ignored.get(key).copied()
    }

    /// Accepts `keys` without using them; `reason` completes "has no effect ...".
    pub fn ignore(&mut self, keys: &[&str], reason: &'static str) {
        self.ignored.extend(keys.iter().map(|key| (key.to_string(), reason)));
    }

    /// Records a value that was worked out from others.
    pub fn record(&mut self, key: &str, value: impl Into<Value>) {
        self.resolved.insert(key.to_owned(), value.into());
    }

    /// An error about `key` that quotes its value.
    pub fn refuse(&self, key: &str, allowed: impl Display) -> Error {
        match self.given.get(key).or(self.resolved.get(key)) {
            Some(value) => Error::setting(key, value, allowed),
            None => Error::Invalid(format!("{key} is missing: {allowed}")),
        }
    }

    fn given_number(&self, key: &str) -> Option<f64> {
        self.given.get(key).map(|value| match value {
            Value::Integer(number) => *number as f64,
            Value::Float(number) => *number,
            Value::String(text) => super::text::plain(text).trim().parse().unwrap_or(f64::NAN),
            _ => f64::NAN,
        })
    }

    pub fn optional_number(&mut self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let Some(number) = self.given_number(key) else { return Ok(None) };
        if !range.contains(&number) {
            return Err(
                self.refuse(key, format!("must be a number from {} to {}", range.start(), range.end()))
            );
        }
        self.record(key, number);
        Ok(Some(number))
    }

    pub fn number(&mut self, key: &str, range: RangeInclusive<f64>, default: f64) -> Result<f64> {
        let number = self.optional_number(key, range)?.unwrap_or(default);
        self.record(key, number);
        Ok(number)
    }

    /// The given value as a whole number: `Some(None)` if it is something else.
    fn given_integer(&self, key: &str) -> Option<Option<u64>> {
        Some(match self.given.get(key)? {
            Value::Integer(number) => u64::try_from(*number).ok(),
            _ => self
                .given_number(key)
                .filter(|n| n.fract() == 0.0 && (0.0..9e18).contains(n))
                .map(|n| n as u64),
        })
    }

    pub fn optional_integer<T: Whole>(&mut self, key: &str, range: RangeInclusive<T>) -> Result<Option<T>> {
        let Some(given) = self.given_integer(key) else { return Ok(None) };
        let number =
            given.and_then(|number| T::try_from(number).ok()).filter(|number| range.contains(number));
        let allowed = format!("must be a whole number from {} to {}", range.start(), range.end());
        let number = number.ok_or_else(|| self.refuse(key, allowed))?;
        self.record(key, number.signed());
        Ok(Some(number))
    }

    pub fn integer<T: Whole>(&mut self, key: &str, range: RangeInclusive<T>, default: T) -> Result<T> {
        let number = self.optional_integer(key, range)?.unwrap_or(default);
        self.record(key, number.signed());
        Ok(number)
    }

    pub fn optional_listed<T: Whole>(&mut self, key: &str, allowed: &[T]) -> Result<Option<T>> {
        let Some(given) = self.given_integer(key) else { return Ok(None) };
        let Some(&number) = allowed.iter().find(|number| Some(number.signed() as u64) == given) else {
            let close =
                given.filter(|_| allowed.len() > 5).map(|number| format!("; {}", nearest(allowed, number)));
            let list = match allowed {
                [first, .., last] if allowed.len() > 32 => {
                    format!("one of {} values from {first} to {last}", allowed.len())
                }
                _ => describe(allowed),
            };
            return Err(self.refuse(key, format!("must be {list}{}", close.unwrap_or_default())));
        };
        self.record(key, number.signed());
        Ok(Some(number))
    }

    /// A whole number from the list `allowed`.
    pub fn listed<T: Whole>(&mut self, key: &str, allowed: &[T], default: T) -> Result<T> {
        let number = self.optional_listed(key, allowed)?.unwrap_or(default);
        self.record(key, number.signed());
        Ok(number)
    }

    pub fn flag(&mut self, key: &str, default: bool) -> Result<bool> {
        let flag = match self.given.get(key) {
            None => default,
            Some(Value::Boolean(flag)) => *flag,
            Some(Value::String(text)) if fold_name(text) == "true" => true,
            Some(Value::String(text)) if fold_name(text) == "false" => false,
            Some(_) => return Err(self.refuse(key, "must be true or false")),
        };
        self.record(key, flag);
        Ok(flag)
    }

    pub fn optional_text(&mut self, key: &str) -> Result<Option<String>> {
        match self.given.get(key).cloned() {
            None => Ok(None),
            Some(Value::String(text)) => {
                self.record(key, text.as_str());
                Ok(Some(text))
            }
            Some(_) => Err(self.refuse(key, "must be text in quotes")),
        }
    }

    pub fn optional_choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.given.get(key) else { return Ok(None) };
        let text = plain_text(value);
        let Some(&(name, choice)) = choices.iter().find(|(name, _)| fold_name(name) == fold_name(&text))
        else {
            let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
            return Err(
                self.refuse(key, format!("must be {}{}", describe(&names), suggestion(&text, &names)))
            );
        };
        self.record(key, name);
        Ok(Some(choice))
    }

    /// Like [`Self::choice`], for names that are numbers.
    pub fn numeric_choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        let choice = self.choice(key, choices)?;
        let number: Option<f64> = self.resolved.get(key).and_then(|name| name.as_str()?.parse().ok());
        number.into_iter().for_each(|number| self.record(key, number));
        Ok(choice)
    }

    /// One of the named `choices`, in any letter case. The first is the default.
    pub fn choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        Ok(self.optional_choice(key, choices)?.unwrap_or_else(|| {
            self.record(key, choices[0].0);
            choices[0].1
        }))
    }
}

/// The unsigned types that settings are read into.
pub(crate) trait Whole: Copy + Display + PartialOrd + TryFrom<u64> + TryInto<i64> {
    fn signed(self) -> i64 {
        self.try_into().unwrap_or(i64::MAX)
    }
}

impl<T: Copy + Display + PartialOrd + TryFrom<u64> + TryInto<i64>> Whole for T {}

/// A value as a table cell or a label shows it.
pub(crate) fn plain_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}

/// A name without its letter case, spaces, hyphens and underscores.
pub(crate) fn fold_name(name: &str) -> String {
    super::text::plain(name).to_lowercase().replace([' ', '-', '_'], "")
}

/// "a, b or c".
pub(crate) fn describe<T: Display>(values: &[T]) -> String {
    let words: Vec<String> = values.iter().map(T::to_string).collect();
    match words.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        _ => words.concat(),
    }
}

/// Names the legal values on either side of `value`.
pub(crate) fn nearest<T: Whole>(allowed: &[T], value: u64) -> String {
    let numbers = || allowed.iter().map(|number| number.signed() as u64);
    match (numbers().filter(|&n| n < value).max(), numbers().filter(|&n| n > value).min()) {
        (Some(below), Some(above)) => format!("the nearest legal values are {below} and {above}"),
        (Some(only), None) | (None, Some(only)) => format!("the nearest legal value is {only}"),
        (None, None) => "there is no other legal value".to_owned(),
    }
}

/// "; did you mean x?" if one of `names` is close to `word`, and otherwise nothing.
pub(crate) fn suggestion(word: &str, names: &[&str]) -> String {
    let leaf = |name: &str| fold_name(name.rsplit('.').next().unwrap_or(name));
    let likeness = |name: &str| {
        let whole = strsim::normalized_damerau_levenshtein(&fold_name(word), &fold_name(name));
        let (written, known) = (leaf(word), leaf(name));
        let ending = strsim::normalized_damerau_levenshtein(&written, &known);
        let contained = written.len() > 2 && known.contains(&written);
        ending.max(if contained { 0.75 } else { 0.0 }) + 0.2 * whole
    };
    let best = names.iter().map(|name| (likeness(name), name)).max_by(|a, b| a.0.total_cmp(&b.0));
    best.filter(|(score, _)| *score > 0.65)
        .map(|(_, name)| format!("; did you mean {name}?"))
        .unwrap_or_default()
}
