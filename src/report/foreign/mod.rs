//! Other people's BLER curves, from tables as spreadsheets, digitisers and programs save them.
//!
//! Text becomes rows (`rows`), and rows become sections, each under one header (`sections`, `shapes`). The
//! header tells what each column holds (`names`, `columns`). The rows then give points (`values`, `points`),
//! other columns say which curve each belongs to (`labels`), and `curves` puts them together. Whatever is
//! skipped, assumed or converted on the way goes into the `account`.

mod account;
mod cells;
mod columns;
mod curves;
mod header;
mod labels;
mod limits;
mod names;
mod points;
mod rows;
mod sections;
mod selection;
mod shapes;
#[cfg(test)]
mod tests;
mod values;

pub(crate) use account::Account;
pub(crate) use limits::MAX_BYTES;
pub(crate) use selection::Selection;

use super::figure::Series;
use crate::Result;
use crate::input::text;

/// The curves in those rows of `source` that `selection` keeps.
pub(crate) fn read(source: &str, selection: &Selection, account: &mut Account) -> Result<Vec<Series>> {
    let sections = shapes::read(&cells::with_plain_digits(&text::plain(source)), account)?;
    curves::assemble(&sections, selection, account)
}
