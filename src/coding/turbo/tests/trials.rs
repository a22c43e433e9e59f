//! Seeded blocks sent through simple channels, as true LLRs in the order of the circular buffer.

use super::{buffer_len, rv_start, sources};
use crate::Backend;
use crate::coding::*;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

pub(super) fn code(k: usize, crc: Option<Crc>) -> Code {
    Code { family: Family::Turbo, payload_bits: k - crc.map_or(0, Crc::bits), crc, crc_mask: 0 }
}

pub(super) fn decode(code: Code, settings: DecoderSettings, backend: Backend, soft: &[f32]) -> Vec<Decoded> {
    let mut out = vec![Decoded::default(); soft.len() / code.buffer_len()];
    BlockDecoder::new(code, settings, backend).decode(soft, &mut out);
    out
}

/// How the power varies along a transmission.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fading {
    None,
    /// Independent Rayleigh fading of each bit.
    EveryBit,
    /// Independent Rayleigh fading of this many equal parts, up to 16.
    Parts(usize),
    /// Three levels 6 dB apart, like the bits of a 64QAM symbol.
    Levels,
    /// All but this many bits are 25 dB down.
    AllBut(usize),
}

/// `e` bits from each of some redundancy versions.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub(super) rvs: &'static [u8],
    pub(super) e: usize,
    pub(super) fading: Fading,
}

impl Link {
    pub(super) const fn new(rvs: &'static [u8], e: usize) -> Self {
        Self { rvs, e, fading: Fading::None }
    }
}

pub(super) struct Trials {
    pub(super) code: Code,
    sent: Vec<Bits>,
    pub(super) soft: Vec<f32>,
}

fn uniform(random: &mut Xoshiro256PlusPlus) -> f32 {
    ((random.next_u32() >> 9) as f32 + 0.5) / (1 << 23) as f32
}

impl Trials {
    /// The payloads, fades and noise are the same at every SNR.
    pub(super) fn noisy(code: Code, link: Link, esn0_db: f32, blocks: usize) -> Self {
        let (k, mean_snr) = (code.block_bits(), 10f32.powf(esn0_db / 10.0));
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut encoder, mut buffer) = (BlockEncoder::new(code, Backend::best()), Bits::new());
        let (mut sent, mut soft) = (vec![Bits::new(); blocks], vec![0.0; blocks * buffer_len(k)]);
        let starts: Vec<usize> = link.rvs.iter().map(|&rv| rv_start(k, rv)).collect();
        for (payload, soft) in sent.iter_mut().zip(soft.chunks_mut(buffer_len(k))) {
            payload.fill_with(code.payload_bits, || random.next_u64());
            encoder.encode(payload, &mut buffer);
            for &start in &starts {
                let fades: [f32; 16] = std::array::from_fn(|_| -uniform(random).ln());
                for (index, place) in
                    (start..soft.len()).chain((0..soft.len()).cycle()).take(link.e).enumerate()
                {
                    let snr = mean_snr
                        * match link.fading {
                            Fading::None => 1.0,
                            Fading::EveryBit => -uniform(random).ln(),
                            Fading::Parts(parts) => fades[index * parts / link.e],
                            Fading::Levels => [1.0, 0.25, 0.0625][index / 2 % 3],
                            Fading::AllBut(strong) if index < strong => 1.0,
                            Fading::AllBut(_) => 0.003,
                        };
                    let noise = (-2.0 * uniform(random).ln()).sqrt()
                        * (std::f32::consts::TAU * uniform(random)).cos();
                    soft[place] += 2.0 * (if buffer.get(place) { -snr } else { snr } + snr.sqrt() * noise);
                }
            }
        }
        Self { code, sent, soft }
    }

    /// Gives each block a scale of its own, over 24 decades.
    pub(super) fn rescaled(mut self) -> Self {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(2);
        for soft in self.soft.chunks_mut(self.code.buffer_len()) {
            let scale = 10f32.powf(24.0 * uniform(random) - 12.0);
            soft.iter_mut().for_each(|value| *value *= scale);
        }
        self
    }

    pub(super) fn errors(&self, settings: DecoderSettings) -> usize {
        self.failures(settings).into_iter().filter(|&failed| failed).count()
    }

    /// Whether each block is in error.
    pub(super) fn failures(&self, settings: DecoderSettings) -> Vec<bool> {
        let out = decode(self.code, settings, Backend::best(), &self.soft);
        out.iter().zip(&self.sent).map(|(out, sent)| !out.crc_ok || out.payload != *sent).collect()
    }

    /// The same for log-MAP, or else for max-log, on the unrounded LLRs at their true scale.
    pub(super) fn float_failures(&self, log_map: bool) -> Vec<bool> {
        let k = self.code.block_bits();
        let (mut decoder, mut block, places) = (TurboLogMap::new(k, 8).unwrap(), Bits::new(), sources(k));
        let check = |block: &Bits| self.code.accepts(block);
        let decode = if log_map { TurboLogMap::decode_loaded } else { TurboLogMap::decode_max_log };
        let fails = |(soft, sent): (&[f32], &Bits)| {
            decoder.load(places.iter().zip(soft).map(|(&place, &llr)| (place.into(), llr.into())));
            let passed = decode(&mut decoder, Some(&check), &mut block);
            block.truncate(sent.len());
            !passed || block != *sent
        };
        self.soft.chunks(buffer_len(k)).zip(&self.sent).map(fails).collect()
    }
}
