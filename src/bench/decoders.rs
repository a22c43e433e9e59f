//! Measures the speed and error rate of decoders on the same seeded blocks.

use crate::channel::noise_variance;
use crate::channel::random::{Purpose, Trial};
use crate::coding::{
    BaseGraph, Bits, DEFAULT_LDPC_ITERATIONS, Decoder, LDPC_LLR_SCALE, LdpcCode, LdpcDecoder, Llr,
    MaximumLikelihood, TurboDecoder, Viterbi, tbcc_encode, turbo_block_sizes, turbo_encode,
};
use crate::simd::{Backend, zeros};
use crate::{Error, Result};
use std::time::Instant;

/// An LLR is this times the received value, with bits sent as 1 and -1.
const LLR_GAIN: f32 = 32.0;
/// Decoders take turns on slices of about this many bits, so that other load on the machine hits all alike.
const BITS_PER_SLICE: usize = 40_000;
/// Each slice is decoded this often, and its best time counts.
const ROUNDS: usize = 3;
const LARGEST_BATCH: usize = 4096;

/// What [`compare_decoder`] decodes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BenchSettings {
    /// Es/N0 per QPSK symbol over AWGN, with the whole codeword sent once. The default is 1 dB.
    pub snr_db: f64,
    /// How many blocks, rounded up to whole batches. The default is 2048.
    pub blocks: usize,
    /// How many blocks each call of [`Decoder::decode`] gets, up to 4096. The default is 64.
    pub batch: usize,
    /// Picks the blocks and the noise. The default is 1.
    pub seed: u64,
}

impl Default for BenchSettings {
    fn default() -> Self {
        Self { snr_db: 1.0, blocks: 2048, batch: Viterbi::BATCH, seed: 1 }
    }
}

/// One decoder's speed and error rate.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// The decoder's name.
    pub kernel: String,
    /// Bits in a block.
    pub k: usize,
    /// Blocks in a call.
    pub batch: usize,
    /// The instruction set, for this crate's decoders.
    pub backend: Option<&'static str>,
    /// Decoded bits per microsecond on one thread, from 8-bit LLRs to packed bits.
    pub mbit_per_s: f64,
    /// Es/N0 per QPSK symbol.
    pub snr_db: f64,
    /// Blocks decoded.
    pub blocks: usize,
    /// Blocks with a wrong bit.
    pub errors: usize,
    /// `errors / blocks`.
    pub bler: f64,
}

/// Measures `decoder`, then [`Viterbi`] and [`MaximumLikelihood`], on the same noisy tail-biting blocks.
///
/// An LLR is 32 times the received value, with bits sent as 1 and -1. Each block is decoded three times.
///
/// # Errors
/// If a setting or the decoder's block size is out of range, or the decoder returns an error.
pub fn compare_decoder(decoder: &mut dyn Decoder, settings: &BenchSettings) -> Result<Vec<Measurement>> {
    let (k, backend, batch) = (decoder.block_bits(), Backend::best(), settings.batch);
    let (mut fast, mut exact) = (Viterbi::new(k, backend)?, MaximumLikelihood::new(k, backend)?);
    let mut entrants = [
        Entrant { decoder, backend: None, batch },
        Entrant { decoder: &mut fast, backend: Some(backend), batch },
        Entrant { decoder: &mut exact, backend: Some(backend), batch },
    ];
    measure(encode_tbcc, k, &mut entrants, settings)
}

/// Gives the codeword of a block, and the LLR of a received value of 1 at the given noise variance.
type Encode = fn(&Bits, f32) -> Result<(Vec<Bits>, f32)>;
type Build = fn(usize, Backend) -> Result<Box<dyn Decoder>>;

/// One code, and the decoders of it that `nblink bench` measures.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) struct Suite {
    pub sizes: &'static [usize],
    /// Whether a size that the user asks for is measured.
    pub takes: fn(usize) -> bool,
    snr_db: f64,
    bits_per_size: usize,
    encode: Encode,
    /// Each with the number of blocks in a call.
    decoders: &'static [(Build, usize)],
}

