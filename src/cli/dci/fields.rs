//! The fields by name, with keys and values as text, for the Python package.

use super::text::Pairs;
use super::{catalogue, with_field};
use crate::Result;
use crate::signalling::dci::Share;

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

/// As `nblink dci encode`.
pub fn encode(name: &str, pairs: &[String]) -> Result<u32> {
    with_field(name, pairs, |field, settings| field.encode(settings))
}

/// As `nblink dci decode`.
pub fn decode(name: &str, pairs: &[String], code: u32) -> Result<Pairs> {
    with_field(name, pairs, |field, _| field.decode(code))
}
