//! From text to rows of cells, in each way that cells are parted.

use super::cells::number;
use super::limits::COLUMNS;
use crate::{Error, Result};
use csv::StringRecord;
use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Dialect {
    Delimited(u8),
    Latex,
    /// Names may hold single spaces, and are parted by several.
    Aligned,
    Spaces,
}

impl Dialect {
    /// The comma comes late, since it may be a decimal comma.
    pub const ALL: [Self; 7] = [
        Self::Delimited(b';'),
        Self::Delimited(b'\t'),
        Self::Delimited(b'|'),
        Self::Latex,
        Self::Delimited(b','),
        Self::Aligned,
        Self::Spaces,
    ];

    /// Without a delimiter, an empty cell would move the rest of its row into the wrong columns.
    pub fn shows_empty_cells(self) -> bool {
        !matches!(self, Self::Aligned | Self::Spaces)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Row {
    pub line: usize,
    /// Without the mark of a comment.
    cells: StringRecord,
    pub is_comment: bool,
    pub follows_gap: bool,
}

impl Row {
    pub fn new<'a>(line: usize, cells: impl IntoIterator<Item = &'a str>) -> Self {
        Self { line, cells: cells.into_iter().collect(), is_comment: false, follows_gap: false }
    }

    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or("")
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.cells.iter()
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells().filter(|cell| !cell.is_empty())
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// The width up to the last cell that holds something.
    pub fn used_width(&self) -> usize {
        (0..self.width()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }

    pub fn text(&self) -> String {
        self.filled().collect::<Vec<_>>().join(" ")
    }

    /// A line that is drawn with characters, as under a Markdown header.
    fn is_rule(&self) -> bool {
        let is_drawn = |cell: &str| cell.chars().all(|character| "-=+:_ ".contains(character));
        self.cells().all(is_drawn) && self.filled().next().is_some()
    }
}

/// The rows that hold something.
pub(super) fn split(source: &str, dialect: Dialect) -> Result<Vec<Row>> {
    let with_tabs = |convert: &dyn Fn(&str) -> String| {
        Cow::from(source.lines().map(|line| convert(line) + "\n").collect::<String>())
    };
    let (source, delimiter) = match dialect {
        Dialect::Delimited(delimiter) => (Cow::from(source), delimiter),
        Dialect::Latex => (with_tabs(&latex_cells), b'\t'),
        Dialect::Aligned => (with_tabs(&aligned_cells), b'\t'),
        Dialect::Spaces => (with_tabs(&spaced_cells), b'\t'),
    };
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.has_headers(false).flexible(true).delimiter(delimiter).from_reader(source.as_bytes());
    let has_lone_quote = source.matches('"').count() % 2 == 1;
    let (mut rows, mut record, mut follows_gap) = (Vec::new(), StringRecord::new(), false);
    while reader.read_record(&mut record).map_err(|error| Error::Invalid(error.to_string()))? {
        COLUMNS.check(record.len())?;
        // A record's position is that of the empty lines before it.
        let (start, line) = record.position().map_or((0, 0), |at| (at.byte() as usize, at.line() as usize));
        let empty_lines = source.as_bytes()[start..].iter().take_while(|byte| **byte == b'\n').count();
        let line = line + empty_lines;
        if has_lone_quote && record.iter().any(|cell| cell.trim().contains('\n')) {
            return Err(Error::Invalid(format!("line {line}: a quotation mark is never closed")));
        }
        let row = tidy_row(line, &record);
        follows_gap |= empty_lines > 0 || row.used_width() == 0;
        if row.used_width() > 0 && !row.is_rule() {
            rows.push(Row { follows_gap: std::mem::take(&mut follows_gap), ..row });
        }
    }
    Ok(rows)
}

fn tidy_row(line: usize, record: &StringRecord) -> Row {
    // Stars and backticks are Markdown's emphasis.
    let mut cells: Vec<&str> =
        record.iter().map(|cell| cell.trim().trim_matches(['"', '*', '`']).trim()).collect();
    // Such as #N/A and #DIV/0!.
    let is_failed_formula =
        |cell: &str| cell == "#N/A" || (cell.ends_with(['!', '?']) && !cell.contains(' '));
    let is_comment = cells
        .first()
        .is_some_and(|first| first.starts_with(['#', '%']) && *first != "%" && !is_failed_formula(first));
    if is_comment {
        cells[0] = cells[0].trim_start_matches(['#', '%', ' ']).trim_matches('"');
    }
    Row { is_comment, ..Row::new(line, cells) }
}

/// The mark of a comment, if `line` has one, and the rest.
fn split_mark(line: &str) -> (&str, &str) {
    let line = line.trim_start();
    line.split_at(line.len() - line.trim_start_matches(['#', '%']).len())
}

/// Words, each with the unit that follows it.
fn spaced_cells(line: &str) -> String {
    let is_unit = |word: &str| word.starts_with(['(', '[']) || word == "%" || word.eq_ignore_ascii_case("db");
    let (mark, text) = split_mark(line);
    let (mut cells, mut takes_unit, mut in_brackets) = (mark.to_owned(), false, false);
    for (index, word) in text.split_whitespace().enumerate() {
        if index > 0 {
            cells.push(if in_brackets || (takes_unit && is_unit(word)) { ' ' } else { '\t' });
        }
        cells.push_str(word);
        in_brackets = (in_brackets || word.contains(['(', '['])) && !word.contains([')', ']']);
        takes_unit = !is_unit(word);
    }
    cells
}

fn aligned_cells(line: &str) -> String {
    if line.split_whitespace().all(|word| number(word).is_some()) {
        return spaced_cells(line);
    }
    let (mark, text) = split_mark(line);
    let cells: Vec<&str> = text.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect();
    mark.to_owned() + &cells.join("\t")
}

/// A row of a `tabular`, without its commands. A line that has only commands becomes a rule.
fn latex_cells(line: &str) -> String {
    if !line.contains('&') && line.trim_start().starts_with('\\') {
        return "-".to_owned();
    }
    let line = line.split("\\\\").next().unwrap_or(line).replace("\\&", "and");
    let cell = |cell: &str| {
        let cell = cell.trim();
        let arguments = |command: &str| {
            let mut parts = cell.split_once(command)?.1.splitn(3, '}');
            Some((parts.next()?.trim_matches(['{', ' ']).parse::<u8>().ok()?, parts.nth(1)?))
        };
        match (arguments("\\multicolumn"), arguments("\\multirow")) {
            (Some((span, text)), _) => {
                without_commands(text) + &"\t".repeat(usize::from(span.clamp(1, 32)) - 1)
            }
            (_, Some((_, text))) => without_commands(text),
            _ => without_commands(cell),
        }
    };
    line.split('&').map(cell).collect::<Vec<_>>().join("\t")
}

fn without_commands(cell: &str) -> String {
    let cell = cell.replace("\\times", "×").replace("\\cdot", "×").replace("\\log", "log");
    let cell = cell.replace("\\,", " ").replace(['~', '\t'], " ");
    let mut pieces = cell.split('\\');
    let first = pieces.next().unwrap_or_default();
    let rest =
        pieces.map(|piece| piece.trim_start_matches(|character: char| character.is_ascii_alphabetic()));
    [first].into_iter().chain(rest).collect::<String>().replace(['$', '{', '}'], "")
}
