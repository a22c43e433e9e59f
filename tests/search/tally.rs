//! How much of the product a round has reached.

use crate::checks::CHECKS;
use crate::draft::Draft;
use crate::drawing::{LINK_TYPES, TYPE};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};

#[derive(Clone, Copy, Default)]
pub struct CheckTally {
    pub passed: usize,
    pub failed: usize,
    pub did_not_apply: usize,
    pub seconds: f64,
}

#[derive(Default)]
pub struct Tally {
    scenarios: BTreeMap<String, usize>,
    /// Each key that had an effect, with its link type.
    keys: BTreeSet<(String, String)>,
    pub checks: BTreeMap<&'static str, CheckTally>,
}

impl Tally {
    pub fn add_scenario(&mut self, draft: &Draft) {
        let link_type = draft.keys[TYPE].as_str().unwrap_or_default();
        *self.scenarios.entry(link_type.to_owned()).or_default() += 1;
        let resolved = draft.outline().map(|outline| outline.settings).unwrap_or_default();
        let read = draft.keys.keys().filter(|key| resolved.contains_key(*key));
        self.keys.extend(read.map(|key| (key.clone(), link_type.to_owned())));
    }

    /// Each key that some link types never had in a valid scenario, with those types.
    fn missed(&self) -> BTreeMap<&'static str, Vec<&'static str>> {
        let mut missed: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (link_type, keys) in LINK_TYPES.iter() {
            for key in
                keys.iter().filter(|key| !self.keys.contains(&(key.name.into(), link_type.to_string())))
            {
                missed.entry(key.name).or_default().push(*link_type);
            }
        }
        missed
    }

    /// The link types that were never drawn, and the keys that were drawn on none.
    pub fn never_drawn(&self) -> Vec<&'static str> {
        let types =
            LINK_TYPES.iter().map(|(name, _)| *name).filter(|name| !self.scenarios.contains_key(*name));
        let keys = self.missed().into_keys().filter(|key| self.keys.iter().all(|(drawn, _)| drawn != key));
        types.chain(keys).collect()
    }
}

impl Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let scenarios: Vec<String> =
            self.scenarios.iter().map(|(name, count)| format!("{name} {count}")).collect();
        writeln!(out, "Scenarios: {}\n", scenarios.join(", "))?;
        writeln!(
            out,
            "{:<40}{:>8}{:>8}{:>16}{:>9}",
            "Check", "Passed", "Failed", "Did not apply", "Seconds"
        )?;
        for name in CHECKS.iter().map(|check| check.name) {
            let CheckTally { passed, failed, did_not_apply, seconds } =
                self.checks.get(name).copied().unwrap_or_default();
            writeln!(out, "{name:<40}{passed:>8}{failed:>8}{did_not_apply:>16}{seconds:>9.1}")?;
        }
        let missed: Vec<String> =
            self.missed().iter().map(|(key, types)| format!("{key} ({})", types.join(", "))).collect();
        writeln!(
            out,
            "\nNever drawn into a valid scenario: {}",
            if missed.is_empty() { "none".into() } else { missed.join(", ") }
        )
    }
}
