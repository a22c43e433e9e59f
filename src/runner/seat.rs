//! One curve's seat at the crew: it posts the points that it wants, and waits for their counts.

use super::crew::{Board, Crew, Desk, Failure, SetUp, Task};
use super::ledger::{Goal, JobSizes, Ledger};
use super::sampler::Sampler;
use crate::results::Counts;
use crate::{Error, Result};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::channel;
use std::sync::{Arc, Condvar, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub(super) const REPORT_INTERVAL: Duration = Duration::from_millis(100);
/// A curve's reports start at this interval, so that a short run has some too.
const FIRST_INTERVAL: Duration = Duration::from_millis(15);
/// The most points that run ahead of the one in hand.
const MOST_FORESEEN: usize = 8;

pub(super) struct Seat<'a> {
    crew: &'a Crew,
    curve: usize,
    changed: Arc<Condvar>,
    taken: Instant,
}

impl<'a> Seat<'a> {
    pub fn new(crew: &'a Crew, curve: usize, set_up: SetUp, sizes: JobSizes) -> Self {
        let desk = Desk::new(set_up, sizes);
        let changed = Arc::clone(&desk.changed);
        crew.board().desks.insert(curve, desk);
        Self { crew, curve, changed, taken: Instant::now() }
    }

    fn desk<'b>(&self, board: &'b mut Board) -> &'b mut Desk {
        board.desks.get_mut(&self.curve).expect("the desk outlasts its seat")
    }

    fn next_report(&self) -> Instant {
        Instant::now() + (self.taken.elapsed() / 3).clamp(FIRST_INTERVAL, REPORT_INTERVAL)
    }

    fn wait<'b>(&self, board: MutexGuard<'b, Board>, longest: Duration) -> MutexGuard<'b, Board> {
        self.changed.wait_timeout(board, longest).unwrap_or_else(PoisonError::into_inner).0
    }

    /// Has one of the crew's threads do `errand`, and calls `report` now and then until it has.
    pub fn send<T: Send + 'static>(
        &mut self,
        errand: impl FnOnce() -> Result<T> + Send + 'static,
        report: &dyn Fn(),
    ) -> Result<T> {
        let (sender, receiver) = channel();
        let errand = move || drop(sender.send(catch_unwind(AssertUnwindSafe(errand))));
        self.desk(&mut self.crew.board()).errand = Some(Box::new(errand));
        self.crew.call();
        loop {
            match receiver.recv_timeout(REPORT_INTERVAL) {
                Ok(result) => return result.unwrap_or_else(|panic| resume_unwind(panic)),
                Err(_) if self.crew.board().stopped.is_some() => return Err(Error::Interrupted),
                Err(_) => report(),
            }
        }
    }
}

impl Sampler for Seat<'_> {
    fn foresee(&mut self, snrs_db: &mut dyn Iterator<Item = f64>, goal: Goal, floor: f64) {
        // A deadline counts from the point's own start.
        if goal.deadline.is_some() {
            return;
        }
        let mut board = self.crew.board();
        let desk = self.desk(&mut board);
        desk.floor = floor;
        let tasks = &mut desk.tasks;
        for snr_db in snrs_db.take(MOST_FORESEEN.min(self.crew.threads - 1)) {
            if !tasks.iter().any(|task| task.ledger.snr_db == snr_db) {
                tasks.push(Task::new(Ledger::new(snr_db, goal, Counts::default())));
            }
        }
    }

    fn extend(
        &mut self,
        snr_db: f64,
        goal: Goal,
        counts: &mut Counts,
        report: &mut dyn FnMut(&Counts),
    ) -> Result<()> {
        let mut board = self.crew.board();
        let tasks = &mut self.desk(&mut board).tasks;
        let is_new = *counts == Counts::default();
        let foreseen =
            tasks.iter().position(|task| is_new && (task.ledger.snr_db, task.ledger.goal) == (snr_db, goal));
        let place = foreseen.unwrap_or_else(|| {
            tasks.push(Task::new(Ledger::new(snr_db, goal, counts.clone())));
            tasks.len() - 1
        });
        tasks[place].is_awaited = true;
        self.crew.call();
        let mut due = self.next_report();
        let failure = loop {
            let is_stopped = board.stopped.is_some();
            let desk = self.desk(&mut board);
            let task = &mut desk.tasks[place];
            counts.clone_from(&task.ledger.counts);
            if task.ledger.is_closed() {
                break None;
            }
            let failure = task.failure.take().or(desk.set_up_panic.take());
            if failure.is_some() || is_stopped {
                break failure.or(Some(Failure::Error(Error::Interrupted)));
            }
            match due.checked_duration_since(Instant::now()) {
                Some(left) => board = self.wait(board, left),
                None => {
                    drop(board);
                    report(counts);
                    (board, due) = (self.crew.board(), self.next_report());
                }
            }
        };
        self.desk(&mut board).tasks.remove(place);
        drop(board);
        report(counts);
        match failure {
            None => Ok(()),
            Some(Failure::Error(error)) => Err(error),
            Some(Failure::Panic(panic)) => resume_unwind(panic),
        }
    }
}

impl Drop for Seat<'_> {
    /// Waits for the curve's last jobs, so that [`Crew::dismiss`] frees all of its memory.
    fn drop(&mut self) {
        let mut board = self.crew.board();
        self.desk(&mut board).tasks.clear();
        while self.desk(&mut board).busy > 0 {
            let left =
                self.crew.patience.saturating_sub(board.stopped.map_or(Duration::ZERO, |at| at.elapsed()));
            if left.is_zero() {
                break;
            }
            board = self.wait(board, left.min(REPORT_INTERVAL));
        }
    }
}
