//! Work on the pool's threads, while the calling thread stays free to report and to stop.

use crate::Result;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

const REPORT_INTERVAL: Duration = Duration::from_millis(100);

pub(super) struct Background<'a> {
    pub pool: &'a rayon::ThreadPool,
    /// How long a stopped run waits for its jobs. Those that are in the middle of a very long
    /// transmission are then left to end by themselves.
    pub patience: Duration,
}

impl Background<'_> {
    /// Runs `jobs`, and returns what they give in any order. `report` is called now and then; after its
    /// error, the jobs must end as soon as they can.
    pub fn run<T: Send + 'static>(
        &self,
        jobs: impl IntoIterator<Item = impl FnOnce() -> T + Send + 'static>,
        mut report: impl FnMut() -> Result<()>,
    ) -> Result<Vec<T>> {
        let (sender, finished) = channel();
        for job in jobs {
            let sender = sender.clone();
            self.pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(job)))));
        }
        drop(sender);
        let mut results = Vec::new();
        loop {
            match finished.recv_timeout(REPORT_INTERVAL) {
                Ok(result) => results.push(result.unwrap_or_else(|panic| resume_unwind(panic))),
                Err(RecvTimeoutError::Disconnected) => return Ok(results),
                Err(RecvTimeoutError::Timeout) => report().inspect_err(|_| {
                    let stopped = Instant::now();
                    while finished.recv_timeout(self.patience.saturating_sub(stopped.elapsed())).is_ok() {}
                })?,
            }
        }
    }
}
