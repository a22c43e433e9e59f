//! Decodes a recording with a receiver that simulations use.

use super::buffered::{Buffered, Source};
use super::legacy::legacy_settings;
use super::neighbours::{self, Filtered};
use super::playback::Playback;
use super::preambles;
use super::receiver::Receiver;
use super::reception::{Reception, receive};
use super::recording::{Placement, Recording};
use super::resample::MAX_RATE_HZ;
use crate::channel::{DOPPLER_HZ, FREQUENCY_OFFSET_HZ, MODEL, TIMING_OFFSET_US};
use crate::input::{Settings, as_user_value};
use crate::link::warm_up;
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::receiver::decoder::EXACT;
use crate::receiver::settings::{
    ESTIMATOR, Kind, MAX_DELAY_SPREAD_US, MAX_DOPPLER_HZ, MAX_FREQUENCY_OFFSET_HZ, MAX_TIMING_OFFSET_US,
};
use crate::receiver::{Limits, ReceiverSettings};
use crate::scenario::{Scenario, only_curve};
use crate::schedule::tuning::tuned;
use crate::schedule::{Plan, Unit};
use crate::simd::Backend;
use crate::trial::{Radio, RandomAccess, compile_radio};
use crate::{Error, Result};
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;
use toml::Table;

/// A recording that starts late also ends early; this much may be missing.
const SLACK_SAMPLES: i64 = 192;

/// Decodes `recording` as the link of `scenario`, which must have one curve.
///
/// The recording may start up to 100 µs off a subframe boundary. It is read as [`Waveform`](super::Waveform)
/// writes it; if a CRC then fails, the [legacy signal](Reception::legacy_signal) is tried too.
pub fn decode(scenario: &Scenario, recording: &Recording) -> Result<Reception> {
    decode_source(scenario, &recording.source()?, recording.placement())
}

/// [`decode`] for a recording of which only the parts that are needed are read.
pub(crate) fn decode_source(
    scenario: &Scenario,
    source: &dyn Source,
    placement: Placement,
) -> Result<Reception> {
    let case = only_curve(scenario, "decoding")?;
    let read = |settings: Settings| {
        let radio = radio_for_recordings(settings.clone(), scenario)?;
        let backend = case.run.backend;
        let Some(preambles) = radio.link.plan().preambles() else {
            return Decoding { radio: &radio, backend, source, placement }.run(None);
        };
        let format = preambles.resource.format;
        let mut access = RandomAccess::read(&mut settings.clone(), radio, preambles)?;
        access.search = access.search.widened(format, &settings);
        if placement.partial {
            return Err(Error::Invalid(
                "a preamble is not detected from a part; lower link.repetitions instead".into(),
            ));
        }
        Decoding { radio: &access.radio, backend, source, placement }.run(Some(&access))
    };
    let standard = || read(Settings::new(without_perfect(case.given.clone())));
    match legacy_settings(&case) {
        None => standard(),
        Some(legacy) => {
            standard_or_legacy(source, standard, || read(Settings::legacy(without_perfect(legacy))))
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
    source: &dyn Source,
    read_standard: impl FnOnce() -> Result<Reception>,
    read_legacy: impl FnOnce() -> Result<Reception>,
) -> Result<Reception> {
    let read_legacy = || read_legacy().map(|reception| Reception { legacy_signal: true, ..reception });
    if source.legacy_signal() == Some(true) {
        return read_legacy();
    }
    let standard = read_standard();
    let passed = standard.as_ref().map_or(0, Reception::passed);
    let is_whole = standard.as_ref().is_ok_and(|reception| passed == reception.blocks.len());
    if is_whole || source.legacy_signal().is_some() {
        return standard;
    }
    read_legacy().ok().filter(|legacy| legacy.passed() > passed).map_or(standard, Ok)
}

fn radio_for_recordings(settings: Settings, scenario: &Scenario) -> Result<Radio> {
    let mut radio = compile_radio(settings.clone(), &scenario.profiles, "decoding")?;
    if let Some(key) = [ESTIMATOR.name, EXACT.name]
        .into_iter()
        .find(|key| settings.raw(key).and_then(as_user_value).is_some())
    {
        return Err(settings.refuse(key, "a recording is decoded with the built-in stages only"));
    }
    if let (ReceiverSettings::Practical(limits), None) = (&mut radio.receiver, &radio.link.plan().device) {
        widen_defaults(limits, &settings, &radio.link.plan().layout);
    }
    Ok(radio)
}

struct Decoding<'a> {
    radio: &'a Radio,
    backend: Backend,
    source: &'a dyn Source,
    placement: Placement,
}

impl Decoding<'_> {
    fn run(&self, access: Option<&RandomAccess>) -> Result<Reception> {
        let (granted, rate_hz) = (self.radio.link.granted_plan(), self.source.rate_hz());
        let layout = &granted.layout;
        let bandwidth_hz = 2.0 * layout.edge_hz() + layout.numerology.spacing_hz();
        if !(bandwidth_hz..=MAX_RATE_HZ).contains(&rate_hz) {
            let allowed = format!("must be from {bandwidth_hz} to {MAX_RATE_HZ} Hz");
            return Err(Error::setting("sample rate", rate_hz, allowed));
        }
        let first = granted.origin as i64 + self.placement.start();
        let plan = self.covered(granted, first)?;
        let span = |unit: &Unit| {
            let start = unit.start as i64 - first;
            start..start + layout.numerology.unit_samples() as i64
        };
        let spans: Vec<_> = plan.attempts.iter().flat_map(|attempt| &attempt.units).map(span).collect();
        let buffered = Buffered::new(self.source, &spans)?;
        let mut with_data = plan.attempts[0].units.iter().filter(|unit| unit.content.is_some());
        if with_data.all(|unit| is_silent(&buffered, span(unit))) {
            return Err(Error::Invalid("the recording is silent where the transmission should be".into()));
        }
        if let Some(access) = access {
            let reception = preambles::detect(
                access,
                Playback { samples: &buffered, first, tuned_hz: 0.0 },
                self.backend,
            );
            return buffered.finish().map(|()| reception);
        }
        let neighbour_hz = neighbours::nearest_hz(&buffered, &spans, layout);
        let as_it_is = self.cold_or_warm(buffered, &plan, first)?;
        let Some(neighbour_hz) = neighbour_hz else { return Ok(as_it_is) };
        // The filter smears the symbols a little, which is a loss if the neighbours are orthogonal.
        let carrier = &Filtered::new(self.source, layout, neighbour_hz);
        let filtered = self.cold_or_warm(Buffered::new(carrier, &spans)?, &plan, first)?;
        // Without a CRC, the better of two answers would add false ACKs.
        let merit = |reception: &Reception| {
            (plan.code.crc.map(|_| reception.passed()), reception.snr_db.max(f64::NEG_INFINITY))
        };
        Ok(if merit(&as_it_is) > merit(&filtered) { as_it_is } else { filtered })
    }

    /// `first` is the plan's time of the recording's first sample.
    fn covered(&self, plan: &Plan, first: i64) -> Result<Plan> {
        covered_part(plan, first..first + self.source.len() as i64, self.placement.partial)
    }

    fn cold_or_warm(&self, buffered: Buffered, granted: &Plan, first: i64) -> Result<Reception> {
        let mut best = self.read(&buffered, granted.clone(), first)?;
        let with_warm_up = self.radio.link.plan();
        if best.passed() < best.blocks.len()
            && with_warm_up.attempts.iter().any(|attempt| attempt.warm_up > 0)
        {
            // The recording may lack the pilots of the warm-up, so they only count if they bring more blocks.
            let first = first + warm_up::DELAY_SAMPLES as i64;
            let warm = self.read(&buffered, self.covered(with_warm_up, first)?, first)?;
            if warm.passed() > best.passed() {
                best = warm;
            }
        }
        buffered.finish().map(|()| best)
    }

    fn read(&self, buffered: &Buffered, plan: Plan, first: i64) -> Result<Reception> {
        let read_as = |plan: Plan| {
            let receiver = &mut Receiver::new(&Arc::new(plan), self.radio, buffered.antennas(), self.backend);
            Ok(receive(receiver, Playback { samples: buffered, first, tuned_hz: 0.0 }))
        };
        match tuned(&plan) {
            None => read_as(plan),
            // Without a CRC, a second reading would add false ACKs.
            Some(on_air) if plan.code.crc.is_none() => read_as(on_air),
            Some(on_air) => standard_or_legacy(self.source, || read_as(on_air), || read_as(plan)),
        }
    }
}

