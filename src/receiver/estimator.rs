//! The estimator of one transmission, whichever receiver the settings name.

use super::adaptive::{self, Adaptive};
use super::basic::{self, Basic};
use super::practical::{self, Practical};
use super::{Measurement, ReceiverSettings};
use crate::schedule::{Plan, Transmission};
use crate::signal::{Pieces, PilotMap, Received, Response};
use crate::simd::{Backend, Chunk};
use std::sync::Arc;

/// What all trials share.
#[derive(Clone)]
pub(super) enum EstimatorDesign {
    Basic(Arc<basic::Design>),
    Practical(Arc<practical::Design>),
    Adaptive(Arc<adaptive::Design>),
}

impl EstimatorDesign {
    /// None for a receiver with perfect knowledge, which estimates nothing, and for a user's estimator without
    /// a front end. `like` is the design for another attempt of the plan.
    pub fn new(
        plan: &Plan,
        attempt: &Transmission,
        antennas: usize,
        receiver: &ReceiverSettings,
        like: Option<&Self>,
    ) -> Option<Self> {
        Some(match receiver {
            ReceiverSettings::Perfect | ReceiverSettings::Users(None) => return None,
            ReceiverSettings::Basic => Self::Basic(Arc::new(basic::Design::new(plan, attempt, antennas))),
            ReceiverSettings::Practical(limits) | ReceiverSettings::Users(Some(limits)) => {
                Self::Practical(Arc::new(practical::Design::new(plan, attempt, antennas, limits)))
            }
            ReceiverSettings::Adaptive => {
                let like = if let Some(Self::Adaptive(like)) = like { Some(&**like) } else { None };
                Self::Adaptive(Arc::new(adaptive::Design::new(plan, attempt, antennas, like)))
            }
        })
    }

    /// Roughly what the design of any attempt takes, besides what grows with its length.
    pub fn table_bytes(plan: &Plan, antennas: usize, receiver: &ReceiverSettings) -> usize {
        // Filters count as about so many sets of pieces. The adaptive receiver has a set for each Doppler spread.
        let sets = match receiver {
            ReceiverSettings::Perfect | ReceiverSettings::Users(None) => return 0,
            ReceiverSettings::Basic | ReceiverSettings::Practical(_) | ReceiverSettings::Users(_) => 3,
            ReceiverSettings::Adaptive => 10,
        };
        let reciprocals: usize = plan.pilots.iter().map(|set| antennas * size_of_val(&set[..])).sum();
        sets * Pieces::table_bytes(&plan.layout) + reciprocals
    }

    /// Roughly what one thread's estimator of `attempt` takes.
    pub fn bytes(plan: &Plan, attempt: &Transmission, antennas: usize, receiver: &ReceiverSettings) -> usize {
        match receiver {
            ReceiverSettings::Perfect | ReceiverSettings::Users(None) => 0,
            ReceiverSettings::Basic => basic::Design::bytes(plan, attempt, antennas),
            ReceiverSettings::Practical(limits) | ReceiverSettings::Users(Some(limits)) => {
                practical::Design::bytes(plan, attempt, antennas, limits)
            }
            ReceiverSettings::Adaptive => adaptive::Design::bytes(plan, attempt, antennas),
        }
    }
}

pub(crate) enum Estimator {
    Basic(Box<Basic>),
    Practical(Box<Practical>),
    Adaptive(Box<Adaptive>),
}

impl Estimator {
    pub(super) fn new(design: &EstimatorDesign, backend: Backend) -> Self {
        match design {
            EstimatorDesign::Basic(design) => Self::Basic(Box::new(Basic::new(design, backend))),
            EstimatorDesign::Practical(design) => Self::Practical(Box::new(Practical::new(design, backend))),
            EstimatorDesign::Adaptive(design) => Self::Adaptive(Box::new(Adaptive::new(design, backend))),
        }
    }

    /// Estimates the channel of a transmission; [`Self::response`] then holds it.
    pub fn estimate(&mut self, received: &Received) -> Measurement {
        match self {
            Self::Basic(estimator) => estimator.estimate(received),
            Self::Practical(estimator) => estimator.estimate(received),
            Self::Adaptive(estimator) => estimator.estimate(received),
        }
    }

    /// The same from pilots alone, where `observe` writes their rows.
    pub fn estimate_from(&mut self, observe: &mut dyn FnMut(&PilotMap, &mut [Chunk])) -> Measurement {
        match self {
            Self::Basic(estimator) => estimator.estimate_from(observe),
            Self::Practical(estimator) => estimator.estimate_from(observe),
            Self::Adaptive(estimator) => estimator.estimate_from(observe),
        }
    }

    pub fn response(&self) -> &Response {
        match self {
            Self::Basic(estimator) => estimator.response(),
            Self::Practical(estimator) => estimator.response(),
            Self::Adaptive(estimator) => estimator.response(),
        }
    }
}
