//! The `[channel]` section.

use super::profile::MAX_DELAY_NS;
use super::{Distortions, Impairments, Profile, Tap};
use crate::Result;
use crate::input::{Choice, Key, Number, Settings, Text, Whole, keys, suggestion, text};
use crate::modem::SAMPLE_RATE_HZ;
use crate::schedule::Plan;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// A Lorentzian line has no edge. From -18 to 3 dB SNR, this many of its widths came within 0.2 dB of the best limit.
const TRACKED_LINEWIDTHS: f64 = 2.0;

keys! {
    pub(crate) KEYS = "channel";
    /// The delay profile. A path is relative to the scenario. Names such as `EPA5` and `TDLA30-10` also set the
    /// Doppler frequency.
    pub(crate) MODEL: Text =
        Key::text("channel.model", Profile::built_in_names, "the path of a profile file").or("awgn").shown();
    /// Scales a profile whose delays are normalised.
    pub(crate) DELAY_SPREAD_NS: Number = Key::number("channel.delay_spread_ns", 0.0..=1e4).or(100.0).unit("ns");
    /// The largest Doppler frequency of the fading; at most 1000 at 3.75 kHz.
    pub(crate) DOPPLER_HZ: Number = Key::number("channel.doppler_hz", 0.0..=2000.0)
        .unit("Hz")
        .by_default("1; 0 if nothing fades")
        .example("100");
    /// Receive antennas.
    pub(crate) RX_ANTENNAS: Whole<usize> = Key::listed("channel.rx_antennas", &[1, 2, 4]).or(1).shown();
    /// How alike the antennas fade (TS 36.101 B.2.3.2, TS 36.104 B.5.2).
    CORRELATION: Choice<(f64, f64)> = Key::choice(
        "channel.correlation",
        &[("low", (0.0, 0.0)), ("medium", (0.3, 0.9)), ("medium-a", (0.3, 0.3874)), ("high", (0.9, 0.9))],
    );
}

/// Users' profiles, by the path that the scenario gives.
pub(crate) type Profiles = BTreeMap<String, Profile>;

/// Adds the profile file that `model` names, from the first of `folders` that has it, unless it is known.
pub(crate) fn load_profile(profiles: &mut Profiles, model: &str, folders: &[&Path]) -> Result<()> {
    if Profile::built_in(model).is_some() || profiles.contains_key(model) {
        return Ok(());
    }
    let paths: Vec<PathBuf> = folders.iter().map(|folder| folder.join(model.replace('\\', "/"))).collect();
    // A bare word that names no file is reported later, with the names that exist.
    let meant =
        paths.first().filter(|_| model.contains(['.', '/', '\\']) && Profile::with_doppler(model).is_none());
    let Some(path) = paths.iter().find(|path| path.is_file()).or(meant) else { return Ok(()) };
    let source = text::read(path, text::MAX_SETTINGS_BYTES)?;
    let profile = Profile::parse(&source).map_err(|error| error.within(path.display()))?;
    profiles.insert(model.to_owned(), profile);
    Ok(())
}

/// The profile, and the Doppler frequency if its name gives one.
fn read_model(settings: &mut Settings, profiles: &Profiles) -> Result<(Profile, Option<f64>)> {
    let given = settings.get(MODEL)?;
    let built_in = Profile::built_in(&given).map(|(name, profile)| (name.to_owned(), profile, None));
    let own = || profiles.get(&given).map(|profile| (given.clone(), profile.clone(), None));
    let named = || Profile::with_doppler(&given).map(|(name, profile, hz)| (name, profile, Some(hz)));
    let Some((name, profile, named_hz)) = built_in.or_else(own).or_else(named) else {
        let names = Profile::built_in_names();
        let allowed = format!("must be the path of a profile file or one of {}", names.join(", "));
        return Err(settings.refuse(MODEL, allowed + &suggestion(&given, &names)));
    };
    if let Some(doubt) = profile.doubt_of_unit() {
        settings.warn(format!("{MODEL} = {name}: {doubt}"));
    }
    settings.record(MODEL, name);
    Ok((profile, named_hz))
}

