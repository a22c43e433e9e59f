//! The names of a table's columns, from its header row and the rows beside that.

use super::account::quoted;
use super::cells::number;
use super::names::{Name, Role, is_unit};
use super::rows::Row;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Heading {
    pub name: String,
    /// The name with whatever the rows above and below say of its quantity and unit.
    pub meaning: String,
    /// What stands over this column and its neighbours, such as a digitiser's name for a curve.
    pub above: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Header(pub Vec<Heading>);

impl Header {
    pub fn of(row: &Row) -> Self {
        let heading = |cell: &str| {
            let name = cell.replace('\n', " ");
            Heading { meaning: name.clone(), name, above: String::new() }
        };
        Self(row.cells().map(heading).collect())
    }

    /// A column as messages name it.
    pub fn shown(&self, column: usize) -> String {
        match self.0[column].meaning.as_str() {
            "" => format!("column {}", column + 1),
            meaning => quoted(meaning),
        }
    }

    /// Takes in the row below the names if it has units or more names, and tells whether it had.
    pub fn extend_below(&mut self, row: &Row, across: usize) -> bool {
        let has_units = row.filled().any(|cell| cell != "-" && is_unit(cell))
            && row.filled().all(|cell| is_unit(cell) || number(cell).is_none_or(|value| value == 1.0));
        let is_unnamed = |column: usize| self.0.get(column).is_none_or(|heading| heading.name.is_empty());
        let parts_a_name = (0..row.width()).any(|column| is_unnamed(column) && !row.cell(column).is_empty());
        let is_text = row.filled().all(|cell| number(cell).is_none());
        let is_beside_snr = row.cell(across).is_empty() || is_unit(row.cell(across));
        let has_names =
            is_beside_snr && !row.is_comment && row.filled().count() > 1 && (parts_a_name || is_text);
        if !has_units && !has_names {
            return false;
        }
        self.0.resize(self.0.len().max(row.used_width()), Heading::default());
        let mut spanning = String::new();
        for (heading, cell) in self.0.iter_mut().zip(row.cells()) {
            if !heading.name.is_empty() {
                spanning.clone_from(&heading.name);
            }
            if is_unit(cell) && cell != "-" {
                heading.meaning = format!("{} ({})", heading.name, cell.trim_matches(['(', ')', '[', ']']));
            } else if has_names && !cell.is_empty() && cell != "-" {
                heading.name = format!("{spanning} {cell}");
                heading.meaning.clone_from(&heading.name);
            }
        }
        true
    }

    /// Takes in the row above the names if it is no title, and tells whether it was none.
    pub fn extend_above(&mut self, row: &Row, across: &[usize]) -> bool {
        let spans_snrs = across.len() > 1 && row.filled().count() > 1;
        let spans_curves = (0..=across[0]).all(|column| row.cell(column).is_empty());
        if !spans_snrs && !spans_curves {
            self.take_quantity(&row.text(), across[0]);
            return false;
        }
        let mut spanning = "";
        for (column, heading) in self.0.iter_mut().enumerate() {
            spanning = Some(row.cell(column)).filter(|cell| !cell.is_empty()).unwrap_or(spanning);
            spanning.clone_into(&mut heading.above);
            let is_quantity = matches!(Name::new(spanning).role(), Role::Bler | Role::Ber | Role::Throughput);
            let is_open = matches!(Name::new(&heading.meaning).role(), Role::Unknown | Role::Label);
            if is_quantity && is_open && !heading.name.is_empty() {
                heading.meaning = format!("{spanning}: {}", heading.meaning);
            }
        }
        true
    }

    /// A title such as "BLER (%)" or "BER" holds for the columns whose own names leave that open.
    fn take_quantity(&mut self, title: &str, snr: usize) {
        const MOST_WORDS: usize = 4;
        let name = Name::new(title);
        let is_percent = name.role() == Role::Bler && name.is_in_percent();
        let is_other =
            matches!(name.role(), Role::Ber | Role::Throughput) && title.split(' ').count() <= MOST_WORDS;
        let has_bler = self.0.iter().any(|heading| Name::new(&heading.meaning).role() == Role::Bler);
        for heading in self.0.iter_mut().skip(snr + 1).filter(|heading| !heading.name.is_empty()) {
            let own = Name::new(&heading.meaning);
            let is_open =
                !has_bler && matches!(own.role(), Role::Unknown | Role::Label) && (is_percent || is_other);
            if is_open || (own.is("bler") && is_percent && !own.is_in_percent()) {
                heading.meaning = format!("{title}: {}", heading.meaning);
            }
        }
    }
}
