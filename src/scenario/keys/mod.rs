//! Every key of a scenario, gathered from its declaration, and what is made from that list.

mod catalogue;
#[cfg(test)]
mod reference;
mod schema;
mod starter;
#[cfg(test)]
mod tests;

pub(crate) use catalogue::{canonical, declarations_of, entries, keys_of, names};
#[cfg(feature = "cli")]
pub(crate) use {catalogue::Entry, schema::schema, starter::starter};
