//! A planned link with its channel and receiver.

use super::chain::{Chain, ChainDesign};
use super::experiment::{Experiment, Facts, Worker, snr_guess_db};
use super::harq::HarqWorker;
use crate::Result;
use crate::channel::validity::Leakage;
use crate::channel::{ChannelSettings, FadingModel, PathModel, Profiles, Tap};
use crate::coding::DecoderSettings;
use crate::input::Settings;
use crate::link::RadioLink;
use crate::receiver::{Limits, ReceiverSettings, read_decoder};
use crate::simd::{Backend, Chunk};

/// The most memory that one thread may need for a trial's fading, and again for its signal.
const LARGEST_BUFFER_BYTES: usize = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Engine {
    Grid,
    Waveform,
}

pub(crate) struct Radio {
    pub link: RadioLink,
    pub channel: ChannelSettings,
    pub receiver: ReceiverSettings,
    pub decoder: DecoderSettings,
    pub engine: Engine,
}

impl Radio {
    pub fn read(settings: &mut Settings, link: RadioLink, profiles: &Profiles) -> Result<Self> {
        let (plan, channel) = (&link.plan, ChannelSettings::read(settings, profiles)?);
        let fastest_hz = 2.0 * crate::modem::SAMPLE_RATE_HZ / plan.layout.numerology.unit_samples() as f64;
        if channel.doppler_hz > fastest_hz {
            return Err(settings.refuse(
                "channel.doppler_hz",
                format!("must be at most {fastest_hz} at this subcarrier spacing"),
            ));
        }
        let span = PathModel::span(plan);
        if FadingModel::bytes(&channel, plan.layout.ports, span) > LARGEST_BUFFER_BYTES {
            let seconds = span / crate::modem::SAMPLE_RATE_HZ;
            return Err(settings.refuse(
                "channel.doppler_hz",
                format!(
                    "needs over 1 GiB for {seconds:.0} s of fading; lower it, or shorten the transmission"
                ),
            ));
        }
        if plan.attempts[0].units.len() * plan.layout.chunks() * channel.rx_antennas * size_of::<Chunk>()
            > LARGEST_BUFFER_BYTES
        {
            return Err(
                settings.refuse("link.repetitions", "needs over 1 GiB for one transmission; lower it")
            );
        }
        // A receiver is designed for the class of channel, with room to spare around the offsets.
        let defaults = Limits {
            doppler_hz: channel.doppler_hz.max(1.0),
            delay_spread_us: ((Tap::moments(&channel.taps).1 * 1e7).ceil() / 10.0).max(0.1),
            frequency_offset_hz: (2.0 * channel.frequency_offset_hz).max(20.0),
            timing_offset_us: (2.0 * channel.timing_offset_us).max(1.0),
            window_ms: f64::INFINITY,
        };
        Ok(Self {
            receiver: ReceiverSettings::read(settings, &plan.layout, defaults)?,
            decoder: read_decoder(settings, &plan.code)?,
            engine: settings
                .choice("run.engine", &[("grid", Engine::Grid), ("waveform", Engine::Waveform)])?,
            channel,
            link,
        })
    }
}

impl Experiment for Radio {
    fn facts(&self) -> Facts {
        let (plan, layout) = (&self.link.plan, &self.link.plan.layout);
        let units = plan.attempts[0].units.len() * self.channel.rx_antennas;
        let unit_us =
            layout.chunks() as f64 / 40.0 + if self.engine == Engine::Waveform { 15.0 } else { 0.1 };
        let (grants, transmissions) =
            if plan.back_to_back { (plan.counted_slots().len(), plan.counted_slots().end) } else { (1, 1) };
        Facts {
            blocks: grants * plan.blocks,
            by_block: plan.blocks > 1 && !plan.back_to_back,
            harq: self.link.idle_ms > 0.0 || plan.attempts.len() > 1,
            payload_bits: plan.code.payload_bits,
            duration_ms: Some(plan.duration_ms()),
            peak_kbit_per_s: Some(
                (plan.blocks * plan.code.payload_bits) as f64 / (plan.duration_ms() + self.link.idle_ms),
            ),
            bandwidth_hz: Some(plan.allocated_subcarriers() as f64 * layout.numerology.spacing_hz()),
            uplink: self.link.uplink,
            snr_guess_db: snr_guess_db(plan.blocks * plan.code.block_bits(), units * layout.data.len()),
            trial_us: transmissions as f64
                * (10.0 + units as f64 * unit_us + (plan.blocks * plan.code.block_bits()) as f64 * 0.01),
        }
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = self.link.warnings.clone();
        if let ReceiverSettings::Practical(limits) = self.receiver {
            let channel = &self.channel;
            let pairs = [
                ("doppler_hz", channel.doppler_hz, limits.doppler_hz),
                ("frequency_offset_hz", channel.frequency_offset_hz, limits.frequency_offset_hz),
                ("timing_offset_us", channel.timing_offset_us, limits.timing_offset_us),
            ];
            for (key, value, limit) in pairs.into_iter().filter(|(_, value, limit)| value > limit) {
                warnings.push(format!("channel.{key} = {value} is beyond receiver.max_{key} = {limit}"));
            }
        }
        warnings
    }

    fn caveat(&self, snr_db: f64) -> Option<String> {
        let reach_hz = match self.receiver {
            ReceiverSettings::Perfect => f64::INFINITY,
            ReceiverSettings::Practical(limits) => limits.frequency_offset_hz,
        };
        let leakage =
            Leakage::new(&self.link.plan.layout, &self.channel, self.channel.frequency_offset_hz <= reach_hz);
        leakage.warning(snr_db).filter(|_| self.engine == Engine::Grid)
    }

    fn workers(&self, seed: u64, backend: Backend, count: usize) -> Vec<Box<dyn Worker>> {
        let design = ChainDesign::new(self);
        let worker = |_| {
            Box::new(HarqWorker::new(Chain::new(&design, backend), self.decoder, seed, backend))
                as Box<dyn Worker>
        };
        (0..count).map(worker).collect()
    }
}
