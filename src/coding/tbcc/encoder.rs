//! Encoding (TS 36.212 5.1.3.1) and rate matching (5.1.4.2), 64 bits at a time.

use super::trellis::{MEMORY, check_block_bits, taps};
use crate::coding::Bits;
use crate::coding::subblock::SubBlockInterleaver;
use crate::simd::dispatch;
use crate::{Backend, Error, Result};

/// Table 5.1.4-2.
const COLUMN_PERMUTATION: [u8; 32] = [
    1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31, 0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6,
    22, 14, 30,
];

/// The interleaver of each stream. The circular buffer is the three interleaved streams, one after another.
pub(super) fn interleaver(k: usize) -> SubBlockInterleaver {
    SubBlockInterleaver::new(k, &COLUMN_PERMUTATION)
}

/// Encodes a block of K bits into the streams d0, d1 and d2 of K bits each. No CRC is attached.
///
/// # Errors
/// If K is outside [`TBCC_BLOCK_BITS`](super::TBCC_BLOCK_BITS).
pub fn tbcc_encode(block: &Bits) -> Result<[Bits; 3]> {
    check_block_bits(block.len())?;
    let mut streams = Default::default();
    encode_streams(block, &mut streams);
    Ok(streams)
}

/// Interleaves the three streams and reads `e` bits from their circular buffer, puncturing or repeating.
///
/// # Errors
/// If the streams differ in length, that is outside [`TBCC_BLOCK_BITS`](super::TBCC_BLOCK_BITS), or `e` exceeds 2^30.
pub fn tbcc_rate_match(streams: &[Bits; 3], e: usize) -> Result<Bits> {
    let lengths = streams.each_ref().map(Bits::len);
    if lengths != [lengths[0]; 3] {
        return Err(Error::Invalid(format!("the streams must be of one length, not {lengths:?}")));
    }
    check_block_bits(lengths[0])?;
    if e > 1 << 30 {
        return Err(Error::setting("e", e, "at most 2^30 bits can be read"));
    }
    let (mut buffer, mut matched) = (Bits::new(), Bits::new());
    fill_buffer(&mut interleaver(lengths[0]), streams, &mut buffer);
    matched.extend_cyclic(&buffer, 0, e);
    Ok(matched)
}

/// Turns blocks of one size into circular buffers without allocating.
pub(in crate::coding) struct Encoder {
    backend: Backend,
    interleaver: SubBlockInterleaver,
    streams: [Bits; 3],
}

impl Encoder {
    pub(in crate::coding) fn new(k: usize, backend: Backend) -> Self {
        Self { backend, interleaver: interleaver(k), streams: Default::default() }
    }

    pub(in crate::coding) fn encode(&mut self, block: &Bits, buffer: &mut Bits) {
        encode_streams(block, &mut self.streams);
        dispatch!(self.backend, _simd => fill_buffer(&mut self.interleaver, &self.streams, buffer));
    }

    pub(in crate::coding) fn streams(&self) -> &[Bits; 3] {
        &self.streams
    }
}

fn encode_streams(block: &Bits, [d0, d1, d2]: &mut [Bits; 3]) {
    convolve(block, taps(0), d0);
    convolve(block, taps(1), d1);
    convolve(block, taps(2), d2);
}

#[inline(always)]
fn convolve(block: &Bits, taps: u8, stream: &mut Bits) {
    // Tail-biting: the bits before the first are the block's last.
    let mut before = block.window(block.len() - MEMORY) << (64 - MEMORY);
    let mut words = block.words().iter();
    stream.fill_with(block.len(), || {
        let word = words.next().copied().unwrap_or(0);
        let pair = u128::from(word) << 64 | u128::from(before);
        before = word;
        (0..=MEMORY)
            .filter(|delay| taps >> delay & 1 == 1)
            .fold(0, |sum, delay| sum ^ (pair >> (64 - delay)) as u64)
    });
}

#[inline(always)]
fn fill_buffer(interleaver: &mut SubBlockInterleaver, streams: &[Bits; 3], buffer: &mut Bits) {
    buffer.clear();
    for stream in streams {
        interleaver.interleave(stream, buffer);
    }
}
