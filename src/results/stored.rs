//! The results of a run or a coverage search, as `results.json` and `coverage.json` store them.

use super::corrections::{REVISION, Stored};
use super::{Counts, Share};
use crate::input::plain_text;
use crate::input::stored::{self, FIRST_FORMAT, PROGRAM};
use crate::scenario::run_settings::{IMPORTANCE, SAMPLING};
use crate::scenario::{Scenario, label, push_new};
use crate::trial::Facts;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::Path;
use toml::Table;

const SNR_DEFINITION: &str =
    "Es/N0 per resource element and receive antenna, summed over transmit ports, before combining";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Run,
    Coverage,
}

/// Curves with their raw counts, and the scenario that gave them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub(crate) format: u64,
    pub(crate) kind: Kind,
    pub(crate) program: String,
    /// Of the models that made the counts.
    #[serde(default)]
    pub(crate) revision: u64,
    snr_definition: String,
    pub(crate) backend: String,
    /// Which share of the trials these are, if not all: (i, n), from 1.
    pub(crate) shard: Option<(u64, u64)>,
    /// Whether the run came to its end.
    pub(crate) finished: bool,
    pub(crate) scenario: Scenario,
    pub(crate) axes: Vec<String>,
    pub(crate) warnings: Vec<String>,
    /// The coupling losses that a coverage search was asked about.
    pub(crate) mcl_db: Vec<f64>,
    pub(crate) curves: Vec<Curve>,
}

/// One combination of a scenario's axes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    pub(crate) axes: Table,
    /// Every setting, defaults included.
    pub(crate) settings: Table,
    pub(crate) facts: Facts,
    /// The coupling loss at which the SNR is 0 dB, given a budget.
    pub(crate) loss_at_0_db: Option<f64>,
    pub(crate) requirement: Option<Requirement>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) findings: Option<Findings>,
    pub(crate) points: Vec<Point>,
    /// Steps of an earlier search, which a later one takes up if it comes to the same ones.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) spare_points: Vec<Point>,
}

/// What else a search found at the required SNR. In the first format, its last points tell that.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Findings {
    pub is_weighted: bool,
    pub throughput: f64,
    /// With early termination: the subframes saved for each block, and their share.
    pub saving: Option<(f64, f64)>,
}

/// Why a point has no more trials.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stop {
    Errors,
    Blocks,
    Time,
    /// It ran the blocks that the BLER floor needs, and is below it.
    Floor,
    Unfinished,
}

/// The trials of one curve at one SNR.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub(crate) snr_db: f64,
    pub(crate) stop: Stop,
    pub(crate) first_trial: u64,
    /// How many trials from `first_trial` on were all run: fewer than `counts.trials` only after
    /// merging shards that stopped early.
    pub(crate) unbroken_trials: u64,
    pub(crate) counts: Counts,
    /// A deadline cut its pilot run short, so an unbroken run may sample it in another way.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_provisional: bool,
}

/// The SNR at which a curve reaches its target, with a 95% interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Requirement {
    /// The estimate.
    pub snr_db: f64,
    /// The lower end of its interval.
    pub snr_low_db: f64,
    /// The upper end of its interval.
    pub snr_high_db: f64,
}

impl Requirement {
    pub(crate) fn half_width_db(&self) -> f64 {
        (self.snr_high_db - self.snr_low_db) / 2.0
    }
}

impl Results {
    pub(crate) fn new(kind: Kind, scenario: &Scenario) -> Self {
        Self {
            format: FIRST_FORMAT,
            kind,
            program: PROGRAM.to_owned(),
            revision: REVISION,
            snr_definition: SNR_DEFINITION.to_owned(),
            backend: String::new(),
            shard: None,
            finished: false,
            scenario: scenario.clone(),
            axes: Vec::new(),
            warnings: Vec::new(),
            mcl_db: Vec::new(),
            curves: Vec::new(),
        }
    }

