//! Text with one sample to a line.

use super::bytes::{Bytes, Spool, damaged};
use super::cells::{self, Cell, Thousands};
use super::format::SampleFormat;
use super::samples::{MAX_ANTENNAS, Samples};
use crate::input::{fold_name, text};
use crate::{Error, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{BufRead, BufReader};

const MAX_LINE_BYTES: usize = 1 << 16;
/// Lines above the samples, other than comments.
const MAX_TITLE_LINES: usize = 200;
/// What a spreadsheet writes after # in place of a number. Such a line is no comment.
const CELL_ERRORS: [&str; 7] = ["DIV/0!", "N/A", "NAME?", "NULL!", "NUM!", "REF!", "VALUE!"];
const I_NAMES: [&str; 7] = ["i", "re", "real", "inphase", "idata", "realpart", "ichannel"];
const Q_NAMES: [&str; 8] =
    ["q", "im", "imag", "imaginary", "quadrature", "qdata", "imaginarypart", "qchannel"];
/// Two such columns are not I and Q.
const OTHER_NAMES: [&str; 13] = [
    "t",
    "n",
    "time",
    "index",
    "sample",
    "mag",
    "magnitude",
    "abs",
    "amplitude",
    "phase",
    "angle",
    "power",
    "frequency",
];

/// A byte-order mark wins over this.
fn unmarked_encoding(head: &[u8]) -> &'static Encoding {
    match head {
        [0, low, ..] if *low != 0 => UTF_16BE,
        [low, 0, ..] if *low != 0 => UTF_16LE,
        _ => UTF_8,
    }
}

/// The start of a file, if it is text.
pub(super) fn as_text(head: &[u8]) -> Option<String> {
    let (text, ..) = unmarked_encoding(head).decode(head);
    let is_binary = |letter: char| letter.is_control() && !"\t\n\r\x1a".contains(letter);
    (!text.contains(is_binary)).then(|| text.into_owned())
}

pub(super) fn looks_like_numbers(head: &[u8]) -> bool {
    as_text(head)
        .is_some_and(|text| 8 * text.matches(|c: char| c.is_ascii_digit()).count() > text.chars().count())
}

pub(super) fn samples(file: &Bytes) -> Result<Samples> {
    let encoding = unmarked_encoding(&file.at_most(0, 2)?);
    let decoder =
        DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_override(true).build(file.clone());
    let mut table = Table::new()?;
    for_each_line(BufReader::new(decoder), |line| {
        if line.is_ascii() { table.add(line) } else { table.add(&text::plain(line)) }
    })?;
    table.finish()
}

/// Lines end in any of the three ways. Errors get the line's number.
fn for_each_line(mut reader: impl BufRead, mut take: impl FnMut(&str) -> Result<()>) -> Result<()> {
    let (mut line, mut number, mut last_end) = (Vec::new(), 1u64, 0);
    loop {
        let ahead = reader.fill_buf().map_err(damaged)?;
        let length = ahead.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(ahead.len());
        let (end, is_last) = (ahead.get(length).copied(), ahead.is_empty());
        line.extend(&ahead[..length]);
        reader.consume(length + usize::from(end.is_some()));
        if line.len() > MAX_LINE_BYTES {
            let fault = format!("line {number} has over {MAX_LINE_BYTES} bytes; write one sample to a line");
            return Err(Error::Invalid(fault));
        }
        if end.is_some() || is_last {
            take(&String::from_utf8_lossy(&line)).map_err(|error| error.within(format!("line {number}")))?;
            let completes_last_end = line.is_empty() && (last_end, end) == (b'\r', Some(b'\n'));
            number += u64::from(!completes_last_end);
            last_end = end.unwrap_or(0);
            line.clear();
        }
        if is_last {
            return Ok(());
        }
    }
}

/// What the columns hold.
struct Columns {
    count: usize,
    /// For each antenna, the column of I or of complex numbers, and that of Q.
    antennas: Vec<(usize, Option<usize>)>,
    /// One that is taken for a count or a time, and so has to rise.
    counter: Option<usize>,
}

/// The last line above the samples that had a known name.
#[derive(Default)]
struct Header {
    names: Vec<String>,
    is_comment: bool,
}

impl Header {
    fn places(&self, names: &[&str]) -> Vec<usize> {
        (0..self.names.len()).filter(|&place| names.contains(&self.names[place].as_str())).collect()
    }

