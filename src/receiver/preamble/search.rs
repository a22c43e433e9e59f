//! What a detector of preambles searches, and how long it takes the channel to stay the same.

use crate::Result;
use crate::input::{Choice, Key, Number, Settings, keys};
use crate::modem::PreambleFormat;
use crate::receiver::settings::{self, Kind, Limits, ReceiverSettings};
use crate::schedule::preambles::Preambles;
use std::ops::Range;

/// The search reaches this far beyond the cell's delays, for timing errors and echoes.
const DELAY_MARGIN_US: f64 = 10.0;
/// A device is within 0.2 ppm, which is 180 Hz at 900 MHz.
const BASIC_OFFSET_HZ: f64 = 300.0;
/// Just under half a subcarrier of format 2.
const ADAPTIVE_OFFSET_HZ: f64 = 600.0;
/// A sum over this many Doppler periods loses about 0.4 dB.
const COHERENT_PERIODS: f64 = 0.25;
/// The work grows with the square of it, and longer segments gain a few tenths of a dB.
const LONGEST_SEGMENT: usize = 32;
/// Delays are tried four times as finely as 45 kHz resolve them, which loses 0.2 dB at worst.
pub(super) const DELAY_STEP_S: f64 = 0.25 / 45e3;

keys! {
    pub(crate) KEYS = "detector";
    /// `practical` sums as many repetitions coherently as its Doppler limit allows. `basic` adds the powers of
    /// single repetitions. `adaptive` tries several lengths. `perfect` knows channel, offsets and noise, but no delay.
    ESTIMATOR: Choice<Kind> = settings::ESTIMATOR;
    /// The most occasions in which noise is taken for any preamble. It sets the threshold.
    FALSE_ALARM_RATE: Number = Key::number("receiver.false_alarm_rate", 1e-9..=0.1).or(1e-3).shown();
    /// The largest Doppler frequency that the practical detector is built for.
    MAX_DOPPLER_HZ: Number = settings::MAX_DOPPLER_HZ;
    /// The largest frequency offset that the practical detector searches: at most 600 in format 2.
    MAX_FREQUENCY_OFFSET_HZ: Number =
        settings::MAX_FREQUENCY_OFFSET_HZ.up_to(1800.0).by_default("twice the channel's, at least 300");
    /// The longest time over which the practical detector sums coherently. It always sums a whole repetition.
    WINDOW_MS: Number = settings::WINDOW_MS;
}

#[derive(Clone, Debug)]
pub(crate) struct Search {
    pub delays_s: Range<f64>,
    /// To either side.
    pub offset_hz: f64,
    /// The lengths of segment that are tried, in repetitions. None with perfect knowledge.
    pub segments: Vec<usize>,
    pub false_alarm_rate: f64,
}

impl Search {
    /// Reads the kind of detector. `defaults` suit the channel.
    pub fn read_receiver(
        settings: &mut Settings,
        format: PreambleFormat,
        defaults: Limits,
    ) -> Result<ReceiverSettings> {
        if settings.read_user_stage(ESTIMATOR) {
            return Err(settings
                .refuse(ESTIMATOR, "a preamble is detected, and has no pilots or data for an estimator"));
        }
        let limits = [MAX_DOPPLER_HZ.name, MAX_FREQUENCY_OFFSET_HZ.name, WINDOW_MS.name];
        settings.ignore(&limits, "with any detector but the practical one");
        Ok(match settings.get(ESTIMATOR)? {
            Kind::Basic => ReceiverSettings::Basic,
            Kind::Adaptive => ReceiverSettings::Adaptive,
            Kind::Perfect => ReceiverSettings::Perfect,
            Kind::Practical => {
                let largest_hz = 0.48 * format.spacing_hz();
                let usual_hz = defaults.frequency_offset_hz.clamp(BASIC_OFFSET_HZ, largest_hz);
                ReceiverSettings::Practical(Limits {
                    doppler_hz: settings.get(MAX_DOPPLER_HZ.or(defaults.doppler_hz))?,
                    frequency_offset_hz: settings
                        .get(MAX_FREQUENCY_OFFSET_HZ.up_to(largest_hz).or(usual_hz))?,
                    window_ms: settings.optional(WINDOW_MS)?.unwrap_or(f64::INFINITY),
                    ..defaults
                })
            }
        })
    }

    pub fn read(settings: &mut Settings, preambles: &Preambles, receiver: &ReceiverSettings) -> Result<Self> {
        let (format, repetitions) = (preambles.resource.format, preambles.resource.repetitions);
        // So no segment has a gap in it.
        let longest = repetitions.min(format.repetitions_between_gaps()).min(LONGEST_SEGMENT);
        let (offset_hz, segments) = match receiver {
            ReceiverSettings::Practical(limits) => {
                let coherent_s = (COHERENT_PERIODS / limits.doppler_hz).min(limits.window_ms / 1e3);
                let fitting = ((coherent_s / format.repetition_s()) as usize).clamp(1, longest);
                (limits.frequency_offset_hz, vec![1 << fitting.ilog2()])
            }
            ReceiverSettings::Adaptive => {
                let shorter = |&length: &usize| (length > 1).then_some(length.div_ceil(4));
                (ADAPTIVE_OFFSET_HZ, std::iter::successors(Some(longest), shorter).collect())
            }
            ReceiverSettings::Perfect => (0.0, Vec::new()),
            _ => (BASIC_OFFSET_HZ, vec![1]),
        };
        let middle_us = preambles.max_delay_us / 2.0;
        let delays_s = around(middle_us, (middle_us + DELAY_MARGIN_US).min(format.delay_period_us() / 2.0));
        Ok(Self { delays_s, offset_hz, segments, false_alarm_rate: settings.get(FALSE_ALARM_RATE)? })
    }

    /// For a recording, whose start and frequency are less certain: all delays that can be told apart.
    pub fn widened(self, format: PreambleFormat, settings: &Settings) -> Self {
        let is_stated =
            settings.has(MAX_FREQUENCY_OFFSET_HZ) || settings.peek(ESTIMATOR) == Some(Kind::Basic);
        let offset_hz = if is_stated { self.offset_hz } else { self.offset_hz.max(ADAPTIVE_OFFSET_HZ) };
        Self { delays_s: around(self.middle_s() * 1e6, format.delay_period_us() / 2.0), offset_hz, ..self }
    }

    /// The Doppler frequency beyond which even one repetition loses a dB.
    pub fn largest_doppler_hz(format: PreambleFormat) -> f64 {
        (0.4 / format.repetition_s()).floor()
    }

    pub(super) fn middle_s(&self) -> f64 {
        self.delays_s.start.midpoint(self.delays_s.end)
    }

    pub(super) fn width_s(&self) -> f64 {
        self.delays_s.end - self.delays_s.start
    }
}

fn around(middle_us: f64, reach_us: f64) -> Range<f64> {
    (middle_us - reach_us) * 1e-6..(middle_us + reach_us) * 1e-6
}
