//! Work as self-contained jobs, for a scheduler that runs them on other machines.
//!
//! A job is some trials of one point, or the *opening* of a curve: as much of it as one thread does in a
//! moment. The first steps of a curve are too short to be worth a job each, and a small curve has no others.

use super::curve;
use super::ledger::JobSizes;
use super::sampler::InPlace;
use super::session::{Draft, Probe, Session};
use crate::channel::Profiles;
use crate::input::stored::PROGRAM;
use crate::results::{Curve, Point};
use crate::scenario::Case;
use crate::trial::{Experiment, Facts, Halt, Outcome, UserStages, Worker};
use crate::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

const OPENING_TIME: Duration = Duration::from_millis(500);
/// The most memory for the set-ups that a thread of another process keeps, unless the last alone needs more.
pub(super) const KEPT_BYTES: usize = 256 << 20;
/// A set-up's decoder and small buffers.
const SET_UP_BYTES: usize = 4 << 20;

/// What one set-up counts toward [`KEPT_BYTES`].
pub(super) fn kept_bytes(facts: &Facts) -> usize {
    SET_UP_BYTES + facts.shared_bytes + facts.thread_bytes
}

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
    program: String,
    settings: toml::Table,
    profiles: Profiles,
}

impl Setup {
    pub fn new(case: &Case, profiles: &Profiles) -> Self {
        Self { program: PROGRAM.to_owned(), settings: case.given.clone(), profiles: profiles.clone() }
    }
}

#[derive(Serialize, Deserialize)]
struct Job {
    setup: Setup,
    work: Work,
}

#[derive(Serialize, Deserialize)]
enum Work {
    Trials { snr_db: f64, tilt: Option<f64>, trials: Range<u64> },
    Opening(Box<Draft>),
}

/// How far an opening got.
#[derive(Serialize, Deserialize)]
pub(super) struct Opened {
    pub draft: Draft,
    pub probes: Vec<Probe>,
    /// The last that it worked on.
    pub point: Option<Point>,
    pub is_complete: bool,
}

/// Each outcome with the number of trials in a row that had it. Most trials of a long point are alike.
type Answer = Vec<(u32, Outcome)>;

pub(super) struct RemoteWorker {
    executor: Arc<dyn Executor>,
    setup: Arc<Setup>,
    tilt: Option<f64>,
}

impl RemoteWorker {
    pub fn new(executor: &Arc<dyn Executor>, setup: &Arc<Setup>) -> Self {
        Self { executor: Arc::clone(executor), setup: Arc::clone(setup), tilt: None }
    }
}

fn garbled(error: serde_json::Error) -> Error {
    Error::Invalid(format!("a job or its answer is garbled: {error}"))
}

fn ask<T: DeserializeOwned>(executor: &dyn Executor, setup: &Setup, work: Work) -> Result<T> {
    let job = serde_json::to_string(&Job { setup: setup.clone(), work }).map_err(garbled)?;
    serde_json::from_str(&executor.execute(&job)?).map_err(garbled)
}

/// Has the curve of `draft` opened somewhere.
pub(super) fn open(executor: &dyn Executor, setup: &Setup, draft: Draft) -> Result<Opened> {
    let Curve { axes, facts, .. } = draft.curve.clone();
    let mut opened: Opened = ask(executor, setup, Work::Opening(Box::new(draft)))?;
    // JSON keeps neither all facts nor every type of value.
    opened.draft.curve = Curve { axes, facts, ..opened.draft.curve };
    Ok(opened)
}

impl Worker for RemoteWorker {
    fn set_tilt(&mut self, strength: Option<f64>) {
        self.tilt = strength;
    }

    fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>, _: Halt) -> Result<()> {
        let work = Work::Trials { snr_db, tilt: self.tilt, trials: trials.clone() };
        let answer: Answer = ask(&*self.executor, &self.setup, work)?;
        if answer.iter().map(|&(count, _)| u64::from(count)).sum::<u64>() != trials.end - trials.start {
            return Err(Error::Invalid("a job's answer has the wrong number of trials".into()));
        }
        out.extend(
            answer.into_iter().flat_map(|(count, outcome)| std::iter::repeat_n(outcome, count as usize)),
        );
        Ok(())
    }
}

/// A curve's set-up on one thread.
struct Kept {
    setup: Setup,
    case: Case,
    experiment: Box<dyn Experiment>,
    worker: Box<dyn Worker>,
}

impl Kept {
    fn run(&mut self, snr_db: f64, tilt: Option<f64>, trials: Range<u64>) -> Result<Answer> {
        let mut outcomes = Vec::new();
        self.worker.set_tilt(tilt);
        self.worker.run(snr_db, trials, &mut outcomes, &|| false)?;
        Ok(outcomes.chunk_by(Outcome::eq).map(|row| (row.len() as u32, row[0])).collect())
    }

    fn open(&mut self, draft: Draft) -> Result<Opened> {
        let (sizes, until) = (JobSizes::local(&self.case.facts), Instant::now() + OPENING_TIME);
        let sampler = InPlace { worker: &mut *self.worker, sizes, until };
        open_with(sampler, &self.case, &*self.experiment, draft, Vec::new())
    }
}

