//! What occasions of NPRACH add up to, beside their errors.

use crate::trial::AccessOutcome;
use serde::{Deserialize, Serialize};

/// The first three are the kinds of miss, and add up to the errors where a preamble is sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct AccessCounts {
    /// The wanted preamble was not reported, nor any that nobody sent.
    pub not_detected: u64,
    /// It was not, but one that nobody sent was.
    pub wrong_preamble: u64,
    pub wrong_timing: u64,
    /// Occasions with a report of a preamble that nobody sent.
    pub false_alarms: u64,
    /// Over the occasions in which the wanted preamble was reported. Whole numbers add up alike in any order.
    timed: u64,
    error_ns: i128,
    error_squared: i128,
}

impl AccessCounts {
    pub fn of_trial(outcome: &AccessOutcome) -> Self {
        let is_missed = outcome.is_sent && outcome.timing_error_ns.is_none();
        let error_ns = i128::from(outcome.timing_error_ns.unwrap_or(0));
        Self {
            not_detected: (is_missed && !outcome.false_alarm).into(),
            wrong_preamble: (is_missed && outcome.false_alarm).into(),
            wrong_timing: outcome.is_mistimed.into(),
            false_alarms: outcome.false_alarm.into(),
            timed: outcome.timing_error_ns.is_some().into(),
            error_ns,
            error_squared: error_ns * error_ns,
        }
    }

    pub fn add(&mut self, other: Self) {
        self.not_detected = self.not_detected.saturating_add(other.not_detected);
        self.wrong_preamble = self.wrong_preamble.saturating_add(other.wrong_preamble);
        self.wrong_timing = self.wrong_timing.saturating_add(other.wrong_timing);
        self.false_alarms = self.false_alarms.saturating_add(other.false_alarms);
        self.timed = self.timed.saturating_add(other.timed);
        self.error_ns = self.error_ns.saturating_add(other.error_ns);
        self.error_squared = self.error_squared.saturating_add(other.error_squared);
    }

    /// The mean and the RMS of the timing error, if any preamble was timed.
    pub fn timing_error_us(&self) -> Option<(f64, f64)> {
        let mean = |sum: i128| sum as f64 / self.timed as f64;
        (self.timed > 0).then(|| (mean(self.error_ns) / 1e3, mean(self.error_squared).abs().sqrt() / 1e3))
    }
}
