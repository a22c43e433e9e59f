//! How large a table may be.

use crate::{Error, Result};

pub(crate) const MAX_BYTES: u64 = 16 << 20;

pub(super) struct Limit {
    most: usize,
    of: &'static str,
    advice: &'static str,
}

const SPLIT: &str = "split the file";
const CHOOSE: &str = "choose rows with --where COLUMN=VALUE";

pub(super) const LINES: Limit = Limit { most: 500_000, of: "lines", advice: SPLIT };
pub(super) const LINE_BYTES: Limit = Limit { most: 250_000, of: "bytes in a line", advice: SPLIT };
pub(super) const COLUMNS: Limit = Limit { most: 4000, of: "columns", advice: SPLIT };
/// Rows times columns, since a short row costs as much time as a full one. A column that several
/// tables side by side share counts for each.
pub(super) const CELLS: Limit = Limit { most: 10_000_000, of: "cells", advice: SPLIT };
pub(super) const POINTS: Limit = Limit { most: 1_000_000, of: "points", advice: CHOOSE };
pub(super) const CURVES: Limit = Limit { most: 1000, of: "curves", advice: CHOOSE };

impl Limit {
    pub fn check(&self, count: usize) -> Result<()> {
        let Self { most, of, advice } = self;
        if count > *most {
            return Err(Error::Invalid(format!("the table is over the limit of {most} {of}; {advice}")));
        }
        Ok(())
    }
}
