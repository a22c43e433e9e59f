//! Typed access to the dotted keys of one curve, with errors that say what is allowed.

use super::declaration::Declared;
use super::key::{Key, Kind, Reading};
use super::words::plain_text;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::fmt::Display;
use toml::{Table, Value};

/// The settings of one curve. Each read records the value used, which gives the resolved scenario.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    given: Table,
    resolved: Table,
    /// Keys that were given but have no effect here, each with the reason.
    ignored: BTreeMap<&'static str, &'static str>,
    /// The same for keys that are read, and so stand in the resolved scenario.
    idle: BTreeMap<&'static str, &'static str>,
    warnings: Vec<String>,
    is_legacy: bool,
}

impl Settings {
    /// `given` maps dotted keys to single values.
    pub fn new(given: Table) -> Self {
        Self { given, ..Self::default() }
    }

    /// Settings to be read as the first release read them, so that its waveforms can be decoded.
    pub fn legacy(given: Table) -> Self {
        Self { is_legacy: true, ..Self::new(given) }
    }

    pub fn is_legacy(&self) -> bool {
        self.is_legacy
    }

    /// The given value, or else the default. A key with neither is missing.
    pub fn get<K: Kind + Sync>(&mut self, key: Key<K>) -> Result<K::Value> {
        if let Some(value) = self.optional(key)? {
            return Ok(value);
        }
        match key.kind.default() {
            Some(default) => Ok(self.accept(key.name, default)),
            None => Err(self.refuse(key, format!("it must be {}", key.declaration().values_in_words("")))),
        }
    }

    /// The given value, if there is one.
    pub fn optional<K: Kind>(&mut self, key: Key<K>) -> Result<Option<K::Value>> {
        let Some(given) = self.raw(key) else { return Ok(None) };
        let reading = key.parse(given).map_err(|allowed| self.refuse(key, allowed))?;
        let doubt = key.doubt_of_unit(given);
        self.warnings.extend(doubt.filter(|doubt| !self.warnings.contains(doubt)));
        Ok(Some(self.accept(key.name, reading)))
    }

    /// What [`Self::get`] would give, if anything, without counting the key as read.
    pub fn peek<K: Kind>(&self, key: Key<K>) -> Option<K::Value> {
        let reading = self.raw(key).map_or(key.kind.default(), |given| key.parse(given).ok());
        reading.map(|reading| reading.value)
    }

    fn accept<T>(&mut self, key: &str, reading: Reading<T>) -> T {
        self.record(key, reading.stored);
        reading.value
    }

    pub fn has(&self, key: impl AsRef<str>) -> bool {
        self.raw(key).is_some()
    }

    /// The value as written.
    pub fn raw(&self, key: impl AsRef<str>) -> Option<&Value> {
        self.given.get(key.as_ref())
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
    pub fn ignore(&mut self, keys: &[&'static str], reason: &'static str) {
        self.ignored.extend(keys.iter().map(|key| (*key, reason)));
    }

    /// Like [`Self::ignore`], for keys that turn out to have no effect after they have been read.
    pub fn mark_idle(&mut self, keys: &[&'static str], reason: &'static str) {
        self.idle.extend(keys.iter().map(|key| (*key, reason)));
    }

    /// The reason that [`Self::mark_idle`] was given for `key`.
    pub fn idle(&self, key: &str) -> Option<&'static str> {
        self.idle.get(key).copied()
    }

    /// Warns that the value of `key`, which has been read, breaks `rule`. It is simulated all the same.
    pub fn forbidden(&mut self, key: impl AsRef<str>, rule: impl Display, clause: &str) {
        let key = key.as_ref();
        let value = self.resolved.get(key).map(plain_text).unwrap_or_default();
        self.warnings.push(format!("{key} = {value} is outside the standard: {rule} ({clause})"));
    }

    pub fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    /// What has been warned of.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Records a value that was worked out from others.
    pub fn record(&mut self, key: impl AsRef<str>, value: impl Into<Value>) {
        self.resolved.insert(key.as_ref().to_owned(), value.into());
    }

    /// An error about `key` that quotes its value.
    pub fn refuse(&self, key: impl AsRef<str>, allowed: impl Display) -> Error {
        let key = key.as_ref();
        match self.given.get(key).or(self.resolved.get(key)) {
            Some(value) => Error::setting(key, value, allowed),
            None => Error::Invalid(format!("{key} is missing: {allowed}")),
        }
    }
}
