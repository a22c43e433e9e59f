//! Runs a receiver over the samples of a recording, attempt by attempt.

use crate::coding::{Bits, BlockDecoder, Decoded};
use crate::modem::SAMPLE_RATE_HZ;
use crate::receiver::{
    AckSearch, AckSearchDesign, Combiner, EstimatorDesigns, Estimators, FrontEnd, FrontEndDesign, History,
    Measurement, Pass, SecondPass, Stages,
};
use crate::schedule::{Plan, Transmission};
use crate::signal::{GUARD_SAMPLES, Received, SampleSource};
use crate::simd::Backend;
use crate::trial::Radio;
use num_complex::Complex32;
use std::sync::Arc;

/// Starts that are tried after the stated one fails, in samples: up to 100 us either way.
const SHIFTS: [i64; 17] = [0, 24, -24, 48, -48, 72, -72, 96, -96, 120, -120, 144, -144, 168, -168, 192, -192];

/// One transport block out of a recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DecodedBlock {
    /// Whether the CRC holds. NPUSCH format 2 has none; there, whether an ACK was detected.
    pub crc_ok: bool,
    /// The decoder's best guess, whether or not it does.
    pub payload: Bits,
}

/// What the receiver made of a recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reception {
    /// The blocks of the grant.
    pub blocks: Vec<DecodedBlock>,
    /// The estimated SNR per resource element. The estimate ends at about 50 dB.
    pub snr_db: f64,
    /// The estimated frequency offset.
    pub frequency_offset_hz: f64,
    /// How late the signal is. A single tone gives it only roughly.
    pub timing_offset_us: f64,
    /// Whether the samples were read as the signal that nblink first wrote. In LTE-M that lacks the standard's
    /// DC gap and its phase from symbol to symbol; in NB-IoT it differs for paging and SIB1-NB.
    pub legacy_signal: bool,
}

impl Reception {
    pub(super) fn passed(&self) -> usize {
        self.blocks.iter().filter(|block| block.crc_ok).count()
    }
}

struct Playback<'a> {
    antennas: &'a [Vec<Complex32>],
    transmission: &'a Transmission,
    /// The plan's time of the recording's first sample.
    first: i64,
}

impl SampleSource for Playback<'_> {
    fn read_unit(&mut self, unit: usize, out: &mut [Complex32]) {
        let start = self.transmission.units[unit].start as i64 - self.first - GUARD_SAMPLES as i64;
        let length = out.len() / self.antennas.len();
        for (samples, out) in self.antennas.iter().zip(out.chunks_exact_mut(length)) {
            for (index, out) in (start..).zip(out) {
                *out = usize::try_from(index)
                    .ok()
                    .and_then(|index| samples.get(index))
                    .copied()
                    .unwrap_or_default();
            }
        }
    }
}

pub(super) struct Receiver {
    plan: Arc<Plan>,
    front_end: FrontEnd,
    received: Received,
    estimators: Estimators,
    combiner: Combiner,
    decoder: BlockDecoder,
    ack_search: Option<AckSearch>,
    learning: Option<(SecondPass, History)>,
    soft: Vec<f32>,
    decoded: Vec<Decoded>,
}

impl Receiver {
    pub fn new(plan: &Arc<Plan>, radio: &Radio, antennas: usize, backend: Backend) -> Self {
        Self {
            front_end: FrontEnd::new(
                plan,
                &FrontEndDesign::new(plan, antennas, &radio.receiver),
                antennas,
                backend,
            ),
            received: Received::new(plan, antennas),
            estimators: Estimators::new(&EstimatorDesigns::new(plan, antennas, &radio.receiver), backend),
            combiner: Combiner::new(plan, antennas, backend).for_receiver(&radio.receiver),
            decoder: BlockDecoder::new(plan.code, radio.decoder, backend),
            ack_search: radio
                .searches_for_ack()
                .then(|| AckSearch::new(&Arc::new(AckSearchDesign::new(plan, antennas)))),
            learning: radio.has_second_pass().then(|| {
                let history = History::new(plan, antennas);
                (SecondPass::new(plan, antennas, radio.decoder, backend), history)
            }),
            soft: vec![0.0; plan.blocks * plan.code.buffer_len()],
            decoded: vec![Decoded::default(); plan.blocks],
            plan: Arc::clone(plan),
        }
    }

