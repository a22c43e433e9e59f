//! The 32-column sub-block interleaver (TS 36.212 5.1.4.1.1 and 5.1.4.2.1).

use super::Bits;
use super::transpose::{bytes_at, transpose_bits, transpose_bytes};
use crate::Backend;
use crate::simd::dispatch;
use fearless_simd::{prelude::*, u64x4};

const COLUMNS: usize = 32;

/// Bytes that [`SubBlockInterleaver::deinterleave`] may touch on either side of a stream.
pub(super) const MARGIN: usize = 32;

/// A word of each of the three streams, padded to a vector.
pub(super) type Words = [u64; 4];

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
    tiles: Vec<[Words; COLUMNS]>,
    /// The words of the tiles in the order in which they are read.
    pieces: Vec<Piece>,
    interleaved: Vec<Words>,
}

/// The bits that one word of the tiles adds to the output.
#[derive(Clone, Copy, Debug)]
struct Piece {
    word: u16,
    /// 1 if the word begins with a NULL.
    skipped: u8,
    count: u8,
}

impl SubBlockInterleaver {
    /// For streams of `len` bits. Column `permutation[i]` is the i-th to be read.
    pub(super) fn new(len: usize, permutation: &[u8; COLUMNS]) -> Self {
        let rows = len.div_ceil(COLUMNS);
        let nulls = rows * COLUMNS - len;
        let (mut starts, mut start, mut pieces) = ([0; COLUMNS], 0, Vec::new());
        for column in permutation.map(usize::from) {
            starts[column] = start;
            start += rows - usize::from(column < nulls);
            pieces.extend((0..rows.div_ceil(64)).map(|tile| {
                let (skipped, height) =
                    (u8::from(tile == 0 && column < nulls), (rows - 64 * tile).min(64) as u8);
                Piece { word: (COLUMNS * tile + column) as u16, skipped, count: height - skipped }
            }));
        }
        Self {
            len,
            rows,
            nulls,
            permutation: *permutation,
            starts,
            tiles: vec![[[0; 4]; COLUMNS]; rows.div_ceil(64)],
            pieces,
            interleaved: vec![[0; 4]; len / 64 + 1],
        }
    }

    /// For each output bit in turn, its index in the stream.
    pub(super) fn sources(&self) -> impl Iterator<Item = usize> + '_ {
        let column = |&column: &u8| (0..self.rows).map(move |row| COLUMNS * row + usize::from(column));
        self.permutation.iter().flat_map(column).filter_map(|index| index.checked_sub(self.nulls))
    }

    /// Interleaves three streams side by side. The last word is padded with zeros.
    pub(super) fn interleave(&mut self, backend: Backend, streams: [&Bits; 3]) -> &[Words] {
        dispatch!(backend, simd => {
            self.fill_tiles(simd, streams);
            self.read_columns(simd);
        });
        &self.interleaved[..self.len.div_ceil(64)]
    }

    #[inline(always)]
    fn read_columns<S: Simd>(&mut self, simd: S) {
        let (columns, interleaved) = (self.tiles.as_flattened(), &mut self.interleaved[..]);
        let (mut filled, mut pending, mut used) = (0, u64x4::splat(simd, 0), 0);
        for &Piece { word, skipped, count } in &self.pieces {
            let bits = u64x4::simd_from(simd, columns[usize::from(word)]) >> u32::from(skipped);
            pending |= bits << used;
            used += u32::from(count);
            if used >= 64 {
                interleaved[filled] = *pending;
                (filled, used) = (filled + 1, used - 64);
                // What did not fit. Two shifts, since one of 64 places would overflow.
                pending = bits >> 1 >> (u32::from(count) - used - 1);
            }
        }
        interleaved[filled] = *pending;
    }

    #[inline(always)]
    fn fill_tiles<S: Simd>(&mut self, simd: S, [d0, d1, d2]: [&Bits; 3]) {
        debug_assert_eq!([d0.len(), d1.len(), d2.len()], [self.len; 3]);
        let (zero, nulls) = (u64x4::splat(simd, 0), self.nulls as u32);
        let (mut words, mut before) = (d0.words().iter().zip(d1.words()).zip(d2.words()), zero);
        for tile in &mut self.tiles {
            // Each word of the streams fills two rows. The NULLs push it along.
            let mut pairs = [zero; 32];
            for (pair, ((&w0, &w1), &w2)) in pairs.iter_mut().zip(&mut words) {
                let word = u64x4::simd_from(simd, [w0, w1, w2, 0]);
                (*pair, before) = (word << nulls | before >> 1 >> (63 - nulls), word);
            }
            let mut rows = [zero; 32];
            for i in 0..16 {
                let (upper, lower) = (pairs[i], pairs[i + 16]);
                rows[2 * i] = (upper & 0xFFFF_FFFF) | lower << 32;
                rows[2 * i + 1] = upper >> 32 | (lower & !0xFFFF_FFFF);
            }
            transpose_bits(&mut rows);
            for (stored, column) in tile.iter_mut().zip(&rows) {
                *stored = **column;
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

/// Appends the `len` bits of one stream of `words` to `out`.
#[inline(always)]
pub(super) fn append_stream(words: &[Words], stream: usize, len: usize, out: &mut Bits) {
    for (index, words) in words.iter().enumerate() {
        out.push_word(words[stream], (len - 64 * index).min(64));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::gold_sequence;

    #[test]
    fn transposes_follow_the_index_formula() {
        let permutation = std::array::from_fn(|i| ((i * 13 + 5) % 32) as u8);
        for len in (1..100).chain([1023, 1024, 1025, 2047, 2048, 2049, 2080, 4992]) {
            let mut interleaver = SubBlockInterleaver::new(len, &permutation);
            let streams = [1, 2, 3].map(|seed| gold_sequence(seed * len as u32, len));
            let expected = streams
                .each_ref()
                .map(|stream| interleaver.sources().map(|index| stream.get(index)).collect::<Bits>());
            for backend in Backend::available() {
                let words = interleaver.interleave(backend, streams.each_ref());
                for (stream, expected) in expected.iter().enumerate() {
                    assert!(words.iter().map(|words| &words[stream]).eq(expected.words()), "{len}");
                }
            }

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
