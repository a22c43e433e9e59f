//! What stands between the pilots of a link on beams and an estimator, so that each receiver's own serves unchanged.
//!
//! With a random precoder the DMRS of each resource block are estimated apart (`apart`). With the predefined one
//! they refine the CRS (`joint`).

mod apart;
mod dmrs;
mod joint;
mod stage;

pub(super) use apart::seen_apart;
pub(crate) use stage::{BeamDesign, BeamStage};
