//! One code block's LDPC code, and where its bits lie in the circular buffer.

use super::graph::{BaseGraph, CORE_ROWS, Edge, MAX_LIFTING, PUNCTURED_COLUMNS, lifting_set};
use crate::{Error, Result};
use std::ops::{Range, RangeInclusive};

/// The LDPC code of one NR code block (TS 38.212 5.3.2).
///
/// Its *buffer* is the circular buffer of 5.4.2.1 at full length (Ncb = N), with the filler bits left out.
///
/// ```
/// use nblink::coding::{BaseGraph, LdpcCode, gold_sequence};
///
/// let code = LdpcCode::new(BaseGraph::Two, 1000)?;
/// assert_eq!((code.lifting_size(), code.filler_bits()), (104, 40));
/// let buffer = code.encode(&gold_sequence(1, 1000))?;
/// assert_eq!(buffer.len(), 50 * 104 - 40);
/// assert_eq!(code.rate_match(&buffer, 2, 4, 2400)?.len(), 2400);
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LdpcCode {
    graph: BaseGraph,
    z: usize,
    block_bits: usize,
}

impl LdpcCode {
    /// The block sizes that [`new`](Self::new) accepts.
    pub fn block_sizes(graph: BaseGraph) -> RangeInclusive<usize> {
        8..=graph.max_block_bits()
    }

    /// The code for a block of `k` bits with any CRC, with the lifting size that 5.2.2 gives it.
    ///
    /// # Errors
    /// If `k` is not among [`block_sizes`](Self::block_sizes).
    pub fn new(graph: BaseGraph, k: usize) -> Result<Self> {
        Self::check_size(graph, k, Self::block_sizes(graph))?;
        // Kb goes by the whole transport block, but the blocks of a segmented one are far above 640 bits too.
        let columns = match (graph, k) {
            (BaseGraph::Two, ..=192) => 6,
            (BaseGraph::Two, ..=560) => 8,
            (BaseGraph::Two, ..=640) => 9,
            _ => graph.systematic_columns(),
        };
        let z = (k.div_ceil(columns)..MAX_LIFTING).find(|&z| lifting_set(z).is_some());
        Self::with_lifting(graph, z.unwrap_or(MAX_LIFTING), k)
    }

    /// The code with lifting size `z` for a block of `k` bits, which filler bits bring up to 22 Z or 10 Z.
    ///
    /// # Errors
    /// If `z` is not in Table 5.3.2-1, or `k` is below 2 Z or does not fit.
    pub fn with_lifting(graph: BaseGraph, z: usize, k: usize) -> Result<Self> {
        if lifting_set(z).is_none() {
            let allowed = "must be 2, 3, 5, 7, 9, 11, 13 or 15 times a power of two, and at most 384";
            return Err(Error::setting("Z", z, allowed));
        }
        Self::check_size(graph, k, PUNCTURED_COLUMNS * z..=graph.systematic_columns() * z)?;
        Ok(Self { graph, z, block_bits: k })
    }

    fn check_size(graph: BaseGraph, k: usize, sizes: RangeInclusive<usize>) -> Result<()> {
        if sizes.contains(&k) {
            return Ok(());
        }
        let (least, most, graph) = (sizes.start(), sizes.end(), graph as u8);
        Err(Error::setting("k", k, format!("must be {least} to {most} for LDPC base graph {graph}")))
    }

    /// The base graph.
    pub fn graph(&self) -> BaseGraph {
        self.graph
    }

    /// Z.
    pub fn lifting_size(&self) -> usize {
        self.z
    }

    /// K', the bits of a block with any CRC and without filler bits.
    pub fn block_bits(&self) -> usize {
        self.block_bits
    }

    /// K - K'.
    pub fn filler_bits(&self) -> usize {
        self.graph.systematic_columns() * self.z - self.block_bits
    }

    /// The length of the buffer: N less the filler bits.
    pub fn buffer_len(&self) -> usize {
        self.buffer_index(self.graph.columns())
    }

    /// How many bits of the buffer come before `column`, which must not be a punctured one.
    pub(super) fn buffer_index(&self, column: usize) -> usize {
        let systematic = self.graph.systematic_columns();
        let before = (column * self.z).min(self.block_bits) + column.saturating_sub(systematic) * self.z;
        before - PUNCTURED_COLUMNS * self.z
    }

    /// Where the bits of `column` lie in the buffer. Filler bits make up the rest of it. `None` if punctured.
    pub(super) fn buffer_range(&self, column: usize) -> Option<Range<usize>> {
        (column >= PUNCTURED_COLUMNS).then(|| self.buffer_index(column)..self.buffer_index(column + 1))
    }

    /// The rows of the lifted graph, without the columns that hold only filler bits, which are zero.
    pub(super) fn rows(&self) -> Vec<Vec<Edge>> {
        let mut rows = self.graph.lift(self.z);
        for row in &mut rows {
            row.retain(|edge| self.buffer_range(edge.column).is_none_or(|range| !range.is_empty()));
        }
        rows
    }

    /// The rows that can tell a decoder anything. A row beyond the core cannot if its own parity column,
    /// given as a range of the buffer, was not `received`.
    pub(super) fn useful_rows(&self, received: impl Fn(Range<usize>) -> bool) -> impl Iterator<Item = usize> {
        let systematic = self.graph.systematic_columns();
        (0..self.graph.columns() - systematic)
            .filter(move |&row| row < CORE_ROWS || self.buffer_range(systematic + row).is_some_and(&received))
    }
}
