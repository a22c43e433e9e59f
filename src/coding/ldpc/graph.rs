//! The two base graphs and their lifting (TS 38.212 5.3.2).

use std::sync::LazyLock;

pub(super) const MAX_LIFTING: usize = 384;
/// The most entries in a row of either graph.
pub(super) const MAX_DEGREE: usize = 19;
/// The first rows, which define a code of the highest rate. Each later row adds one parity column.
pub(super) const CORE_ROWS: usize = 4;
/// The first systematic columns, which are never sent.
pub(super) const PUNCTURED_COLUMNS: usize = 2;
/// The smallest lifting size of each set of Table 5.3.2-1. The others are its doublings.
const LIFTING_SETS: [usize; 8] = [2, 3, 5, 7, 9, 11, 13, 15];

/// Tables 5.3.2-2 and 5.3.2-3. Each entry is a row, a column, and a shift for each lifting set.
static TABLES: LazyLock<[Vec<Vec<usize>>; 2]> = LazyLock::new(|| {
    let entry = |line: &str| line.split(',').map(|n| n.parse().expect("the tables hold numbers")).collect();
    [include_str!("base-graph-1.csv"), include_str!("base-graph-2.csv")]
        .map(|text| text.lines().skip(1).map(entry).collect())
});

/// A base graph of the NR LDPC code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BaseGraph {
    /// For long blocks and high rates: up to 8448 bits, down to rate 1/3.
    One = 1,
    /// For short blocks and low rates: up to 3840 bits, down to rate 1/5.
    Two = 2,
}

/// A Z x Z block of the parity-check matrix, whose row r has its one in column (r + `shift`) mod Z.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub column: usize,
    pub shift: usize,
}

impl BaseGraph {
    /// Kcb, the most bits in a code block.
    pub fn max_block_bits(self) -> usize {
        self.systematic_columns() * MAX_LIFTING
    }

    /// The graph that reaches the lowest rate with one block of `k` bits.
    pub(crate) fn at_lowest_rate(k: usize) -> Self {
        if k <= Self::Two.max_block_bits() { Self::Two } else { Self::One }
    }

    pub(super) fn systematic_columns(self) -> usize {
        match self {
            Self::One => 22,
            Self::Two => 10,
        }
    }

    pub(super) fn columns(self) -> usize {
        match self {
            Self::One => 68,
            Self::Two => 52,
        }
    }

    /// The edges of each row, by rising column. `z` must be a lifting size.
    pub(super) fn lift(self, z: usize) -> Vec<Vec<Edge>> {
        let set = lifting_set(z).expect("the lifting size was checked");
        let mut rows = vec![Vec::new(); self.columns() - self.systematic_columns()];
        for entry in &TABLES[self as usize - 1] {
            rows[entry[0]].push(Edge { column: entry[1], shift: entry[2 + set] % z });
        }
        rows
    }
}

/// The set index of `z`, if it is a lifting size.
pub(super) fn lifting_set(z: usize) -> Option<usize> {
    let doubles_to_z = |&least: &usize| z.is_multiple_of(least) && (z / least).is_power_of_two();
    LIFTING_SETS.iter().position(doubles_to_z).filter(|_| z <= MAX_LIFTING)
}
