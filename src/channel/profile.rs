//! Power delay profiles: the compiled-in ones, and users' files.

use crate::input::{Unit, fold_name, suggestion, text};
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

const MAX_TAPS: usize = 256;
/// The longest delay, far beyond any cyclic prefix.
pub(super) const MAX_DELAY_NS: f64 = 100_000.0;

macro_rules! compiled_in {
    ($($name:literal)*) => {
        &[$(($name, include_str!(concat!("../../channel_models/", $name, ".toml")))),*]
    };
}

const BUILT_IN: &[(&str, &str)] = compiled_in!(
    "awgn" "rayleigh" "tu12" "tu12-alt2" "tu6" "tu6-alt2" "tu20" "epa" "eva" "etu" "tdla30"
    "tdlb100" "tdlc300" "tdl-a" "tdl-b" "tdl-c" "ntn-tdl-a" "ntn-tdl-b" "ntn-tdl-c" "ntn-tdl-d"
);

/// A profile as its file gives it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Profile {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    delays_ns: Vec<f64>,
    /// In units of `channel.delay_spread_ns`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    normalised_delays: Vec<f64>,
    powers_db: Vec<f64>,
    /// The taps that do not fade, counted from 0.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    line_of_sight: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tap {
    pub delay_s: f64,
    /// The powers of a profile's taps sum to 1.
    pub power: f64,
    pub fades: bool,
}

impl Profile {
    pub fn built_in_names() -> Vec<&'static str> {
        BUILT_IN.iter().map(|(name, _)| *name).collect()
    }

    /// A compiled-in profile and its proper name.
    pub fn built_in(name: &str) -> Option<(&'static str, Self)> {
        let (name, text) = BUILT_IN.iter().find(|(known, _)| fold_name(known) == fold_name(name))?;
        Some((name, Self::parse(text).expect("compiled-in profiles are tested")))
    }

    /// A profile and the Doppler frequency that its name gives, as in EPA5 (TS 36.101 B.2.2) or TDLA30-10
    /// (TS 38.101-4 B.2.2). After TU, a number is the taps or a speed.
    pub fn with_doppler(name: &str) -> Option<(String, Self, f64)> {
        const STEMS: [&str; 6] = ["epa", "eva", "etu", "tdla30-", "tdlb100-", "tdlc300-"];
        let written =
            text::plain(name).trim().to_lowercase().replace([' ', '_'], "-").replacen("tdl-", "tdl", 1);
        let (stem, rest) = STEMS.iter().find_map(|stem| Some((stem, written.strip_prefix(stem)?)))?;
        let rest = rest.replace('-', " ");
        let doppler_hz = Unit::Named("Hz").read(&rest).ok().filter(|hz| hz.is_finite())?;
        Some((format!("{stem}{doppler_hz}"), Self::built_in(stem)?.1, doppler_hz))
    }

    /// What is odd about the delays, if they look as if they were typed in a larger unit.
    pub fn doubt_of_unit(&self) -> Option<String> {
        // The shortest published profile ends at 290 ns, and the longest at 20 µs.
        const LONGEST_IN_US: f64 = 25.0;
        const LONGEST_IN_S: f64 = 1e-3;
        let longest = self.delays().iter().copied().fold(0.0, f64::max);
        let (key, unit, advice) = match (self.is_normalised(), longest) {
            (_, 0.0) => return None,
            (true, ..LONGEST_IN_S) => {
                ("normalised_delays", "delay spreads", "give seconds as delays_ns, times 1e9")
            }
            (false, ..LONGEST_IN_S) => ("delays_ns", "ns", "if they are seconds, multiply them by 1e9"),
            (false, ..LONGEST_IN_US) => {
                ("delays_ns", "ns", "if they are microseconds, multiply them by 1000")
            }
            _ => return None,
        };
        Some(format!("its {key} end at {longest:e} {unit}, so the fading is flat; {advice}"))
    }

    pub fn parse(source: &str) -> Result<Self> {
        let mut profile = Self::default();
        for (key, value) in text::parse_toml(source)? {
            let numbers = || {
                let number = |item: &toml::Value| item.as_float().or(item.as_integer().map(|n| n as f64));
                let items = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
                let numbers: Option<Vec<f64>> = items.iter().map(number).collect();
                numbers.ok_or_else(|| Error::setting(&key, &value, "must be a list of numbers"))
            };
            match key.to_lowercase().as_str() {
                "description" => {}
                "delays_ns" => profile.delays_ns = numbers()?,
                "normalised_delays" | "normalized_delays" => profile.normalised_delays = numbers()?,
                "powers_db" => profile.powers_db = numbers()?,
                "line_of_sight" => {
                    let index =
                        |tap: f64| if tap >= 0.0 && tap.fract() == 0.0 { tap as usize } else { usize::MAX };
                    profile.line_of_sight = numbers()?.into_iter().map(index).collect();
                }
                _ => {
                    let keys =
                        ["description", "delays_ns", "normalised_delays", "powers_db", "line_of_sight"];
                    let hint = suggestion(&key, &keys);
                    return Err(Error::Invalid(format!(
                        "unknown key {key} (a profile has {}){hint}",
                        keys.join(", ")
                    )));
                }
            }
        }
        profile.check()?;
        Ok(profile)
    }

    pub fn check(&self) -> Result<()> {
        let refuse = |message: String| Err(Error::Invalid(message));
        if self.delays_ns.is_empty() == self.normalised_delays.is_empty() {
            return refuse("give either delays_ns or normalised_delays, with at least one tap".into());
        }
        let key = if self.is_normalised() { "normalised_delays" } else { "delays_ns" };
        let taps = self.delays().len();
        if taps > MAX_TAPS {
            return refuse(format!("{key} has {taps} taps; the limit is {MAX_TAPS}"));
        }
        if self.powers_db.len() != taps {
            return refuse(format!("{key} has {taps} values but powers_db has {}", self.powers_db.len()));
        }
        if let Some(delay) = self.delays().iter().find(|delay| !(0.0..=MAX_DELAY_NS).contains(*delay)) {
            return refuse(format!("{key} has {delay}; each must be from 0 to {MAX_DELAY_NS}"));
        }
        if let Some(power) = self.powers_db.iter().find(|power| !(-200.0..=200.0).contains(*power)) {
            return refuse(format!("powers_db has {power}; each must be from -200 to 200"));
        }
        if self.line_of_sight.iter().any(|&tap| tap >= taps) {
            return refuse(format!("line_of_sight must list tap numbers from 0 to {}", taps - 1));
        }
        Ok(())
    }

    pub fn is_normalised(&self) -> bool {
        self.delays_ns.is_empty()
    }

    fn delays(&self) -> &[f64] {
        if self.is_normalised() { &self.normalised_delays } else { &self.delays_ns }
    }

    /// The taps, with delays multiplied by `unit_ns`.
    pub fn taps(&self, unit_ns: f64) -> Vec<Tap> {
        let linear = |db: &f64| 10f64.powf(db / 10.0);
        let total: f64 = self.powers_db.iter().map(linear).sum();
        let taps = self.delays().iter().zip(&self.powers_db).enumerate();
        taps.map(|(tap, (delay, power))| Tap {
            delay_s: delay * unit_ns * 1e-9,
            power: linear(power) / total,
            fades: !self.line_of_sight.contains(&tap),
        })
        .collect()
    }
}

