//! A planned link with its channel and receiver.

use crate::Result;
use crate::channel::shortcut::Shortcut;
use crate::channel::{AirDesign, BACKOFF_DB, ChannelSettings, Profiles};
use crate::coding::DecoderSettings;
use crate::input::{Choice, Key, Settings, keys};
use crate::link::RadioLink;
use crate::link::warm_up::WARM_UP_MS;
use crate::receiver::decoder::EXACT;
use crate::receiver::preamble::Search;
use crate::receiver::settings::{ESTIMATOR, MAX_DOPPLER_HZ};
use crate::receiver::{Combiner, Limits, ReceiverSettings, read_decoder};

keys! {
    pub(crate) KEYS = "engine";
    /// `grid` applies the channel to each resource element, which is fast. `waveform` applies it to samples,
    /// and so includes leakage between subcarriers and symbols.
    pub(crate) ENGINE: Choice<Engine> =
        Key::choice("run.engine", &[("grid", Engine::Grid), ("waveform", Engine::Waveform)])
            .by_default("`grid`; `waveform` with an amplifier");
}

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
    /// Only a benchmark switches it off.
    pub allows_shortcut: bool,
}

fn read_engine(settings: &mut Settings, channel: &ChannelSettings) -> Result<Engine> {
    if channel.distortions.amplifier.is_none() {
        return settings.get(ENGINE);
    }
    if settings.optional(ENGINE)? == Some(Engine::Grid) {
        let reason =
            format!("must be waveform with {BACKOFF_DB}, since an amplifier acts on the filtered samples");
        return Err(settings.refuse(ENGINE, reason));
    }
    settings.record(ENGINE, "waveform");
    Ok(Engine::Waveform)
}

impl Radio {
    pub fn read(settings: &mut Settings, mut link: RadioLink, profiles: &Profiles) -> Result<Self> {
        let plan = link.plan();
        let channel = ChannelSettings::read_planned(settings, profiles, plan)?;
        // A receiver is designed for the class of channel, with room to spare around the offsets.
        let offsets = channel.impairments.reach();
        let least = Limits::LEAST;
        let defaults = Limits {
            doppler_hz: channel.tracked_hz().clamp(least.doppler_hz, MAX_DOPPLER_HZ.max()),
            delay_spread_us: ((channel.delay_spread_s() * 1e7).ceil() / 10.0).max(least.delay_spread_us),
            frequency_offset_hz: (2.0 * offsets.frequency_hz).max(least.frequency_offset_hz),
            timing_offset_us: (2.0 * offsets.delay_us).max(least.timing_offset_us),
            ..least
        };
        if let Some(preambles) = plan.preambles() {
            if settings.read_user_stage(EXACT) {
                return Err(settings.refuse(EXACT, "a preamble is detected, and has no code to decode"));
            }
            let receiver = Search::read_receiver(settings, preambles.resource.format, defaults)?;
            let (decoder, engine) = (DecoderSettings::default(), read_engine(settings, &channel)?);
            return Ok(Self { link, channel, receiver, decoder, engine, allows_shortcut: false });
        }
        let receiver = if settings.read_user_stage(ESTIMATOR) {
            let has_front_end = read_engine(settings, &channel)? == Engine::Waveform;
            ReceiverSettings::read_users(settings, &plan.layout, has_front_end.then_some(defaults))?
        } else {
            ReceiverSettings::read(settings, &plan.layout, defaults)?
        };
        let decoder = read_decoder(settings, &plan.code)?;
        if receiver.is_adaptive() && settings.read_user_stage(EXACT) {
            let reason = "the adaptive receiver has decoders of its own, whose soft outputs it needs";
            return Err(settings.refuse(EXACT, reason));
        }
        if let ReceiverSettings::Perfect = receiver {
            settings.ignore(&[WARM_UP_MS.name], "with perfect knowledge");
        } else {
            link.read_warm_up(settings)?;
        }
        Ok(Self {
            receiver,
            decoder,
            engine: read_engine(settings, &channel)?,
            channel,
            link,
            allows_shortcut: true,
        })
    }

    /// Whether the receiver tries again after a failed CRC.
    pub fn has_second_pass(&self) -> bool {
        self.receiver.is_adaptive() && self.link.plan().code.crc.is_some()
    }

    /// Whether the receiver detects an ACK, or a report, without estimating the channel.
    pub fn searches_for_ack(&self) -> bool {
        self.receiver.is_adaptive() && !self.has_second_pass()
    }

    /// Whether the air can form the receiver's sums without making the elements.
    pub fn takes_shortcut(&self) -> bool {
        let plan = self.link.plan();
        self.allows_shortcut
            && self.engine == Engine::Grid
            && self.link.senders.len() == 1
            && !self.receiver.is_adaptive()
            && !self.receiver.is_users()
            && self.channel.distortions.repeat()
            && Shortcut::serves(plan)
            && Combiner::needs_only_sums(plan)
    }

    /// Every sender gets a path of its own, drawn from the scenario's channel.
    pub fn air(&self) -> AirDesign {
        self.air_with(&self.channel)
    }

    /// The same without the phase noise that a receiver with perfect knowledge would turn back.
    pub fn air_as_received(&self) -> AirDesign {
        let mut wanted = self.channel.clone();
        if let Some(noise) = &mut wanted.distortions.phase_noise {
            noise.is_known = !self.receiver.estimates();
        }
        self.air_with(&wanted)
    }

    fn air_with(&self, wanted: &ChannelSettings) -> AirDesign {
        let channels = std::iter::once(wanted).chain(std::iter::repeat(&self.channel));
        AirDesign::new(self.link.senders.iter().zip(channels), self.link.traffic.span(self.link.plan()))
    }
}
