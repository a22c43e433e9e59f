//! Memory and time stay within what is stated.

use super::counts::threads;
use crate::cost::Cost;
use crate::draft::Draft;
use crate::lab::{LOWEST_SNR_DB, Lab, Verdict, at_point, failure};
use nblink::Error;
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<std::alloc::System> = &INSTRUMENTED_SYSTEM;

const MIB: f64 = (1 << 20) as f64;
/// What `run.max_memory_gib` allows beside a curve's own estimate: for each thread, and for the process
/// less its code.
const THREAD_MIB: f64 = 8.0;
const PROCESS_MIB: f64 = 40.0;
/// "Within about a second".
const PATIENCE_S: f64 = 1.5;

fn live_mib() -> f64 {
    let stats = ALLOCATOR.stats();
    (stats.bytes_allocated as f64 - stats.bytes_deallocated as f64) / MIB
}

pub fn memory(draft: &Draft, lab: &mut Lab) -> Verdict {
    let (draft, outline) = lab.afford(draft, 1, &[])?;
    lab.spent_us += 3.0 * Cost::of(&outline).of_trials(1);
    // With nothing but errors, every retransmission is made.
    let peak_mib = |count: usize| -> Verdict<f64> {
        let scenario = at_point(&draft, &outline, LOWEST_SNR_DB, count as u64).scenario();
        let (before, mut peak) = (live_mib(), 0.0);
        let run = nblink::run_with_progress(&scenario, &threads(count), |_| {
            peak = (live_mib() - before).max(peak);
            Ok(())
        });
        run.map(|_| peak).map_err(|error| failure(&draft, error))
    };
    let (one, two) = (peak_mib(1)?, peak_mib(2)?);
    let (shared, thread) =
        (PROCESS_MIB + outline.shared_bytes as f64 / MIB, THREAD_MIB + outline.thread_bytes as f64 / MIB);
    if one <= shared + thread && two - one <= thread {
        return Ok(());
    }
    let figures = format!(
        "one thread takes {one:.1} MiB and two take {two:.1}, where {shared:.1} and {thread:.1} for each are allowed for"
    );
    Err(failure(&at_point(&draft, &outline, LOWEST_SNR_DB, 2), figures))
}

pub fn deadlines(draft: &Draft, lab: &mut Lab) -> Verdict {
    const SECONDS: f64 = 0.1;
    let (draft, outline) = lab.afford(draft, 1, &[])?;
    lab.spent_us += lab.budget_us;
    let endless = at_point(&draft, &outline, LOWEST_SNR_DB, 1 << 40);
    // How long a run takes that is told to stop after `stop_s`.
    let timed = |draft: &Draft, stop_s: f64| {
        let started = Instant::now();
        let is_due = || started.elapsed().as_secs_f64() > stop_s;
        let run = nblink::run_with_progress(&draft.scenario(), &threads(1), |_| {
            if is_due() { Err(Error::Interrupted) } else { Ok(()) }
        });
        drop(run);
        started.elapsed().as_secs_f64()
    };
    let (limited, one_trial) =
        (endless.with("run.max_seconds", SECONDS), at_point(&draft, &outline, LOWEST_SNR_DB, 1));
    // A deadline spares the set-up and the first trial, so that no point is empty.
    let after_deadline = || timed(&limited, 20.0) - SECONDS - timed(&one_trial, 20.0);
    let after_stop = || timed(&endless, SECONDS) - SECONDS;
    let waits: [(&str, &dyn Fn() -> f64); 2] = [("its deadline", &after_deadline), ("a signal", &after_stop)];
    let (cause, wait) = lab.random.pick(&waits);
    // A busy machine may delay one run, but hardly three.
    let late: Vec<f64> = (0..3).map(|_| wait()).take_while(|&seconds| seconds > PATIENCE_S).collect();
    match late[..] {
        [_, _, seconds] => {
            Err(failure(&limited, format!("the run goes on for {seconds:.1} s after {cause}")))
        }
        _ => Ok(()),
    }
}
