//! Trials as self-contained jobs, for a scheduler that runs them on other machines.

use crate::channel::Profiles;
use crate::input::Settings;
use crate::input::stored::PROGRAM;
use crate::scenario::RunSettings;
use crate::trial::{Halt, Outcome, Worker, compile};
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

/// Hands jobs to other processes, each of which calls [`run_job`].
pub trait Executor: Send + Sync {
    /// How many jobs to keep under way.
    fn capacity(&self) -> usize;

    /// Has [`run_job`] called on `job` somewhere, waits, and returns its answer.
    /// It is called from several threads at once.
    fn execute(&self, job: &str) -> Result<String>;
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Setup {
    pub program: String,
    pub settings: toml::Table,
    pub profiles: Profiles,
}

#[derive(Serialize, Deserialize)]
struct Job {
    setup: Setup,
    snr_db: f64,
    tilt: Option<f64>,
    trials: Range<u64>,
}

pub(super) struct RemoteWorker {
    pub executor: Arc<dyn Executor>,
    pub setup: Setup,
    pub tilt: Option<f64>,
}

fn garbled(error: serde_json::Error) -> Error {
    Error::Invalid(format!("a job or its answer is garbled: {error}"))
}

impl Worker for RemoteWorker {
    fn set_tilt(&mut self, strength: Option<f64>) {
        self.tilt = strength;
    }

    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>, _: Halt) -> Result<()> {
        let job = Job { setup: self.setup.clone(), snr_db, tilt: self.tilt, trials: trials.clone() };
        let answer = self.executor.execute(&serde_json::to_string(&job).map_err(garbled)?)?;
        let outcomes: Vec<Outcome> = serde_json::from_str(&answer).map_err(garbled)?;
        if outcomes.len() != trials.count() {
            return Err(Error::Invalid("a job's answer has the wrong number of trials".into()));
        }
        out.extend(outcomes);
        Ok(())
    }
}

/// Runs a job of an [`Executor`] on the calling thread. Jobs and answers are opaque, and both ends
/// must have the same version of this crate.
pub fn run_job(job: &str) -> Result<String> {
    thread_local! {
        /// A curve's jobs come in a row, so its set-up is kept.
        static LAST: RefCell<Option<(Setup, Box<dyn Worker>)>> = const { RefCell::new(None) };
    }
    let job: Job = serde_json::from_str(job).map_err(garbled)?;
    if job.setup.program != PROGRAM {
        return Err(Error::Invalid(format!(
            "the job is from {}, but this is {}",
            job.setup.program, PROGRAM
        )));
    }
    let mut worker = match LAST.take() {
        Some((setup, worker)) if setup == job.setup => worker,
        _ => {
            job.setup.profiles.values().try_for_each(|profile| profile.check())?;
            let mut settings = Settings::new(job.setup.settings.clone());
            let (experiment, run) =
                (compile(&mut settings, &job.setup.profiles)?, RunSettings::read(&mut settings)?);
            experiment.workers(run.seed, run.backend, 1).remove(0)
        }
    };
    let mut outcomes = Vec::new();
    worker.set_tilt(job.tilt);
    worker.run(job.snr_db, job.trials, &mut outcomes, &|| false)?;
    LAST.set(Some((job.setup, worker)));
    serde_json::to_string(&outcomes).map_err(garbled)
}
