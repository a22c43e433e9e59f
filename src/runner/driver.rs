//! Takes a scenario through its curves, keeping the results whole at every moment.

use super::casting::cast;
use super::flight::fly;
use super::session::{Observer, Progress};
use super::site::{MAX_THREADS, Site};
use super::{Options, sweep};
use crate::results::{Curve, Kind, Results, carry_over};
use crate::scenario::{Case, Scenario, push_new};
use crate::{Error, Result};

/// Simulates the BLER curves of `scenario`.
///
/// ```
/// let scenario = nblink::Scenario::from_toml("link = { type = 'npdsch', tbs = 56 }\nrun.snr_db = [-6, -4]")?;
/// let results = nblink::run(&scenario, &nblink::Options::default())?;
/// let points = results.curves()[0].points();
/// assert!(points[0].bler() > points[1].bler());
/// # Ok::<(), nblink::Error>(())
/// ```
pub fn run(scenario: &Scenario, options: &Options) -> Result<Results> {
    run_with_progress(scenario, options, |_| Ok(()))
}

/// Finds, for each curve of `scenario`, the SNR at which it reaches its target.
pub fn coverage(scenario: &Scenario, options: &Options) -> Result<Results> {
    coverage_with_progress(scenario, options, |_| Ok(()))
}

/// Like [`run`], telling `observer` of progress about ten times a second. Its error stops the run.
pub fn run_with_progress(
    scenario: &Scenario,
    options: &Options,
    mut observer: impl FnMut(&Progress) -> Result<()>,
) -> Result<Results> {
    Run::new(Kind::Run, scenario, options)?.complete(&mut observer)
}

/// Like [`coverage`], telling `observer` of progress about ten times a second. Its error stops the search.
pub fn coverage_with_progress(
    scenario: &Scenario,
    options: &Options,
    mut observer: impl FnMut(&Progress) -> Result<()>,
) -> Result<Results> {
    Run::new(Kind::Coverage, scenario, options)?.complete(&mut observer)
}

/// A scenario that has been checked, with the results so far.
pub(crate) struct Run {
    pub results: Results,
    cases: Vec<Case>,
    options: Options,
    /// Whether it goes on from a run that was stopped.
    was_stopped: bool,
}

impl Run {
    pub fn new(kind: Kind, scenario: &Scenario, options: &Options) -> Result<Self> {
        if let Some(threads) = options.threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
            return Err(Error::setting("threads", threads, format!("must be from 1 to {MAX_THREADS}")));
        }
        let (scenario, expanded) = cast(scenario, options)?;
        if let Some(shard) = options.shard {
            sweep::check_shard(shard, kind, &expanded.cases)?;
        }
        let curve = |case: &Case| Curve {
            axes: case.axes.clone(),
            settings: case.resolved.clone(),
            facts: case.facts.clone(),
            loss_at_0_db: case.loss_at_0_db,
            requirement: None,
            findings: None,
            points: Vec::new(),
            spare_points: Vec::new(),
        };
        let mut backends = Vec::new();
        expanded.cases.iter().for_each(|case| push_new(&mut backends, case.run.backend.name().to_owned()));
        let mut results = Results::new(kind, &scenario);
        results.backend = backends.join(", ");
        results.shard = options.shard;
        results.curves = expanded.cases.iter().map(curve).collect();
        (results.axes, results.warnings) = (expanded.axes, expanded.warnings);
        Ok(Self { results, cases: expanded.cases, options: options.clone(), was_stopped: false })
    }

    /// Takes over the counts of an earlier run of the same scenario.
    pub fn resume(&mut self, earlier: &Results) -> Result<()> {
        self.was_stopped = !earlier.finished;
        carry_over(earlier, &mut self.results)
    }

    pub fn complete(mut self, observer: Observer) -> Result<Results> {
        self.advance(observer)?;
        Ok(self.results)
    }

    /// Runs all that is left. After an error, `results` holds what was done.
    pub fn advance(&mut self, observer: Observer) -> Result<()> {
        let site = Site::new(&self.options, &self.results.scenario.profiles)?;
        let mut has_told = false;
        fly(&self.cases, &site, &mut self.results, &mut |progress| {
            has_told = true;
            observer(progress)
        })?;
        // The curves that ran ahead of a stop may have left nothing to do. The observer still hears of the end.
        let results = &self.results;
        let last_point = results.curves.last().and_then(|curve| curve.points.last());
        if let Some(point) = last_point.filter(|_| self.was_stopped && !has_told) {
            observer(&Progress { results, curve: results.curves.len() - 1, point })?;
        }
        self.results.finished = true;
        Ok(())
    }
}
