//! Rate matching (TS 36.212 5.1.4.1) with an unlimited soft buffer, Ncb = Kw.

use super::qpp::BlockSize;
use super::trellis::stream_len;
use crate::coding::Bits;
use crate::coding::subblock::{SubBlockInterleaver, append_stream};
use crate::{Backend, Error, Result};

const COLUMNS: usize = 32;

/// Table 5.1.4-1.
const COLUMN_PERMUTATION: [u8; COLUMNS] = [
    0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30, 1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7,
    23, 15, 31,
];

/// Interleaves the three streams and reads `e` bits from their circular buffer, from redundancy version `rv` on.
///
/// The first `filler_bits` of d0 and d1 are NULL and never sent: see [`Segmentation`](super::Segmentation).
///
/// # Errors
/// If the streams are not those of one turbo block, `filler_bits` exceeds K, `rv` exceeds 3 or `e` exceeds 2^30.
pub fn turbo_rate_match(streams: &[Bits; 3], filler_bits: usize, rv: u8, e: usize) -> Result<Bits> {
    let lengths = streams.each_ref().map(Bits::len);
    let len = lengths[0];
    if lengths != [len; 3] {
        return Err(Error::Invalid(format!("the streams must be of one length, not {lengths:?}")));
    }
    let k = BlockSize::new(len.saturating_sub(stream_len(0)))?.k;
    if filler_bits > k {
        return Err(Error::setting("filler_bits", filler_bits, format!("the block has {k} bits")));
    }
    if rv > 3 {
        return Err(Error::setting("rv", rv, "use 0 to 3"));
    }
    if e > 1 << 30 {
        return Err(Error::setting("e", e, "at most 2^30 bits can be read"));
    }
    let (sources, start) = (sources(k), rv_start(k, rv));
    let sent = sources[start..].iter().chain(&sources[..start]).map(|&place| usize::from(place));
    let sent = sent.filter(|place| place / len == 2 || place % len >= filler_bits);
    let mut matched = Bits::new();
    matched.extend_cyclic(&sent.map(|place| streams[place / len].get(place % len)).collect(), 0, e);
    Ok(matched)
}

/// The length of the buffer without its NULLs.
pub(in crate::coding) fn buffer_len(k: usize) -> usize {
    3 * stream_len(k)
}

/// k0 (5.1.4.1.2), less the NULLs before it.
pub(in crate::coding) fn rv_start(k: usize, rv: u8) -> usize {
    let rows = stream_len(k).div_ceil(COLUMNS);
    let nulls = rows * COLUMNS - stream_len(k);
    // As Ncb is 96 R, k0 is R (24 rv + 2): whole columns of d0, and then of d1 and d2 in pairs.
    let columns = 24 * usize::from(rv % 4) + 2;
    let (systematic, pairs) = (columns.min(COLUMNS), columns.saturating_sub(COLUMNS) / 2);
    // The NULLs are at the top of the leftmost columns, and d2 is read one place further on.
    let skipped = NULLS_READ[systematic][nulls] + NULLS_READ[pairs][nulls] + NULLS_READ[pairs][nulls - 1];
    rows * columns - usize::from(skipped)
}

/// Entry `[read][nulls]` says how many of the first `read` columns to be read are among the `nulls` leftmost.
static NULLS_READ: [[u8; COLUMNS]; COLUMNS + 1] = {
    let (mut table, mut i) = ([[0; COLUMNS]; COLUMNS + 1], 0);
    while i < COLUMNS * COLUMNS {
        let (read, nulls) = (i / COLUMNS, i % COLUMNS);
        table[read + 1][nulls] = table[read][nulls] + ((COLUMN_PERMUTATION[read] as usize) < nulls) as u8;
        i += 1;
    }
    table
};

/// For each bit of the buffer without NULLs, its place in d0, d1 and d2 laid end to end.
pub(in crate::coding) fn sources(k: usize) -> Vec<u16> {
    entries(k).flatten().map(|place| place as u16).collect()
}

/// The buffer w of 5.1.4.1.2, as places in the streams or NULLs.
fn entries(k: usize) -> impl Iterator<Item = Option<usize>> {
    let len = stream_len(k);
    let rows = len.div_ceil(COLUMNS);
    let padded = rows * COLUMNS;
    let interleaved = move |stream: usize, i: usize| {
        let index =
            usize::from(COLUMN_PERMUTATION[i / rows]) + COLUMNS * (i % rows) + usize::from(stream == 2);
        (index % padded).checked_sub(padded - len).map(|index| stream * len + index)
    };
    let parities = (0..2 * padded).map(move |i| interleaved(1 + i % 2, i / 2));
    (0..padded).map(move |i| interleaved(0, i)).chain(parities)
}

/// Builds the buffer of [`sources`] from whole words.
///
/// The interleaver of d2 is that of d1, applied to the stream without its first bit. That bit lands beside a NULL
/// of d1, so it is spliced in afterwards.
pub(super) struct BufferWriter {
    interleaver: SubBlockInterleaver,
    /// Where d2's first bit is among the parity bits.
    splice: usize,
    advanced: Bits,
    interlaced: Bits,
}

impl BufferWriter {
    pub(super) fn new(k: usize) -> Self {
        let len = stream_len(k);
        Self {
            interleaver: SubBlockInterleaver::new(len, &COLUMN_PERMUTATION),
            splice: entries(k).flatten().take_while(|&place| place != 2 * len).count() - len,
            advanced: Bits::new(),
            interlaced: Bits::new(),
        }
    }

    pub(super) fn write(&mut self, backend: Backend, [d0, d1, d2]: &[Bits; 3], buffer: &mut Bits) {
        let len = d0.len();
        self.advanced.clear();
        self.advanced.extend_cyclic(d2, 1, len);
        let words = self.interleaver.interleave(backend, [d0, d1, &self.advanced]);
        buffer.clear();
        append_stream(words, 0, len, buffer);
        let mut start = 0;
        self.interlaced.fill_with(2 * len, || {
            let [_, v1, v2, _] = words[start / 64].map(|word| (word >> (start % 64)) as u32);
            start += 32;
            spread(v1) | spread(v2) << 1
        });
        buffer.extend_cyclic(&self.interlaced, 0, self.splice);
        buffer.push(d2.get(0));
        buffer.extend_cyclic(&self.interlaced, self.splice, 2 * len - 1 - self.splice);
    }
}

/// Moves bit `i` to bit `2 i`.
#[inline(always)]
fn spread(bits: u32) -> u64 {
    let mut word = u64::from(bits);
    word = (word | word << 16) & 0x0000_FFFF_0000_FFFF;
    word = (word | word << 8) & 0x00FF_00FF_00FF_00FF;
    word = (word | word << 4) & 0x0F0F_0F0F_0F0F_0F0F;
    word = (word | word << 2) & 0x3333_3333_3333_3333;
    (word | word << 1) & 0x5555_5555_5555_5555
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::turbo_block_sizes;

    #[test]
    fn versions_start_at_k0_at_every_size() {
        for k in turbo_block_sizes() {
            let rows = stream_len(k).div_ceil(COLUMNS);
            let n_cb = 3 * rows * COLUMNS;
            for rv in 0..4 {
                let k0 = rows * (2 * n_cb.div_ceil(8 * rows) * usize::from(rv) + 2);
                assert_eq!(rv_start(k, rv), entries(k).take(k0).flatten().count(), "K = {k}, RV {rv}");
            }
        }
    }
}
