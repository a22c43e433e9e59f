//! Tables, files and plots.

mod curves;
#[cfg(feature = "cli")]
pub(crate) mod cycle;
#[cfg(feature = "cli")]
pub(crate) mod early_acks;
#[cfg(feature = "cli")]
pub(crate) mod false_alarms;
pub(crate) mod figure;
mod folder;
#[cfg(feature = "cli")]
pub(crate) mod foreign;
#[cfg(feature = "cli")]
pub(crate) mod hops;
#[cfg(feature = "cli")]
pub(crate) mod margins;
mod plot;
pub(crate) mod plots;
pub(crate) mod requirements;
mod results_table;
#[cfg(feature = "cli")]
pub(crate) mod signal;
#[cfg(feature = "cli")]
pub(crate) mod stages;
pub(crate) mod table;
#[cfg(feature = "cli")]
pub(crate) mod timeline;

pub use folder::Folder;
pub use plot::Plot;
