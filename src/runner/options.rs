//! How a run is carried out, as opposed to what it simulates.

use super::Executor;
use std::sync::Arc;

/// Where trials run. None of it changes a count, except that a shard has only its own trials.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Threads to use; `None` is all cores.
    pub threads: Option<usize>,
    /// `(i, n)`: run only share `i` of `n`, counted from 1, of each point's trials.
    pub shard: Option<(u64, u64)>,
    /// Runs trials somewhere else.
    pub executor: Option<Arc<dyn Executor>>,
}
