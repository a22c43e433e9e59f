//! Trials of the NR transport channel, with HARQ by whole block or by code-block group.

mod air;
mod carrier;
mod terminal;

use super::experiment::{Experiment, Facts, Worker, snr_guess_db};
use super::harq::HarqWorker;
use crate::Result;
use crate::channel::validity::{Leakage, Symbols};
use crate::channel::{ChannelSettings, Profiles};
use crate::coding::DecoderSettings;
use crate::input::Settings;
use crate::link::NrLink;
use crate::receiver::read_decoder;
use crate::schedule::timetable::Timetable;
use crate::simd::Backend;
use air::AirModel;
use carrier::{MOST_BLOCKS, NrCarrier};
use std::sync::Arc;

pub(super) struct NrTransport {
    link: NrLink,
    channel: ChannelSettings,
    decoder: DecoderSettings,
}

impl NrTransport {
    pub fn read(settings: &mut Settings, link: NrLink, profiles: &Profiles) -> Result<Self> {
        let channel = ChannelSettings::read(settings, profiles)?;
        let offsets = channel.impairments.reach();
        for (key, offset) in [
            ("channel.frequency_offset_hz", offsets.frequency_hz),
            ("channel.timing_offset_us", offsets.delay_us),
        ] {
            if offset != 0.0 {
                return Err(
                    settings.refuse(key, "must be 0 on the NR link, whose receiver knows the channel")
                );
            }
        }
        settings.choice("receiver.estimator", &[("perfect", ())])?;
        settings.optional_choice("run.engine", &[("grid", ())])?;
        Ok(Self { decoder: read_decoder(settings, &link.segmentation.part_code())?, link, channel })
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
            ..Facts::default()
        }
    }

    fn warnings(&self) -> Vec<String> {
        self.link.warnings()
    }

    fn caveat(&self, snr_db: f64) -> Option<String> {
        let slot = self.link.slot;
        let prefix_s = slot.symbol_s() - slot.spacing_hz.recip();
        let symbols = Symbols { subcarriers: slot.subcarriers, spacing_hz: slot.spacing_hz, prefix_s };
        Leakage::new(symbols, &self.channel, true).warning("the NR link", snr_db)
    }

    fn workers(&self, seed: u64, backend: Backend, count: usize) -> Vec<Box<dyn Worker>> {
        let slots = (self.link.harq.transmissions - 1) * self.link.harq.round_trip_slots + 1;
        let air = Arc::new(AirModel::new(&self.channel, self.link.slot, slots));
        let timetable = Arc::new(Timetable::sporadic(1, self.link.harq.transmissions, MOST_BLOCKS));
        let worker = |_| -> Box<dyn Worker> {
            Box::new(HarqWorker::new(
                &timetable,
                NrCarrier::new(&self.link, &air, self.decoder, backend),
                seed,
            ))
        };
        (0..count).map(worker).collect()
    }
}
