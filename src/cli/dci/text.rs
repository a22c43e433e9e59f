//! A field's value as keys and text.

use crate::input::{Key, Settings, plain_text};
use crate::signalling::dci::{Field, Share, comma_list};
use crate::{Error, Result};

pub(super) type Pairs = Vec<(&'static str, String)>;

/// Any [`Field`], with its value as keys and text.
pub(super) trait TextField {
    fn bits(&self) -> u32;
    fn share(&self) -> Share;
    fn encode(&self, settings: &mut Settings) -> Result<u32>;
    fn decode(&self, code: u32) -> Result<Pairs>;
    /// What to print in place of every code, if those are too many.
    fn layout(&self) -> Option<Vec<Pairs>>;
}

pub(super) trait Keys: Field {
    fn read(&self, settings: &mut Settings) -> Result<Self::Value>;
    fn write(&self, value: Self::Value) -> Pairs;
    fn parts(&self) -> Option<Vec<Pairs>> {
        None
    }
}

impl<F: Keys> TextField for F {
    fn bits(&self) -> u32 {
        Field::bits(self)
    }

    fn share(&self) -> Share {
        Field::share(self)
    }

    fn encode(&self, settings: &mut Settings) -> Result<u32> {
        Field::encode(self, &self.read(settings)?)
    }

    fn decode(&self, code: u32) -> Result<Pairs> {
        Field::decode(self, code).map(|value| self.write(value))
    }

    fn layout(&self) -> Option<Vec<Pairs>> {
        self.parts()
    }
}

pub(super) fn numbers<T: std::str::FromStr>(key: &str, text: &str) -> Result<Vec<T>> {
    let numbers: Option<Vec<T>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers
        .ok_or_else(|| Error::setting(key, text, "must be small whole numbers parted by commas, such as 2,3"))
}

/// A list that must be given. The field itself says which values it allows.
pub(super) fn list<T: std::str::FromStr>(settings: &mut Settings, key: &str) -> Result<Vec<T>> {
    let missing = || settings.refuse(key, format!("add {key}=VALUE; `nblink dci table` shows the values"));
    let text = settings.raw(key).map(plain_text).ok_or_else(missing)?;
    settings.record(key, text.as_str());
    numbers(key, &text)
}

pub(super) fn list_or(settings: &mut Settings, key: &str, default: Vec<u8>) -> Result<Vec<u8>> {
    if settings.has(key) {
        return list(settings, key);
    }
    settings.record(key, comma_list(&default));
    Ok(default)
}

/// 0 or 1, and 0 if it is not given.
pub(super) fn bit(settings: &mut Settings, key: &'static str) -> Result<bool> {
    Ok(settings.get(Key::listed(key, &[0u8, 1]).or(0))? == 1)
}

pub(super) fn number(settings: &mut Settings, key: &'static str) -> Result<u8> {
    let number = settings.optional(Key::whole(key, 0..=u8::MAX)).ok().flatten();
    number.ok_or_else(|| settings.refuse(key, "give one of the numbers that `nblink dci table` shows"))
}

pub(super) fn number_or_zero(settings: &mut Settings, key: &'static str) -> Result<u8> {
    if settings.has(key) { number(settings, key) } else { settings.get(Key::whole(key, 0..=0).or(0)) }
}

pub(super) fn pairs<const N: usize>(numbers: [(&'static str, u8); N]) -> Pairs {
    numbers.into_iter().map(|(key, number)| (key, number.to_string())).collect()
}
