//! The NR link under the HARQ loop: grants, data, pre-emption and reports, and what can go wrong with each.

use super::air::{Air, AirModel};
use super::terminal::Terminal;
use crate::Result;
use crate::channel::noise_variance;
use crate::channel::random::{Purpose, Stream, Trial};
use crate::coding::{Bits, TransportEncoder, TrialDecoder, share_symbols};
use crate::link::NrLink;
use crate::signalling::groups::{Grant, Sender};
use crate::simd::Backend;
use crate::trial::harq::{Burst, Carrier, Report};
use crate::trial::outcome::Delivery;
use std::ops::Range;
use std::sync::Arc;

/// The transport blocks that a trial may need. A terminal that never learnt of the first takes the second
/// for the one that it already has. After two the NDI is back where it was, and both ends agree on it.
pub(super) const MOST_BLOCKS: usize = 2;

pub(super) struct NrCarrier {
    link: NrLink,
    sender: Sender,
    payload: Bits,
    encoder: TransportEncoder,
    /// The symbols of one transmission.
    labels: Vec<u8>,
    air: Air,
    terminal: Terminal,
    /// What the terminal first handed on of the present block.
    delivery: Delivery,
    /// The code blocks in the last transmission.
    air_time: usize,
    out_of_step: bool,
}

impl Carrier for NrCarrier {
    fn lanes(&self) -> usize {
        1
    }

    fn send(&mut self, _: usize, burst: &Burst) -> Result<()> {
        let (harq, trial, attempt) = (self.link.harq, burst.trial, burst.blocks[0].attempt);
        let block = usize::from(burst.blocks[0].first_slot > 0);
        let ndi = (trial.index + block as u64) % 2 == 1;
        if attempt == 0 {
            self.start_block(trial, block, ndi);
        }
        let stream = |purpose| trial.stream(purpose, MOST_BLOCKS * attempt + block);
        let (grant, mut control) = (self.sender.grant(), stream(Purpose::Control));
        self.air_time = harq.grouping.blocks_of(grant.groups).count();
        let preempted = self.fill_slot(&grant, stream(Purpose::Preemption));
        if control.uniform() >= harq.missed_grant_rate {
            let (slot, variance) = (attempt * harq.round_trip_slots, noise_variance(burst.snr_db));
            let elements = self.air.carry(&self.labels, slot, variance, stream(Purpose::Noise));
            let response = self.terminal.receive(self.sender.word()?, &elements)?;
            if let (Some(payload), Delivery::Lost) = (response.delivered, self.delivery) {
                self.delivery = if *payload == self.payload { Delivery::Right } else { Delivery::Undetected };
            }
            self.sender.hear(response.acknowledged, preempted);
        } else if control.uniform() < harq.dtx_to_ack_rate {
            // Noise is as likely to resemble one report as another. Of one bit, only one report has an ACK.
            let all = harq.grouping.all();
            let any_with_an_ack = 1 + (control.uniform() * f64::from(all)) as u8;
            self.sender.hear(if self.sender.falls_back() { all } else { any_with_an_ack }, preempted);
        }
        self.out_of_step = block == 0 && self.terminal.ndi() != ndi;
        Ok(())
    }

    fn report(&self, _: usize, _: usize) -> Report {
        Report {
            acknowledged: self.sender.is_done(),
            delivery: self.delivery,
            air_time: self.air_time as u32,
            out_of_step: self.out_of_step,
        }
    }
}

impl NrCarrier {
    pub fn new(link: &NrLink, air: &Arc<AirModel>, decoder: TrialDecoder, backend: Backend) -> Self {
        Self {
            link: link.clone(),
            sender: link.harq.sender,
            payload: Bits::new(),
            encoder: TransportEncoder::new(link.segmentation, backend),
            labels: Vec::with_capacity(link.slot.elements()),
            air: Air::new(air, link.modulation, backend),
            terminal: Terminal::new(link, decoder),
            delivery: Delivery::Lost,
            air_time: 0,
            out_of_step: false,
        }
    }

    fn start_block(&mut self, trial: Trial, block: usize, ndi: bool) {
        if block == 0 {
            self.terminal.reset(!ndi);
        }
        let bits = self.link.segmentation.payload_bits();
        trial.stream(Purpose::Payload, block).fill_bits(&mut self.payload, bits);
        self.encoder.encode(&self.payload);
        self.air.draw(trial, block);
        self.sender.start(ndi);
        self.delivery = Delivery::Lost;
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