impl Tap {
    /// The mean delay and the RMS delay spread of `taps`, in seconds.
    pub fn moments(taps: &[Self]) -> (f64, f64) {
        let mean: f64 = taps.iter().map(|tap| tap.power * tap.delay_s).sum();
        (mean, taps.iter().map(|tap| tap.power * (tap.delay_s - mean).powi(2)).sum::<f64>().sqrt())
    }

    /// That of the first of the taps with the highest mean power.
    pub fn strongest_delay_s(taps: &[Self]) -> f64 {
        taps.iter().min_by(|a, b| b.power.total_cmp(&a.power)).map_or(0.0, |tap| tap.delay_s)
    }

    /// The delay that a synchronised receiver takes for zero, as a cell search or a timing advance would
    /// set it. That is the first tap's, unless that tap is so weak and early that the mean delay would lie
    /// beyond the spread, where the receiver does not look for it.
    pub fn time_origin_s(taps: &[Self]) -> f64 {
        const MARGIN_S: f64 = 0.1e-6;
        let (mean, spread) = Self::moments(taps);
        let first = taps.iter().map(|tap| tap.delay_s).fold(f64::INFINITY, f64::min);
        first.max(mean - spread - MARGIN_S)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compiled_in_profiles_have_their_published_delay_spreads() {
        // Normalised profiles are scaled to 1000 ns.
        let spreads_ns = [0, 0, 1026, 1000, 1062, 1068, 500, 43, 357, 991, 30, 100, 300];
        for (index, name) in Profile::built_in_names().into_iter().enumerate() {
            let (_, profile) = Profile::built_in(name).unwrap();
            let (_, spread) = Tap::moments(&profile.taps(if profile.is_normalised() { 1000.0 } else { 1.0 }));
            let expected = f64::from(spreads_ns.get(index).copied().unwrap_or(1000));
            assert!((spread * 1e9 - expected).abs() <= 0.5, "{name}: {spread}");
            assert_eq!(
                Tap::time_origin_s(&profile.taps(if profile.is_normalised() { 1e4 } else { 1.0 })),
                0.0
            );
        }
        let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/channel_models")).unwrap();
        assert_eq!(files.count(), BUILT_IN.len());
    }

    #[test]
    fn satellite_profiles_have_their_published_k_factors() {
        for (name, k_db) in [("ntn-tdl-c", 10.224), ("ntn-tdl-d", 11.707)] {
            let taps = Profile::built_in(name).unwrap().1.taps(100.0);
            assert!(!taps[0].fades && taps[1].fades);
            assert!((10.0 * (taps[0].power / taps[1].power).log10() - k_db).abs() < 1e-3);
        }
    }
}
