//! Sweeps and searches, on threads or on a cluster.

mod background;
mod diagnosis;
mod driver;
mod options;
mod pilot;
mod remote;
mod response;
mod sampler;
mod search;
mod session;
mod sweep;

pub(crate) use driver::Run;
pub use driver::{coverage, coverage_with_progress, run, run_with_progress};
pub use options::Options;
pub use remote::{Executor, run_job};
pub(crate) use session::Observer;
pub use session::Progress;
