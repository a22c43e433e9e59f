//! One of the signals on the air.

use crate::schedule::Plan;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Sender {
    /// What trials execute.
    pub plan: Arc<Plan>,
    /// The same as it is granted: whole transmissions, without a warm-up and not cut for early termination.
    pub granted: Arc<Plan>,
    /// The SNR is that of a sender with amplitude 1. With 0, a link measures what noise alone is taken for.
    pub amplitude: f32,
}

impl Sender {
    pub fn new(plan: Plan, amplitude: f32) -> Self {
        let plan = Arc::new(plan);
        Self { granted: Arc::clone(&plan), plan, amplitude }
    }
}