    /// Reads a `results.json` or a `coverage.json`.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        stored::read(path.as_ref(), Self::from_json)
    }

    /// Reads what [`Self::to_json`] wrote.
    pub fn from_json(json: &str) -> Result<Self> {
        let mut results: Self = stored::parse(json)?;
        let possible = |counts: &Counts| {
            [counts.errors, counts.waste, counts.saving].iter().all(|ratio| ratio.events <= ratio.total)
                && counts
                    .weighting()
                    .is_none_or(|weighting| weighting.blocks > 0 && weighting.mixture.is_possible())
        };
        let sound = |curve: &Curve| {
            curve.facts.blocks <= 1 << 20 && curve.points.iter().all(|point| possible(&point.counts))
        };
        if !results.curves.iter().all(sound) {
            return Err(Error::Invalid("the counts are damaged".into()));
        }
        for warning in results.doubts() {
            push_new(&mut results.warnings, warning);
        }
        Ok(results)
    }

    /// What has been corrected since the counts of `curve` were made, if that may change them.
    pub(super) fn correction_of(&self, curve: &Curve) -> Option<String> {
        let (settings, facts, profiles) = (&curve.settings, &curve.facts, &self.scenario.profiles);
        Stored { revision: self.revision, settings, facts, profiles }
            .corrected_since()
            .filter(|_| curve.has_points())
    }

    /// What a reader of outdated counts is told.
    pub(crate) fn doubts(&self) -> Vec<String> {
        self.outdated("and may be wrong; run them again")
    }

    /// For each curve with outdated counts, a warning that ends in `consequence`.
    pub(crate) fn outdated(&self, consequence: &str) -> Vec<String> {
        let warning = |curve: &Curve| {
            let subject = self.correction_of(curve)?;
            Some(curve.warning(&format!(
                "the stored counts are from before a correction of {subject}, {consequence}"
            )))
        };
        self.curves.iter().filter_map(warning).collect()
    }

    /// Everything needed to run the scenario again, resume it, merge it or plot it.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("all keys are text") + "\n"
    }

    /// The curves, in the order of the scenario's lists.
    pub fn curves(&self) -> &[Curve] {
        &self.curves
    }

    /// What a reader of these results should know.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl Curve {
    /// Its place on the scenario's axes, such as `repetitions = 16`; empty if there are none.
    pub fn label(&self) -> String {
        label(&self.axes, false)
    }

    pub(crate) fn has_points(&self) -> bool {
        !(self.points.is_empty() && self.spare_points.is_empty())
    }

    pub(crate) fn asks_for_importance(&self) -> bool {
        self.setting(SAMPLING.name).is_some_and(|sampling| sampling == IMPORTANCE)
    }

    /// `text` as a warning about this curve.
    pub(crate) fn warning(&self, text: &str) -> String {
        let label = self.label();
        if label.is_empty() { text.to_owned() } else { format!("{label}: {text}") }
    }

    /// The value that a dotted key had, defaults included.
    pub fn setting(&self, key: &str) -> Option<String> {
        self.axes.get(key).or(self.settings.get(key)).map(plain_text)
    }

    /// The points by rising SNR. After a coverage search they are its steps, each with few trials.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// What a coverage search found; `None` if no SNR reaches the target, or after a plain run.
    pub fn requirement(&self) -> Option<Requirement> {
        self.requirement
    }

    /// The coupling loss that gives `snr_db`, if the scenario has a `[budget]`.
    pub fn coupling_loss_db(&self, snr_db: f64) -> Option<f64> {
        self.loss_at_0_db.map(|loss| loss - snr_db)
    }
}

impl Point {
    pub(crate) fn unfinished(snr_db: f64, first_trial: u64, counts: Counts) -> Self {
        Self {
            snr_db,
            stop: Stop::Unfinished,
            first_trial,
            unbroken_trials: counts.trials,
            counts,
            is_provisional: false,
        }
    }

    /// Es/N0 per resource element and receive antenna.
    pub fn snr_db(&self) -> f64 {
        self.snr_db
    }

    /// Transport blocks simulated.
    pub fn blocks(&self) -> u64 {
        self.counts.errors.total
    }

    /// Blocks with a failed CRC or a wrong payload after their last transmission.
    pub fn errors(&self) -> u64 {
        self.counts.errors.events
    }

    /// Errors that passed the CRC.
    pub fn undetected(&self) -> u64 {
        self.counts.undetected
    }

    /// Errors divided by blocks. Under importance sampling it is the weighted estimate, while
    /// [`Self::blocks`], [`Self::errors`] and [`Self::undetected`] stay raw counts.
    pub fn bler(&self) -> f64 {
        self.counts.share(Share::Errors)
    }

    /// The 95% interval of the BLER.
    pub fn bler_interval(&self) -> (f64, f64) {
        self.counts.interval(Share::Errors)
    }

    /// Blocks delivered divided by transmissions made: the share of the peak throughput.
    pub fn throughput(&self) -> f64 {
        1.0 - self.counts.share(Share::Waste)
    }

    pub(crate) fn throughput_interval(&self) -> (f64, f64) {
        let (low, high) = self.counts.interval(Share::Waste);
        (1.0 - high, 1.0 - low)
    }

    /// With early termination, the share of the granted subframes that was not sent, and its interval.
    pub(crate) fn saving(&self) -> Option<(f64, (f64, f64))> {
        let saving = self.counts.saving;
        (!saving.is_empty()).then(|| (saving.share(), saving.interval(self.counts.trials)))
    }

    /// The subframes that early termination saved, for each block.
    pub(crate) fn subframes_saved(&self) -> f64 {
        self.counts.saving.events as f64 / self.blocks().max(1) as f64
    }
}