/// Works on `draft` until it is complete or `sampler` is interrupted.
fn open_with(
    mut sampler: InPlace,
    case: &Case,
    experiment: &dyn Experiment,
    mut draft: Draft,
    probes: Vec<Probe>,
) -> Result<Opened> {
    draft.curve.facts = case.facts.clone();
    let last = Cell::new(None);
    let reporter = &|_: &Draft, point| last.set(Some(point));
    let mut session =
        Session { case, experiment, sampler: &mut sampler, draft: &mut draft, probes, reporter };
    let is_complete = match curve::complete(&mut session) {
        Err(Error::Interrupted) => false,
        ending => ending.map(|()| true)?,
    };
    let probes = if is_complete { Vec::new() } else { session.probes };
    Ok(Opened { draft, probes, point: last.take(), is_complete })
}

thread_local! {
    /// The jobs of several curves come mixed. The set-up that was used last is first.
    static KEPT: RefCell<Vec<Kept>> = const { RefCell::new(Vec::new()) };
}

/// Takes the worker for `setup` out of `kept`, or makes it and the room for it.
fn take_or_make(kept: &mut Vec<Kept>, setup: Setup) -> Result<Kept> {
    if let Some(place) = kept.iter().position(|kept| kept.setup == setup) {
        return Ok(kept.remove(place));
    }
    setup.profiles.values().try_for_each(|profile| profile.check())?;
    let (case, experiment) = Case::alone(setup.settings.clone(), &setup.profiles)?;
    let mut total = kept_bytes(&case.facts);
    kept.retain(|kept| {
        total += kept_bytes(&kept.case.facts);
        total <= KEPT_BYTES
    });
    let worker = experiment.workers(case.run.seed, case.run.backend, 1, &UserStages::default()).remove(0);
    Ok(Kept { setup, case, experiment, worker })
}

/// Runs a job of an [`Executor`] on the calling thread. Jobs and answers are opaque, and both ends
/// must have the same version of this crate.
pub fn run_job(job: &str) -> Result<String> {
    let job: Job = serde_json::from_str(job).map_err(garbled)?;
    if job.setup.program != PROGRAM {
        return Err(Error::Invalid(format!(
            "the job is from {}, but this is {}",
            job.setup.program, PROGRAM
        )));
    }
    let mut own = KEPT.with_borrow_mut(|kept| take_or_make(kept, job.setup))?;
    let (answer, is_needed_again) = match job.work {
        Work::Trials { snr_db, tilt, trials } => {
            (serde_json::to_string(&own.run(snr_db, tilt, trials)?), true)
        }
        Work::Opening(draft) => {
            let opened = own.open(*draft)?;
            (serde_json::to_string(&opened), !opened.is_complete)
        }
    };
    if is_needed_again {
        KEPT.with_borrow_mut(|kept| kept.insert(0, own));
    }
    answer.map_err(garbled)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::Kind;
    use crate::runner::{Options, Run};
    use crate::scenario::{Scenario, only_curve};

    /// Counts trials, and is interrupted when it has run `most`.
    struct Limited<'a> {
        worker: &'a mut dyn Worker,
        trials: u64,
        most: u64,
    }

    impl Worker for Limited<'_> {
        fn set_tilt(&mut self, strength: Option<f64>) {
            self.worker.set_tilt(strength);
        }

        fn run(&mut self, snr_db: f64, trials: Range<u64>, out: &mut Vec<Outcome>, halt: Halt) -> Result<()> {
            if self.trials >= self.most {
                return Err(Error::Interrupted);
            }
            self.trials += trials.end - trials.start;
            self.worker.run(snr_db, trials, out, halt)
        }
    }

    #[test]
    fn a_curve_that_is_handed_on_again_and_again_ends_the_same_and_repeats_no_trial() {
        let source = "link = { type = 'npdsch', tbs = 56 }\nchannel.model = 'epa'\nrun.min_errors = 10";
        let scenario = Scenario::from_toml(source).unwrap();
        let setup = Setup::new(&only_curve(&scenario, "").unwrap(), &scenario.profiles);
        let mut kept = take_or_make(&mut Vec::new(), setup).unwrap();
        for kind in [Kind::Run, Kind::Coverage] {
            let mut in_turns_of = |most: u64| {
                let results = Run::new(kind, &scenario, &Options::default()).unwrap().results;
                let (mut draft, mut probes, mut trials) = (Draft::of(&results, 0, None), Vec::new(), 0);
                loop {
                    let mut worker = Limited { worker: &mut *kept.worker, trials: 0, most };
                    let sizes = JobSizes { least: 1, ample: 1, most: 1 };
                    let until = Instant::now() + Duration::from_secs(3600);
                    let sampler = InPlace { worker: &mut worker, sizes, until };
                    let opened = open_with(sampler, &kept.case, &*kept.experiment, draft, probes).unwrap();
                    let opened: Opened =
                        serde_json::from_str(&serde_json::to_string(&opened).unwrap()).unwrap();
                    (draft, probes, trials) = (opened.draft, opened.probes, trials + worker.trials);
                    if opened.is_complete {
                        return (draft.curve.points, draft.curve.requirement, draft.warnings, trials);
                    }
                }
            };
            assert_eq!(in_turns_of(u64::MAX), in_turns_of(47));
        }
    }
}
