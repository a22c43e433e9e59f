//! The limit on the memory of the whole process, and the threads that fit within it.

use crate::Result;
use crate::input::{Key, Number, Settings, keys};
use crate::trial::Facts;

const GIB: f64 = (1u64 << 30) as f64;
const USUAL_GIB: f64 = 2.0;
/// Unless the limit is stated, a curve that needs more than the usual still runs, up to this.
const MOST_UNSTATED_GIB: f64 = 4.0;
/// The program, its results and its plots.
const BASE_BYTES: usize = 64 << 20;
/// A thread's stack, its decoder and its small buffers.
const THREAD_BYTES: usize = 8 << 20;

keys! {
    pub(super) KEYS = "memory";
    /// The most memory for the whole process. A run uses fewer threads to stay within it, and is refused at
    /// once if one thread needs more.
    MAX_MEMORY_GIB: Number = Key::number("run.max_memory_gib", 0.125..=65_536.0)
        .unit("GiB")
        .by_default("2, or with a warning up to 4 on one thread");
}

/// What a curve takes and what the process may take besides [`BASE_BYTES`], in bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory {
    shared: usize,
    thread: usize,
    pub limit: usize,
}

impl Memory {
    pub fn bytes(&self, threads: usize) -> usize {
        self.shared + threads * self.thread
    }

    /// As many as fit, but at least one.
    pub fn most_threads(&self) -> usize {
        (self.limit.saturating_sub(self.shared) / self.thread).max(1)
    }
}

/// A curve's memory, and a warning if even one thread is more than the usual limit allows.
pub(super) fn read_memory(settings: &mut Settings, facts: &Facts) -> Result<(Memory, Option<String>)> {
    let stated = settings.optional(MAX_MEMORY_GIB)?;
    let limit = (stated.unwrap_or(USUAL_GIB) * GIB) as usize - BASE_BYTES;
    let memory = Memory { shared: facts.shared_bytes, thread: THREAD_BYTES + facts.thread_bytes, limit };
    if memory.bytes(1) <= limit {
        return Ok((memory, None));
    }
    let least_gib = (10.0 * (BASE_BYTES + memory.bytes(1)) as f64 / GIB).ceil() / 10.0;
    if stated.is_none() && least_gib <= MOST_UNSTATED_GIB {
        let warning =
            format!("even one thread needs about {least_gib} GiB of memory; {MAX_MEMORY_GIB} allows more");
        return Ok((memory, Some(warning)));
    }
    Err(settings.refuse(
        MAX_MEMORY_GIB,
        format!(
            "must be at least {least_gib}, which one thread needs; or lower channel.doppler_hz, or shorten the \
             transmissions and the gaps between them"
        ),
    ))
}
