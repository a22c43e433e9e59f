//! Seeded coded blocks over AWGN, as 8-bit LLRs. Shared by the decoders' tests and benchmarks.

// Each crate uses its own part of this module.
#![allow(dead_code)]

use nblink::coding::{Bits, Decoder, Llr, tbcc_encode, turbo_encode};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// Blocks as they were sent and as they were received.
pub struct Blocks {
    pub sent: Vec<Bits>,
    pub llrs: Vec<Llr>,
}

impl Blocks {
    /// `count` random tail-biting blocks at rate 1/3. An LLR is `gain` times the received value, with bits sent as 1 and -1.
    pub fn noisy(k: usize, esn0_db: f32, gain: f32, count: usize, seed: u64) -> Self {
        Self::with_code(signs, k, esn0_db, gain, count, seed)
    }

    /// The same for the turbo code.
    pub fn noisy_turbo(k: usize, esn0_db: f32, gain: f32, count: usize, seed: u64) -> Self {
        Self::with_code(turbo_signs, k, esn0_db, gain, count, seed)
    }

    fn with_code(
        signs: fn(&Bits) -> Vec<i8>,
        k: usize,
        esn0_db: f32,
        gain: f32,
        count: usize,
        seed: u64,
    ) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let sent: Vec<Bits> =
            (0..count).map(|_| (0..k).map(|_| random.next_u64() >> 63 == 1).collect()).collect();
        let deviation = 10f32.powf(-esn0_db / 20.0);
        let mut uniform = || ((random.next_u32() >> 9) as f32 + 0.5) / (1 << 23) as f32;
        let box_muller = || {
            let (radius, (sin, cos)) =
                ((-2.0 * uniform().ln()).sqrt(), (std::f32::consts::TAU * uniform()).sin_cos());
            [radius * cos, radius * sin]
        };
        let received = sent.iter().flat_map(signs).zip(std::iter::repeat_with(box_muller).flatten());
        let llrs = received
            .map(|(sign, noise)| Llr::from_f32(gain * (f32::from(sign) + deviation * noise)))
            .collect();
        Self { sent, llrs }
    }

    /// What `decoder` makes of them, given `batch` blocks in each call.
    pub fn decode(&self, decoder: &mut dyn Decoder, batch: usize) -> Vec<Bits> {
        let mut decoded = vec![Bits::new(); self.sent.len()];
        self.decode_into(decoder, batch, &mut decoded);
        decoded
    }

    pub fn decode_into(&self, decoder: &mut dyn Decoder, batch: usize, decoded: &mut [Bits]) {
        for (llrs, blocks) in
            self.llrs.chunks(self.llrs.len() / self.sent.len() * batch).zip(decoded.chunks_mut(batch))
        {
            decoder.decode(llrs, blocks).unwrap();
        }
    }

    pub fn errors(&self, decoded: &[Bits]) -> usize {
        self.sent.iter().zip(decoded).filter(|(sent, decoded)| sent != decoded).count()
    }
}

/// The codeword of `block` in the order of a decoder's input: 1 for bit 0, and -1 for bit 1.
pub fn signs(block: &Bits) -> Vec<i8> {
    stream_signs(tbcc_encode(block).unwrap())
}

/// The same for the turbo code.
pub fn turbo_signs(block: &Bits) -> Vec<i8> {
    stream_signs(turbo_encode(block).unwrap())
}

fn stream_signs(streams: [Bits; 3]) -> Vec<i8> {
    streams.iter().flat_map(Bits::iter).map(|bit| if bit { -1 } else { 1 }).collect()
}