    /// The columns of I and Q in a row of `count` cells.
    fn pairs(&self, count: usize) -> Vec<(usize, Option<usize>)> {
        let (i, q) = (self.places(&I_NAMES), self.places(&Q_NAMES));
        // A comment may be a sentence with those words in it.
        if i.len() != q.len() || (self.is_comment && self.names.len() != count) {
            return Vec::new();
        }
        // R leaves the first column without a name.
        let unnamed = usize::from(count == self.names.len() + 1);
        i.iter().zip(q).map(|(i, q)| (i + unnamed, Some(q + unnamed))).collect()
    }
}

struct Table {
    header: Header,
    title_lines: usize,
    /// The last of those and its count of cells, if one was a number: it may be a spoiled sample.
    doubtful_title: Option<(String, usize)>,
    columns: Option<Columns>,
    counter: f64,
    thousands: Thousands,
    spool: Spool,
    notes: Vec<String>,
}

impl Table {
    fn new() -> Result<Self> {
        Ok(Self {
            header: Header::default(),
            title_lines: 0,
            doubtful_title: None,
            columns: None,
            counter: f64::NEG_INFINITY,
            thousands: Thousands::default(),
            spool: Spool::new()?,
            notes: Vec::new(),
        })
    }

    fn add(&mut self, line: &str) -> Result<()> {
        let line = line.trim_start_matches(' ').trim_end_matches([' ', '\t', '\x1a']);
        let comment = line
            .strip_prefix(['#', '%'])
            .filter(|rest| !CELL_ERRORS.iter().any(|error| rest.starts_with(error)));
        let joined = line.ends_with(['i', 'j']).then(|| line.replace(" + ", "+").replace(" - ", "-"));
        let texts = cells::split(comment.or(joined.as_deref()).unwrap_or(line));
        if texts.is_empty() || (comment.is_some() && self.columns.is_some()) {
            return Ok(());
        }
        let row: Vec<Option<Cell>> = texts.iter().map(|cell| cells::parse(cell)).collect();
        let shown = || format!("\"{}\"", line.chars().take(60).collect::<String>().escape_debug());
        if self.columns.is_none() {
            if comment.is_some() || !self.is_sample(&row, &texts) {
                let numbers = row.iter().any(Option::is_some).then(|| (shown(), row.len()));
                return self.add_title(&texts, numbers, comment.is_some());
            }
            if let Some((title, _)) = self.doubtful_title.take().filter(|(_, count)| *count == row.len()) {
                return Err(Error::Invalid(format!(
                    "the line above, {title}, is not a sample; put # before it if it is a title"
                )));
            }
            self.columns = Some(self.choose_columns(&row, &texts)?);
        }
        self.add_sample(&row, &texts).map_err(|error| error.within(shown()))
    }

    /// Columns beside those that a header names may hold words.
    fn is_sample(&self, row: &[Option<Cell>], texts: &[&str]) -> bool {
        let is_number = |column: usize| row.get(column).is_some_and(Option::is_some);
        let has_no_words = (0..row.len()).all(|column| is_number(column) || texts[column].is_empty());
        let has_pair = |&(i, q): &(usize, Option<usize>)| is_number(i) && q.is_some_and(is_number);
        row.iter().flatten().any(|cell| cell.imaginary.is_some() && has_no_words)
            || (has_no_words && row.iter().flatten().count() > 1)
            || self.header.pairs(row.len()).iter().any(has_pair)
    }

    fn add_title(
        &mut self,
        texts: &[&str],
        numbers: Option<(String, usize)>,
        is_comment: bool,
    ) -> Result<()> {
        // Without a unit or an antenna's number.
        let bare = |name: &&str| {
            let name = fold_name(name.split(['(', '[', '/']).next().unwrap_or_default());
            name.trim_end_matches(|letter: char| letter.is_ascii_digit()).to_owned()
        };
        let header = Header { names: texts.iter().map(bare).collect(), is_comment };
        if numbers.is_none() && !header.places(&[&I_NAMES[..], &Q_NAMES, &OTHER_NAMES].concat()).is_empty() {
            (self.header, self.doubtful_title) = (header, None);
        } else if !is_comment {
            self.title_lines += 1;
            self.doubtful_title = numbers;
        }
        if self.title_lines > MAX_TITLE_LINES {
            return Err(no_samples());
        }
        Ok(())
    }

