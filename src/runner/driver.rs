//! Takes a scenario through its curves, keeping the results whole at every moment.

use super::background::Background;
use super::remote::{RemoteWorker, Setup};
use super::sampler::Sampler;
use super::session::{Observer, Progress, Session};
use super::{Options, search, sweep};
use crate::input::Settings;
use crate::input::stored::PROGRAM;
use crate::results::{Curve, Kind, Results, carry_over};
use crate::scenario::{Case, Scenario, expand, push_new};
use crate::trial::{Experiment, Worker, compile};
use crate::{Error, Result};
use std::sync::Arc;
use std::time::Duration;

const MAX_THREADS: usize = 4096;
/// The work to hand a thread, and another machine, at a time.
const LOCAL_SHARE_US: f64 = 2e4;
const REMOTE_SHARE_US: f64 = 5e5;
/// How long a stopped run waits for its own threads.
const LOCAL_PATIENCE: Duration = Duration::from_millis(300);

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
}

impl Run {
    pub fn new(kind: Kind, scenario: &Scenario, options: &Options) -> Result<Self> {
        if let Some(threads) = options.threads.filter(|threads| !(1..=MAX_THREADS).contains(threads)) {
            return Err(Error::setting("threads", threads, format!("must be from 1 to {MAX_THREADS}")));
        }
        let expanded = expand(scenario)?;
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
        let mut results = Results::new(kind, scenario);
        results.backend = backends.join(", ");
        results.shard = options.shard;
        results.curves = expanded.cases.iter().map(curve).collect();
        (results.axes, results.warnings) = (expanded.axes, expanded.warnings);
        Ok(Self { results, cases: expanded.cases, options: options.clone() })
    }

    /// Takes over the counts of an earlier run of the same scenario.
    pub fn resume(&mut self, earlier: &Results) -> Result<()> {
        carry_over(earlier, &mut self.results)
    }

    pub fn complete(mut self, observer: Observer) -> Result<Results> {
        self.advance(observer)?;
        Ok(self.results)
    }

    /// Runs all that is left. After an error, `results` holds what was done.
    pub fn advance(&mut self, observer: Observer) -> Result<()> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let remote = self.options.executor.as_ref();
        let threads = remote.map_or(self.options.threads.unwrap_or_else(cores), |executor| {
            executor.capacity().clamp(1, MAX_THREADS)
        });
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .map_err(|error| Error::setting("threads", threads, error))?;
        for (index, case) in self.cases.iter().enumerate() {
            let profiles = &self.results.scenario.profiles;
            let experiment = Arc::from(compile(&mut Settings::new(case.given.clone()), profiles)?);
            let sampler = self.sampler(case, &experiment, &pool);
            let results = &mut self.results;
            let mut session = Session { case, experiment: &*experiment, sampler, results, index, observer };
            let snrs_db = match session.results.kind {
                Kind::Run => {
                    let highest_db = sweep::trace(&mut session)?;
                    let lowest = session.curve().points.iter().find(|point| point.bler() < 1.0);
                    [Some(highest_db), lowest.map(|point| point.snr_db.min(highest_db))]
                }
                Kind::Coverage => {
                    let start_db = search::start_db(&session.results.curves, index);
                    [search::find_requirement(&mut session, start_db)?, None]
                }
            };
            if let Some(caveat) = snrs_db.into_iter().flatten().find_map(|snr_db| experiment.caveat(snr_db)) {
                session.warn(&caveat);
            }
        }
        self.results.finished = true;
        Ok(())
    }

    fn sampler<'a>(
        &self,
        case: &Case,
        experiment: &Arc<dyn Experiment>,
        pool: &'a rayon::ThreadPool,
    ) -> Sampler<'a> {
        let share = |share_us: f64| {
            let most = ((share_us / case.facts.trial_us) as u64).clamp(1, 1 << 14);
            (most / 8).clamp(1, 32)..most
        };
        let Some(executor) = &self.options.executor else {
            let (experiment, seed, backend) = (Arc::clone(experiment), case.run.seed, case.run.backend);
            let threads = pool.current_num_threads().min(case.most_threads);
            return Sampler {
                background: Background { pool, patience: LOCAL_PATIENCE },
                set_up: Some(Box::new(move || experiment.workers(seed, backend, threads))),
                workers: Vec::new(),
                share: share(LOCAL_SHARE_US),
            };
        };
        let profiles = self.results.scenario.profiles.clone();
        let setup = Setup { program: PROGRAM.to_owned(), settings: case.given.clone(), profiles };
        let worker = |_| {
            Box::new(RemoteWorker { executor: executor.clone(), setup: setup.clone(), tilt: None })
                as Box<dyn Worker>
        };
        Sampler {
            // An executor is the caller's code, which must not run on after the call has returned.
            background: Background { pool, patience: Duration::MAX },
            set_up: None,
            workers: (0..pool.current_num_threads()).map(worker).collect(),
            share: share(REMOTE_SHARE_US),
        }
    }
}