#[cfg_attr(not(feature = "cli"), allow(dead_code))]
impl Suite {
    pub const ALL: &[Self] = &[
        Self {
            sizes: &[40, 144, 704, 2560],
            // So that a size of neither code is refused, not skipped.
            takes: |_| true,
            snr_db: 1.0,
            bits_per_size: 500_000,
            encode: encode_tbcc,
            decoders: &[
                (|k, backend| Ok(Box::new(Viterbi::new(k, backend)?)), Viterbi::BATCH),
                (|k, backend| Ok(Box::new(Viterbi::new(k, backend)?)), 1),
                (|k, backend| Ok(Box::new(MaximumLikelihood::new(k, backend)?)), 1),
            ],
        },
        Self {
            sizes: &[352, 1024, 2560],
            takes: |k| turbo_block_sizes().any(|size| size == k),
            snr_db: -1.0,
            bits_per_size: 500_000,
            encode: |block, _| Ok((turbo_encode(block)?.into(), LLR_GAIN)),
            // Eight full iterations, without early stop.
            decoders: &[(|k, backend| Ok(Box::new(TurboDecoder::new(k, 8, backend)?)), TurboDecoder::BATCH)],
        },
        Self::ldpc(&[256, 1024, 3840], |k| LdpcCode::block_sizes(BaseGraph::Two).contains(&k), -3.0),
        Self::ldpc(
            &[8448],
            |k| k > BaseGraph::Two.max_block_bits() && k <= BaseGraph::One.max_block_bits(),
            -1.0,
        ),
    ];

    /// The LDPC code at its lowest rate, with early stop.
    const fn ldpc(sizes: &'static [usize], takes: fn(usize) -> bool, snr_db: f64) -> Self {
        Self {
            sizes,
            takes,
            snr_db,
            bits_per_size: 150_000,
            // This decoder needs true LLRs.
            encode: |block, variance| {
                Ok((vec![ldpc_code(block.len())?.encode(block)?], LDPC_LLR_SCALE * 2.0 / variance))
            },
            decoders: &[(
                |k, backend| Ok(Box::new(LdpcDecoder::new(ldpc_code(k)?, DEFAULT_LDPC_ITERATIONS, backend)?)),
                1,
            )],
        }
    }

    /// Measures each decoder on each back end. `snr_db` replaces the suite's own.
    pub fn measure(&self, k: usize, backends: &[Backend], snr_db: Option<f64>) -> Result<Vec<Measurement>> {
        let mut decoders = Vec::new();
        for &(build, batch) in self.decoders {
            for &backend in backends {
                decoders.push((build(k, backend)?, Some(backend), batch));
            }
        }
        let mut entrants: Vec<_> = decoders
            .iter_mut()
            .map(|(decoder, backend, batch)| Entrant {
                decoder: &mut **decoder,
                backend: *backend,
                batch: *batch,
            })
            .collect();
        let settings = BenchSettings {
            snr_db: snr_db.unwrap_or(self.snr_db),
            blocks: self.bits_per_size.div_ceil(k),
            batch: self.decoders.iter().map(|decoder| decoder.1).max().unwrap_or(1),
            ..BenchSettings::default()
        };
        measure(self.encode, k, &mut entrants, &settings)
    }
}

fn encode_tbcc(block: &Bits, _variance: f32) -> Result<(Vec<Bits>, f32)> {
    Ok((tbcc_encode(block)?.into(), LLR_GAIN))
}

fn ldpc_code(k: usize) -> Result<LdpcCode> {
    LdpcCode::new(BaseGraph::at_lowest_rate(k), k)
}

struct Entrant<'a> {
    decoder: &'a mut dyn Decoder,
    backend: Option<Backend>,
    /// Divides the batch of the settings.
    batch: usize,
}

