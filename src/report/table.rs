//! Rows and columns, as CSV for programs and as aligned text for people.

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cell {
    Empty,
    Text(String),
    Count(u64),
    /// Given as it is.
    Number(f64),
    /// Shown to two decimals, and stored to three.
    Decibels(f64),
    /// Shown to three significant digits, and stored to six.
    Rate(f64),
}

impl Cell {
    fn shown(&self) -> String {
        match *self {
            Self::Decibels(value) => format!("{value:.2}"),
            Self::Rate(value) if value != 0.0 && value.abs() < 1e-3 => format!("{value:.2e}"),
            Self::Rate(value) if value != 0.0 => {
                format!("{value:.*}", (2.0 - value.abs().log10().floor()).max(0.0) as usize)
            }
            Self::Text(ref text) => text.replace(char::is_control, " "),
            _ => self.stored(),
        }
    }

    fn stored(&self) -> String {
        match self {
            Self::Empty => String::new(),
            // A spreadsheet would run such text as a formula.
            Self::Text(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => format!("'{text}"),
            Self::Text(text) => text.clone(),
            Self::Count(count) => count.to_string(),
            Self::Number(value) => value.to_string(),
            Self::Decibels(value) => format!("{value:.3}"),
            Self::Rate(value) => format!("{value:.5e}").parse().unwrap_or(*value).to_string(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    header: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

/// A row as (column, cell).
pub(crate) type Row = Vec<(String, Cell)>;

pub(crate) fn row<const N: usize>(cells: [(&str, Cell); N]) -> Row {
    cells.into_iter().map(|(name, cell)| (name.to_owned(), cell)).collect()
}

impl Table {
    pub fn with_columns(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header: columns.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    /// Adds a row, and any column that is new.
    pub fn push(&mut self, cells: Row) {
        let mut row = Vec::new();
        for (name, cell) in cells {
            let column = self.header.iter().position(|known| *known == name).unwrap_or_else(|| {
                self.header.push(name);
                self.header.len() - 1
            });
            row.resize(row.len().max(column + 1), Cell::Empty);
            row[column] = cell;
        }
        self.rows.push(row);
    }

    fn lines(&self, text: fn(&Cell) -> String) -> Vec<Vec<String>> {
        let line = |row: &Vec<Cell>| {
            (0..self.header.len()).map(|column| row.get(column).map(text).unwrap_or_default()).collect()
        };
        [self.header.clone()].into_iter().chain(self.rows.iter().map(line)).collect()
    }

    pub fn to_csv(&self) -> String {
        let mut writer = csv::Writer::from_writer(Vec::new());
        self.lines(Cell::stored)
            .iter()
            .for_each(|line| writer.write_record(line).expect("rows are equally long"));
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }

    /// Aligned columns, without those that are empty.
    pub fn to_text(&self) -> String {
        let lines = self.lines(Cell::shown);
        let used =
            (0..self.header.len()).filter(|&column| lines[1..].iter().any(|line| !line[column].is_empty()));
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
        let is_text =
            |column: usize| self.rows.iter().any(|row| matches!(row.get(column), Some(Cell::Text(_))));
        let columns: Vec<_> = used.map(|column| (column, width(column), is_text(column))).collect();
        let show = |line: &Vec<String>| {
            let cell = |&(column, width, is_text): &(usize, usize, bool)| {
                if is_text {
                    format!("{:<width$}", line[column])
                } else {
                    format!("{:>width$}", line[column])
                }
            };
            columns.iter().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
        };
        lines.iter().map(show).collect()
    }
}
