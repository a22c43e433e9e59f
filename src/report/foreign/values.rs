//! From the cells of a row to a BLER.

use super::account::{Account, Weight, quoted};
use super::cells::{count, is_blank, number};
use super::header::Header;
use super::rows::Row;
use crate::report::figure::Point;
use crate::report::plots::bler_point;
use crate::{Error, Result};
use std::ops::RangeInclusive;

/// A digitiser's clicks miss the frame of a plot by up to this much.
const NEARLY_A_RATE: RangeInclusive<f64> = -0.01..=1.05;

/// Whether `cell` could stand in a column of BLERs.
pub(super) fn is_rate(cell: &str) -> bool {
    is_blank(cell)
        || number(cell.trim_start_matches(['<', '≤'])).is_some_and(|rate| NEARLY_A_RATE.contains(&rate))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scale {
    Plain,
    Percent,
    Log10,
    Times(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Rate(Scale),
    /// The share that got through.
    Complement(Scale),
    /// Errors, out of the blocks in another column.
    Errors {
        blocks: usize,
    },
}

/// A column that gives BLERs.
#[derive(Clone, Debug)]
pub(super) struct Source {
    pub column: usize,
    pub form: Form,
    /// The columns of an interval's lower and upper ends.
    pub interval: Option<[(usize, Scale); 2]>,
}

impl Scale {
    fn read(self, cell: &str) -> Option<f64> {
        number(cell).map(|value| match self {
            Self::Percent if !cell.contains('%') => value / 100.0,
            Self::Log10 => 10f64.powf(value),
            Self::Times(factor) => value * factor,
            _ => value,
        })
    }
}

pub(super) fn refuse(header: &Header, row: &Row, column: usize, allowed: &str) -> Error {
    Error::setting(header.shown(column).trim_matches('"'), quoted(row.cell(column)), allowed)
}

impl Source {
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        let blocks = if let Form::Errors { blocks } = self.form { Some(blocks) } else { None };
        [self.column].into_iter().chain(blocks).chain(self.interval.into_iter().flatten().map(|(end, _)| end))
    }

    /// How the BLER comes from the table, in words.
    pub fn in_words(&self, header: &Header) -> String {
        let name = header.shown(self.column);
        let value = match self.form {
            Form::Rate(Scale::Plain) => name,
            Form::Rate(Scale::Percent) => format!("{name} / 100"),
            Form::Rate(Scale::Log10) => format!("10 to the power of {name}"),
            Form::Rate(Scale::Times(factor)) => format!("{name} times {factor}"),
            Form::Complement(Scale::Percent) => format!("1 - {name} / 100"),
            Form::Complement(_) => format!("1 - {name}"),
            Form::Errors { blocks } => format!("{name} / {}", header.shown(blocks)),
        };
        match self.interval {
            Some([(low, _), (high, _)]) => {
                format!("{value} within {} and {}", header.shown(low), header.shown(high))
            }
            None => value,
        }
    }

    /// The point of `row`, unless its cell is empty.
    pub fn point(
        &self,
        header: &Header,
        row: &Row,
        snr_db: f64,
        account: &mut Account,
    ) -> Result<Option<Point>> {
        let cell = row.cell(self.column);
        if is_blank(cell) {
            return Ok(None);
        }
        let (scale, is_complement) = match self.form {
            Form::Errors { blocks } => return self.counted(header, row, blocks, snr_db),
            Form::Rate(scale) => (scale, false),
            Form::Complement(scale) => (scale, true),
        };
        let limit = cell.strip_prefix(['<', '≤']).filter(|_| !is_complement);
        let Some(value) = scale.read(limit.unwrap_or(cell)).filter(|value| NEARLY_A_RATE.contains(value))
        else {
            let allowed = match scale {
                Scale::Plain => {
                    "must be from 0 to 1; for percentages put % in the header, and for logarithms log10"
                }
                Scale::Times(_) => "must give a BLER from 0 to 1",
                Scale::Percent => "must be from 0 to 100",
                Scale::Log10 => "must be a number that is not above 0",
            };
            return Err(refuse(header, row, self.column, allowed));
        };
        let share = value.clamp(0.0, 1.0);
        if share != value {
            account.mark(Weight::Warning, row.line, "a BLER just outside 0 to 1 is clipped");
        }
        let end = |(column, scale): (usize, Scale)| scale.read(row.cell(column));
        let end = |column| end(column).map(|end: f64| end.clamp(0.0, 1.0));
        let interval = self.interval.and_then(|[low, high]| end(low).zip(end(high)));
        Ok(Some(match limit {
            Some(_) => bler_point(snr_db, 0.0, Some((0.0, share))),
            None => bler_point(snr_db, if is_complement { 1.0 - share } else { share }, interval),
        }))
    }

    fn counted(&self, header: &Header, row: &Row, blocks: usize, snr_db: f64) -> Result<Option<Point>> {
        let read = |column| count(row.cell(column)).map_err(|allowed| refuse(header, row, column, allowed));
        let (errors, total) = (read(self.column)?, read(blocks)?);
        if errors > total {
            return Err(refuse(header, row, self.column, &format!("is more than the {total} blocks")));
        }
        // Without errors, the upper end of the 95% interval is drawn, as for our own points.
        let interval = (errors == 0.0).then(|| (0.0, 1.0 - 0.025f64.powf(total.recip())));
        Ok((total > 0.0).then(|| bler_point(snr_db, errors / total, interval)))
    }
}
