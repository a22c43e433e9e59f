//! The threads of a run, which serve every curve that is under way.
//!
//! A thread takes its next job from the earliest curve that has one. Later curves, and after them points
//! that a curve only foresees, fill the time in which it would wait for another thread's last job.

use super::ledger::{Goal, JobSizes, Ledger};
use crate::results::Counts;
use crate::trial::{Outcome, Worker};
use crate::{Error, Result};
use std::any::Any;
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Makes a curve's workers, one for each thread that it may use.
pub(super) type SetUp = Box<dyn FnOnce() -> Vec<Box<dyn Worker>> + Send>;

pub(super) enum Failure {
    Error(Error),
    Panic(Box<dyn Any + Send>),
}

/// One point's trials.
pub(super) struct Task {
    pub ledger: Ledger,
    /// Whether the curve waits for it, rather than foresees it.
    pub is_awaited: bool,
    pub failure: Option<Failure>,
    /// Shared with the task's jobs, which also find their task by it.
    is_dropped: Arc<AtomicBool>,
}

impl Task {
    pub fn new(ledger: Ledger) -> Self {
        Self { ledger, is_awaited: false, failure: None, is_dropped: Arc::default() }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.is_dropped.store(true, Ordering::Relaxed);
    }
}

/// What the crew holds of one curve.
pub(super) struct Desk {
    pub tasks: Vec<Task>,
    /// The curve ends at its first point with a lower BLER.
    pub floor: f64,
    /// Other work that takes a thread. It must not panic.
    pub errand: Option<Box<dyn FnOnce() + Send>>,
    /// Jobs that threads are at.
    pub busy: usize,
    pub set_up_panic: Option<Failure>,
    /// Wakes the curve's own thread.
    pub changed: Arc<Condvar>,
    /// Put off until the first trial is wanted.
    set_up: Option<SetUp>,
    idle_workers: Vec<Box<dyn Worker>>,
    sizes: JobSizes,
    /// Trials of all points.
    issued: u64,
}

impl Desk {
    pub fn new(set_up: SetUp, sizes: JobSizes) -> Self {
        let (tasks, changed, idle_workers) = (Vec::new(), Arc::default(), Vec::new());
        Self {
            tasks,
            errand: None,
            floor: 0.0,
            busy: 0,
            set_up_panic: None,
            changed,
            set_up: Some(set_up),
            idle_workers,
            sizes,
            issued: 0,
        }
    }

    fn next_job(&mut self, is_awaited: bool, points: u64) -> Option<Job> {
        if let Some(errand) = self.errand.take() {
            return Some(Job::Errand(errand));
        }
        let workers = (self.busy + self.idle_workers.len()) as u64;
        let most = match (is_awaited, points) {
            // Nothing can call back a job on a cluster, so those of a point that may not be needed are shorter.
            (false, _) => self.sizes.ample,
            // A run's first counts come soon, even if its trials are far slower than was thought.
            (true, 1) => (self.issued / workers.max(1)).clamp(self.sizes.least, self.sizes.most),
            (true, _) => self.sizes.most,
        };
        let sizes = JobSizes { most, ..self.sizes };
        let is_below_floor = |counts: &Counts| counts.trials > 0 && counts.errors.share() < self.floor;
        let ledgers = self.tasks.iter().map(|task| &task.ledger);
        let last_db = ledgers
            .filter(|ledger| is_below_floor(&ledger.counts))
            .fold(f64::INFINITY, |last, ledger| last.min(ledger.snr_db));
        let is_wanted =
            |task: &Task| task.is_awaited == is_awaited && (is_awaited || task.ledger.snr_db <= last_db);
        for task in self.tasks.iter_mut().filter(|task| is_wanted(task) && task.failure.is_none()) {
            if let Some(set_up) = self.set_up.take() {
                return Some(Job::SetUp(set_up));
            }
            if self.idle_workers.is_empty() {
                break;
            }
            if let Some((trials, outcomes)) = task.ledger.claim(sizes, workers, points) {
                let (snr_db, tilt, goal) = (task.ledger.snr_db, task.ledger.tilt(), task.ledger.goal);
                self.issued += trials.end - trials.start;
                let (worker, is_dropped) = (self.idle_workers.pop()?, Arc::clone(&task.is_dropped));
                return Some(Job::Trials(Trials {
                    worker,
                    snr_db,
                    tilt,
                    goal,
                    trials,
                    outcomes,
                    is_dropped,
                }));
            }
        }
        None
    }

    fn take_back(&mut self, job: Trials, failure: Option<Failure>) {
        self.idle_workers.push(job.worker);
        let own = self.tasks.iter_mut().find(|task| Arc::ptr_eq(&task.is_dropped, &job.is_dropped));
        match (own, failure) {
            (Some(task), None) => task.ledger.commit(job.trials.start, job.outcomes),
            (Some(task), failure) => task.failure = task.failure.take().or(failure),
            (None, _) => {}
        }
    }

    /// Whether the curve's own thread has anything to wake up for.
    fn has_news(&self) -> bool {
        let is_over = |task: &Task| task.is_awaited && (task.ledger.is_closed() || task.failure.is_some());
        self.tasks.is_empty() || self.set_up_panic.is_some() || self.tasks.iter().any(is_over)
    }
}

enum Job {
    Errand(Box<dyn FnOnce() + Send>),
    SetUp(SetUp),
    Trials(Trials),
}

struct Trials {
    worker: Box<dyn Worker>,
    snr_db: f64,
    tilt: Option<f64>,
    goal: Goal,
    trials: Range<u64>,
    outcomes: Vec<Outcome>,
    is_dropped: Arc<AtomicBool>,
}