    /// Receives from the stated start `first`, or else from the nearest at which a block passes.
    pub fn search(&mut self, antennas: &[Vec<Complex32>], first: i64) -> Reception {
        // Without a CRC, each further try would add false ACKs.
        let others = if self.plan.code.crc.is_some() { &SHIFTS[1..] } else { &[] };
        let mut at = |shift: i64| self.receive(antennas, first - shift, shift);
        let stated = at(SHIFTS[0]);
        if stated.passed() > 0 {
            return stated;
        }
        others.iter().map(|&shift| at(shift)).find(|reception| reception.passed() > 0).unwrap_or(stated)
    }

    /// Takes attempts until every block passes its CRC. The measurements are those of the last.
    fn receive(&mut self, antennas: &[Vec<Complex32>], first: i64, shift: i64) -> Reception {
        let plan = Arc::clone(&self.plan);
        self.soft.fill(0.0);
        self.learning.iter_mut().for_each(|(_, history)| history.forget());
        let blocks = vec![DecodedBlock { crc_ok: false, payload: Bits::new() }; plan.blocks];
        let mut reception = Reception {
            blocks,
            snr_db: 0.0,
            frequency_offset_hz: 0.0,
            timing_offset_us: 0.0,
            legacy_signal: false,
        };
        for (attempt, transmission) in plan.attempts.iter().enumerate() {
            let found = self.receive_attempt(attempt, &mut Playback { antennas, transmission, first });
            for (block, decoded) in
                reception.blocks.iter_mut().zip(&self.decoded).filter(|(block, _)| !block.crc_ok)
            {
                let detected = plan.code.crc.is_some() || !decoded.payload.is_zero();
                *block =
                    DecodedBlock { crc_ok: decoded.crc_ok && detected, payload: decoded.payload.clone() };
            }
            reception.snr_db = 10.0 * f64::from(found.snr()).log10();
            reception.frequency_offset_hz = found.offset_hz;
            reception.timing_offset_us = (found.delay_s + shift as f64 / SAMPLE_RATE_HZ) * 1e6;
            if reception.blocks.iter().all(|block| block.crc_ok) {
                break;
            }
        }
        reception
    }

    /// Adds `attempt` to the soft buffers, and decodes them.
    fn receive_attempt(&mut self, attempt: usize, source: &mut Playback) -> Measurement {
        if !self.plan.combine_attempts {
            self.soft.fill(0.0);
        }
        if let Some((_, history)) = &mut self.learning {
            history.begin(attempt, source.transmission.units[0].start as f64, false, &self.soft);
            history.recall(&mut self.estimators, Pass::First);
        }
        let estimator =
            self.estimators.get(attempt).expect("a recording is never read with perfect knowledge");
        self.front_end.receive(attempt, source, &mut self.received, Some(estimator));
        let mut found = estimator.estimate(&self.received);
        match &mut self.ack_search {
            Some(search) => search.detect(&self.received, &mut self.soft),
            None => {
                self.combiner.add(attempt, &self.received, estimator.response(), found.noise, &mut self.soft)
            }
        }
        self.decoder.decode(&self.soft, &mut self.decoded);
        let Some((second_pass, history)) = &mut self.learning else { return found };
        history.remember(&mut self.estimators);
        if self.decoded.iter().any(|block| !block.crc_ok) {
            let stages =
                &mut Stages { estimators: &mut self.estimators, combiner: &mut self.combiner, second_pass };
            found = history.pass_again(&self.plan, stages, &self.received, &mut self.soft);
            let mut again = self.decoded.clone();
            self.decoder.decode(&self.soft, &mut again);
            history.settle(&mut self.soft);
            self.decoded
                .iter_mut()
                .zip(again)
                .filter(|(block, _)| !block.crc_ok)
                .for_each(|(block, again)| *block = again);
        }
        found
    }
}
