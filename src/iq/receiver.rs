//! Runs a receiver over the samples of a recording, attempt by attempt.

use super::measure::PilotFigures;
use super::playback::Playback;
use crate::coding::{Bits, BlockDecoder, Decoded, Family};
use crate::receiver::{
    AckSearch, AckSearchDesign, Combiner, EstimatorDesigns, Estimators, FrontEnd, FrontEndDesign, History,
    Measurement, Pass, SecondPass, Stages,
};
use crate::schedule::Plan;
use crate::signal::Received;
use crate::simd::Backend;
use crate::trial::Radio;
use std::sync::Arc;

/// One transport block out of a recording.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DecodedBlock {
    /// Whether the CRC holds. NPUSCH format 2 and PUCCH have none; there, whether an ACK or a request was detected,
    /// or a report stands out from the noise. On NPRACH, whether a preamble was found.
    pub crc_ok: bool,
    /// The decoder's best guess, whether or not it does.
    pub payload: Bits,
}

pub(super) fn passed(blocks: &[DecodedBlock]) -> usize {
    blocks.iter().filter(|block| block.crc_ok).count()
}

/// What the receiver got by taking the signal to be `shift` samples late.
pub(super) struct Reading {
    pub shift: i64,
    pub blocks: Vec<DecodedBlock>,
    /// The last attempt that brought a block, or else the first; and what its pilots showed.
    pub attempt: usize,
    pub pilots: PilotFigures,
}

pub(super) struct Receiver {
    plan: Arc<Plan>,
    backend: Backend,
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
                .then(|| AckSearch::new(&Arc::new(AckSearchDesign::new(plan, antennas)), backend)),
            learning: radio.has_second_pass().then(|| {
                let history = History::new(plan, antennas);
                (SecondPass::new(plan, antennas, radio.decoder, backend), history)
            }),
            soft: vec![0.0; plan.blocks * plan.code.buffer_len()],
            decoded: vec![Decoded::default(); plan.blocks],
            plan: Arc::clone(plan),
            backend,
        }
    }

    pub fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Those of the last attempt that was read.
    pub fn elements(&self) -> &Received {
        &self.received
    }

    /// Takes attempts until every block passes its CRC.
    pub fn read(&mut self, playback: Playback, shift: i64) -> Reading {
        self.soft.fill(0.0);
        self.learning.iter_mut().for_each(|(_, history)| history.forget());
        let mut blocks = vec![DecodedBlock { crc_ok: false, payload: Bits::new() }; self.plan.blocks];
        let mut telling = None;
        for attempt in 0..self.plan.attempts.len() {
            let (found, before) = (self.receive_attempt(attempt, playback.late_by(shift)), passed(&blocks));
            for (block, decoded) in blocks.iter_mut().zip(&self.decoded).filter(|(block, _)| !block.crc_ok) {
                let detected = self.plan.code.family != Family::Repetition || !decoded.payload.is_zero();
                *block =
                    DecodedBlock { crc_ok: decoded.crc_ok && detected, payload: decoded.payload.clone() };
            }
            if attempt == 0 || passed(&blocks) > before {
                telling = Some((attempt, PilotFigures::new(&self.plan, attempt, &self.received, &found)));
            }
            if passed(&blocks) == blocks.len() {
                break;
            }
        }
        let (attempt, pilots) = telling.expect("a plan has an attempt");
        Reading { shift, blocks, attempt, pilots }
    }

    /// Adds `attempt` to the soft buffers, and decodes them.
    fn receive_attempt(&mut self, attempt: usize, playback: Playback) -> Measurement {
        let transmission = &self.plan.attempts[attempt];
        if !self.plan.combine_attempts {
            self.soft.fill(0.0);
        }
        if let Some((_, history)) = &mut self.learning {
            history.begin(attempt, transmission.units[0].start as f64, false, &self.soft);
            history.recall(&mut self.estimators, Pass::First);
        }
        let estimator =
            self.estimators.get(attempt).expect("a recording is never read with perfect knowledge");
        self.front_end.receive(attempt, &mut (playback, transmission), &mut self.received, Some(estimator));
        let mut found = estimator.estimate(&self.received);
        match &mut self.ack_search {
            Some(search) => search.detect(attempt, &self.received, &mut self.soft),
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
