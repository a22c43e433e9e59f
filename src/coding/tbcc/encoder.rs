//! Encoding (TS 36.212 5.1.3.1) and rate matching (5.1.4.2), 64 bits at a time.

use super::trellis::{MEMORY, check_block_bits, taps};
use crate::coding::Bits;
use crate::coding::subblock::{SubBlockInterleaver, append_stream};
use crate::{Backend, Error, Result};

/// Table 5.1.4-2.
const COLUMN_PERMUTATION: [u8; 32] = [
    1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31, 0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6,
    22, 14, 30,
];

/// The interleaver of each stream. The circular buffer is the three interleaved streams, one after another.
pub(in crate::coding) fn interleaver(k: usize) -> SubBlockInterleaver {
    SubBlockInterleaver::new(k, &COLUMN_PERMUTATION)
}

/// The step of each bit of a stream, after `interleaver` if there is one.
pub(super) fn steps_in_order(k: usize, interleaver: Option<&SubBlockInterleaver>) -> Vec<u16> {
    match interleaver {
        Some(interleaver) => interleaver.sources().map(|step| step as u16).collect(),
        None => (0..k as u16).collect(),
    }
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
    fill_buffer(Backend::best(), &mut interleaver(lengths[0]), streams, &mut buffer);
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
        fill_buffer(self.backend, &mut self.interleaver, &self.streams, buffer);
    }

    pub(in crate::coding) fn streams(&self) -> &[Bits; 3] {
        &self.streams
    }
}

fn encode_streams(block: &Bits, [d0, d1, d2]: &mut [Bits; 3]) {
    convolve::<{ taps(0) }>(block, d0);
    convolve::<{ taps(1) }>(block, d1);
    convolve::<{ taps(2) }>(block, d2);
}

#[inline(always)]
fn convolve<const TAPS: u8>(block: &Bits, stream: &mut Bits) {
    // Tail-biting: the bits before the first are the block's last.
    let mut before = block.window(block.len() - MEMORY) << (64 - MEMORY);
    let mut words = block.words().iter();
    stream.fill_with(block.len(), || {
        let word = words.next().copied().unwrap_or(0);
        let delays = (1..=MEMORY).filter(|delay| TAPS >> delay & 1 == 1);
        let carried = delays.clone().fold(0, |sum, delay| sum ^ before >> (64 - delay));
        before = word;
        // Every generator taps the current input.
        delays.fold(word, |sum, delay| sum ^ word << delay) ^ carried
    });
}

fn fill_buffer(
    backend: Backend,
    interleaver: &mut SubBlockInterleaver,
    streams: &[Bits; 3],
    buffer: &mut Bits,
) {
    let words = interleaver.interleave(backend, streams.each_ref());
    buffer.clear();
    for (stream, bits) in streams.iter().enumerate() {
        append_stream(words, stream, bits.len(), buffer);
    }
}
