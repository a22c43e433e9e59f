//! The `[receiver]` section.

use crate::Result;
use crate::input::Settings;
use crate::modem::{Layout, SAMPLE_RATE_HZ};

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
    Practical(Limits),
}

const LIMIT_KEYS: [&str; 5] = [
    "receiver.max_doppler_hz",
    "receiver.max_delay_spread_us",
    "receiver.max_frequency_offset_hz",
    "receiver.max_timing_offset_us",
    "receiver.window_ms",
];

impl Limits {
    /// Pilots cannot tell apart offsets that differ by their own rate.
    pub fn largest_offset_hz(layout: &Layout) -> f64 {
        0.48 * SAMPLE_RATE_HZ / layout.pilot_period as f64
    }

    /// The limits that the scenario states; `defaults` fill in the rest.
    pub fn read(settings: &mut Settings, layout: &Layout, defaults: Self) -> Result<Self> {
        let [doppler, spread, frequency, timing, window] = LIMIT_KEYS;
        let largest = Self::largest_offset_hz(layout);
        Ok(Self {
            doppler_hz: settings.number(doppler, 0.1..=2000.0, defaults.doppler_hz)?,
            delay_spread_us: settings.number(spread, 0.0..=50.0, defaults.delay_spread_us)?,
            frequency_offset_hz: settings.number(
                frequency,
                0.0..=largest,
                defaults.frequency_offset_hz.min(largest),
            )?,
            timing_offset_us: settings.number(timing, 0.0..=10.0, defaults.timing_offset_us.min(10.0))?,
            window_ms: settings.optional_number(window, 1.0..=1e6)?.unwrap_or(defaults.window_ms),
        })
    }

    pub(super) fn window_samples(&self) -> f64 {
        self.window_ms * 1e-3 * SAMPLE_RATE_HZ
    }

    /// Samples in one period of the largest Doppler frequency.
    pub(super) fn doppler_period(&self) -> f64 {
        SAMPLE_RATE_HZ / self.doppler_hz
    }

    /// How far the channel's mean delay may be from zero: the offset, plus the profile's own.
    pub(super) fn delay_range_s(&self) -> f64 {
        (self.timing_offset_us + self.delay_spread_us) * 1e-6
    }
}

impl ReceiverSettings {
    pub fn read(settings: &mut Settings, layout: &Layout, defaults: Limits) -> Result<Self> {
        if settings.choice("receiver.estimator", &[("practical", true), ("perfect", false)])? {
            Limits::read(settings, layout, defaults).map(Self::Practical)
        } else {
            settings.ignore(&LIMIT_KEYS, "with perfect knowledge");
            Ok(Self::Perfect)
        }
    }
}
