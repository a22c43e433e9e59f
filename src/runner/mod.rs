//! Sweeps and searches, on threads or on a cluster.

mod casting;
mod crew;
mod curve;
mod diagnosis;
mod driver;
mod flight;
mod ledger;
mod options;
mod pilot;
mod remote;
mod response;
mod sampler;
mod search;
mod seat;
mod session;
mod site;
mod sweep;
mod training;

pub(crate) use driver::Run;
pub use driver::{coverage, coverage_with_progress, run, run_with_progress};
pub use options::Options;
pub use remote::{Executor, run_job};
pub(crate) use session::Observer;
pub use session::Progress;
pub use training::{TrialData, Trials};
