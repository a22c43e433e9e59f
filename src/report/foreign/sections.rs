//! Finds the headers among the rows, and the rows of numbers under each.

use super::account::{Account, Weight};
use super::cells::number;
use super::header::Header;
use super::limits::CELLS;
use super::names::{Name, Role};
use super::rows::{Dialect, Row};
use crate::input::fold_name;
use crate::{Error, Result};

/// A header is looked for among this many rows that look like one, counted back from the numbers.
const MOST_CANDIDATES: usize = 4;
/// In the name of a later table's SNR column.
const MOST_WORDS: usize = 3;

/// The rows of numbers under a header, and under its repetitions.
pub(super) struct Section {
    pub header: Header,
    pub rows: Vec<Row>,
    /// The first is before the first row.
    pub breaks: Vec<Break>,
    /// Rows with numbers but no SNR. A BLER in one of them is an error.
    pub strays: Vec<Row>,
}

/// Something between two rows that may part two curves.
#[derive(Default)]
pub(super) struct Break {
    pub before_row: usize,
    pub title: Option<String>,
    pub has_header: bool,
    /// The title stands between the header and the rows, so each later title begins a curve too.
    pub is_subheading: bool,
}

/// A row that may be a header.
#[derive(Clone)]
struct Candidate {
    /// Its place among the rows of text.
    place: usize,
    across: Vec<usize>,
    width: usize,
}

struct Finder<'a> {
    dialect: Dialect,
    account: &'a mut Account,
    sections: Vec<Section>,
    current: Option<Candidate>,
    /// The rows since the last row of numbers, and the headers among them.
    texts: Vec<Row>,
    candidates: Vec<Candidate>,
    cells: usize,
}

/// There are no sections if no header has numbers below it.
pub(super) fn find(rows: Vec<Row>, dialect: Dialect, account: &mut Account) -> Result<Vec<Section>> {
    let (sections, texts, candidates) = (Vec::new(), Vec::new(), Vec::new());
    let mut finder = Finder { dialect, account, sections, current: None, texts, candidates, cells: 0 };
    let words: Vec<Option<usize>> = rows.iter().map(summary_word).collect();
    for (index, row) in rows.into_iter().enumerate() {
        // A run of rows that say "mean" is a curve of that name.
        let is_in_run =
            words.get(index + 1) == Some(&words[index]) || words[..index].last() == Some(&words[index]);
        let has_snr = finder.current.as_ref().map(|header| header.has_numbers_in(&row));
        if words[index].is_some()
            && has_snr.is_some_and(|has_snr| !(has_snr && is_in_run))
            && has_number(&row)
        {
            finder.account.mark(Weight::Warning, row.line, "skipped as a total or a mean");
        } else {
            finder.take(row)?;
        }
    }
    finder.skip_texts(0);
    CELLS.check(finder.cells)?;
    Ok(finder.sections)
}

fn summary_word(row: &Row) -> Option<usize> {
    const WORDS: [&str; 6] = ["total", "sum", "mean", "average", "totals", "grandtotal"];
    let mut words = row.filled().filter(|cell| cell.starts_with(char::is_alphabetic)).map(fold_name);
    words.find_map(|cell| WORDS.iter().position(|word| *word == cell.trim_end_matches(':')))
}

fn has_number(row: &Row) -> bool {
    row.filled().any(|cell| number(cell).is_some())
}

impl Candidate {
    fn has_numbers_in(&self, row: &Row) -> bool {
        !row.is_comment && self.across.iter().any(|&column| number(row.cell(column)).is_some())
    }

    fn fits(&self, row: &Row, dialect: Dialect) -> bool {
        row.used_width() <= self.width && (dialect.shows_empty_cells() || row.width() == self.width)
    }
}

