//! The `[receiver]` section.

use super::reach::{ADAPTIVE_DELAY_US, ADAPTIVE_SPREAD_US, Reach, SEQUENCE_DELAY_US, SEQUENCE_SPREAD_US};
use super::search_range::SearchRange;
use crate::Result;
use crate::input::{Choice, Key, Number, Settings, keys};
use crate::modem::{Layout, SAMPLE_RATE_HZ};

keys! {
    pub(crate) KEYS = "receiver";
    /// `practical` estimates the channel from pilots, within the limits below. `basic` is a cheap modem of one fixed design.
    /// `adaptive` learns the kind of channel from the signal, and uses the data as pilots. `perfect` knows the channel, offsets and noise.
    pub(crate) ESTIMATOR: Choice<Kind> = Key::choice(
        "receiver.estimator",
        &[("practical", Kind::Practical), ("basic", Kind::Basic), ("adaptive", Kind::Adaptive), ("perfect", Kind::Perfect)],
    )
    .shown();
    /// The largest Doppler frequency that the practical receiver is built for.
    pub(crate) MAX_DOPPLER_HZ: Number =
        Key::number("receiver.max_doppler_hz", 0.1..=2000.0).unit("Hz").by_default("the channel's, at least 1");
    /// The largest RMS delay spread that the practical receiver is built for.
    pub(crate) MAX_DELAY_SPREAD_US: Number = Key::number("receiver.max_delay_spread_us", 0.0..=50.0)
        .unit("µs")
        .by_default("the profile's, rounded up to 0.1");
    /// The largest frequency offset that the practical receiver searches: at most 480 on 2 of 3 tones, and 240 at 3.75 kHz.
    pub(crate) MAX_FREQUENCY_OFFSET_HZ: Number = Key::number("receiver.max_frequency_offset_hz", 0.0..=960.0)
        .unit("Hz")
        .by_default("twice the channel's, at least 20");
    /// The largest timing offset that the practical receiver searches.
    pub(crate) MAX_TIMING_OFFSET_US: Number = Key::number("receiver.max_timing_offset_us", 0.0..=10.0)
        .unit("µs")
        .by_default("twice the channel's, at least 1");
    /// The longest time over which pilots are combined coherently, as with a cheap modem's memory.
    pub(crate) WINDOW_MS: Number = Key::number("receiver.window_ms", 1.0..=1e6).unit("ms").example("20");
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Practical,
    Adaptive,
    Basic,
    Perfect,
}

/// What a practical receiver is built for. This is all that it is told about the channel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub doppler_hz: f64,
    /// RMS.
    pub delay_spread_us: f64,
    pub frequency_offset_hz: f64,
    pub timing_offset_us: f64,
    /// The longest time over which it combines pilots coherently.
    pub window_ms: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum ReceiverSettings {
    Perfect,
    Basic,
    Practical(Limits),
    Adaptive,
    /// A user's estimator. Where there are samples to demodulate, a practical receiver with these limits finds
    /// their timing and frequency.
    Users(Option<Limits>),
}

impl Limits {
    /// The defaults for the mildest channel.
    pub const LEAST: Self = Self {
        doppler_hz: 1.0,
        delay_spread_us: 0.1,
        frequency_offset_hz: 20.0,
        timing_offset_us: 1.0,
        window_ms: f64::INFINITY,
    };

    /// Pilots cannot tell apart offsets that differ by their own rate.
    pub fn largest_offset_hz(layout: &Layout) -> f64 {
        0.48 * SAMPLE_RATE_HZ / layout.pilot_period as f64
    }

    /// From here on the assumed Doppler spectrum fills the pilots' rate, and nothing tells signal from noise.
    pub fn largest_doppler_hz(layout: &Layout) -> f64 {
        0.4 * SAMPLE_RATE_HZ / layout.pilot_period as f64
    }

    /// Nor can pilots tell apart delays that differ by the inverse of their spacing.
    pub fn largest_delay_us(layout: &Layout) -> f64 {
        match layout.snapshots[0].elements[0][..] {
            [first, second, ..] => 0.5e6 / (layout.frequency_hz(second) - layout.frequency_hz(first)),
            _ => f64::INFINITY,
        }
    }

    /// The limits that the scenario states; `defaults` fill in the rest.
    pub fn read(settings: &mut Settings, layout: &Layout, defaults: Self) -> Result<Self> {
        let largest_hz = Self::largest_offset_hz(layout);
        let frequency =
            MAX_FREQUENCY_OFFSET_HZ.up_to(largest_hz).or(defaults.frequency_offset_hz.min(largest_hz));
        let timing = MAX_TIMING_OFFSET_US.or(defaults.timing_offset_us.min(MAX_TIMING_OFFSET_US.max()));
        Ok(Self {
            doppler_hz: settings.get(MAX_DOPPLER_HZ.or(defaults.doppler_hz))?,
            delay_spread_us: settings.get(MAX_DELAY_SPREAD_US.or(defaults.delay_spread_us))?,
            frequency_offset_hz: settings.get(frequency)?,
            timing_offset_us: settings.get(timing)?,
            window_ms: settings.optional(WINDOW_MS)?.unwrap_or(defaults.window_ms),
        })
    }

