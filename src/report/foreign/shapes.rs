//! Finds how a table is laid out, and brings one that lies on its side or has no header into the usual shape.

use super::account::{Account, Weight, quoted};
use super::cells::{is_blank, number};
use super::limits::{CELLS, COLUMNS, LINE_BYTES, LINES};
use super::names::{Name, Role};
use super::rows::{Dialect, Row, split};
use super::sections::{self, Section};
use super::values::is_rate;
use crate::{Error, Result};

/// The layout is told from this much of a file.
const HEAD_LINES: usize = 1000;
const HEAD_BYTES: usize = 1 << 20;

/// Gives the rows with a header above columns, or none if the table has another shape.
type Shape = fn(Vec<Row>, &mut Account) -> Result<Vec<Row>>;

pub(super) fn read(source: &str, account: &mut Account) -> Result<Vec<Section>> {
    LINES.check(source.lines().filter(|line| !line.is_empty()).count())?;
    LINE_BYTES.check(source.lines().map(str::len).max().unwrap_or(0))?;
    let (mut filled, mut bytes) = (0, 0);
    let in_head = |line: &&str| {
        filled += usize::from(line.contains(char::is_alphanumeric));
        bytes += line.len();
        filled <= HEAD_LINES && bytes <= HEAD_BYTES
    };
    let head = &source[..source.split_inclusive('\n').take_while(in_head).map(str::len).sum()];
    let attempt = |text: &str, dialect, shape: Shape, account: &mut Account| {
        sections::find(shape(split(text, dialect)?, account)?, dialect, account)
    };
    let mut first_error = None;
    for shape in [upright as Shape, transposed, without_header] {
        for dialect in Dialect::ALL {
            match attempt(head, dialect, shape, &mut Account::default()) {
                Ok(sections) if sections.is_empty() => {}
                Ok(_) => return attempt(source, dialect, shape, account),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        if let Some(error) = first_error {
            return Err(error);
        }
    }
    Err(no_header(""))
}

fn no_header(cause: &str) -> Error {
    Error::Invalid(format!(
        "no header row was found{cause}; it needs a column named SNR, and one named BLER or one for each curve, \
         with numbers below"
    ))
}

fn upright(rows: Vec<Row>, _: &mut Account) -> Result<Vec<Row>> {
    Ok(if rows.iter().take(HEAD_LINES).any(has_snr_corner) { Vec::new() } else { rows })
}

/// A corner such as `MCS\SNR` says that the SNRs run along the top.
fn has_snr_corner(row: &Row) -> bool {
    let along_top = row.filled().next().and_then(|corner| corner.rsplit_once('\\'));
    along_top.is_some_and(|(_, name)| is_across(name)) && names_before_snrs(row).is_some()
}

fn is_across(name: &str) -> bool {
    matches!(Name::new(name).role(), Role::Across(_))
}

/// If `row` is a name and then SNRs, the number of cells before those.
fn names_before_snrs(row: &Row) -> Option<usize> {
    let first = row.cells().position(|cell| number(cell).is_some())?;
    let are_numbers = row.cells().skip(first).all(|cell| is_blank(cell) || number(cell).is_some());
    (are_numbers && !row.is_comment && row.cells().take(first).any(is_across)).then_some(first)
}

/// A row of SNRs, with a row for each curve below it.
fn transposed(rows: Vec<Row>, account: &mut Account) -> Result<Vec<Row>> {
    let found = rows.iter().enumerate().find_map(|(index, row)| Some((index, names_before_snrs(row)?)));
    let Some((start, names)) = found else { return Ok(Vec::new()) };
    let has_values =
        |row: &Row| !row.is_comment && row.cells().skip(names).any(|cell| number(cell).is_some());
    let (table, text): (Vec<_>, Vec<_>) =
        rows.iter().enumerate().partition(|(index, row)| *index >= start && has_values(row));
    let table: Vec<&Row> = table.into_iter().map(|(_, row)| row).collect();
    let name = |row: &&Row| {
        let parts = row.cells().take(names).filter(|cell| !cell.is_empty());
        parts.map(|part| part.rsplit('\\').next().unwrap_or(part)).collect::<Vec<_>>().join(" ")
    };
    if !text.is_empty() {
        let lines: Vec<usize> = text.iter().map(|(_, row)| row.line).collect();
        account.say(Weight::Note, format!("{}: text, which gives no points", account.place(&lines)));
    }
    turn(&table, &table.iter().map(name).collect::<Vec<_>>(), names, account)
}

/// The columns of `table` from `first` on, as rows under `names`.
fn turn(table: &[&Row], names: &[String], first: usize, account: &mut Account) -> Result<Vec<Row>> {
    let width = table.iter().map(|row| row.used_width()).max().unwrap_or(0);
    COLUMNS.check(table.len())?;
    CELLS.check(table.len() * width)?;
    account.is_transposed = true;
    account.say(Weight::Note, format!("the SNRs run along line {}, with the curves below", table[0].line));
    let column = |column: usize| Row::new(column + 1, table.iter().map(|row| row.cell(column)));
    let columns = (first..width).map(column).filter(|row| row.used_width() > 0);
    Ok([Row::new(first, names.iter().map(String::as_str))].into_iter().chain(columns).collect())
}

fn is_numbers(row: &Row) -> bool {
    let is_number =
        |cell: &str| number(cell).is_some() && !cell.trim_end_matches(['%', 'd', 'B']).trim().contains(' ');
    !row.is_comment
        && row.filled().filter(|cell| is_number(cell)).count() > 1
        && row.cells().all(|cell| is_blank(cell) || is_number(cell))
}

/// Bare numbers: an SNR and its BLERs, pairs of those, or the same in rows.
fn without_header(mut rows: Vec<Row>, account: &mut Account) -> Result<Vec<Row>> {
    let Some(start) = rows.iter().position(is_numbers) else { return Ok(Vec::new()) };
    let table: Vec<&Row> = rows.iter().filter(|row| is_numbers(row)).collect();
    let width = table.iter().map(|row| row.used_width()).max().unwrap_or(0);
    CELLS.check(table.len() * width)?;
    if let Some(above) = rows[..start].last().filter(|above| names_other_columns(above, width)) {
        return Err(no_header(&format!(": line {} has {}", above.line, quoted(&above.text()))));
    }
    let has_rates = |column: usize| table.iter().all(|row| is_rate(row.cell(column)));
    let numbered = |word: &str, index: usize| format!("{word} {}", index + 1);
    let (names, reading): (Vec<String>, _) = if width == 2 || (1..width).all(has_rates) {
        let name = |column| if column == 0 { "SNR".to_owned() } else { numbered("column", column) };
        (
            (0..width).map(name).collect(),
            "the first column is taken as the SNR in dB, and each other as a BLER",
        )
    } else if table.len() == rows.len() - start && is_on_its_side(&table) {
        let reading = "there is no header; the first row is taken as the SNR in dB, and each other as a BLER";
        account.say(Weight::Warning, reading.to_owned());
        let names = table[1..].iter().map(|row| format!("line {}", row.line));
        return turn(&table, &["SNR".to_owned()].into_iter().chain(names).collect::<Vec<_>>(), 0, account);
    } else if width % 2 == 0 && (1..width).step_by(2).all(has_rates) {
        let name = |column| if column % 2 == 0 { "SNR".to_owned() } else { numbered("column", column) };
        ((0..width).map(name).collect(), "the columns are taken in pairs, as an SNR in dB and its BLER")
    } else {
        return Err(no_header(&format!(", and the {width} columns are not just SNRs and BLERs")));
    };
    account.say(Weight::Warning, format!("there is no header; {reading}"));
    let header = Row::new(0, names.iter().map(String::as_str));
    // Text before the numbers may be the first curve's title, but a row with a BLER is a spoilt point.
    let is_point = |row: &&Row| {
        !row.is_comment && !is_blank(row.cell(1)) && is_rate(row.cell(1)) && row.cell(1).contains(['.', ','])
    };
    let spoilt = rows[..start].iter().rev().take_while(is_point).count();
    rows.insert(start - spoilt, header);
    Ok(rows)
}

/// Whether the text above bare numbers is a header that we do not understand, and not just a title.
fn names_other_columns(above: &Row, width: usize) -> bool {
    let name = Name::new(&above.text());
    let is_other_quantity = name.contains(&["ebn0", "ebno", "throughput"]) || name.has_word(&["ber", "mcl"]);
    let is_one_for_each =
        above.filled().count() == width && above.filled().all(|cell| number(cell).is_none());
    is_other_quantity || is_one_for_each
}

fn is_on_its_side(table: &[&Row]) -> bool {
    let snrs: Vec<f64> = table[0].cells().filter_map(number).collect();
    let is_in_order = snrs.is_sorted_by(|a, b| a < b) || snrs.is_sorted_by(|a, b| a > b);
    table.len() > 1 && is_in_order && table[1..].iter().all(|row| row.cells().all(is_rate))
}