impl Finder<'_> {
    fn take(&mut self, row: Row) -> Result<()> {
        let recent = self.candidates.iter().rev().take(MOST_CANDIDATES);
        let heading: Vec<_> =
            recent.filter(|header| row.width() > 1 && header.has_numbers_in(&row)).collect();
        let fitting = heading.iter().find(|header| header.fits(&row, self.dialect));
        // The first header is taken even if it does not fit, so that the error can say why.
        let may_misfit = self.current.is_none() && self.dialect.shows_empty_cells();
        let new = fitting.or(heading.first().filter(|_| may_misfit)).map(|header| (*header).clone());
        match new {
            Some(header) => self.start(header),
            None if self.current.as_ref().is_some_and(|header| header.has_numbers_in(&row)) => {
                if row.follows_gap || !self.texts.is_empty() {
                    let title = self.texts.last().map(Row::text);
                    self.skip_texts(0);
                    self.add_break(Break { title, ..Break::default() });
                }
            }
            None => {
                self.add_text(row);
                return Ok(());
            }
        }
        self.add_numbers(row)
    }

    fn add_text(&mut self, row: Row) {
        let roles: Vec<Role> = row.cells().map(|cell| Name::new(cell).role()).collect();
        let across: Vec<usize> =
            (0..roles.len()).filter(|&column| matches!(roles[column], Role::Across(_))).collect();
        let follows_header = self.candidates.last().is_some_and(|last| !self.texts[last.place].is_comment);
        let is_remark = row.is_comment && follows_header && !roles.contains(&Role::Bler);
        // Under a table, "SNR is per antenna, as above" is a note.
        let is_prose = |column: &usize| {
            let is_new =
                |section: &Section| section.header.0.iter().all(|known| known.name != row.cell(*column));
            row.cell(*column).split(' ').count() > MOST_WORDS && self.sections.last().is_some_and(is_new)
        };
        if !across.iter().all(is_prose) && row.filled().count() > 1 && !is_remark {
            self.candidates.push(Candidate { place: self.texts.len(), across, width: row.width() });
        } else if let Some(last) =
            self.candidates.last_mut().filter(|last| last.place + 1 == self.texts.len())
            && self.dialect.shows_empty_cells()
            && row.cell(last.across[0]).is_empty()
        {
            // A second row of names may be wider than the first.
            last.width = last.width.max(row.used_width());
        }
        self.texts.push(row);
    }

    fn start(&mut self, mut found: Candidate) {
        let mut below = self.texts.split_off(found.place + 1);
        let Some(names) = self.texts.pop() else { return };
        let mut header = Header::of(&names);
        // There may be a row of names and a row of units.
        let taken = below.iter().take(2).take_while(|row| header.extend_below(row, found.across[0])).count();
        below.drain(..taken);
        if self.texts.last().is_some_and(|row| header.extend_above(row, &found.across)) {
            self.texts.pop();
        }
        let title = below.last().or(self.texts.last()).map(Row::text);
        let (titles, is_subheading) = (self.texts.len(), below.last().is_some_and(|row| !row.is_comment));
        found.width = header.0.len();
        if self.sections.last().is_none_or(|section| section.header != header) {
            self.sections.push(Section { header, rows: Vec::new(), breaks: Vec::new(), strays: Vec::new() });
        }
        self.texts.extend(below);
        self.skip_texts(titles);
        self.add_break(Break { title, has_header: true, is_subheading, ..Break::default() });
        self.current = Some(found);
    }

    /// The first `titles` of them stand above a header.
    fn skip_texts(&mut self, titles: usize) {
        self.candidates.clear();
        for (place, row) in self.texts.drain(..).enumerate() {
            let numbers = row.filled().filter(|cell| number(cell).is_some()).count();
            match numbers {
                2.. => self.account.mark(Weight::Warning, row.line, "numbers that are not read as points"),
                _ => self.account.mark(Weight::Note, row.line, "text, which gives no points"),
            }
            if let Some(section) =
                self.sections.last_mut().filter(|_| place >= titles && numbers > 0 && !row.is_comment)
            {
                self.cells += section.header.0.len();
                section.strays.push(row);
            }
        }
    }

    fn add_break(&mut self, gap: Break) {
        if let Some(section) = self.sections.last_mut() {
            section.breaks.push(Break { before_row: section.rows.len(), ..gap });
        }
    }

    fn add_numbers(&mut self, row: Row) -> Result<()> {
        let (Some(header), Some(section)) = (&self.current, self.sections.last_mut()) else { return Ok(()) };
        if !header.fits(&row, self.dialect) {
            let cause = if row.used_width() > header.width {
                "there are more cells than column names; with decimal commas, separate the cells by semicolons"
            } else {
                "there are fewer cells than column names; between spaces, write - for an empty cell"
            };
            return Err(Error::Invalid(cause.to_owned()).within(self.account.place(&[row.line])));
        }
        if row.cells().any(|cell| cell.contains('\n')) {
            let doubt = "a cell in quotes runs over several lines; a ditto mark would hide the rows in it";
            self.account.mark(Weight::Warning, row.line, doubt);
        }
        self.cells += header.width;
        section.rows.push(row);
        CELLS.check(self.cells)
    }
}
