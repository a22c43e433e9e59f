//! What the reader of a table tells its user.

use crate::{Error, Result};
use std::collections::BTreeMap;

/// More of a list, or of a cell, would bury the message.
const MOST_ITEMS: usize = 8;
const MOST_CHARACTERS: usize = 60;
const MOST_REMARKS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    /// How the table was read.
    Note,
    /// A guess or a change, which the user should check.
    Warning,
}

#[derive(Debug, Default)]
pub(crate) struct Account {
    remarks: Vec<(Weight, String)>,
    /// Remarks that hold for many rows, with the lines of those.
    by_line: BTreeMap<(Weight, &'static str), Vec<usize>>,
    /// The table was turned, so a row's number is that of a column in the file.
    pub(super) is_transposed: bool,
}

impl Account {
    pub(super) fn say(&mut self, weight: Weight, text: String) {
        let remark = (weight, text);
        let alike = self.remarks.iter().filter(|(other, _)| *other == weight).count();
        if !self.remarks.contains(&remark) && alike <= MOST_REMARKS {
            let more = (weight, "and more of the kind".to_owned());
            self.remarks.push(if alike < MOST_REMARKS { remark } else { more });
        }
    }

    /// Parts of a table that cannot be read are warnings if it `has_more`, and otherwise an error.
    pub(super) fn excuse(&mut self, refusals: Vec<Error>, has_more: bool) -> Result<()> {
        for refusal in refusals {
            if !has_more {
                return Err(refusal);
            }
            self.say(Weight::Warning, format!("a part is not drawn: {refusal}"));
        }
        Ok(())
    }

    pub(super) fn mark(&mut self, weight: Weight, line: usize, text: &'static str) {
        self.by_line.entry((weight, text)).or_default().push(line);
    }

    /// "line 3", or "lines 3, 7".
    pub(super) fn place(&self, lines: &[usize]) -> String {
        let word = if self.is_transposed { "column" } else { "line" };
        format!("{word}{} {}", if lines.len() > 1 { "s" } else { "" }, some_of(lines))
    }

    pub fn notes(&self) -> Vec<String> {
        self.told(Weight::Note)
    }

    pub fn warnings(&self) -> Vec<String> {
        self.told(Weight::Warning)
    }

    fn told(&self, wanted: Weight) -> Vec<String> {
        let general = self.remarks.iter().filter(|(weight, _)| *weight == wanted);
        let placed = self.by_line.iter().filter(|((weight, _), _)| *weight == wanted);
        let placed = placed.map(|((_, text), lines)| {
            let mut lines = lines.clone();
            lines.sort_unstable();
            lines.dedup();
            format!("{}: {text}", self.place(&lines))
        });
        general.map(|(_, text)| text.clone()).chain(placed).collect()
    }
}

/// The first few of `items`, and how many more there are.
pub(super) fn some_of(items: &[impl ToString]) -> String {
    let shown: Vec<String> = items.iter().take(MOST_ITEMS).map(ToString::to_string).collect();
    match items.len() - shown.len() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}

/// The start of a cell, in quotes and with control characters escaped.
pub(super) fn quoted(cell: &str) -> String {
    format!("{:?}", cell.chars().take(MOST_CHARACTERS).collect::<String>())
}