    fn choose_columns(&mut self, row: &[Option<Cell>], texts: &[&str]) -> Result<Columns> {
        let filled: Vec<usize> = (0..row.len()).filter(|&column| !texts[column].is_empty()).collect();
        let is_complex = |column: &&usize| row[**column].is_some_and(|cell| cell.imaginary.is_some());
        let mut antennas: Vec<_> = filled.iter().filter(is_complex).map(|&column| (column, None)).collect();
        if antennas.is_empty() {
            antennas = self.header.pairs(row.len());
        }
        let mut counter = None;
        if antennas.is_empty() {
            let is_header = !self.header.is_comment || self.header.names.len() == row.len();
            let others = if is_header { self.header.places(&OTHER_NAMES) } else { Vec::new() };
            match filled[..] {
                [i, q] | [_, i, q] if !others.contains(&i) && !others.contains(&q) => {
                    antennas.push((i, Some(q)))
                }
                _ => {
                    return Err(Error::Invalid(format!(
                        "it is unclear which of the {} columns are I and Q; name them so in a header, with one sample to a line",
                        filled.len()
                    )));
                }
            }
            counter = (filled.len() == 3).then_some(filled[0]);
            self.notes.push("no header names I and Q, so the last two columns are taken for them".into());
        }
        if antennas.len() as u64 > MAX_ANTENNAS {
            let allowed =
                format!("must be at most {MAX_ANTENNAS}, one for each antenna; write one sample to a line");
            return Err(Error::setting("complex columns", antennas.len(), allowed));
        }
        if antennas.len() > 1 {
            self.notes.push(format!("the columns are read as {} antennas", antennas.len()));
        }
        let is_unused = |column: &&usize| !antennas.iter().any(|(i, q)| i == *column || *q == Some(**column));
        let unused = filled.iter().filter(is_unused).take(8);
        self.notes.extend(unused.map(|column| format!("column {} is left out", column + 1)));
        let named = if self.header.is_comment { 0 } else { self.header.names.len() };
        Ok(Columns { count: row.len().max(named), antennas, counter })
    }

    fn add_sample(&mut self, row: &[Option<Cell>], texts: &[&str]) -> Result<()> {
        let Some(columns) = &self.columns else { return Ok(()) };
        if row.len() > columns.count {
            return Err(Error::Invalid(format!("the lines above have {} columns", columns.count)));
        }
        let mut cell = |column: usize, may_be_complex: bool| {
            let cell =
                row.get(column).copied().flatten().filter(|cell| may_be_complex || cell.imaginary.is_none());
            let cell =
                cell.ok_or_else(|| Error::Invalid(format!("column {} is not a plain number", column + 1)))?;
            self.thousands.watch(texts[column]);
            Ok(cell)
        };
        if let Some(column) = columns.counter {
            let now = cell(column, false)?.real;
            if std::mem::replace(&mut self.counter, now) > now {
                return Err(Error::Invalid(
                    "the first column is no time or count; name I and Q in a header".into(),
                ));
            }
        }
        for &(i, q) in &columns.antennas {
            let Cell { real, imaginary } = cell(i, q.is_none())?;
            let imaginary = match q {
                Some(q) => cell(q, false)?.real,
                None => imaginary.unwrap_or(0.0),
            };
            let parts = [real as f32, imaginary as f32];
            if !parts.iter().all(|part| part.is_finite()) {
                return Err(Error::Invalid("the sample is NaN or infinite".into()));
            }
            self.spool.write(parts.map(f32::to_le_bytes).as_flattened())?;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Samples> {
        let columns = self.columns.ok_or_else(no_samples)?;
        if let Some(cell) = self.thousands.example() {
            return Err(Error::Invalid(format!(
                "{cell} seems to mark thousands; save the numbers without such marks"
            )));
        }
        if self.title_lines > 0 {
            self.notes.push(format!("lines above the samples that are passed over: {}", self.title_lines));
        }
        let samples =
            Samples::interleaved(&self.spool.finish()?, SampleFormat::CF32, columns.antennas.len() as u64)?;
        Ok(Samples { notes: self.notes, ..samples })
    }
}

fn no_samples() -> Error {
    Error::Invalid("no line has a sample: two numbers for I and Q, or a complex one such as 0.5-0.25j".into())
}
