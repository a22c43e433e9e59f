//! The estimator of one transmission, whichever receiver the settings name.

use super::adaptive::{self, Adaptive};
use super::basic::{self, Basic};
use super::beams::{BeamDesign, BeamStage, seen_apart};
use super::from_pilots::{FromPilots, Observe};
use super::practical::{self, Practical};
use super::{Measurement, ReceiverSettings};
use crate::schedule::{Plan, Transmission};
use crate::signal::{Pieces, Received, Response};
use crate::simd::Backend;
use std::sync::Arc;

/// What all trials share.
#[derive(Clone)]
pub(super) struct EstimatorDesign {
    beams: BeamDesign,
    core: CoreDesign,
}

#[derive(Clone)]
enum CoreDesign {
    Basic(Arc<basic::Design>),
    Practical(Arc<practical::Design>),
    Adaptive(Arc<adaptive::Design>),
}

/// A plan, one of its attempts, and the antennas.
type Heard<'a> = (&'a Plan, &'a Transmission, usize);

/// What the core is designed for: the `real` link, unless that is seen `apart`.
fn as_told<'a>(real: Heard<'a>, apart: &'a Option<(Plan, usize)>) -> Heard<'a> {
    apart.as_ref().map_or(real, |(plan, antennas)| (plan, &plan.attempts[0], *antennas))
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
        let (real, apart) = ((plan, attempt, antennas), seen_apart(plan, attempt, antennas));
        let (plan, attempt, antennas) = as_told(real, &apart);
        let core = match receiver {
            ReceiverSettings::Perfect | ReceiverSettings::Users(None) => return None,
            ReceiverSettings::Basic => {
                CoreDesign::Basic(Arc::new(basic::Design::new(plan, attempt, antennas)))
            }
            ReceiverSettings::Practical(limits) | ReceiverSettings::Users(Some(limits)) => {
                CoreDesign::Practical(Arc::new(practical::Design::new(plan, attempt, antennas, limits)))
            }
            ReceiverSettings::Adaptive => {
                let like = if let Some(Self { core: CoreDesign::Adaptive(like), .. }) = like {
                    Some(&**like)
                } else {
                    None
                };
                CoreDesign::Adaptive(Arc::new(adaptive::Design::new(plan, attempt, antennas, like)))
            }
        };
        Some(Self { beams: BeamDesign::new(real.0, real.1, real.2), core })
    }

    /// Roughly what the design of any attempt takes, besides what grows with its length.
    pub fn table_bytes(plan: &Plan, antennas: usize, receiver: &ReceiverSettings) -> usize {
        // Filters count as about so many sets of pieces. The adaptive receiver has a set for each Doppler spread.
        let sets = match receiver {
            ReceiverSettings::Perfect | ReceiverSettings::Users(None) => return 0,
            ReceiverSettings::Basic | ReceiverSettings::Practical(_) | ReceiverSettings::Users(_) => 3,
            ReceiverSettings::Adaptive => 10,
        };
        let reciprocals: usize =
            plan.pilots.iter().chain(&plan.side_pilots).map(|set| antennas * size_of_val(&set[..])).sum();
        sets * Pieces::table_bytes(&plan.layout) + reciprocals
    }

    /// Roughly what one thread's estimator of `attempt` takes.
    pub fn bytes(plan: &Plan, attempt: &Transmission, antennas: usize, receiver: &ReceiverSettings) -> usize {
        let (for_beams, apart) =
            (BeamDesign::bytes(plan, attempt, antennas), seen_apart(plan, attempt, antennas));
        let (plan, attempt, antennas) = as_told((plan, attempt, antennas), &apart);
        for_beams
            + match receiver {
                ReceiverSettings::Perfect | ReceiverSettings::Users(None) => return 0,
                ReceiverSettings::Basic => basic::Design::bytes(plan, attempt, antennas),
                ReceiverSettings::Practical(limits) | ReceiverSettings::Users(Some(limits)) => {
                    practical::Design::bytes(plan, attempt, antennas, limits)
                }
                ReceiverSettings::Adaptive => adaptive::Design::bytes(plan, attempt, antennas),
            }
    }
}

enum Core {
    Basic(Box<Basic>),
    Practical(Box<Practical>),
    Adaptive(Box<Adaptive>),
}

impl FromPilots for Core {
    fn estimate_from(&mut self, observe: Observe) -> Measurement {
        match self {
            Self::Basic(estimator) => estimator.estimate_from(observe),
            Self::Practical(estimator) => estimator.estimate_from(observe),
            Self::Adaptive(estimator) => estimator.estimate_from(observe),
        }
    }

    fn response(&self) -> &Response {
        match self {
            Self::Basic(estimator) => estimator.response(),
            Self::Practical(estimator) => estimator.response(),
            Self::Adaptive(estimator) => estimator.response(),
        }
    }
}

pub(crate) struct Estimator {
    backend: Backend,
    beams: BeamStage,
    core: Core,
}

impl Estimator {
    pub(super) fn new(design: &EstimatorDesign, backend: Backend) -> Self {
        let core = match &design.core {
            CoreDesign::Basic(design) => Core::Basic(Box::new(Basic::new(design, backend))),
            CoreDesign::Practical(design) => Core::Practical(Box::new(Practical::new(design, backend))),
            CoreDesign::Adaptive(design) => Core::Adaptive(Box::new(Adaptive::new(design, backend))),
        };
        Self { backend, beams: BeamStage::new(&design.beams, backend), core }
    }

    /// Estimates the channel of a transmission; [`Self::response`] then holds it.
    pub fn estimate(&mut self, received: &Received) -> Measurement {
        let backend = self.backend;
        self.estimate_from(&mut |map, rows| map.observe(backend, received, rows))
    }

    /// The same from pilots alone, where `observe` writes their rows.
    pub fn estimate_from(&mut self, observe: Observe) -> Measurement {
        self.beams.estimate(&mut self.core, observe)
    }

    pub fn response(&self) -> &Response {
        self.beams.response(self.core.response())
    }

    /// Its parts, if it is the adaptive one.
    pub fn adaptive(&mut self) -> Option<(&mut Adaptive, &mut BeamStage)> {
        if let Core::Adaptive(core) = &mut self.core { Some((core, &mut self.beams)) } else { None }
    }
}
