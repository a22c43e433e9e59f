//! `--where`: which rows and curves are wanted.

use super::account::{quoted, some_of};
use super::cells::number;
use crate::input::fold_name;
use crate::{Error, Result};
use std::cell::{Cell, RefCell};

/// So many values of a column are remembered for the message that none matches.
const MOST_SEEN: usize = 100;

#[derive(Default)]
pub(crate) struct Selection(Vec<Condition>);

/// The values that are wanted in one column.
pub(crate) struct Condition {
    column: String,
    values: Vec<String>,
    /// Whether the file that is being read has the column, and whether any file had it.
    is_in_file: Cell<bool>,
    is_in_any: Cell<bool>,
    seen: RefCell<Vec<String>>,
}

impl Selection {
    /// From COLUMN=VALUE. Values of one column are alternatives, whether repeated or parted by commas.
    pub fn parse(texts: &[String]) -> Result<Self> {
        let mut conditions: Vec<Condition> = Vec::new();
        for text in texts {
            let (column, value) = text.split_once('=').ok_or_else(|| {
                Error::Invalid(format!("--where {text}: must be COLUMN=VALUE, such as repetitions=16"))
            })?;
            let values = [value].into_iter().chain(value.split(',')).map(|value| value.trim().to_owned());
            match conditions.iter_mut().find(|known| fold_name(&known.column) == fold_name(column)) {
                Some(known) => known.values.extend(values),
                None => conditions.push(Condition {
                    column: column.trim().to_owned(),
                    values: values.collect(),
                    is_in_file: Cell::default(),
                    is_in_any: Cell::default(),
                    seen: RefCell::default(),
                }),
            }
        }
        Ok(Self(conditions))
    }

    pub fn conditions(&self) -> &[Condition] {
        &self.0
    }

    /// Whether a curve passes `--where curve=LABEL`, which serves files that have no such column.
    pub fn keeps_label(&self, label: &str) -> bool {
        let mut on_labels = self.0.iter().filter(|condition| fold_name(&condition.column) == "curve");
        on_labels.all(|condition| condition.is_in_file.get() || condition.admits_label(label))
    }

    /// The error for a file of which nothing is left, if that is the selection's doing.
    pub fn nothing_left(&self) -> Option<Error> {
        let applied = self.0.iter().filter(|condition| !condition.seen.borrow().is_empty());
        let has =
            |condition: &Condition| format!("{} has {}", condition.column, some_of(&condition.seen.borrow()));
        let columns: Vec<String> = applied.map(has).collect();
        (!columns.is_empty())
            .then(|| Error::Invalid(format!("nothing matches --where; {}", columns.join("; "))))
    }

    /// The columns that the file just read does not have.
    pub fn finish_file(&self) -> Vec<&str> {
        let is_unused = |condition: &&Condition| {
            let was_used = condition.is_in_file.take() | !condition.seen.take().is_empty();
            condition.is_in_any.set(condition.is_in_any.get() || was_used);
            !was_used
        };
        self.0.iter().filter(is_unused).map(|condition| condition.column.as_str()).collect()
    }

    /// Refuses a column that no file had.
    pub fn finish(&self) -> Result<()> {
        match self.0.iter().find(|condition| !condition.is_in_any.get()) {
            Some(unused) => {
                Err(Error::Invalid(format!("--where: no file has a column {}", quoted(&unused.column))))
            }
            None => Ok(()),
        }
    }
}

impl Condition {
    /// The place of its column among `names`, which may also have a section before them or a unit after.
    pub fn find<'a>(&self, names: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
        let wanted = fold_name(&self.column);
        let is_short_for = |name: &str| {
            let bare = name.split(['(', '[']).next().and_then(|bare| bare.rsplit('.').next());
            bare.is_some_and(|bare| fold_name(bare) == wanted)
        };
        let place =
            names.clone().position(|name| fold_name(name) == wanted).or(names.clone().position(is_short_for));
        self.is_in_file.set(self.is_in_file.get() || place.is_some());
        place
    }

    pub fn admits(&self, cell: &str) -> bool {
        let value = number(cell);
        self.admits_label(cell)
            || (value.is_some() && self.values.iter().any(|wanted| number(wanted) == value))
    }

    fn admits_label(&self, text: &str) -> bool {
        let mut seen = self.seen.borrow_mut();
        if seen.len() < MOST_SEEN && !seen.iter().any(|known| known == text) {
            seen.push(text.to_owned());
        }
        self.values.iter().any(|wanted| wanted.eq_ignore_ascii_case(text))
    }
}
