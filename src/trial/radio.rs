//! A planned link with its channel and receiver.

use crate::Result;
use crate::channel::shortcut::Shortcut;
use crate::channel::{AirDesign, ChannelSettings, DOPPLER_HZ, Profiles, Tap};
use crate::coding::DecoderSettings;
use crate::input::{Choice, Key, Settings, keys};
use crate::link::RadioLink;
use crate::link::warm_up::WARM_UP_MS;
use crate::receiver::{Combiner, Limits, ReceiverSettings, read_decoder};

keys! {
    pub(crate) KEYS = "engine";
    /// `grid` applies the channel to each resource element, which is fast. `waveform` applies it to samples,
    /// and so includes leakage between subcarriers and symbols.
    pub(crate) ENGINE: Choice<Engine> =
        Key::choice("run.engine", &[("grid", Engine::Grid), ("waveform", Engine::Waveform)]);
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
}

impl Radio {
    pub fn read(settings: &mut Settings, mut link: RadioLink, profiles: &Profiles) -> Result<Self> {
        let (plan, channel) = (link.plan(), ChannelSettings::read(settings, profiles)?.synchronised());
        let fastest_hz = 2.0 * crate::modem::SAMPLE_RATE_HZ / plan.layout.numerology.unit_samples() as f64;
        if channel.doppler_hz > fastest_hz {
            return Err(settings
                .refuse(DOPPLER_HZ, format!("must be at most {fastest_hz} at this subcarrier spacing")));
        }
        // A receiver is designed for the class of channel, with room to spare around the offsets.
        let offsets = channel.impairments.reach();
        let defaults = Limits {
            doppler_hz: channel.doppler_hz.max(1.0),
            delay_spread_us: ((Tap::moments(&channel.taps).1 * 1e7).ceil() / 10.0).max(0.1),
            frequency_offset_hz: (2.0 * offsets.frequency_hz).max(20.0),
            timing_offset_us: (2.0 * offsets.delay_us).max(1.0),
            window_ms: f64::INFINITY,
        };
        let receiver = ReceiverSettings::read(settings, &plan.layout, defaults)?;
        let decoder = read_decoder(settings, &plan.code)?;
        if let ReceiverSettings::Perfect = receiver {
            settings.ignore(&[WARM_UP_MS.name], "with perfect knowledge");
        } else {
            link.read_warm_up(settings)?;
        }
        Ok(Self { receiver, decoder, engine: settings.get(ENGINE)?, channel, link })
    }

    /// Whether the receiver tries again after a failed CRC.
    pub fn has_second_pass(&self) -> bool {
        self.receiver.is_adaptive() && self.link.plan().code.crc.is_some()
    }

    /// Whether the air can form the receiver's sums without making the elements.
    pub fn takes_shortcut(&self) -> bool {
        let plan = self.link.plan();
        self.engine == Engine::Grid
            && self.link.senders.len() == 1
            && !self.receiver.is_adaptive()
            && Shortcut::serves(plan)
            && Combiner::needs_only_sums(plan)
    }

    /// Every sender gets a path of its own, drawn from the scenario's channel.
    pub fn air(&self) -> AirDesign {
        let senders = self.link.senders.iter().map(|sender| (sender, &self.channel));
        AirDesign::new(senders, self.link.traffic.span(self.link.plan()))
    }
}
