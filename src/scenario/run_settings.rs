//! The `[run]` section.

use super::snrs::Snrs;
use crate::input::{Choice, Key, Number, Settings, Whole, keys};
use crate::{Backend, Result};

const USUAL_TARGET_BLER: f64 = 0.1;
pub(crate) const IMPORTANCE: &str = "importance";
const LARGEST_COUNT: u64 = 1 << 62;

keys! {
    pub(super) KEYS = "run";
    /// The SNRs at which each curve is measured. `auto` finds each curve's waterfall, and a step to suit it.
    pub(super) SNR_DB: Snrs = Key::new("run.snr_db", Snrs).unit("dB").shown();
    /// A point stops at the trial that brings this many errors. Weighted errors count by their effective number.
    pub(super) MIN_ERRORS: Whole<u64> = Key::whole("run.min_errors", 1..=LARGEST_COUNT).or(100).shown();
    /// A point also stops at this many blocks. With continuous traffic or a cycle, it counts transmissions
    /// of a block. The stages of a search stop at three times as many in all.
    pub(crate) MAX_BLOCKS: Whole<u64> = Key::whole("run.max_blocks", 1..=LARGEST_COUNT).or(100_000).shown();
    /// A point also stops after this time, once it has a trial. A search then gives the answer of its last whole
    /// stage. A point's pilot run has this time again. It is the only rule that depends on the machine.
    pub(crate) MAX_SECONDS: Number = Key::number("run.max_seconds", 0.001..=1e8).unit("s");
    /// The floor of a curve. A point stops at `run.min_errors` / `run.min_bler` blocks, and the first point
    /// below the floor ends the curve.
    MIN_BLER: Number = Key::number("run.min_bler", 0.0..=1.0)
        .by_default("`run.target_bler` / 10 with `auto` SNRs; otherwise 0, which is no floor");
    /// The BLER that `nblink coverage` searches for.
    pub(crate) TARGET_BLER: Number = Key::number("run.target_bler", 1e-9..=0.99).or(USUAL_TARGET_BLER).shown();
    /// Searches for this share of the peak throughput, instead of a BLER.
    pub(crate) TARGET_THROUGHPUT: Number =
        Key::number("run.target_throughput", 0.01..=0.9999).instead_of(TARGET_BLER.name);
    /// Half the width of the search's 95% interval.
    pub(crate) PRECISION_DB: Number = Key::number("run.precision_db", 0.005..=5.0).or(0.1).unit("dB");
    /// `importance` draws deep fades more often and weights their errors, which reaches a low BLER in few
    /// trials. `auto` is `plain` in `nblink run`, and whichever is quicker in a search.
    pub(crate) SAMPLING: Choice<Sampling> = Key::choice(
        "run.sampling",
        &[("auto", Sampling::Auto), ("plain", Sampling::Plain), (IMPORTANCE, Sampling::Importance)],
    );
    /// Chooses the random numbers. The same seed gives the same counts.
    pub(crate) SEED: Whole<u64> = Key::whole("run.seed", 0..=i64::MAX as u64).or(1).shown();
    /// The instruction set, of those that the CPU has. `auto` is the fastest.
    BACKEND: Choice<()> = Key::choice(
        "run.backend",
        &[("auto", ()), ("avx512", ()), ("avx2", ()), ("sse4.2", ()), ("neon", ()), ("portable", ())],
    );
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sampling {
    Auto,
    Plain,
    Importance,
}

/// What a coverage search aims at.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    Bler(f64),
    /// A share of the peak.
    Throughput(f64),
}

#[derive(Clone, Debug)]
pub(crate) struct RunSettings {
    /// Rising; `None` asks for the waterfall to be found.
    pub snrs_db: Option<Vec<f64>>,
    pub min_errors: u64,
    pub max_blocks: u64,
    pub max_seconds: Option<f64>,
    /// 0 means no floor.
    pub min_bler: f64,
    pub target: Target,
    pub precision_db: f64,
    pub sampling: Sampling,
    pub seed: u64,
    pub backend: Backend,
}

impl RunSettings {
    pub fn read(settings: &mut Settings) -> Result<Self> {
        let snrs_db = settings.get(SNR_DB)?;
        let throughput = settings.optional(TARGET_THROUGHPUT)?;
        if throughput.is_some() && settings.has(TARGET_BLER) {
            return Err(settings.refuse(TARGET_THROUGHPUT, format!("cannot be combined with {TARGET_BLER}")));
        }
        let target_bler = if throughput.is_some() { USUAL_TARGET_BLER } else { settings.get(TARGET_BLER)? };
        let usual_floor = if snrs_db.is_some() { 0.0 } else { target_bler / 10.0 };
        let mut backends = vec![("auto", Backend::best())];
        backends.extend(Backend::available().into_iter().map(|backend| (backend.name(), backend)));
        Ok(Self {
            min_errors: settings.get(MIN_ERRORS)?,
            max_blocks: settings.get(MAX_BLOCKS)?,
            max_seconds: settings.optional(MAX_SECONDS)?,
            min_bler: settings.get(MIN_BLER.or(usual_floor))?,
            target: throughput.map_or(Target::Bler(target_bler), Target::Throughput),
            precision_db: settings.get(PRECISION_DB)?,
            sampling: settings.get(SAMPLING)?,
            seed: settings.get(SEED)?,
            backend: settings.get(BACKEND.among(&backends))?,
            snrs_db,
        })
    }
}