/// That in the model's name holds, so that no curve is labelled EPA5 and is something else.
fn read_doppler(settings: &mut Settings, named_hz: Option<f64>, fades: bool) -> Result<f64> {
    let Some(named_hz) = named_hz else { return settings.get(DOPPLER_HZ.or(if fades { 1.0 } else { 0.0 })) };
    if named_hz > DOPPLER_HZ.max() {
        return Err(settings
            .refuse(MODEL, format!("must name a Doppler frequency of at most {} Hz", DOPPLER_HZ.max())));
    }
    if let Some(given_hz) = settings.optional(DOPPLER_HZ)?.filter(|given_hz| *given_hz != named_hz) {
        let name = settings.peek(MODEL).unwrap_or_default();
        settings.warn(format!(
            "{MODEL} = {name} has a Doppler frequency of {named_hz} Hz, which is used in place of {DOPPLER_HZ} = {given_hz}"
        ));
    }
    settings.record(DOPPLER_HZ, named_hz);
    Ok(named_hz)
}

#[derive(Clone, Debug)]
pub(crate) struct ChannelSettings {
    pub taps: Vec<Tap>,
    pub doppler_hz: f64,
    pub rx_antennas: usize,
    /// The correlation parameter of the transmitter's and of the receiver's antennas.
    pub correlation: (f64, f64),
    pub impairments: Impairments,
    pub distortions: Distortions,
}

impl ChannelSettings {
    pub fn read(settings: &mut Settings, profiles: &Profiles) -> Result<Self> {
        let (profile, named_hz) = read_model(settings, profiles)?;
        settings.ignore(&[DELAY_SPREAD_NS.name], "on a profile with delays in nanoseconds");
        let unit_ns = if profile.is_normalised() { settings.get(DELAY_SPREAD_NS)? } else { 1.0 };
        let taps = profile.taps(unit_ns);
        if taps.iter().any(|tap| tap.delay_s * 1e9 > MAX_DELAY_NS + 1e-3) {
            return Err(settings.refuse(DELAY_SPREAD_NS, format!("puts a tap beyond {MAX_DELAY_NS} ns")));
        }
        let fades = taps.iter().any(|tap| tap.fades);
        let doppler_hz = read_doppler(settings, named_hz, fades)?;
        Ok(Self {
            taps,
            doppler_hz: if fades { doppler_hz } else { 0.0 },
            rx_antennas: settings.get(RX_ANTENNAS)?,
            correlation: settings.get(CORRELATION)?,
            impairments: Impairments::read(settings)?,
            distortions: Distortions::default(),
        })
    }

    /// The channel of the sender of `plan`, with all that its radio does to the signal.
    pub fn read_planned(settings: &mut Settings, profiles: &Profiles, plan: &Plan) -> Result<Self> {
        let mut channel = Self::read(settings, profiles)?.synchronised();
        let fastest_hz = 2.0 * SAMPLE_RATE_HZ / plan.layout.numerology.unit_samples() as f64;
        if channel.doppler_hz > fastest_hz {
            return Err(settings
                .refuse(DOPPLER_HZ, format!("must be at most {fastest_hz} at this subcarrier spacing")));
        }
        channel.impairments.read_planned(settings, plan, fastest_hz - channel.doppler_hz)?;
        channel.distortions = Distortions::read(settings, &plan.layout)?;
        Ok(channel)
    }

    /// This channel with its delays counted from [`Tap::time_origin_s`], so that a common one changes nothing.
    pub fn synchronised(mut self) -> Self {
        let origin_s = Tap::time_origin_s(&self.taps);
        self.taps.iter_mut().for_each(|tap| tap.delay_s -= origin_s);
        self
    }

    /// The RMS spread of the delays that a receiver meets in one transmission.
    pub fn delay_spread_s(&self) -> f64 {
        let of_ramp_s = self.impairments.wander().delay_s() / 3f64.sqrt();
        Tap::moments(&self.taps).1.hypot(of_ramp_s)
    }

    /// The highest frequency at which fading and impairments change the gain.
    pub fn fastest_hz(&self) -> f64 {
        self.doppler_hz + self.impairments.fastest_hz()
    }

    /// The band of Doppler frequencies that phase noise is worth to a receiver.
    pub fn phase_noise_hz(&self) -> f64 {
        self.distortions.phase_noise.map_or(0.0, |noise| TRACKED_LINEWIDTHS * noise.linewidth_hz)
    }

    /// The band that a receiver must be built for, if it removes only a steady offset.
    pub fn tracked_hz(&self) -> f64 {
        self.doppler_hz + (10.0 * (self.impairments.fastest_hz() + self.phase_noise_hz())).ceil() / 10.0
    }
}
