//! The device's frequency and timing run away from the base station's at a steady rate.
//!
//! A device listens to the downlink between its transmissions, so both ramps start from zero with each one, and
//! again where it corrects itself in a gap. The middle of the longest ramp is described as a steady offset. That
//! halves what the engines must sample, and is where a receiver that knows the channel tunes to.

use super::{Impairment, Offsets};
use crate::Result;
use crate::channel::random::{Occasion, Purpose};
use crate::input::{Key, Number, Settings, keys};
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::ofdm::turn;
use crate::schedule::{Plan, Transmission, Unit};
use num_complex::Complex32;

/// No receiver here moves its FFT window within a transmission, and this is four prefixes.
const LONGEST_RAMP_US: f64 = 20.0;

keys! {
    pub(super) KEYS = "drift";
    /// How fast the frequency error grows during a transmission. Its sign is drawn for each trial.
    pub(crate) FREQUENCY_DRIFT_HZ_PER_S: Number =
        Key::number("channel.frequency_drift_hz_per_s", -1000.0..=1000.0).or(0.0).unit("Hz/s");
    /// How fast the timing error grows during a transmission, by at most 20 µs. Its sign is drawn for each trial.
    pub(crate) TIMING_DRIFT_US_PER_S: Number =
        Key::number("channel.timing_drift_us_per_s", -100.0..=100.0).or(0.0).unit("µs/s");
}

#[derive(Clone, Debug)]
struct Drift {
    /// The magnitudes per second, and the same with the trial's signs.
    magnitudes: Offsets,
    rates: Offsets,
    longest_s: f64,
    /// The subcarrier that a delay turns the most.
    edge_hz: f64,
    /// Where the ramps of each dwell start, in samples into the transmission.
    starts: Vec<f64>,
}

/// The sample at which the ramps of `unit` start. A receiver's warm-up lies before that.
fn ramp_start(transmission: &Transmission, unit: &Unit) -> u64 {
    unit.corrected_at.unwrap_or(transmission.units[transmission.warm_up].start)
}

fn longest_ramp_s(plan: &Plan) -> f64 {
    let ends = plan.attempts.iter().flat_map(|sent| {
        sent.dwells.iter().map(move |dwell| {
            let last = &sent.units[dwell.end - 1];
            (last.start + plan.layout.numerology.unit_samples() as u64).saturating_sub(ramp_start(sent, last))
        })
    });
    ends.max().unwrap_or(0) as f64 / SAMPLE_RATE_HZ
}

/// The drift of the sender of `plan`, if it has any. Its gain may change at up to `room_hz`.
pub(super) fn read(
    settings: &mut Settings,
    plan: &Plan,
    room_hz: f64,
) -> Result<Option<Box<dyn Impairment>>> {
    let magnitudes = Offsets {
        frequency_hz: settings.get(FREQUENCY_DRIFT_HZ_PER_S)?.abs(),
        delay_us: settings.get(TIMING_DRIFT_US_PER_S)?.abs(),
    };
    if magnitudes.frequency_hz == 0.0 && magnitudes.delay_us == 0.0 {
        return Ok(None);
    }
    let longest_s = longest_ramp_s(plan);
    for (key, rate, most, unit) in [
        (FREQUENCY_DRIFT_HZ_PER_S, magnitudes.frequency_hz, 2.0 * room_hz, "Hz"),
        (TIMING_DRIFT_US_PER_S, magnitudes.delay_us, LONGEST_RAMP_US, "\u{b5}s"),
    ] {
        if rate * longest_s > most {
            let fastest = (100.0 * most / longest_s).floor() / 100.0;
            let allowed = format!(
                "must be at most {fastest} on this link, which drifts for {longest_s:.3} s and may do so by {most:.0} {unit}"
            );
            return Err(settings.refuse(key, allowed));
        }
    }
    let edge_hz = plan.layout.edge_hz();
    Ok(Some(Box::new(Drift { magnitudes, rates: magnitudes, longest_s, edge_hz, starts: Vec::new() })))
}

impl Drift {
    /// Where ramps of these `rates` are half way through the longest.
    fn middle(&self, rates: Offsets) -> Offsets {
        let half_s = self.longest_s / 2.0;
        Offsets { frequency_hz: rates.frequency_hz * half_s, delay_us: rates.delay_us * half_s }
    }

    /// Negative before the ramps start.
    fn elapsed_s(&self, dwell: usize, time: f64) -> f64 {
        (time - self.starts[dwell]) / SAMPLE_RATE_HZ
    }
}

impl Impairment for Drift {
    fn boxed(&self) -> Box<dyn Impairment> {
        Box::new(self.clone())
    }

    fn reach(&self) -> Offsets {
        self.middle(self.magnitudes)
    }

    fn wander(&self) -> Offsets {
        self.middle(self.magnitudes)
    }

    fn fastest_hz(&self) -> f64 {
        self.wander().frequency_hz + self.edge_hz * self.magnitudes.delay_s()
    }

    fn draw(&mut self, occasion: &Occasion, transmission: &Transmission) -> Offsets {
        self.rates = self.magnitudes.with_signs(occasion.trial.stream(Purpose::Drift, 0));
        let units = &transmission.units;
        let start = |first: usize| ramp_start(transmission, &units[first]) as f64 - units[0].start as f64;
        self.starts.clear();
        self.starts.extend(transmission.dwells.iter().map(|dwell| start(dwell.start)));
        self.middle(self.rates)
    }

    fn gain_at(&self, dwell: usize, time: f64) -> Option<Complex32> {
        let elapsed_s = self.elapsed_s(dwell, time);
        let ramp_turns = self.rates.frequency_hz * elapsed_s.max(0.0).powi(2) / 2.0;
        let steady_turns = self.middle(self.rates).frequency_hz * elapsed_s;
        (self.rates.frequency_hz != 0.0).then(|| turn(ramp_turns - steady_turns))
    }

    fn delay_s_at(&self, dwell: usize, time: f64) -> f64 {
        self.rates.delay_s() * (self.elapsed_s(dwell, time).clamp(0.0, self.longest_s) - self.longest_s / 2.0)
    }
}