impl Trials {
    fn run(&mut self) -> Option<Failure> {
        let (goal, Range { start, end }) = (&self.goal, self.trials.clone());
        let halt = || self.is_dropped.load(Ordering::Relaxed) || goal.is_late(start);
        let run = || {
            self.worker.set_tilt(self.tilt);
            self.worker.run(self.snr_db, goal.first + start..goal.first + end, &mut self.outcomes, &halt)
        };
        match catch_unwind(AssertUnwindSafe(run)) {
            Ok(result) => result.err().map(Failure::Error),
            Err(panic) => Some(Failure::Panic(panic)),
        }
    }
}

#[derive(Default)]
pub(super) struct Board {
    /// By the index of their curves.
    pub desks: BTreeMap<usize, Desk>,
    /// When the run was stopped, if it was.
    pub stopped: Option<Instant>,
}

impl Board {
    fn next_job(&mut self) -> Option<(usize, Job)> {
        let points = self.desks.values().map(|desk| desk.tasks.len().max(1) as u64).sum();
        [true, false].into_iter().find_map(|is_awaited| {
            self.desks.iter_mut().find_map(|(&curve, desk)| {
                let job = desk.next_job(is_awaited, points)?;
                desk.busy += 1;
                Some((curve, job))
            })
        })
    }
}

pub(super) struct Crew {
    pub threads: usize,
    /// How long a stopped run waits for its jobs. Those that are in the middle of a very long
    /// transmission are then left to end by themselves.
    pub patience: Duration,
    board: Mutex<Board>,
    work_came: Condvar,
}

impl Crew {
    /// The threads go on until [`Self::stop`].
    pub fn start(threads: usize, patience: Duration) -> Result<Arc<Self>> {
        let crew = Arc::new(Self { threads, patience, board: Mutex::default(), work_came: Condvar::new() });
        for _ in 0..threads {
            let own = Arc::clone(&crew);
            if let Err(error) = std::thread::Builder::new().spawn(move || own.serve()) {
                crew.stop();
                return Err(Error::setting("threads", threads, error));
            }
        }
        Ok(crew)
    }

    pub fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tells of a new task. Each thread that finds a job wakes the next.
    pub fn call(&self) {
        self.work_came.notify_one();
    }

    /// Frees the workers of a curve that has ended.
    pub fn dismiss(&self, curve: usize) {
        let desk = self.board().desks.remove(&curve);
        // That takes a while, in which the others need the board.
        drop(desk);
    }

    /// Hands out no more jobs, and ends the wait of every curve.
    pub fn stop(&self) {
        let mut board = self.board();
        board.stopped.get_or_insert_with(Instant::now);
        board.desks.values().for_each(|desk| desk.changed.notify_all());
        self.work_came.notify_all();
    }

    fn serve(&self) {
        let mut board = self.board();
        while board.stopped.is_none() {
            let Some((curve, job)) = board.next_job() else {
                board = self.work_came.wait(board).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            drop(board);
            self.call();
            board = match job {
                Job::Errand(errand) => {
                    errand();
                    self.finish(curve, |_| {})
                }
                Job::SetUp(set_up) => {
                    let made = catch_unwind(AssertUnwindSafe(set_up));
                    self.finish(curve, |desk| match made {
                        Ok(workers) => desk.idle_workers = workers,
                        Err(panic) => desk.set_up_panic = Some(Failure::Panic(panic)),
                    })
                }
                Job::Trials(mut job) => {
                    let failure = job.run();
                    self.finish(curve, |desk| desk.take_back(job, failure))
                }
            };
        }
    }

    /// Brings a job back to the desk of `curve`, unless the curve has lost patience.
    fn finish(&self, curve: usize, bring: impl FnOnce(&mut Desk)) -> MutexGuard<'_, Board> {
        let mut board = self.board();
        if let Some(desk) = board.desks.get_mut(&curve) {
            desk.busy -= 1;
            bring(desk);
            if desk.has_news() {
                desk.changed.notify_all();
            }
        }
        board
    }
}

#[cfg(test)]
mod tests {
    use crate::input::Settings;
    use crate::scenario::only_curve;
    use crate::trial::{UserStages, compile};
    use crate::{Scenario, simd::Backend};
    use std::cell::Cell;

    #[test]
    fn a_worker_that_was_halted_in_a_batch_gives_the_outcomes_of_a_fresh_one() {
        let links = [
            "link = { type = 'npdsch', tbs = 56 }\nharq.max_transmissions = 3\nchannel.model = 'epa'",
            "link = { type = 'npusch', tbs = 120, tones = 12 }\nrun.engine = 'waveform'",
            "link = { type = 'pdsch', mcs = 4, prbs = 1 }\ncycle.scheduling = 'one-grant'",
        ];
        for link in links {
            let scenario = Scenario::from_toml(link).unwrap();
            let case = only_curve(&scenario, "").unwrap();
            let experiment = compile(&mut Settings::new(case.given), &scenario.profiles).unwrap();
            let (snr_db, asked) = (case.facts.snr_guess_db, Cell::new(0));
            let mut workers = experiment.workers(1, Backend::best(), 2, &UserStages::default());
            let halt = || asked.replace(asked.get() + 1) >= 10;
            workers[0].run(snr_db, 100..200, &mut Vec::new(), &halt).unwrap();
            let [halted, fresh] = [0, 1].map(|worker| {
                let mut outcomes = Vec::new();
                workers[worker].run(snr_db, 0..64, &mut outcomes, &|| false).unwrap();
                outcomes
            });
            assert!(fresh.len() == 64 && halted == fresh, "{link}");
        }
    }
}
