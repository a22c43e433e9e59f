//! Counts and their intervals, the stored results, and joining those.

mod access;
mod corrections;
mod counts;
mod joining;
mod stored;
mod weighted;

pub(crate) use counts::{Counts, LEAST_TRIALS};
pub(crate) use joining::carry_over;
pub use stored::{Curve, Point, Requirement, Results};
pub(crate) use stored::{Findings, Kind, Stop};
pub(crate) use weighted::{Estimate, Forecast, Share, Weighting, soft_step, trials_per_error};
