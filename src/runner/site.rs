//! Where trials run, on this machine's threads or on a cluster, and what follows from that.

use super::casting::stages_of;
use super::crew::{Crew, SetUp};
use super::ledger::JobSizes;
use super::remote::{self, Executor, Opened, RemoteWorker, Setup};
use super::seat::Seat;
use super::session::{Draft, Reporter, Session};
use super::{Options, curve};
use crate::Result;
use crate::channel::Profiles;
use crate::input::Settings;
use crate::results::{Counts, Point};
use crate::scenario::Case;
use crate::trial::{Experiment, UserStages, Worker, compile};
use std::sync::Arc;
use std::time::Duration;

pub(super) const MAX_THREADS: usize = 4096;
/// How long a stopped run waits for its own threads.
const LOCAL_PATIENCE: Duration = Duration::from_millis(300);
/// The most curves under way. A local one has buffers for every thread.
const MOST_LOCAL_CURVES: usize = 4;
const MOST_REMOTE_CURVES: usize = 64;

pub(super) struct Site {
    pub crew: Arc<Crew>,
    profiles: Profiles,
    executor: Option<Arc<dyn Executor>>,
    stages: UserStages,
}

impl Site {
    pub fn new(options: &Options, profiles: &Profiles) -> Result<Self> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = match &options.executor {
            None => options.threads.unwrap_or_else(cores),
            Some(executor) => executor.capacity().clamp(1, MAX_THREADS),
        };
        // The caller's code must not run on after the call has returned.
        let runs_only_ours = options.executor.is_none() && options.stages.is_empty();
        let crew = Crew::start(threads, if runs_only_ours { LOCAL_PATIENCE } else { Duration::MAX })?;
        Ok(Self {
            crew,
            profiles: profiles.clone(),
            executor: options.executor.clone(),
            stages: options.stages.clone(),
        })
    }

    /// Enough to keep every thread busy when each curve has one job at a time, and some are deciding.
    pub fn most_curves(&self) -> usize {
        let most = if self.executor.is_some() { MOST_REMOTE_CURVES } else { MOST_LOCAL_CURVES };
        most.min(2 * self.crew.threads - 1)
    }

    /// The memory that a curve takes while it is under way, and the limit on all such curves together.
    pub fn memory(&self, case: &Case) -> (usize, usize) {
        let (bytes, limit) = match self.executor {
            None => (case.memory.bytes(self.local_threads(case)), case.memory.limit),
            Some(_) => (remote::kept_bytes(&case.facts), remote::KEPT_BYTES),
        };
        // A curve that runs against the clock has the threads to itself.
        (bytes, if case.run.max_seconds.is_some() { 0 } else { limit })
    }

    fn local_threads(&self, case: &Case) -> usize {
        self.crew.threads.min(case.memory.most_threads())
    }

    /// Completes the `draft` of curve `index`. It is one of `peers` that could run side by side.
    pub fn complete(
        &self,
        (index, peers): (usize, usize),
        case: &Case,
        draft: &mut Draft,
        reporter: Reporter,
    ) -> Result<()> {
        let mut probes = Vec::new();
        // An opening uses one thread, so there must be curves for the others.
        let is_worth_opening =
            peers >= self.crew.threads && !draft.curve.has_points() && case.run.max_seconds.is_none();
        if let Some(executor) = self.executor.as_ref().filter(|_| is_worth_opening) {
            let opened = self.open(executor, index, case, draft, reporter)?;
            (*draft, probes) = (opened.draft, opened.probes);
            opened.point.into_iter().for_each(|point| reporter(draft, point));
            if opened.is_complete {
                return Ok(());
            }
        }
        let experiment = Arc::from(compile(&mut Settings::new(case.given.clone()), &self.profiles)?);
        let sampler = &mut self.seat(index, case, &experiment);
        curve::complete(&mut Session { case, experiment: &*experiment, sampler, draft, probes, reporter })
    }

    fn open(
        &self,
        executor: &Arc<dyn Executor>,
        index: usize,
        case: &Case,
        draft: &Draft,
        reporter: Reporter,
    ) -> Result<Opened> {
        let (executor, setup, sent) = (Arc::clone(executor), Setup::new(case, &self.profiles), draft.clone());
        let nothing_yet = Point::unfinished(case.facts.snr_guess_db.round(), 0, Counts::default());
        let mut seat = Seat::new(&self.crew, index, Box::new(Vec::new), JobSizes::remote(&case.facts));
        seat.send(move || remote::open(&*executor, &setup, sent), &|| reporter(draft, nothing_yet.clone()))
    }

    fn seat(&self, index: usize, case: &Case, experiment: &Arc<dyn Experiment>) -> Seat<'_> {
        let (set_up, sizes): (SetUp, _) = match self.executor.clone() {
            None => {
                let (experiment, threads) = (Arc::clone(experiment), self.local_threads(case));
                let (seed, backend, stages) =
                    (case.run.seed, case.run.backend, stages_of(case, &self.stages));
                let sizes = if stages.is_empty() { JobSizes::local } else { JobSizes::with_user_stage };
                (Box::new(move || experiment.workers(seed, backend, threads, &stages)), sizes(&case.facts))
            }
            Some(executor) => {
                let (setup, threads) = (Arc::new(Setup::new(case, &self.profiles)), self.crew.threads);
                let worker = move |_| Box::new(RemoteWorker::new(&executor, &setup)) as Box<dyn Worker>;
                (Box::new(move || (0..threads).map(worker).collect()), JobSizes::remote(&case.facts))
            }
        };
        Seat::new(&self.crew, index, set_up, sizes)
    }
}
