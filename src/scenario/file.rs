//! A scenario as written: dotted keys with single values or lists.

use super::keys;
use super::overrides::{split_at_commas, typed_value};
use crate::channel::{MODEL, Profiles, load_profile};
use crate::input::{as_user_value, describe, plain_text, stored, text};
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use toml::{Table, Value};

pub(super) const TITLE: &str = "title";
/// The list of variants, and the column that names a curve's variant.
pub(crate) const VARIANT: &str = "variant";
pub(super) const LABEL: &str = "label";

/// What to simulate: a link, a channel, a receiver and the rules of the run.
///
/// `docs/scenarios.md` lists the keys. Unknown keys are refused here, and illegal values by
/// [`Scenario::check`] or at the start of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scenario {
    pub(crate) title: String,
    pub(super) settings: Table,
    /// Each has a label, and settings that replace some of `settings`.
    pub(super) variants: Vec<(String, Table)>,
    /// Profile files, read once so that results do not depend on them later.
    pub(crate) profiles: Profiles,
    #[serde(skip)]
    pub(super) folder: PathBuf,
}

impl Scenario {
    /// Reads a TOML file, or the scenario inside a `results.json` or `coverage.json`, or their folder.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
            #[derive(Deserialize)]
            struct Holder {
                scenario: Scenario,
            }
            return stored::read(path, stored::parse::<Holder>).map(|holder| holder.scenario);
        }
        let source = text::read(path, text::MAX_SETTINGS_BYTES)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        Self::parse(&source, folder).map_err(|error| error.within(path.display()))
    }

    /// Reads TOML text. Paths of profiles are relative to the working directory.
    pub fn from_toml(source: &str) -> Result<Self> {
        Self::parse(source, Path::new(""))
    }

    fn parse(source: &str, folder: &Path) -> Result<Self> {
        let mut scenario = Self { folder: folder.to_owned(), ..Self::default() };
        for (key, value) in text::parse_toml(source)? {
            match (key.to_lowercase().as_str(), value) {
                (TITLE, value) => scenario.title = plain_text(&value),
                (VARIANT, Value::Array(variants)) => {
                    variants.into_iter().try_for_each(|variant| scenario.push_variant(variant))?;
                }
                (_, value) => flatten(&key, value, &mut scenario.settings)?,
            }
        }
        scenario.load_profiles(&[folder])?;
        Ok(scenario)
    }

    fn push_variant(&mut self, variant: Value) -> Result<()> {
        let Value::Table(variant) = variant else {
            return Err(Error::setting(VARIANT, variant, "must be a table, written [[variant]]"));
        };
        let (mut label, mut settings) = (format!("variant {}", self.variants.len() + 1), Table::new());
        for (key, value) in variant {
            if key.eq_ignore_ascii_case(LABEL) {
                label = plain_text(&value);
            } else {
                flatten(&key, value, &mut settings)?;
            }
        }
        if self.variants.iter().any(|(known, _)| *known == label) {
            return Err(Error::setting("variant.label", label, "is used twice"));
        }
        self.variants.push((label, settings));
        Ok(())
    }

    /// Replaces one setting, in every variant too. `value` is a TOML value or a bare word:
    /// `16`, `[1, 16]`, `epa`, `5Hz`. `1,16` is a list too. The key `variant` keeps only the variant with that label.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        if key.eq_ignore_ascii_case(TITLE) {
            self.title = plain_text(&typed_value(key, value));
            return Ok(());
        }
        if key.eq_ignore_ascii_case(VARIANT) {
            return self.keep_variant(&plain_text(&typed_value(key, value)));
        }
        let (key, folder) = (keys::canonical(key)?, self.folder.clone());
        let folders = [&folder, Path::new("")];
        let value = split_at_commas(&key, typed_value(&key, value), &folders)?;
        for settings in self.variants.iter_mut().map(|(_, settings)| settings).chain([&mut self.settings]) {
            remove_with_rival(settings, &key);
        }
        self.settings.insert(key, value);
        self.load_profiles(&folders)
    }

    /// Makes `value`, which names a user's stage, one of the values of `key`. It replaces a single built-in
    /// stage and joins a list. Being in a list, it shows in every label.
    pub(crate) fn add_user_stage(&mut self, key: &str, value: String) {
        let mut values = match self.settings.get(key) {
            Some(Value::Array(values)) => values.clone(),
            single => single.filter(|value| as_user_value(value).is_some()).into_iter().cloned().collect(),
        };
        if !values.iter().any(|known| known.as_str() == Some(&value)) {
            values.push(value.into());
        }
        self.settings.insert(key.to_owned(), values.into());
    }

    fn keep_variant(&mut self, label: &str) -> Result<()> {
        let labels: Vec<String> = self.variants.iter().map(|(label, _)| format!("{label:?}")).collect();
        let allowed = if labels.is_empty() {
            "the scenario has no variants".to_owned()
        } else {
            format!("must be {}", describe(&labels))
        };
        let kept = self
            .variants
            .iter()
            .find(|(known, _)| known == label)
            .ok_or_else(|| Error::setting(VARIANT, label, allowed))?;
        self.variants = vec![kept.clone()];
        Ok(())
    }

    /// Reads the profile files that are named but not yet held, from the first of `folders` that has them.
    fn load_profiles(&mut self, folders: &[&Path]) -> Result<()> {
        let tables = self.variants.iter().map(|(_, settings)| settings).chain([&self.settings]);
        let models = tables.filter_map(|settings| settings.get(MODEL.name));
        let items =
            models.flat_map(|model| model.as_array().map_or(std::slice::from_ref(model), Vec::as_slice));
        for name in items.filter_map(Value::as_str) {
            load_profile(&mut self.profiles, name, folders).map_err(|error| match error {
                // A path that leads nowhere is a mistake in the scenario.
                Error::Io { .. } => Error::setting(MODEL.name, format!("{name:?}"), error),
                _ => error,
            })?;
        }
        Ok(())
    }
}

/// Removes `key`, and the key that says the same thing another way.
pub(super) fn remove_with_rival(settings: &mut Table, key: &str) {
    let pairs = keys::entries().iter().filter_map(|entry| Some([entry.key.about.rival?, entry.key.name]));
    for key in pairs.filter(|pair| pair.contains(&key)).flatten().chain([key]) {
        settings.remove(key);
    }
}

fn flatten(key: &str, value: Value, out: &mut Table) -> Result<()> {
    if let Value::Table(table) = value {
        return table
            .into_iter()
            .try_for_each(|(inner, value)| flatten(&format!("{key}.{inner}"), value, out));
    }
    match out.insert(keys::canonical(key)?, value) {
        Some(_) => Err(Error::Invalid(format!("{key} is given twice"))),
        None => Ok(()),
    }
}
