//! The value of a setting as it is typed after `--set`.

use super::keys;
use crate::channel::MODEL;
use crate::input::{Allowed, as_user_value, text};
use crate::{Error, Result};
use std::path::Path;
use toml::Value;

fn takes(key: &str, wanted: impl Fn(&Allowed) -> bool) -> bool {
    keys::declarations_of(key).any(|declaration| wanted(&declaration.allowed))
}

fn takes_bits(key: &str) -> bool {
    takes(key, |allowed| matches!(allowed, Allowed::Bits(_)))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A TOML value, a bare word, or bare words in brackets.
pub(super) fn typed_value(key: &str, typed: &str) -> Value {
    let parsed =
        text::parse_toml(&format!("value = {typed}")).ok().and_then(|mut table| table.remove("value"));
    // A range of SNRs can look like a time of day, and a bitmap like a number.
    let is_misread = |parsed: &Value| parsed.is_datetime() || (parsed.is_integer() && takes_bits(key));
    parsed.filter(|parsed| !is_misread(parsed)).unwrap_or_else(|| {
        match typed.trim().strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            Some(list) => list.split(',').map(|word| Value::from(word.trim())).collect::<Vec<_>>().into(),
            None => typed.trim().into(),
        }
    })
}

/// `value` as a list, if it is text with commas that are not part of one value. Profiles lie in `folders`.
pub(super) fn split_at_commas(key: &str, value: Value, folders: &[&Path]) -> Result<Value> {
    let Some(typed) = value.as_str().filter(|typed| typed.contains(',')) else { return Ok(value) };
    let items: Vec<&str> = typed.split(',').map(str::trim).collect();
    let is_one_value = match key == MODEL.name {
        true => folders.iter().any(|folder| folder.join(typed).is_file()),
        // Free text, such as bundle sizes or a timeline, is a list only if it lists names.
        false => takes(key, |allowed| match allowed {
            Allowed::Each(_) => true,
            Allowed::Text { names, .. } => !items.iter().all(|item| names.contains(item)),
            _ => false,
        }),
    };
    if is_one_value || as_user_value(&value).is_some() {
        return Ok(value);
    }
    let is_part_of_number = |item: &&str| item.len() > 1 && item.starts_with('0') && is_digits(item);
    if items[1..].iter().any(is_part_of_number) && !takes_bits(key) {
        let allowed =
            "a comma parts the values of a list; write decimals with a point, and thousands without a mark";
        return Err(Error::setting(key, typed, allowed));
    }
    Ok(items.into_iter().map(|item| typed_value(key, item)).collect::<Vec<_>>().into())
}

/// A warning if `typed`, which is taken as a list, could also be one number with a decimal comma or thousands.
#[cfg(feature = "cli")]
pub(crate) fn comma_doubt(key: &str, typed: &str) -> Option<String> {
    let (key, (first, second)) = (keys::canonical(key).ok()?, typed.trim().split_once(',')?);
    let could_be_one = takes(&key, |allowed| match allowed {
        Allowed::Number { .. } | Allowed::Series { .. } => true,
        Allowed::Whole { max, .. } => second.len() == 3 && first.len() < 3 && *max > 1000,
        _ => false,
    });
    (could_be_one && is_digits(first.trim_start_matches('-')) && is_digits(second)).then(|| {
        format!(
            "{key} = {first},{second} is taken as two values, [{first}, {second}]; one number has no comma"
        )
    })
}
