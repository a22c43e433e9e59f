//! When and where a device sends its PUCCH, and the units of that (TS 36.211 5.2.5, 5.4.3).

use crate::coding::{Code, Family};
use crate::link::origin::Origin;
use crate::modem::Modulation;
use crate::modem::pucch::{Format, Resource, Sequences};
use crate::modem::scrambling::pucch_c_init;
use crate::modem::uplink::SequenceGroup;
use crate::schedule::calendar::{Bitmap, Subframe};
use crate::schedule::hopping::{lost_in_uplink_retuning, narrowband_start};
use crate::schedule::{Content, Plan, Unit};

/// A device's configuration. The payload of format 1a is 1 for an ACK, and that of format 1 is 1 for a request.
#[derive(Clone, Debug)]
pub(in crate::link) struct Pucch {
    pub origin: Origin,
    pub resource: Resource,
    pub cell_prbs: usize,
    pub group_hopping: bool,
    /// Only format 2 has a use for it.
    pub rnti: u32,
    pub payload_bits: usize,
    pub repetitions: usize,
    /// Ych, unless it never hops.
    pub hop_interval: Option<usize>,
    pub retuning_symbols: u32,
    pub valid_subframes: Bitmap,
}

impl Pucch {
    /// A plan with an attempt for each occasion, which begins in the first valid subframe from its start.
    pub fn plan(&self, starts: impl IntoIterator<Item = Subframe>) -> Plan {
        let format = self.resource.format;
        let (modulation, family) = match format {
            Format::Report => (Modulation::Qpsk, Family::ReedMuller),
            _ => (Modulation::Bpsk, Family::Repetition),
        };
        let code = Code { family, payload_bits: self.payload_bits, crc: None, crc_mask: 0 };
        let mut plan = Plan::new(format.layout(), modulation, code, self.origin.start.first_sample());
        plan.is_on_off = format == Format::Request;
        // The standard has 1 for a NACK and for a request, where BPSK has a point on the diagonal.
        let to_standard = match format {
            Format::Request => modulation.point(1).conj(),
            Format::Ack => modulation.point(0).conj(),
            Format::Report => 1.0.into(),
        };
        let cell_id = self.origin.cell_id;
        let group =
            SequenceGroup { cell_id, count: 30, shift: cell_id as usize, hopping: self.group_hopping };
        for number in 0..10 {
            let Sequences { data, pilots } = self.resource.sequences(group, number);
            plan.sequences.push(data.iter().map(|value| value * to_standard).collect());
            plan.pilots.push(pilots);
        }
        for start in starts {
            plan.hops |= plan.push_attempt(self.units(start)).dwells.len() > 1;
        }
        plan
    }

    fn prb(&self, subframe: Subframe) -> usize {
        self.resource
            .prb(self.cell_prbs, self.hop_interval.map_or(0, |interval| subframe.0 / interval as u64))
    }

    /// A hop within a narrowband needs no retuning, and an invalid subframe leaves time for it.
    fn retunes(&self, from: Subframe, to: Subframe) -> bool {
        let prbs = [self.prb(from), self.prb(to)];
        let holds_both = |narrowband: usize| {
            let first = narrowband_start(self.cell_prbs, narrowband);
            prbs.iter().all(|prb| (first..first + 6).contains(prb))
        };
        from.0 + 1 == to.0 && prbs[0] != prbs[1] && !(0..self.cell_prbs / 6).any(holds_both)
    }

    fn units(&self, start: Subframe) -> Vec<Unit> {
        let valid = start.onwards().filter(|&subframe| self.valid_subframes.allows(subframe));
        let subframes: Vec<Subframe> = valid.take(self.repetitions).collect();
        let (before_hop, after_hop) = lost_in_uplink_retuning(self.retuning_symbols);
        let unit = |(index, &subframe): (usize, &Subframe)| {
            let follows_hop = subframes[..index].last().is_some_and(|&last| self.retunes(last, subframe));
            let precedes_hop = subframes.get(index + 1).is_some_and(|&next| self.retunes(subframe, next));
            let (number, prb) = (self.origin.numbered(subframe).number(), self.prb(subframe));
            let c_init = match self.resource.format {
                Format::Report => pucch_c_init(self.rnti, number, self.origin.cell_id),
                // These are not scrambled. They have one bit, and this sequence starts with 0.
                _ => 0,
            };
            let muted = if follows_hop { after_hop } else { 0 } | if precedes_hop { before_hop } else { 0 };
            Unit {
                start: subframe.first_sample(),
                content: Some(Content { c_init, sequences: Some(number as u8), muted, ..Content::default() }),
                pilots: number as usize,
                narrowband: prb,
                centre_hz: (prb as f64 + 0.5 - self.cell_prbs as f64 / 2.0) * 180e3,
                ..Unit::default()
            }
        };
        subframes.iter().enumerate().map(unit).collect()
    }
}
