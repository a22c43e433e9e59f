//! The LDPC encoder (TS 38.212 5.3.2), on packed bits.

use super::LdpcCode;
use super::graph::{CORE_ROWS, Edge, MAX_LIFTING, PUNCTURED_COLUMNS};
use crate::coding::Bits;
use crate::{Error, Result};

impl LdpcCode {
    /// The buffer of `block`.
    ///
    /// # Errors
    /// If `block` does not have [`block_bits`](Self::block_bits) bits.
    pub fn encode(&self, block: &Bits) -> Result<Bits> {
        if block.len() != self.block_bits() {
            return Err(Error::setting(
                "block length",
                block.len(),
                format!("must be {}", self.block_bits()),
            ));
        }
        let mut buffer = Bits::new();
        Encoder::new(*self).encode(block, &mut buffer);
        Ok(buffer)
    }
}

type Words = [u64; MAX_LIFTING / 64];

pub(crate) struct Encoder {
    code: LdpcCode,
    rows: Vec<Vec<Edge>>,
    /// The rotation of the first parity column in the sum of the core rows.
    core_shift: usize,
    /// Each column twice over, so that any rotation of it is a plain run of bits.
    columns: Vec<Bits>,
    scratch: Bits,
}

impl Encoder {
    pub fn new(code: LdpcCode) -> Self {
        let (rows, first_parity) = (code.rows(), code.graph().systematic_columns());
        // The column has three entries in the core, and two of them are equal and cancel.
        let entries = rows[..CORE_ROWS].iter().flatten().filter(|edge| edge.column == first_parity);
        let core_shift = entries.fold(0, |odd_one, edge| odd_one ^ edge.shift);
        let columns = vec![Bits::zeros(2 * code.lifting_size()); code.graph().columns()];
        Self { code, rows, core_shift, columns, scratch: Bits::new() }
    }

    /// Replaces `buffer` by the circular buffer of `block`, without filler bits.
    pub fn encode(&mut self, block: &Bits, buffer: &mut Bits) {
        let (z, first_parity) = (self.code.lifting_size(), self.code.graph().systematic_columns());
        for column in 0..first_parity {
            self.set(column, std::array::from_fn(|word| block.window(column * z + 64 * word)), 0);
        }
        // In the sum of the core rows, every parity column but the first cancels.
        let systematic = self.rows[..CORE_ROWS].iter().flatten().filter(|edge| edge.column < first_parity);
        self.set(first_parity, self.sum(systematic), z - self.core_shift);
        // Each other row then has one unknown column, its last, and that is not rotated.
        for row in (0..self.rows.len()).filter(|&row| row != CORE_ROWS - 1) {
            if let Some((unknown, known)) = self.rows[row].split_last() {
                self.set(unknown.column, self.sum(known.iter()), 0);
            }
        }
        buffer.clear();
        buffer.extend_cyclic(block, PUNCTURED_COLUMNS * z, self.code.buffer_index(first_parity));
        self.columns[first_parity..].iter().for_each(|column| buffer.extend_cyclic(column, 0, z));
    }

    fn sum<'a>(&self, edges: impl Iterator<Item = &'a Edge>) -> Words {
        let mut sum = Words::default();
        for edge in edges {
            for (index, word) in sum[..self.code.lifting_size().div_ceil(64)].iter_mut().enumerate() {
                *word ^= self.columns[edge.column].window(edge.shift + 64 * index);
            }
        }
        sum
    }

    /// Sets `column` to the first Z bits of `words`, read as a ring from `start`.
    fn set(&mut self, column: usize, words: Words, start: usize) {
        let (z, mut words) = (self.code.lifting_size(), words.into_iter());
        self.scratch.fill_with(z, || words.next().unwrap_or(0));
        self.columns[column].clear();
        self.columns[column].extend_cyclic(&self.scratch, start, 2 * z);
    }
}
