//! Trials of the NR transport channel, with HARQ by whole block or by code-block group.

mod air;
mod carrier;
mod terminal;

use super::experiment::{Experiment, Facts, Worker, snr_guess_db};
use super::harq::HarqWorker;
use super::user_stages::UserStages;
use crate::Result;
use crate::channel::validity::{Leakage, Symbols};
use crate::channel::{self, ChannelSettings, Profiles, Tap};
use crate::coding::{DecoderSettings, TrialDecoder};
use crate::input::{Choice, Key, Number, Settings, keys};
use crate::link::NrLink;
use crate::receiver::{self, read_decoder};
use crate::schedule::timetable::Timetable;
use crate::simd::Backend;
use air::AirModel;
use carrier::{MOST_BLOCKS, NrCarrier};
use std::sync::Arc;

keys! {
    pub(crate) KEYS = "nr-trial";
    /// The NR link has no frequency offset.
    FREQUENCY_OFFSET_HZ: Number = Key::number(channel::FREQUENCY_OFFSET_HZ.name, 0.0..=0.0).or(0.0).unit("Hz");
    /// The NR link has no timing offset.
    TIMING_OFFSET_US: Number = Key::number(channel::TIMING_OFFSET_US.name, 0.0..=0.0).or(0.0).unit("µs");
    /// The NR link's receiver knows the channel.
    ESTIMATOR: Choice<()> = Key::choice(receiver::settings::ESTIMATOR.name, &[("perfect", ())]);
    /// The NR link has no waveform.
    ENGINE: Choice<()> = Key::choice(super::radio::ENGINE.name, &[("grid", ())]);
}

pub(super) struct NrTransport {
    link: NrLink,
    channel: ChannelSettings,
    decoder: DecoderSettings,
}

impl NrTransport {
    pub fn read(settings: &mut Settings, link: NrLink, profiles: &Profiles) -> Result<Self> {
        let channel = ChannelSettings::read(settings, profiles)?;
        let offsets = channel.impairments.reach();
        for (key, offset) in
            [(FREQUENCY_OFFSET_HZ, offsets.frequency_hz), (TIMING_OFFSET_US, offsets.delay_us)]
        {
            if offset != 0.0 {
                return Err(
                    settings.refuse(key, "must be 0 on the NR link, whose receiver knows the channel")
                );
            }
        }
        if settings.read_user_stage(ESTIMATOR) {
            return Err(
                settings.refuse(ESTIMATOR, "the NR link has no pilots, and its receiver knows the channel")
            );
        }
        settings.get(ESTIMATOR)?;
        settings.optional(ENGINE)?;
        Ok(Self { decoder: read_decoder(settings, &link.segmentation.part_code())?, link, channel })
    }

    /// The slots from a block's first transmission to the end of its last.
    fn slots(&self) -> usize {
        (self.link.harq.transmissions - 1) * self.link.harq.round_trip_slots + 1
    }
}

impl Experiment for NrTransport {
    fn facts(&self) -> Facts {
        let NrLink { slot, segmentation, harq, .. } = &self.link;
        let (bits, duration_ms) = (segmentation.payload_bits(), 1e3 * slot.duration_s());
        Facts {
            blocks: 1,
            harq: harq.transmissions > 1,
            payload_bits: bits,
            duration_ms: Some(duration_ms),
            peak_kbit_per_s: Some(bits as f64 / duration_ms),
            bandwidth_hz: Some(slot.subcarriers as f64 * slot.spacing_hz),
            snr_guess_db: snr_guess_db(bits, slot.elements() * harq.transmissions),
            trial_us: 10.0 + bits as f64 * if self.decoder.exact { 2.0 } else { 0.04 },
            thread_bytes: AirModel::thread_bytes(&self.channel, *slot, self.slots()),
            ..Facts::default()
        }
    }

    fn warnings(&self) -> Vec<String> {
        self.link.warnings()
    }

    fn caveat(&self, snr_db: f64) -> Option<String> {
        let slot = self.link.slot;
        let prefix_s = slot.symbol_s() - slot.spacing_hz.recip();
        // With perfect knowledge, the whole prefix can follow the first tap.
        let centre_s = Tap::time_origin_s(&self.channel.taps) + prefix_s / 2.0;
        let symbols =
            Symbols { subcarriers: slot.subcarriers, spacing_hz: slot.spacing_hz, prefix_s, centre_s };
        Leakage::new(symbols, &self.channel, true).warning("the NR link", snr_db)
    }

    fn floor_cause(&self) -> Option<String> {
        let causes = [
            (self.link.harq.missed_grant_rate, "grants are missed at any SNR (harq.missed_grant_rate)"),
            (self.link.preemption.rate, "other traffic takes symbols at any SNR (preemption.rate)"),
        ];
        causes.into_iter().find(|(rate, _)| *rate > 0.0).map(|(_, cause)| cause.to_owned())
    }

    fn workers(
        &self,
        seed: u64,
        backend: Backend,
        count: usize,
        stages: &UserStages,
    ) -> Vec<Box<dyn Worker>> {
        let air = Arc::new(AirModel::new(&self.channel, self.link.slot, self.slots()));
        let timetable = Arc::new(Timetable::sporadic(1, self.link.harq.transmissions, MOST_BLOCKS));
        let worker = |_| -> Box<dyn Worker> {
            let code = self.link.segmentation.part_code();
            let decoder = TrialDecoder::new(code, self.decoder, stages.decoder.as_ref(), backend);
            Box::new(HarqWorker::new(&timetable, NrCarrier::new(&self.link, &air, decoder, backend), seed))
        };
        (0..count).map(worker).collect()
    }
}
