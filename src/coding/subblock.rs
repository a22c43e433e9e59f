//! The 32-column sub-block interleaver (TS 36.212 5.1.4.1.1 and 5.1.4.2.1).

use super::Bits;
use super::transpose::{bytes_at, transpose_bits, transpose_bytes};
use fearless_simd::Simd;

const COLUMNS: usize = 32;

/// Bytes that [`SubBlockInterleaver::deinterleave`] may touch on either side of a stream.
pub(super) const MARGIN: usize = 32;

/// Writes NULLs and then a stream into rows of 32, and reads permuted columns, leaving the NULLs out.
#[derive(Clone, Debug)]
pub(super) struct SubBlockInterleaver {
    len: usize,
    rows: usize,
    nulls: usize,
    permutation: [u8; COLUMNS],
    /// For each column of the matrix, where its first bit that is not NULL goes.
    starts: [usize; COLUMNS],
    /// The matrix in tiles of 64 rows, one word to a column.
    tiles: Vec<[u64; COLUMNS]>,
}

impl SubBlockInterleaver {
    /// For streams of `len` bits. Column `permutation[i]` is the i-th to be read.
    pub(super) fn new(len: usize, permutation: &[u8; COLUMNS]) -> Self {
        let rows = len.div_ceil(COLUMNS);
        let nulls = rows * COLUMNS - len;
        let (mut starts, mut start) = ([0; COLUMNS], 0);
        for column in permutation.map(usize::from) {
            starts[column] = start;
            start += rows - usize::from(column < nulls);
        }
        Self {
            len,
            rows,
            nulls,
            permutation: *permutation,
            starts,
            tiles: vec![[0; COLUMNS]; rows.div_ceil(64)],
        }
    }

    /// For each output bit in turn, its index in the stream.
    pub(super) fn sources(&self) -> impl Iterator<Item = usize> + '_ {
        let column = |&column: &u8| (0..self.rows).map(move |row| COLUMNS * row + usize::from(column));
        self.permutation.iter().flat_map(column).filter_map(|index| index.checked_sub(self.nulls))
    }

    /// Appends the interleaved `stream` to `out`.
    #[inline(always)]
    pub(super) fn interleave(&mut self, stream: &Bits, out: &mut Bits) {
        debug_assert_eq!(stream.len(), self.len);
        for (index, tile) in self.tiles.iter_mut().enumerate() {
            *tile = [0; COLUMNS];
            for pair in 0..(self.rows - 64 * index).div_ceil(2).min(32) {
                let two_rows = match (64 * (32 * index + pair)).checked_sub(self.nulls) {
                    Some(start) => stream.window(start),
                    None => stream.window(0) << self.nulls,
                };
                let (row, half) = (2 * pair % 32, 32 * (pair / 16));
                tile[row] |= (two_rows & 0xFFFF_FFFF) << half;
                tile[row + 1] |= (two_rows >> 32) << half;
            }
            transpose_bits(tile);
        }
        for &column in &self.permutation {
            let column = usize::from(column) % COLUMNS;
            let mut nulls = usize::from(column < self.nulls);
            for (index, tile) in self.tiles.iter().enumerate() {
                let count = (self.rows - 64 * index).min(64) - nulls;
                if count > 0 {
                    out.push_word(tile[column] >> nulls, count);
                }
                nulls = 0;
            }
        }
    }

    /// Undoes the interleaving of one byte for each bit. In both slices the stream begins at [`MARGIN`].
    ///
    /// `interleaved` needs a margin after the stream too. The margin of `stream` is overwritten.
    #[inline(always)]
    pub(super) fn deinterleave<S: Simd>(&self, simd: S, interleaved: &[u8], stream: &mut [u8]) {
        let matrix = &mut stream[MARGIN - self.nulls..MARGIN + self.len];
        for (tile, rows) in matrix.as_chunks_mut::<COLUMNS>().0.chunks_mut(32).enumerate() {
            transpose_bytes(
                simd,
                #[inline(always)]
                |column| {
                    let top = MARGIN + self.starts[column] - usize::from(column < self.nulls);
                    bytes_at(interleaved, top + 32 * tile)
                },
                #[inline(always)]
                |row, bytes| {
                    if let Some(row) = rows.get_mut(row) {
                        *row = bytes;
                    }
                },
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::gold_sequence;
    use crate::{Backend, simd::dispatch};

    #[test]
    fn transposes_follow_the_index_formula() {
        let permutation = std::array::from_fn(|i| ((i * 13 + 5) % 32) as u8);
        for len in (1..100).chain([1023, 1024, 1025, 2047, 2048, 2049, 2080, 4992]) {
            let mut interleaver = SubBlockInterleaver::new(len, &permutation);
            let (stream, mut out) = (gold_sequence(len as u32, len), Bits::new());
            interleaver.interleave(&stream, &mut out);
            assert_eq!(out, interleaver.sources().map(|index| stream.get(index)).collect(), "{len}");

            let label = |index: usize| (index % 251) as u8;
            let bytes: Vec<u8> =
                [0; MARGIN].into_iter().chain(interleaver.sources().map(label)).chain([0; MARGIN]).collect();
            for backend in Backend::available() {
                let mut restored = vec![0; MARGIN + len];
                dispatch!(backend, simd => interleaver.deinterleave(simd, &bytes, &mut restored));
                assert!(restored[MARGIN..].iter().copied().eq((0..len).map(label)), "{len}");
            }
        }
    }
}
