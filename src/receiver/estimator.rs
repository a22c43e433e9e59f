//! The estimator of one transmission, whichever receiver the settings name.

use super::practical::{self, Practical};
use super::{Measurement, ReceiverSettings};
use crate::schedule::{Plan, Transmission};
use crate::signal::{PilotMap, Received, Response};
use crate::simd::{Backend, Chunk};
use std::sync::Arc;

/// What all trials share.
#[derive(Clone)]
pub(super) enum EstimatorDesign {
    Practical(Arc<practical::Design>),
}

impl EstimatorDesign {
    /// None for a receiver with perfect knowledge, which estimates nothing.
    pub fn new(
        plan: &Plan,
        attempt: &Transmission,
        antennas: usize,
        receiver: &ReceiverSettings,
    ) -> Option<Self> {
        Some(match receiver {
            ReceiverSettings::Perfect => return None,
            ReceiverSettings::Practical(limits) => {
                Self::Practical(Arc::new(practical::Design::new(plan, attempt, antennas, limits)))
            }
        })
    }

    /// Roughly what one thread's estimator of `attempt` takes.
    pub fn bytes(plan: &Plan, attempt: &Transmission, antennas: usize, receiver: &ReceiverSettings) -> usize {
        match receiver {
            ReceiverSettings::Perfect => 0,
            ReceiverSettings::Practical(limits) => practical::Design::bytes(plan, attempt, antennas, limits),
        }
    }
}

pub(crate) enum Estimator {
    Practical(Box<Practical>),
}

impl Estimator {
    pub(super) fn new(design: &EstimatorDesign, backend: Backend) -> Self {
        match design {
            EstimatorDesign::Practical(design) => Self::Practical(Box::new(Practical::new(design, backend))),
        }
    }

    /// Estimates the channel of a transmission; [`Self::response`] then holds it.
    pub fn estimate(&mut self, received: &Received) -> Measurement {
        match self {
            Self::Practical(estimator) => estimator.estimate(received),
        }
    }

    /// The same from pilots alone, where `observe` writes their rows.
    pub fn estimate_from(&mut self, observe: &mut dyn FnMut(&PilotMap, &mut [Chunk])) -> Measurement {
        match self {
            Self::Practical(estimator) => estimator.estimate_from(observe),
        }
    }

    pub fn response(&self) -> &Response {
        match self {
            Self::Practical(estimator) => estimator.response(),
        }
    }
}
