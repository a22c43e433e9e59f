//! Results as the table that suits their kind.

use super::table::Table;
use super::{curves, requirements};
use crate::results::{Kind, Results};

impl Results {
    fn table(&self) -> Table {
        match self.kind {
            Kind::Run => curves::table(self),
            Kind::Coverage => requirements::table(self),
        }
    }

    /// The text of `results.csv`, or of `coverage.csv` after a coverage search.
    pub fn to_csv(&self) -> String {
        self.table().to_csv()
    }
}

/// The same table as [`Results::to_csv`], aligned for reading.
impl std::fmt::Display for Results {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.table().to_text())
    }
}
