//! The keys of one section of a scenario, read without the rest of it.

use crate::input::{Settings, suggestion, text};
use crate::{Error, Result};
use toml::Table;

/// Has `read` take its settings from `keys`, which lack their `section` and must be among `known`. Gives its
/// result, and the warnings of a scenario.
pub(super) fn read_section<T>(
    (section, known): (&str, &[&str]),
    keys: &str,
    read: impl FnOnce(&mut Settings) -> Result<T>,
) -> Result<(T, Vec<String>)> {
    let known: Vec<&str> =
        known.iter().filter_map(|key| key.strip_prefix(section)?.strip_prefix('.')).collect();
    let mut given = Table::new();
    for (key, value) in parse(keys)? {
        let name = format!("{section}.{key}");
        if !known.contains(&key.as_str()) {
            return Err(Error::Invalid(format!("unknown key {name}{}", suggestion(&key, &known))));
        }
        if value.is_array() || value.is_table() {
            return Err(Error::setting(&name, value, "must be a single value"));
        }
        given.insert(name, value);
    }
    let mut settings = Settings::new(given.clone());
    let result = read(&mut settings)?;
    let mut warnings = settings.warnings().to_vec();
    for (key, value) in &given {
        let reason = if settings.resolved().contains_key(key) {
            // Switching off what has no effect misleads nobody.
            settings.idle(key).filter(|_| value.as_bool() != Some(false))
        } else {
            Some(settings.ignored(key).ok_or_else(|| settings.refuse(key, "does not apply to this link"))?)
        };
        warnings.extend(reason.map(|reason| format!("{key} has no effect {reason}")));
    }
    Ok((result, warnings))
}

/// TOML with one key to a line, or with commas between the keys.
fn parse(keys: &str) -> Result<Table> {
    text::parse_toml(keys).or_else(|by_lines| {
        let inline = text::parse_toml(&format!("keys = {{ {keys}\n}}"));
        let mut outer = inline.map_err(|by_commas| if keys.contains(',') { by_commas } else { by_lines })?;
        match (outer.remove("keys"), outer.keys().next()) {
            (Some(toml::Value::Table(table)), None) => Ok(table),
            _ => Err(Error::setting("keys", keys, "must be pairs of key = value")),
        }
    })
}
