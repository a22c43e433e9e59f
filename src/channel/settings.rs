//! The `[channel]` section.

use super::profile::MAX_DELAY_NS;
use super::{Impairments, Profile, Tap};
use crate::Result;
use crate::input::{Settings, suggestion};
use std::collections::BTreeMap;

/// Users' profiles, by the path that the scenario gives.
pub(crate) type Profiles = BTreeMap<String, Profile>;

#[derive(Clone, Debug)]
pub(crate) struct ChannelSettings {
    pub taps: Vec<Tap>,
    pub doppler_hz: f64,
    pub rx_antennas: usize,
    /// The correlation parameter of the transmitter's and of the receiver's antennas.
    pub correlation: (f64, f64),
    pub impairments: Impairments,
}

impl ChannelSettings {
    pub fn read(settings: &mut Settings, profiles: &Profiles) -> Result<Self> {
        let given = settings.optional_text("channel.model")?.unwrap_or_else(|| "awgn".to_owned());
        let own = || profiles.get(&given).map(|profile| (given.as_str(), profile.clone()));
        let Some((name, profile)) = Profile::built_in(&given).or_else(own) else {
            let names = Profile::built_in_names();
            let allowed = format!("must be the path of a profile file or one of {}", names.join(", "));
            return Err(settings.refuse("channel.model", allowed + &suggestion(&given, &names)));
        };
        settings.record("channel.model", name);
        settings.ignore(&["channel.delay_spread_ns"], "on a profile with delays in nanoseconds");
        let unit_ns = if profile.is_normalised() {
            settings.number("channel.delay_spread_ns", 0.0..=1e4, 100.0)?
        } else {
            1.0
        };
        let taps = profile.taps(unit_ns);
        if taps.iter().any(|tap| tap.delay_s * 1e9 > MAX_DELAY_NS + 1e-3) {
            return Err(
                settings.refuse("channel.delay_spread_ns", format!("puts a tap beyond {MAX_DELAY_NS} ns"))
            );
        }
        let fades = taps.iter().any(|tap| tap.fades);
        // TS 36.101 B.2.3.2 and TS 36.104 B.5.2.
        let levels =
            [("low", (0.0, 0.0)), ("medium", (0.3, 0.9)), ("medium-a", (0.3, 0.3874)), ("high", (0.9, 0.9))];
        let doppler_hz =
            settings.number("channel.doppler_hz", 0.0..=2000.0, if fades { 1.0 } else { 0.0 })?;
        Ok(Self {
            taps,
            doppler_hz: if fades { doppler_hz } else { 0.0 },
            rx_antennas: settings.listed("channel.rx_antennas", &[1, 2, 4], 1)?,
            correlation: settings.choice("channel.correlation", &levels)?,
            impairments: Impairments::read(settings)?,
        })
    }

    /// The highest frequency at which fading and impairments change the gain.
    pub fn fastest_hz(&self) -> f64 {
        self.doppler_hz + self.impairments.fastest_hz()
    }
}
