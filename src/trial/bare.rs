//! Trials of a bare code: the whole circular buffer, once, as QPSK over AWGN.

use super::experiment::{BATCH, Experiment, Facts, Halt, Worker, snr_guess_db};
use super::outcome::{AirTime, Delivery, Outcome};
use super::radio::ENGINE;
use super::user_stages::UserStages;
use crate::Result;
use crate::channel::noise_variance;
use crate::channel::random::{Purpose, Trial};
use crate::coding::{Bits, BlockEncoder, Code, Decoded, DecoderSettings, Family, TrialDecoder};
use crate::input::{Choice, Key, Settings, keys};
use crate::receiver::read_decoder;
use crate::receiver::settings::ESTIMATOR;
use crate::simd::{Backend, Chunk, zeros};
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

keys! {
    pub(crate) KEYS = "bare-trial";
    /// A bare code has no channel but noise.
    MODEL: Choice<()> = Key::choice(crate::channel::MODEL.name, &[("awgn", ())]);
}

pub(super) struct BareCode {
    code: Code,
    decoder: DecoderSettings,
}

impl BareCode {
    pub fn read(settings: &mut Settings, code: Code) -> Result<Self> {
        read_awgn_only(settings)?;
        Ok(Self { code, decoder: read_decoder(settings, &code)? })
    }
}

/// A bare code has one channel and one receiver, which a scenario may still name.
pub(super) fn read_awgn_only(settings: &mut Settings) -> Result<()> {
    settings.optional(MODEL)?;
    if settings.read_user_stage(ESTIMATOR) {
        return Err(settings.refuse(ESTIMATOR, "a bare code has no pilots, and no channel to estimate"));
    }
    settings.ignore(&[ESTIMATOR.name, ENGINE.name], "on a bare code");
    Ok(())
}

impl Experiment for BareCode {
    fn facts(&self) -> Facts {
        let bits = self.code.block_bits();
        Facts {
            blocks: 1,
            payload_bits: self.code.payload_bits,
            snr_guess_db: snr_guess_db(bits, self.code.buffer_len() / 2),
            trial_us: bits as f64
                * if self.decoder.exact && self.code.family != Family::TailBiting { 3.0 } else { 0.02 },
            // The soft bits, and about twice as much again within the decoder.
            thread_bytes: 3 * BATCH * self.code.buffer_len() * size_of::<f32>(),
            ..Facts::default()
        }
    }

    fn workers(
        &self,
        seed: u64,
        backend: Backend,
        count: usize,
        stages: &UserStages,
    ) -> Vec<Box<dyn Worker>> {
        let worker = |_| -> Box<dyn Worker> {
            Box::new(BareWorker {
                code: self.code,
                seed,
                backend,
                encoder: BlockEncoder::new(self.code, backend),
                decoder: TrialDecoder::new(self.code, self.decoder, stages.decoder.as_ref(), backend),
                payloads: vec![Bits::new(); BATCH],
                buffer: Bits::new(),
                noise: zeros(self.code.buffer_len().div_ceil(2)),
                soft: vec![0.0; BATCH * self.code.buffer_len()],
                decoded: vec![Decoded::default(); BATCH],
            })
        };
        (0..count).map(worker).collect()
    }
}

struct BareWorker {
    code: Code,
    seed: u64,
    backend: Backend,
    encoder: BlockEncoder,
    decoder: TrialDecoder,
    payloads: Vec<Bits>,
    buffer: Bits,
    noise: Vec<Chunk>,
    soft: Vec<f32>,
    decoded: Vec<Decoded>,
}

impl Worker for BareWorker {
    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>, halt: Halt) -> Result<()> {
        let (length, variance) = (self.code.buffer_len(), noise_variance(snr_db));
        // The LLR is 2 sqrt(2) / variance times the received value.
        let scale = 4.0 * FRAC_1_SQRT_2 / variance;
        for first in trials.clone().step_by(BATCH).take_while(|_| !halt()) {
            let count = BATCH.min((trials.end - first) as usize);
            for ((index, payload), soft) in
                (first..).zip(&mut self.payloads[..count]).zip(self.soft.chunks_exact_mut(length))
            {
                let trial = Trial { seed: self.seed, index };
                trial.stream(Purpose::Payload, 0).fill_bits(payload, self.code.payload_bits);
                self.encoder.encode(payload, &mut self.buffer);
                trial.stream(Purpose::Noise, 0).gaussian().fill(self.backend, variance, &mut self.noise);
                soft.copy_from_slice(&bytemuck::cast_slice(&self.noise)[..length]);
                soft.iter_mut().for_each(|llr| *llr = (*llr + FRAC_1_SQRT_2) * scale);
                // Noise is symmetric, so flipping the sum is the same as flipping the signal.
                crate::receiver::flip_signs(self.backend, soft, &self.buffer);
            }
            self.decoder.decode(&self.soft[..count * length], &mut self.decoded[..count])?;
            out.extend(self.payloads.iter().zip(&self.decoded[..count]).map(|(payload, decoded)| {
                let mut outcome = Outcome::default();
                let delivery = Delivery::of(payload, decoded, self.code.crc.is_some());
                outcome.count(delivery, AirTime { first: 1, total: 1, ..AirTime::default() }, Some(0));
                outcome
            }));
        }
        Ok(())
    }
}
