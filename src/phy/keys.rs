//! The keys of one section of a scenario, read without the rest of it.

use crate::input::{Settings, fold_key, suggestion, text};
use crate::{Error, Result};
use toml::{Table, Value};

/// Has `read` take its settings from `keys`, which are of `section` and must be among `known`. Gives its
/// result, and the warnings of a scenario.
pub(super) fn read_section<T>(
    (section, known): (&str, &[&str]),
    keys: &str,
    read: impl FnOnce(&mut Settings) -> Result<T>,
) -> Result<(T, Vec<String>)> {
    let known: Vec<&str> =
        known.iter().filter_map(|key| key.strip_prefix(section)?.strip_prefix('.')).collect();
    let mut given = Table::new();
    for (key, value) in entries(section, keys)? {
        let name = format!("{section}.{key}");
        if !known.contains(&key.as_str()) {
            return Err(Error::Invalid(format!("unknown key {name}{}", suggestion(&key, &known))));
        }
        if value.is_array() || value.is_table() {
            return Err(Error::setting(&name, value, "must be a single value"));
        }
        if given.insert(name.clone(), value).is_some() {
            return Err(Error::Invalid(format!("{name} is given twice")));
        }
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

/// The keys in their proper spelling, without the `section` that may head them or stand before each.
fn entries(section: &str, keys: &str) -> Result<Vec<(String, Value)>> {
    let header = format!("[{section}]");
    let is_header = |line: &str| line.split('#').next().is_some_and(|code| fold_key(code) == header);
    // A header could not stand before keys with commas. Its line stays, for the line numbers of errors.
    let lines: Vec<&str> = keys.lines().map(|line| if is_header(line) { "" } else { line }).collect();
    let mut entries = Vec::new();
    for (key, value) in parse(&lines.join("\n"))? {
        match (fold_key(&key), value) {
            (key, Value::Table(own)) if key == section => {
                entries.extend(own.into_iter().map(|(key, value)| (fold_key(&key), value)));
            }
            (key, Value::Table(_)) => {
                return Err(Error::Invalid(format!(
                    "[{key}] does not belong here; give only the keys of {header}"
                )));
            }
            (key, value) => {
                entries.push((key.strip_prefix(&format!("{section}.")).unwrap_or(&key).to_owned(), value));
            }
        }
    }
    Ok(entries)
}

/// TOML with one key to a line, or with commas between the keys.
fn parse(keys: &str) -> Result<Table> {
    text::parse_toml(keys).or_else(|by_lines| {
        let inline = text::parse_toml(&format!("keys = {{ {keys}\n}}"));
        let mut outer = inline.map_err(|by_commas| if keys.contains(',') { by_commas } else { by_lines })?;
        match (outer.remove("keys"), outer.keys().next()) {
            (Some(Value::Table(table)), None) => Ok(table),
            _ => Err(Error::setting("keys", keys, "must be pairs of key = value")),
        }
    })
}
