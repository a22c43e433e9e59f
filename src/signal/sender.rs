//! One of the signals on the air.

use crate::schedule::Plan;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Sender {
    pub plan: Arc<Plan>,
    /// The SNR is that of a sender with amplitude 1. With 0, a link measures what noise alone is taken for.
    pub amplitude: f32,
}

impl Sender {
    pub fn new(plan: Plan, amplitude: f32) -> Self {
        Self { plan: Arc::new(plan), amplitude }
    }
}
