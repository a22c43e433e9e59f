//! Counts and their intervals, the stored results, and joining those.

mod corrections;
mod counts;
mod joining;
mod stored;

pub(crate) use counts::{Counts, Ratio};
pub(crate) use joining::carry_over;
pub use stored::{Curve, Point, Requirement, Results};
pub(crate) use stored::{Kind, Stop};
