//! Which keys there are, and which link types take each.

use crate::input::{About, Declaration, Group, InStarter, fold_key, suggestion};
use crate::link::{self, LinkType, Medium};
use crate::scenario::{budget, memory, run_settings};
use crate::{Error, Result, channel, receiver, trial};
use Medium::{Awgn, Preamble, Radio, Slot};
use std::sync::LazyLock;

/// The link type's own groups, and those that come with its medium. Of two declarations of a key, the first holds.
pub(super) fn groups_of(link: &LinkType) -> Vec<&'static Group> {
    const ANY: &[Medium] = &[Radio, Preamble, Slot, Awgn];
    let groups: &[(&[&'static Group], &[Medium])] = &[
        (&[link::KEYS], ANY),
        (&[trial::ACCESS_KEYS], &[Preamble]),
        (link.groups, ANY),
        (&[trial::NR_KEYS], &[Slot]),
        (&[trial::BARE_KEYS], &[Awgn]),
        (&[channel::KEYS], &[Radio, Preamble, Slot]),
        (&channel::Impairments::groups(), &[Radio, Preamble, Slot]),
        (channel::Impairments::PLANNED_GROUPS, &[Radio, Preamble]),
        (channel::Distortions::GROUPS, &[Radio, Preamble]),
        (&[receiver::settings::KEYS], &[Radio]),
        (&[receiver::decoder::KEYS], &[Radio, Slot, Awgn]),
        (&[receiver::preamble::KEYS], &[Preamble]),
        (&[trial::ENGINE_KEYS], &[Radio, Preamble]),
        (&[budget::KEYS], &[Radio, Preamble, Slot]),
        (&[run_settings::KEYS, memory::KEYS], ANY),
    ];
    let taken = groups.iter().filter(|(_, media)| media.contains(&link.medium));
    taken.flat_map(|(groups, _)| groups.iter().copied()).collect()
}

/// Every key that `link` takes, as it is declared for that link.
pub(crate) fn keys_of(link: &LinkType) -> Vec<Declaration> {
    let mut keys: Vec<Declaration> = Vec::new();
    for key in groups_of(link).into_iter().flat_map(Group::declarations) {
        if !keys.iter().any(|known| known.name == key.name) {
            keys.push(key);
        }
    }
    keys
}

/// A declaration, and the link types for which it holds.
pub(crate) struct Entry {
    pub key: Declaration,
    pub link_types: Vec<&'static str>,
}

impl Entry {
    pub fn is_for_every_link(&self) -> bool {
        self.link_types.len() == link::TYPE.choices().len()
    }
}

/// By name. A key has several entries if it differs between link types.
pub(crate) fn entries() -> &'static [Entry] {
    static ENTRIES: LazyLock<Vec<Entry>> = LazyLock::new(gather);
    &ENTRIES
}

fn gather() -> Vec<Entry> {
    let mut entries: Vec<Entry> = Vec::new();
    for &(link_type, link) in link::TYPE.choices() {
        for key in keys_of(link) {
            // How `init` shows a key does not make it another key.
            let key = Declaration { about: About { in_starter: InStarter::Absent, ..key.about }, ..key };
            match entries.iter_mut().find(|entry| entry.key == key) {
                Some(entry) => entry.link_types.push(link_type),
                None => entries.push(Entry { key, link_types: vec![link_type] }),
            }
        }
    }
    entries.sort_by_key(|entry| entry.key.name);
    entries
}

pub(crate) fn names() -> Vec<&'static str> {
    let mut names: Vec<&str> = entries().iter().map(|entry| entry.key.name).collect();
    names.dedup();
    names
}

pub(crate) fn declarations_of(name: &str) -> impl Iterator<Item = &'static Declaration> {
    entries().iter().map(|entry| &entry.key).filter(move |key| key.name == name)
}

/// The proper spelling of `key`, which may be in any letter case and have hyphens.
pub(crate) fn canonical(key: &str) -> Result<String> {
    let (folded, known) = (fold_key(key), names());
    if known.contains(&folded.as_str()) {
        return Ok(folded);
    }
    let hint = suggestion(&folded, &known);
    let hint = if hint.is_empty() { "; `nblink keys` and docs/scenarios.md list the keys" } else { &hint };
    Err(Error::Invalid(format!("unknown key {key}{hint}")))
}
