//! Which stored counts are wrong, because the models that made them have been corrected since.
//!
//! Such counts still open, with a warning. They are never added to new ones.

use crate::channel::{Profiles, Tap};
use crate::input::plain_text;
use crate::trial::Facts;
use toml::Table;

/// Results record this. It goes up with each release that corrects a count; the first had 0.
pub(super) const REVISION: u64 = 1;

struct Correction {
    /// The first revision that has it.
    revision: u64,
    /// Completes "these counts are from before a correction of ...".
    subject: &'static str,
    /// It may hold for more curves than were wrong, but never for fewer.
    applies: fn(&Stored) -> bool,
}

const CORRECTIONS: &[Correction] = &[
    Correction {
        revision: 1,
        subject: "the counting of continuous traffic",
        applies: |curve| {
            curve.is("harq.traffic", "continuous") && curve.number("harq.max_transmissions") > 1.0
        },
    },
    Correction {
        revision: 1,
        subject: "the receiver's search near the ends of its range",
        applies: |curve| {
            let pilot_rate_hz = if curve.is("link.spacing_khz", "3.75") {
                500.0
            } else if curve.is("link.tones", "2") {
                1000.0
            } else {
                2000.0
            };
            curve.number("receiver.max_frequency_offset_hz") >= pilot_rate_hz / 4.0
                || curve.delay_range_us() >= 9.7
        },
    },
    Correction {
        revision: 1,
        subject: "the placing of the FFT window",
        applies: |curve| {
            // The duration of a cycle is that of one block, though its grant is received whole.
            let is_long = curve.facts.duration_ms.is_some_and(|ms| ms > 128.0)
                || curve.is("cycle.scheduling", "one-grant");
            let is_practical =
                curve.is("run.engine", "waveform") && curve.is("receiver.estimator", "practical");
            is_practical
                && (is_long
                    || curve.delay_range_us() > 7.0
                    || curve.number("receiver.max_delay_spread_us") > 2.0)
        },
    },
    Correction {
        revision: 1,
        subject: "profiles with a common delay",
        applies: |curve| {
            let profile = curve.setting("channel.model").and_then(|model| curve.profiles.get(&model));
            let unit_ns = curve.number("channel.delay_spread_ns").max(1.0);
            profile.is_some_and(|profile| Tap::time_origin_s(&profile.taps(unit_ns)) > 0.0)
        },
    },
    Correction {
        revision: 1,
        subject: "the size and repetitions of SIB1-NB",
        applies: |curve| curve.is("link.carries", "sib1"),
    },
    Correction {
        revision: 1,
        subject: "the quarter turns of paging and SC-MCCH",
        applies: |curve| {
            let is_non_anchor_paging =
                curve.is("link.rnti", "65534") && curve.is("link.carrier", "non-anchor");
            curve.is("link.interference_randomisation", "false")
                && (is_non_anchor_paging || curve.is("link.rnti", "65531"))
        },
    },
    Correction {
        revision: 1,
        subject: "the coupling loss of one NCCE",
        applies: |curve| {
            let is_half = curve.is("link.ncce", "0") || curve.is("link.ncce", "1");
            is_half && curve.settings.contains_key("budget.tx_power_dbm")
        },
    },
    Correction {
        revision: 1,
        subject: "the time between transmissions of PDSCH in mode B",
        applies: |curve| {
            let is_mode_b = curve.is("link.type", "pdsch") && curve.is("link.ce_mode", "b");
            is_mode_b && curve.is("harq.gap_ms", "7") && curve.number("harq.max_transmissions") > 1.0
        },
    },
    Correction {
        revision: 1,
        subject: "unrepeated PUSCH in invalid subframes",
        applies: |curve| {
            let is_unrepeated = curve.is("link.repetitions", "1") && curve.number("link.tones") == 0.0;
            curve.is("link.type", "pusch")
                && is_unrepeated
                && curve.settings.contains_key("link.valid_subframes")
        },
    },
    Correction {
        revision: 1,
        subject: "the mends for blocks that never hop",
        applies: |curve| {
            curve.is("link.hopping_mend", "shift")
                || (curve.is("link.hopping_mend", "rotate") && curve.is("link.hop_narrowbands", "4"))
        },
    },
    Correction {
        revision: 1,
        subject: "the detection of ACKs with perfect knowledge",
        applies: |curve| curve.is("link.type", "npusch2") && curve.is("receiver.estimator", "perfect"),
    },
];

/// A curve as it was stored, with every default of its time filled in.
pub(super) struct Stored<'a> {
    pub revision: u64,
    pub settings: &'a Table,
    pub facts: &'a Facts,
    pub profiles: &'a Profiles,
}

impl Stored<'_> {
    /// What has been corrected since its counts were made, if that may change them.
    pub fn corrected_since(&self) -> Option<String> {
        let applies =
            |correction: &&Correction| correction.revision > self.revision && (correction.applies)(self);
        let subjects: Vec<&str> =
            CORRECTIONS.iter().filter(applies).map(|correction| correction.subject).collect();
        (!subjects.is_empty()).then(|| subjects.join(" and of "))
    }

    fn delay_range_us(&self) -> f64 {
        self.number("receiver.max_timing_offset_us") + self.number("receiver.max_delay_spread_us")
    }

    fn setting(&self, key: &str) -> Option<String> {
        self.settings.get(key).map(plain_text)
    }

    fn is(&self, key: &str, value: &str) -> bool {
        self.setting(key).is_some_and(|own| own == value)
    }

    /// 0 for a key that the curve does not have.
    fn number(&self, key: &str) -> f64 {
        self.setting(key).and_then(|value| value.parse().ok()).unwrap_or(0.0)
    }
}
