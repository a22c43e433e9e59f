//! The fields by name, with keys and values as text, for the Python package.

use super::text::Pairs;
use super::{catalogue, with_field};
use crate::input::fold_key;
use crate::signalling::dci::Share;
use crate::{Error, Result};

/// Each name, with what the field is about.
pub fn names() -> Vec<(&'static str, &'static str)> {
    catalogue::entries().map(|entry| (entry.name, entry.about)).collect()
}

/// The size of a field. Each of `pairs` is KEY=VALUE.
pub fn bits(name: &str, pairs: &[String]) -> Result<u32> {
    with_field(name, pairs, |field, _| Ok(field.bits()))
}

/// How many schedules it can express.
pub fn share(name: &str, pairs: &[String]) -> Result<Share> {
    with_field(name, pairs, |field, _| Ok(field.share()))
}

/// As `nblink dci encode`, but no setting may be among the `values`: it would give the code of another field.
pub fn encode(name: &str, pairs: &[String], values: &[String]) -> Result<u32> {
    let settings = with_field(name, pairs, |_, settings| Ok(settings.resolved().clone()))?;
    let keys = values.iter().filter_map(|pair| pair.split('=').next());
    let misplaced: Vec<&str> = keys.filter(|key| settings.contains_key(&fold_key(key))).collect();
    if !misplaced.is_empty() {
        return Err(Error::Invalid(format!(
            "{}: a setting of the field {name} must be given to DciField, not to encode",
            misplaced.join(", ")
        )));
    }
    with_field(name, &[pairs, values].concat(), |field, settings| field.encode(settings))
}

/// As `nblink dci decode`.
pub fn decode(name: &str, pairs: &[String], code: u32) -> Result<Pairs> {
    with_field(name, pairs, |field, _| field.decode(code))
}
