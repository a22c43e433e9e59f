//! What a check works with: its random choices, its budget of time, and the trials of its curves.

use crate::cost::{self, Cost};
use crate::draft::{Draft, Resolved};
use crate::random::Random;
use nblink::internals::search::{Outline, TrialCounts, Trials};
use std::ops::Range;

pub const SEED: &str = "run.seed";
pub const LOWEST_SNR_DB: f64 = -80.0;
pub const HIGHEST_SNR_DB: f64 = 100.0;

/// Why a check did not pass.
pub enum Stop {
    DoesNotApply,
    Failed(Failure),
}

pub type Verdict<T = ()> = Result<T, Stop>;

pub struct Failure {
    pub figures: String,
    /// The labelled curves that show it.
    pub curves: Vec<(&'static str, Draft)>,
}

pub fn applies_if(condition: bool) -> Verdict {
    if condition { Ok(()) } else { Err(Stop::DoesNotApply) }
}

pub fn failure(draft: &Draft, figures: impl ToString) -> Stop {
    Stop::Failed(Failure { figures: figures.to_string(), curves: vec![("", draft.clone())] })
}

/// A check's own changes may make a draft invalid, which is no fault.
pub fn valid(draft: &Draft) -> Verdict<Outline> {
    draft.outline().map_err(|_| Stop::DoesNotApply)
}

/// `draft` with the run settings that give exactly these trials.
pub fn at_point(draft: &Draft, outline: &Outline, snr_db: impl Into<toml::Value>, trials: u64) -> Draft {
    let fixed = draft.without(&["run.min_bler", "run.max_seconds", "run.target_", "run.precision_db"]);
    let blocks = trials as i64 * outline.blocks as i64;
    fixed.with("run.snr_db", snr_db).with("run.max_blocks", blocks).with("run.min_errors", 1_000_000_000)
}

/// The SNR at which all transmissions of a block could just carry `bits`, were there nothing but noise.
pub fn capacity_snr_db(outline: &Outline, bits: f64) -> f64 {
    let elements = (outline.sizes.block_elements * outline.sizes.transmissions) as f64;
    let gain = outline.sizes.data_energy * outline.number("channel.rx_antennas").unwrap_or(1.0);
    10.0 * (((bits / elements).exp2() - 1.0) / gain).log10()
}

pub struct Lab {
    pub random: Random,
    pub budget_us: f64,
    /// By estimate.
    pub spent_us: f64,
}

impl Lab {
    /// `draft`, made so cheap that `trials` of its trials fit in the budget, without touching the keys `kept`.
    pub fn afford(&mut self, draft: &Draft, trials: u64, kept: &[&str]) -> Verdict<(Draft, Outline)> {
        cost::lighten(draft, (trials, self.budget_us), kept, &mut self.random).ok_or(Stop::DoesNotApply)
    }

    /// How many times the budget holds `each_us`, within `bounds`.
    pub fn count(&self, each_us: f64, bounds: Range<u64>) -> u64 {
        ((self.budget_us / each_us) as u64).clamp(bounds.start, bounds.end)
    }

    pub fn curve(&mut self, draft: &Draft) -> Verdict<Curve> {
        let outline = valid(draft)?;
        let trials = Trials::new(&draft.scenario()).map_err(|error| failure(draft, error))?;
        let cost = Cost::of(&outline);
        self.spent_us += cost.set_up;
        Ok(Curve { draft: draft.clone(), outline, cost, trials })
    }

    /// The same curve with other random numbers.
    pub fn reseeded(&mut self, curve: &Curve) -> Verdict<Curve> {
        let seed = curve.outline.settings[SEED].as_integer().unwrap_or(0);
        self.curve(&curve.draft.with(SEED, seed % 1_000_000 + 1))
    }

    pub fn run(&mut self, curve: &mut Curve, snr_db: f64, trials: Range<u64>) -> Verdict<Vec<TrialCounts>> {
        self.spent_us += (trials.end - trials.start) as f64 * curve.cost.trial;
        curve.trials.run(snr_db, trials).map_err(|error| failure(&curve.draft, error))
    }

    /// Roughly the SNR at which `curve` has the BLER `target`, and whether it crosses that at all.
    /// It takes about eight steps of `trials` trials.
    pub fn waterfall(&mut self, curve: &mut Curve, target: f64, trials: u64) -> Verdict<(f64, bool)> {
        let capacity_db = capacity_snr_db(&curve.outline, curve.outline.sizes.block_bits as f64).round();
        let range = (capacity_db - 12.0).max(LOWEST_SNR_DB + 10.0)..(capacity_db + 45.0).min(60.0);
        let (mut snr_db, mut step_db) = ((capacity_db + 4.0).min(range.end - 1.0), 4.0);
        let (mut first_side, mut has_crossed, mut next) = (None, false, 0);
        while step_db > 0.2 && range.contains(&snr_db) {
            let counts = self.run(curve, snr_db, next..next + trials)?;
            let errors_over: f64 =
                counts.iter().map(|trial| trial.errors as f64 - target * trial.blocks as f64).sum();
            let is_too_low = errors_over > 0.0;
            has_crossed |= *first_side.get_or_insert(is_too_low) != is_too_low;
            step_db /= if has_crossed { 2.0 } else { 1.0 };
            snr_db += if is_too_low { step_db } else { -step_db };
            next += trials;
        }
        Ok((snr_db, has_crossed))
    }
}

/// A draft that is ready to run trials.
pub struct Curve {
    pub draft: Draft,
    pub outline: Outline,
    pub cost: Cost,
    trials: Trials,
}
