//! One HARQ process from end to end: grants, data, pre-emption and reports, and what can go wrong with each.

use super::air::{Air, AirModel};
use super::terminal::Terminal;
use crate::Result;
use crate::channel::noise_variance;
use crate::channel::random::{Purpose, Stream, Trial};
use crate::coding::{Bits, DecoderSettings, TransportEncoder, share_symbols};
use crate::link::NrLink;
use crate::signalling::groups::Grant;
use crate::simd::Backend;
use crate::trial::Outcome;
use crate::trial::Worker;
use std::ops::Range;
use std::sync::Arc;

pub(super) struct Process {
    link: NrLink,
    seed: u64,
    payload: Bits,
    encoder: TransportEncoder,
    /// The symbols of one transmission.
    labels: Vec<u8>,
    air: Air,
    terminal: Terminal,
}

impl Worker for Process {
    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>) -> Result<()> {
        for index in trials {
            out.push(self.run_trial(Trial { seed: self.seed, index }, noise_variance(snr_db))?);
        }
        Ok(())
    }
}

impl Process {
    pub fn new(
        link: &NrLink,
        air: &Arc<AirModel>,
        decoder: DecoderSettings,
        seed: u64,
        backend: Backend,
    ) -> Self {
        Self {
            link: link.clone(),
            seed,
            payload: Bits::new(),
            encoder: TransportEncoder::new(link.segmentation, backend),
            labels: Vec::with_capacity(link.slot.elements()),
            air: Air::new(air, link.modulation, backend),
            terminal: Terminal::new(link, decoder, backend),
        }
    }

    /// Sends one transport block, and the next too if the terminal never learnt of the first.
    ///
    /// It then takes the next for the one that it already has, and that loss belongs to the same trial. After two
    /// blocks the NDI is back where it was, so every trial starts and ends with both sides agreeing on it.
    fn run_trial(&mut self, trial: Trial, variance: f32) -> Result<Outcome> {
        let (mut outcome, ndi) = (Outcome::default(), trial.index % 2 == 1);
        self.terminal.reset(!ndi);
        self.send_block(trial, 0, ndi, variance, &mut outcome)?;
        if self.terminal.ndi() != ndi {
            self.send_block(trial, 1, !ndi, variance, &mut outcome)?;
        }
        Ok(outcome)
    }

    fn send_block(
        &mut self,
        trial: Trial,
        block: usize,
        ndi: bool,
        variance: f32,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let (harq, segmentation) = (self.link.harq, self.link.segmentation);
        trial.stream(Purpose::Payload, block).fill_bits(&mut self.payload, segmentation.payload_bits());
        self.encoder.encode(&self.payload);
        self.air.draw(trial, block);
        let mut sender = harq.sender;
        sender.start(ndi);
        // Air time is counted in code blocks.
        let (mut spent, mut is_right) = (0, None);
        for attempt in 0..harq.transmissions {
            let stream = |purpose| trial.stream(purpose, 2 * attempt + block);
            let (grant, mut control) = (sender.grant(), stream(Purpose::Control));
            spent += harq.grouping.blocks_of(grant.groups).count();
            let preempted = self.fill_slot(&grant, stream(Purpose::Preemption));
            if control.uniform() >= harq.missed_grant_rate {
                let slot = attempt * harq.round_trip_slots;
                let elements = self.air.carry(&self.labels, slot, variance, stream(Purpose::Noise));
                let response = self.terminal.receive(harq.format.encode(&grant)?, &elements)?;
                is_right = is_right.or(response.delivered.map(|payload| *payload == self.payload));
                sender.hear(response.acknowledged, preempted);
            } else if control.uniform() < harq.dtx_to_ack_rate {
                // Noise is as likely to resemble one report as another.
                sender.hear(1 + (control.uniform() * f64::from(harq.grouping.all())) as u8, preempted);
            }
            if sender.is_done() {
                break;
            }
        }
        let is_error = is_right != Some(true);
        outcome.blocks += 1;
        outcome.errors += u32::from(is_error);
        outcome.failed |= u32::from(is_error);
        outcome.undetected += u32::from(is_right == Some(false));
        outcome.spent += spent as u32;
        outcome.wasted += (spent - if is_error { 0 } else { segmentation.blocks() }) as u32;
        Ok(())
    }

    /// Sets `labels` to what is on the air for `grant`. Returns the groups that lost symbols to other traffic.
    fn fill_slot(&mut self, grant: &Grant, random: Stream) -> u8 {
        let (link, qm) = (&self.link, self.link.modulation.bits());
        let scheduled = link.harq.grouping.blocks_of(grant.groups);
        // A code block gets as many elements as in a first transmission.
        let elements =
            (link.slot.elements() * scheduled.clone().count()).div_ceil(link.segmentation.blocks());
        self.labels.resize(elements, 0);
        let shares = || share_symbols(elements, scheduled.clone());
        shares()
            .for_each(|(block, range)| self.encoder.rate_match(block, grant.rv, qm, &mut self.labels[range]));
        let taken = preempt(link, &mut self.labels, random);
        let hit = || shares().filter(|(_, range)| range.start.max(taken.start) < range.end.min(taken.end));
        link.harq.grouping.set_where(|blocks| hit().any(|(block, _)| blocks.contains(&block)))
    }
}

/// Draws the elements that other traffic takes in this slot, and puts its symbols there.
fn preempt(link: &NrLink, labels: &mut [u8], mut random: Stream) -> Range<usize> {
    let (slot, burst) = (link.slot, link.preemption);
    if random.uniform() >= burst.rate {
        return 0..0;
    }
    let first = (random.uniform() * (slot.symbols - burst.symbols + 1) as f64) as usize;
    let [start, end] =
        [first, first + burst.symbols].map(|symbol| labels.len().min(symbol * slot.subcarriers));
    let points = f64::from(1u32 << link.modulation.bits());
    labels[start..end].fill_with(|| (random.uniform() * points) as u8);
    start..end
}