fn measure(
    encode: Encode,
    k: usize,
    entrants: &mut [Entrant],
    settings: &BenchSettings,
) -> Result<Vec<Measurement>> {
    let &BenchSettings { snr_db, blocks, batch, seed } = settings;
    if !(-100.0..=100.0).contains(&snr_db) {
        return Err(Error::setting("snr_db", snr_db, "must be -100 to 100"));
    }
    if !(1..=LARGEST_BATCH).contains(&batch) {
        return Err(Error::setting("batch", batch, format!("must be 1 to {LARGEST_BATCH}")));
    }
    if !(1..=1 << 30).contains(&blocks) {
        return Err(Error::setting("blocks", blocks, "must be 1 to 2^30"));
    }
    let (blocks, slice) =
        (blocks.next_multiple_of(batch), BITS_PER_SLICE.div_ceil(k).next_multiple_of(batch));

    let mut totals = vec![(0.0, 0); entrants.len()];
    for first in (0..blocks).step_by(slice) {
        let mut llrs = Vec::new();
        let trials = (first..blocks.min(first + slice)).map(|index| Trial { seed, index: index as u64 });
        let sent: Vec<Bits> =
            trials.map(|trial| send(encode, k, snr_db, trial, &mut llrs)).collect::<Result<_>>()?;
        for (entrant, (seconds, errors)) in entrants.iter_mut().zip(&mut totals) {
            // Fresh, so that a decoder that writes nothing cannot inherit another's answers.
            let mut decoded = vec![Bits::zeros(k); sent.len()];
            let mut best = f64::INFINITY;
            for _ in 0..ROUNDS {
                let start = Instant::now();
                let inputs = llrs.chunks(llrs.len() / sent.len() * entrant.batch);
                for (llrs, blocks) in inputs.zip(decoded.chunks_mut(entrant.batch)) {
                    entrant.decoder.decode(llrs, blocks)?;
                }
                best = best.min(start.elapsed().as_secs_f64());
            }
            *seconds += best;
            *errors += sent.iter().zip(&decoded).filter(|(sent, decoded)| sent != decoded).count();
        }
    }

    let row = |(entrant, (seconds, errors)): (&Entrant, (f64, usize))| Measurement {
        kernel: entrant.decoder.name().to_owned(),
        k,
        batch: entrant.batch,
        backend: entrant.backend.map(Backend::name),
        mbit_per_s: k as f64 * blocks as f64 / seconds / 1e6,
        snr_db,
        blocks,
        errors,
        bler: errors as f64 / blocks as f64,
    };
    Ok(entrants.iter().zip(totals).map(row).collect())
}

/// Draws a block, and appends the LLRs of its codeword to `llrs`.
fn send(encode: Encode, k: usize, snr_db: f64, trial: Trial, llrs: &mut Vec<Llr>) -> Result<Bits> {
    let mut block = Bits::new();
    trial.stream(Purpose::Payload, 0).fill_bits(&mut block, k);
    let (streams, gain) = encode(&block, noise_variance(snr_db))?;
    let mut noise = zeros(streams.iter().map(Bits::len).sum::<usize>().div_ceil(2));
    // A symbol of two bits of amplitude 1 has energy 2.
    trial.stream(Purpose::Noise, 0).gaussian().fill(
        Backend::best(),
        2.0 * noise_variance(snr_db),
        &mut noise,
    );
    let received = streams.iter().flat_map(Bits::iter).zip(bytemuck::cast_slice::<_, f32>(&noise));
    llrs.extend(received.map(|(bit, noise)| Llr::from_f32(gain * (noise + if bit { -1.0 } else { 1.0 }))));
    Ok(block)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Leaves the blocks as they are.
    struct Idle(usize);

    impl Decoder for Idle {
        fn name(&self) -> &str {
            "idle"
        }

        fn block_bits(&self) -> usize {
            self.0
        }

        fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
            assert_eq!((llrs.len(), blocks.len()), (7 * 3 * self.0, 7));
            Ok(())
        }
    }

    #[test]
    fn error_rates_match_the_reference_curve() {
        let settings = BenchSettings { snr_db: -1.0, blocks: 20_000, batch: 7, seed: 1 };
        let rows = compare_decoder(&mut Idle(40), &settings).unwrap();
        assert_eq!((rows[0].kernel.as_str(), rows[0].blocks, rows[0].errors), ("idle", 20_006, 20_006));
        // tbcc-ml-bler.csv has 4000 errors in 33,028 blocks.
        let expected: f64 = 4000.0 / 33_028.0;
        let deviation = (expected * (1.0 - expected) * (1.0 / 20_006.0 + 1.0 / 33_028.0)).sqrt();
        assert!(rows[1..].iter().all(|row| (row.bler - expected).abs() < 3.5 * deviation), "{rows:?}");
    }

    #[test]
    fn bad_settings_are_refused() {
        for (k, snr_db, blocks, batch) in
            [(0, 1.0, 7, 7), (40, f64::NAN, 7, 7), (40, 1.0, 0, 7), (40, 1.0, 7, 0)]
        {
            assert!(
                compare_decoder(&mut Idle(k), &BenchSettings { snr_db, blocks, batch, seed: 1 }).is_err()
            );
        }
    }
}
