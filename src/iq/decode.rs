//! Decodes a recording with a receiver that simulations use.

use super::legacy::legacy_settings;
use super::playback::Playback;
use super::receiver::Receiver;
use super::reception::{Reception, receive};
use super::resample::Resampler;
use crate::channel::{DOPPLER_HZ, FREQUENCY_OFFSET_HZ, MODEL, TIMING_OFFSET_US};
use crate::input::{Settings, as_user_value};
use crate::link::warm_up;
use crate::modem::{Layout, SAMPLE_RATE_HZ, SUBFRAME_SAMPLES};
use crate::receiver::decoder::EXACT;
use crate::receiver::settings::{
    ESTIMATOR, Kind, MAX_DELAY_SPREAD_US, MAX_DOPPLER_HZ, MAX_FREQUENCY_OFFSET_HZ, MAX_TIMING_OFFSET_US,
};
use crate::receiver::{Limits, ReceiverSettings};
use crate::scenario::{Scenario, only_curve};
use crate::schedule::Plan;
use crate::schedule::tuning::tuned;
use crate::simd::Backend;
use crate::trial::compile_radio;
use crate::{Error, Result};
use num_complex::Complex32;
use std::sync::Arc;
use toml::Table;

/// A recording that starts late also ends early; this much may be missing.
const SLACK_SAMPLES: i64 = 192;

/// Samples to decode.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recording {
    /// One series for each antenna.
    pub antennas: Vec<Vec<Complex32>>,
    /// Samples per second.
    pub sample_rate_hz: f64,
    /// Subframes from the scenario's frame and subframe to the first sample.
    pub start_ms: u64,
    /// Or from the first sample to them, if the recording starts earlier. `receiver.warm_up_ms` can use those.
    pub early_ms: u64,
    /// Use what there is of a transmission that the recording does not cover whole.
    pub partial: bool,
    /// Whether the samples are those of [`Reception::legacy_signal`], if their file says.
    pub(crate) legacy_signal: Option<bool>,
}

impl Recording {
    /// A recording from one antenna that starts at the scenario's frame and subframe.
    pub fn new(samples: Vec<Complex32>, sample_rate_hz: f64) -> Self {
        Self {
            antennas: vec![samples],
            sample_rate_hz,
            start_ms: 0,
            early_ms: 0,
            partial: false,
            legacy_signal: None,
        }
    }

    /// The time of the first sample, in samples from the scenario's start.
    fn start(&self) -> i64 {
        // No transmission lasts nearly as long, and the sums cannot overflow.
        let samples = |ms: u64| ms.min(1 << 40) as i64 * SUBFRAME_SAMPLES as i64;
        samples(self.start_ms) - samples(self.early_ms)
    }

    /// The samples at 1.92 Msps, scaled so that no gain can overflow the receiver.
    fn prepare(&self, bandwidth_hz: f64) -> Result<Vec<Vec<Complex32>>> {
        if !(bandwidth_hz..=2.5e8).contains(&self.sample_rate_hz) {
            return Err(Error::setting(
                "sample rate",
                self.sample_rate_hz,
                format!("must be from {bandwidth_hz} to 250000000 Hz"),
            ));
        }
        if !(1..=8).contains(&self.antennas.len()) {
            return Err(Error::setting("channels", self.antennas.len(), "must be from 1 to 8"));
        }
        if let Some(index) =
            self.antennas.iter().find_map(|samples| samples.iter().position(|sample| !sample.is_finite()))
        {
            return Err(Error::Invalid(format!(
                "sample {index} is NaN or infinite; is the sample format right?"
            )));
        }
        let peak = self
            .antennas
            .iter()
            .flatten()
            .map(|sample| sample.re.abs().max(sample.im.abs()))
            .fold(f32::MIN_POSITIVE, f32::max);
        let prepare = |samples: &Vec<Complex32>| {
            let scaled: Vec<Complex32> = samples.iter().map(|sample| sample / peak).collect();
            if self.sample_rate_hz == SAMPLE_RATE_HZ {
                scaled
            } else {
                Resampler::new(self.sample_rate_hz, 0.0).whole(&scaled)
            }
        };
        Ok(self.antennas.iter().map(prepare).collect())
    }
}

/// Decodes `recording` as the link of `scenario`, which must have one curve.
///
/// The recording may start up to 100 µs off a subframe boundary. It is read as [`Waveform`](super::Waveform)
/// writes it; if a CRC then fails, the [legacy signal](Reception::legacy_signal) is tried too.
pub fn decode(scenario: &Scenario, recording: &Recording) -> Result<Reception> {
    let case = only_curve(scenario, "decoding")?;
    let read = |settings: Settings| decode_as(settings, scenario, case.run.backend, recording);
    let standard = || read(Settings::new(without_perfect(case.given.clone())));
    match legacy_settings(&case) {
        None => standard(),
        Some(legacy) => {
            standard_or_legacy(recording, standard, || read(Settings::legacy(without_perfect(legacy))))
        }
    }
}

/// Nothing knows a recording's channel, so the default receiver stands in for the perfect one.
fn without_perfect(mut given: Table) -> Table {
    if Settings::new(given.clone()).peek(ESTIMATOR) == Some(Kind::Perfect) {
        given.insert(ESTIMATOR.name.into(), "practical".into());
    }
    given
}

