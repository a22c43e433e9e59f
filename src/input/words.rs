//! Names and values as messages show them, and as people misspell them.

use std::fmt::Display;
use toml::Value;

/// The types that whole numbers are read into.
pub(crate) trait Unsigned: Copy + Display + PartialOrd + TryFrom<u64> + TryInto<i64> {
    fn signed(self) -> i64 {
        self.try_into().unwrap_or(i64::MAX)
    }
}

impl<T: Copy + Display + PartialOrd + TryFrom<u64> + TryInto<i64>> Unsigned for T {}

/// A value as a table cell or a label shows it.
pub(crate) fn plain_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}

/// A name without its letter case, spaces, hyphens and underscores.
pub(crate) fn fold_name(name: &str) -> String {
    super::text::plain(name).to_lowercase().replace([' ', '-', '_'], "")
}

/// A key as it is declared, from one in any letter case and with hyphens.
pub(crate) fn fold_key(key: &str) -> String {
    key.trim().to_lowercase().replace('-', "_")
}

/// "a, b or c".
pub(crate) fn describe<T: Display>(values: &[T]) -> String {
    let words: Vec<String> = values.iter().map(T::to_string).collect();
    match words.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        _ => words.concat(),
    }
}

/// Names the legal values on either side of `value`.
pub(crate) fn nearest<T: Unsigned>(allowed: &[T], value: u64) -> String {
    let numbers = || allowed.iter().map(|number| number.signed() as u64);
    match (numbers().filter(|&n| n < value).max(), numbers().filter(|&n| n > value).min()) {
        (Some(below), Some(above)) => format!("the nearest legal values are {below} and {above}"),
        (Some(only), None) | (None, Some(only)) => format!("the nearest legal value is {only}"),
        (None, None) => "there is no other legal value".to_owned(),
    }
}

/// "; did you mean x?" if one of `names` is close to `word`, and otherwise nothing.
pub(crate) fn suggestion(word: &str, names: &[&str]) -> String {
    let leaf = |name: &str| fold_name(name.rsplit('.').next().unwrap_or(name));
    let likeness = |name: &str| {
        let whole = strsim::normalized_damerau_levenshtein(&fold_name(word), &fold_name(name));
        let (written, known) = (leaf(word), leaf(name));
        let ending = strsim::normalized_damerau_levenshtein(&written, &known);
        let contained = written.len() > 2 && known.contains(&written);
        ending.max(if contained { 0.75 } else { 0.0 }) + 0.2 * whole
    };
    // "TU" lacks only a number to be tu12, though it is as near to etu.
    let lacks_number = |name: &&&str| {
        let (name, word) = (fold_name(name), fold_name(word));
        name != word && name.trim_end_matches(|last: char| last.is_ascii_digit()) == word
    };
    // Of names that are equally near, the first listed is the more usual.
    let best = names.iter().rev().map(|name| (likeness(name), name)).max_by(|a, b| a.0.total_cmp(&b.0));
    let best =
        names.iter().find(lacks_number).or(best.filter(|(score, _)| *score > 0.65).map(|(_, name)| name));
    best.map(|name| format!("; did you mean {name}?")).unwrap_or_default()
}

/// Breaks `text` at spaces into lines of at most `width` characters, unless one word is longer.
pub(crate) fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + 1 + word.chars().count() <= width => {
                line.extend([" ", word]);
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}