fn is_silent(buffered: &Buffered, span: Range<i64>) -> bool {
    let mut samples = vec![Complex32::ZERO; (span.end - span.start) as usize];
    (0..buffered.antennas()).all(|antenna| {
        buffered.read(antenna, span.start, &mut samples);
        samples.iter().all(|sample| *sample == Complex32::ZERO)
    })
}

/// Where a scenario puts its first transmission in a recording.
pub(crate) struct Expected {
    pub samples: Range<i64>,
    pub centre_hz: f64,
    pub width_hz: f64,
    /// The most that the receiver can find.
    pub largest_offset_hz: f64,
    pub has_crc: bool,
}

impl Expected {
    pub fn new(scenario: &Scenario, placement: Placement) -> Result<Self> {
        let settings = Settings::new(without_perfect(only_curve(scenario, "decoding")?.given.clone()));
        let radio = radio_for_recordings(settings, scenario)?;
        let plan = radio.link.granted_plan();
        let (layout, sent, first) = (&plan.layout, &plan.attempts[0], plan.origin as i64 + placement.start());
        let start =
            sent.units.iter().find(|unit| unit.content.is_some()).map_or(plan.origin, |unit| unit.start);
        let tones_hz = || layout.data.iter().map(|&element| layout.frequency_hz(element));
        let (lowest_hz, highest_hz) =
            (tones_hz().fold(f64::MAX, f64::min), tones_hz().fold(f64::MIN, f64::max));
        Ok(Self {
            samples: start as i64 - first..plan.end_of(sent) as i64 - first,
            centre_hz: (lowest_hz + highest_hz) / 2.0,
            width_hz: highest_hz - lowest_hz + layout.numerology.spacing_hz(),
            largest_offset_hz: Limits::largest_offset_hz(layout),
            has_crc: plan.code.crc.is_some(),
        })
    }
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
fn covered_part(plan: &Plan, samples: Range<i64>, partial: bool) -> Result<Plan> {
    let length = plan.layout.numerology.unit_samples() as i64;
    let mut covered = Plan { attempts: Vec::new(), ..plan.clone() };
    for attempt in &plan.attempts {
        let inside = |unit: &&Unit| {
            (samples.start..=samples.end + SLACK_SAMPLES - length).contains(&(unit.start as i64))
        };
        let units: Vec<_> = attempt.units.iter().filter(inside).copied().collect();
        let with_data = |units: &[Unit]| units.iter().filter(|unit| unit.content.is_some()).count();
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
            if partial || plan.device.is_some() { "" } else { "; --partial decodes what there is" }
        )));
    }
    Ok(covered)
}