/// The reading that the recording's file asks for, or else the one with which more CRCs pass.
fn standard_or_legacy(
    recording: &Recording,
    read_standard: impl FnOnce() -> Result<Reception>,
    read_legacy: impl FnOnce() -> Result<Reception>,
) -> Result<Reception> {
    let read_legacy = || read_legacy().map(|reception| Reception { legacy_signal: true, ..reception });
    if recording.legacy_signal == Some(true) {
        return read_legacy();
    }
    let standard = read_standard();
    let passed = standard.as_ref().map_or(0, Reception::passed);
    let is_whole = standard.as_ref().is_ok_and(|reception| passed == reception.blocks.len());
    if is_whole || recording.legacy_signal.is_some() {
        return standard;
    }
    read_legacy().ok().filter(|legacy| legacy.passed() > passed).map_or(standard, Ok)
}

fn decode_as(
    settings: Settings,
    scenario: &Scenario,
    backend: Backend,
    recording: &Recording,
) -> Result<Reception> {
    let mut radio = compile_radio(settings.clone(), &scenario.profiles, "decoding")?;
    if let Some(key) = [ESTIMATOR.name, EXACT.name]
        .into_iter()
        .find(|key| settings.raw(key).and_then(as_user_value).is_some())
    {
        return Err(settings.refuse(key, "a recording is decoded with the built-in stages only"));
    }
    if let ReceiverSettings::Practical(limits) = &mut radio.receiver {
        widen_defaults(limits, &settings, &radio.link.plan().layout);
    }
    let layout = &radio.link.plan().layout;

    let antennas = recording.prepare(2.0 * layout.edge_hz() + layout.numerology.spacing_hz())?;
    let granted = radio.link.granted_plan();
    let first = granted.origin as i64 + recording.start();
    let length = antennas.iter().map(Vec::len).min().unwrap_or(0) as i64;
    let covered = |plan, first: i64| covered_part(plan, first..first + length, recording.partial);
    let plan = covered(granted, first)?;
    let sound = |unit: &crate::schedule::Unit| {
        let samples = antennas.iter().flat_map(|samples| {
            samples.iter().skip((unit.start as i64 - first) as usize).take(layout.numerology.unit_samples())
        });
        unit.content.is_some() && samples.into_iter().any(|sample| *sample != Complex32::ZERO)
    };
    if !plan.attempts[0].units.iter().any(sound) {
        return Err(Error::Invalid("the recording is silent where the transmission should be".into()));
    }
    let read_from = |plan: Plan, first: i64| {
        let read_as = |plan: Plan| {
            let receiver = &mut Receiver::new(&Arc::new(plan), &radio, antennas.len(), backend);
            Ok(receive(receiver, Playback { antennas: &antennas, first }))
        };
        match tuned(&plan) {
            None => read_as(plan),
            Some(on_air) => standard_or_legacy(recording, || read_as(on_air), || read_as(plan)),
        }
    };
    let cold = read_from(plan, first)?;
    let has_warm_up = radio.link.plan().attempts.iter().any(|attempt| attempt.warm_up > 0);
    if cold.passed() == cold.blocks.len() || !has_warm_up {
        return Ok(cold);
    }
    // The recording may lack the pilots of the warm-up, so they only count if they bring more blocks.
    let first = first + warm_up::DELAY_SAMPLES as i64;
    let warm = read_from(covered(radio.link.plan(), first)?, first)?;
    Ok(if warm.passed() > cold.passed() { warm } else { cold })
}

/// Real radios are further off than a scenario's defaults allow for.
fn widen_defaults(limits: &mut Limits, settings: &Settings, layout: &Layout) {
    let widen = |limit: &mut f64, keys: &[&str], least: f64| {
        if !keys.iter().any(|key| settings.has(key)) {
            *limit = limit.max(least);
        }
    };
    let largest_hz = Limits::largest_offset_hz(layout);
    widen(&mut limits.doppler_hz, &[MAX_DOPPLER_HZ.name, DOPPLER_HZ.name], 5.0);
    widen(&mut limits.delay_spread_us, &[MAX_DELAY_SPREAD_US.name, MODEL.name], 1.0);
    widen(
        &mut limits.frequency_offset_hz,
        &[MAX_FREQUENCY_OFFSET_HZ.name, FREQUENCY_OFFSET_HZ.name],
        largest_hz,
    );
    widen(&mut limits.timing_offset_us, &[MAX_TIMING_OFFSET_US.name, TIMING_OFFSET_US.name], 8.0);
}

/// The attempts that `samples` cover whole, or what they cover of each if `partial`.
fn covered_part(plan: &Plan, samples: std::ops::Range<i64>, partial: bool) -> Result<Plan> {
    let length = plan.layout.numerology.unit_samples() as i64;
    let mut covered = Plan { attempts: Vec::new(), ..plan.clone() };
    for attempt in &plan.attempts {
        let inside = |unit: &&crate::schedule::Unit| {
            (samples.start..=samples.end + SLACK_SAMPLES - length).contains(&(unit.start as i64))
        };
        let units: Vec<_> = attempt.units.iter().filter(inside).copied().collect();
        let with_data =
            |units: &[crate::schedule::Unit]| units.iter().filter(|unit| unit.content.is_some()).count();
        if with_data(&units) == with_data(&attempt.units) || (partial && with_data(&units) > 0) {
            let warm_up = attempt.units[..attempt.warm_up].iter().filter(inside).count();
            covered.push_attempt(units).warm_up = warm_up;
        }
    }
    if covered.attempts.is_empty() {
        let ms = |sample: i64| (sample - plan.origin as i64) as f64 * 1e3 / SAMPLE_RATE_HZ;
        let sent = &plan.attempts[0];
        return Err(Error::Invalid(format!(
            "the recording is too short: it covers {:.1} to {:.1} ms after the scenario's start, and the transmission lasts from {} to {} ms{}",
            ms(samples.start),
            ms(samples.end),
            ms(sent.units[0].start as i64),
            ms(plan.end_of(sent) as i64),
            if partial { "" } else { "; --partial decodes what there is" }
        )));
    }
    Ok(covered)
}