    pub(super) fn window_samples(&self) -> f64 {
        self.window_ms * 1e-3 * SAMPLE_RATE_HZ
    }

    /// Samples in one period of the largest Doppler frequency.
    pub(super) fn doppler_period(&self) -> f64 {
        SAMPLE_RATE_HZ / self.doppler_hz
    }

    /// The mean delay, where it cannot be measured. That of a usual profile is about its spread, but a
    /// window that is centred any later than this would lose the first tap.
    pub fn assumed_delay_s(&self) -> f64 {
        const LATEST_US: f64 = 2.0;
        self.delay_spread_us.min(LATEST_US) * 1e-6
    }

    /// How far the channel's mean delay may be from zero: the offset, plus the profile's own.
    pub(super) fn delay_range_s(&self) -> f64 {
        (self.timing_offset_us + self.delay_spread_us) * 1e-6
    }
}

impl ReceiverSettings {
    pub fn is_adaptive(&self) -> bool {
        matches!(self, Self::Adaptive)
    }

    pub fn is_users(&self) -> bool {
        matches!(self, Self::Users(_))
    }

    /// Those of the practical receiver. No other is told anything about the channel's class.
    pub fn practical_limits(&self) -> Option<&Limits> {
        if let Self::Practical(limits) | Self::Users(Some(limits)) = self { Some(limits) } else { None }
    }

    /// Whether it has to find the channel for itself.
    pub fn estimates(&self) -> bool {
        !matches!(self, Self::Perfect)
    }

    /// Whether its soft buffer has only a few bits for each value.
    pub fn has_coarse_buffer(&self) -> bool {
        matches!(self, Self::Basic)
    }

    /// None for the receivers that are told about the channel.
    pub fn reach(&self, layout: &Layout) -> Option<Reach> {
        match self {
            Self::Perfect | Self::Practical(_) | Self::Users(_) => None,
            Self::Basic => Some(Reach::basic(layout)),
            Self::Adaptive => {
                let (delay_us, delay_spread_us) = if layout.has_sequences() {
                    (SEQUENCE_DELAY_US, SEQUENCE_SPREAD_US)
                } else {
                    (ADAPTIVE_DELAY_US, ADAPTIVE_SPREAD_US)
                };
                Some(Reach {
                    doppler_hz: Limits::largest_doppler_hz(layout) / 2.0,
                    frequency_offset_hz: Limits::largest_offset_hz(layout),
                    delay_us: delay_us.min(Limits::largest_delay_us(layout)),
                    delay_spread_us,
                })
            }
        }
    }

    /// None if it is told the frequency and the timing.
    pub fn search_range(&self, layout: &Layout) -> Option<SearchRange> {
        if let Some(limits) = self.practical_limits() {
            return Some(SearchRange {
                frequency_offset_hz: limits.frequency_offset_hz,
                delay_s: limits.delay_range_s(),
            });
        }
        let Reach { frequency_offset_hz, delay_us, .. } = self.reach(layout)?;
        Some(SearchRange { frequency_offset_hz, delay_s: delay_us * 1e-6 })
    }

    pub fn read(settings: &mut Settings, layout: &Layout, defaults: Limits) -> Result<Self> {
        let (receiver, why) = match settings.get(ESTIMATOR)? {
            Kind::Practical => return Limits::read(settings, layout, defaults).map(Self::Practical),
            Kind::Adaptive => (Self::Adaptive, "with the adaptive receiver, which finds its own limits"),
            Kind::Basic => (Self::Basic, "with the basic receiver, whose design is fixed"),
            Kind::Perfect => (Self::Perfect, "with perfect knowledge"),
        };
        ignore_limits(settings, why);
        Ok(receiver)
    }

    /// With a user's estimator. `front_end` has the defaults of one, if there is one.
    pub fn read_users(settings: &mut Settings, layout: &Layout, front_end: Option<Limits>) -> Result<Self> {
        if front_end.is_none() {
            ignore_limits(settings, "with a user's estimator on the grid engine");
        }
        front_end.map(|defaults| Limits::read(settings, layout, defaults)).transpose().map(Self::Users)
    }
}

fn ignore_limits(settings: &mut Settings, why: &'static str) {
    let limits =
        [MAX_DOPPLER_HZ, MAX_DELAY_SPREAD_US, MAX_FREQUENCY_OFFSET_HZ, MAX_TIMING_OFFSET_US, WINDOW_MS];
    settings.ignore(&limits.map(|key| key.name), why);
}
