//! Encoding (TS 36.212 5.1.3.2), 64 bits at a time.

use super::circular_buffer::BufferWriter;
use super::qpp::{BlockSize, MAX_BLOCK_BITS};
use super::trellis::{TAIL_STEPS, feedback, next_state, parity, stream_len, tail_places};
use crate::coding::Bits;
use crate::{Backend, Result};

/// A power of two, so that a mask stands in for the bounds check.
const UNPACKED_LEN: usize = MAX_BLOCK_BITS.next_power_of_two();

/// Turbo-encodes a block of K bits into the streams d0, d1 and d2 of K + 4 bits each. No CRC is attached.
///
/// # Errors
/// If K is not one of [`turbo_block_sizes`](super::turbo_block_sizes).
pub fn turbo_encode(block: &Bits) -> Result<[Bits; 3]> {
    let mut encoder = Encoder::new(block.len(), Backend::best())?;
    encoder.encode_streams(block);
    Ok(encoder.streams)
}

/// Turns blocks of one size into circular buffers without allocating.
pub(in crate::coding) struct Encoder {
    backend: Backend,
    permutation: Vec<u16>,
    /// The block, one bit to a byte.
    unpacked: Box<[u8; UNPACKED_LEN]>,
    permuted: Bits,
    streams: [Bits; 3],
    writer: BufferWriter,
}

impl Encoder {
    pub(in crate::coding) fn new(k: usize, backend: Backend) -> Result<Self> {
        Ok(Self {
            backend,
            permutation: BlockSize::new(k)?.permutation(),
            unpacked: Box::new([0; UNPACKED_LEN]),
            permuted: Bits::new(),
            streams: Default::default(),
            writer: BufferWriter::new(k),
        })
    }

    pub(in crate::coding) fn encode(&mut self, block: &Bits, buffer: &mut Bits) {
        self.encode_streams(block);
        self.writer.write(self.backend, &self.streams, buffer);
    }

    pub(in crate::coding) fn streams(&self) -> &[Bits; 3] {
        &self.streams
    }

    fn encode_streams(&mut self, block: &Bits) {
        let k = block.len();
        self.permute(block);
        let [d0, d1, d2] = &mut self.streams;
        d0.clone_from(block);
        let last_states = [encode_parity(block, d1), encode_parity(&self.permuted, d2)];

        let mut tails = [0; 3];
        for (encoder, mut state) in last_states.into_iter().enumerate() {
            for step in 0..TAIL_STEPS {
                let input = feedback(state);
                for (place, bit) in
                    tail_places(k, encoder, step).into_iter().zip([input, parity(state, input)])
                {
                    tails[place / stream_len(k)] |= (bit as u64) << (place % stream_len(k) - k);
                }
                state = next_state(state, input);
            }
        }
        for (stream, tail) in self.streams.iter_mut().zip(tails) {
            stream.push_word(tail, stream_len(k) - k);
        }
    }

    fn permute(&mut self, block: &Bits) {
        for (word, unpacked) in block.words().iter().zip(self.unpacked.as_chunks_mut::<64>().0) {
            for (byte, unpacked) in word.to_le_bytes().into_iter().zip(unpacked.as_chunks_mut().0) {
                *unpacked = unpack(byte);
            }
        }
        let gather = |sources: &[u16; 8]| {
            let bits = sources.iter().rev().map(|&source| self.unpacked[usize::from(source) % UNPACKED_LEN]);
            bits.fold(0, |byte, bit| 2 * byte + u64::from(bit))
        };
        let mut words = self.permutation.as_chunks().0.chunks(8);
        self.permuted.fill_with(block.len(), || {
            words.next().unwrap_or_default().iter().rev().fold(0, |word, sources| word << 8 | gather(sources))
        });
    }
}

/// One bit to a byte. The product puts bit `i` of its `i`-th copy at the bottom of byte `i`; bit 0 would collide.
fn unpack(byte: u8) -> [u8; 8] {
    let spread = (u64::from(byte & 0xFE) * 0x0002_0408_1020_4081) & 0x0101_0101_0101_0101;
    (spread | u64::from(byte & 1)).to_le_bytes()
}

/// Runs one constituent encoder from state 0, and returns the state after the last bit.
fn encode_parity(input: &Bits, output: &mut Bits) -> usize {
    // The bits that entered the register during the last word.
    let mut entered = 0u64;
    let mut words = input.words().iter();
    output.fill_with(input.len(), || {
        let before = entered;
        let word = words.next().copied().unwrap_or(0) ^ before >> 62 ^ before >> 61;
        // 1 / (1 + D^2 + D^3) = (1 + D^2 + D^3 + D^4) / (1 + D^7), and dividing by 1 + D^7 is a prefix sum.
        let numerator = word ^ word << 2 ^ word << 3 ^ word << 4;
        entered = [7, 14, 28, 56].iter().fold(numerator, |sum, shift| sum ^ sum << shift);
        entered ^ (entered << 1 | before >> 63) ^ (entered << 3 | before >> 61)
    });
    (entered >> ((input.len() - 3) % 64)) as usize & 7
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::{gold_sequence, turbo_block_sizes};

    /// Figure 5.1.3-2, one bit at a time: x and z for K + 3 steps.
    fn shift_register(input: impl Iterator<Item = bool>) -> (Vec<bool>, Vec<bool>) {
        let [mut s1, mut s2, mut s3] = [false; 3];
        let step = |bit: Option<bool>| {
            let x = bit.unwrap_or(s2 ^ s3);
            let a = x ^ s2 ^ s3;
            let z = a ^ s1 ^ s3;
            (s1, s2, s3) = (a, s1, s2);
            (x, z)
        };
        input.map(Some).chain([None; 3]).map(step).unzip()
    }

    #[test]
    fn equals_shift_registers_at_every_size() {
        for k in turbo_block_sizes() {
            let (block, permutation) = (gold_sequence(k as u32, k), BlockSize::new(k).unwrap().permutation());
            let (x, z) = shift_register(block.iter());
            let (x2, z2) = shift_register(permutation.iter().map(|&source| block.get(source.into())));
            let expected = [
                (&x, [x[k], z[k + 1], x2[k], z2[k + 1]]),
                (&z, [z[k], x[k + 2], z2[k], x2[k + 2]]),
                (&z2, [x[k + 1], z[k + 2], x2[k + 1], z2[k + 2]]),
            ];
            let expected =
                expected.map(|(body, tail)| body[..k].iter().copied().chain(tail).collect::<Bits>());
            assert_eq!(turbo_encode(&block).unwrap(), expected, "K = {k}");
        }
    }
}
