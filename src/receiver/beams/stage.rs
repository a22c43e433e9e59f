//! The stage before an estimator, whichever precoder the link has, if any.

use super::apart::{self, Apart};
use super::joint::{self, Joint};
use crate::modem::beams::Precoding;
use crate::receiver::Measurement;
use crate::receiver::from_pilots::{FromPilots, Observe};
use crate::schedule::{Plan, Transmission};
use crate::signal::Response;
use crate::simd::{Backend, Chunk, LANES, chunks_for};
use std::sync::Arc;

/// What all trials share.
#[derive(Clone)]
pub(crate) enum BeamDesign {
    None,
    Apart(Arc<apart::Design>),
    Joint(Arc<joint::Design>),
}

impl BeamDesign {
    pub fn new(plan: &Plan, transmission: &Transmission, antennas: usize) -> Self {
        let Some(beams) = &plan.layout.beams else { return Self::None };
        match beams.precoding {
            Precoding::Random => {
                Self::Apart(Arc::new(apart::Design::new(plan, beams, transmission, antennas)))
            }
            Precoding::Predefined => {
                Self::Joint(Arc::new(joint::Design::new(plan, beams, transmission, antennas)))
            }
        }
    }

    /// Roughly what one thread's stage takes: rows of pilots, and a response of a few terms for each unit.
    pub fn bytes(plan: &Plan, transmission: &Transmission, antennas: usize) -> usize {
        const TERMS: usize = 4;
        let (layout, Some(beams)) = (&plan.layout, &plan.layout.beams) else { return 0 };
        let pilots = layout.pilot_elements().count() + 2 * beams.side_elements.len();
        let tiles = layout.random_beams().map_or(0, |_| TERMS * beams.count * layout.tile() / LANES);
        transmission.units.len() * antennas * (chunks_for(pilots) + tiles) * size_of::<Chunk>()
    }
}

pub(crate) enum BeamStage {
    None,
    Apart(Box<Apart>),
    Joint(Box<Joint>),
}

impl BeamStage {
    pub fn new(design: &BeamDesign, backend: Backend) -> Self {
        match design {
            BeamDesign::None => Self::None,
            BeamDesign::Apart(design) => Self::Apart(Box::new(Apart::new(design, backend))),
            BeamDesign::Joint(design) => Self::Joint(Box::new(Joint::new(design, backend))),
        }
    }

    pub fn estimate(&mut self, estimator: &mut dyn FromPilots, observe: Observe) -> Measurement {
        match self {
            Self::None => estimator.estimate_from(observe),
            Self::Apart(stage) => stage.estimate(estimator, observe),
            Self::Joint(stage) => stage.estimate(estimator, observe),
        }
    }

    /// Takes note of what `estimator` has `found` by itself since.
    pub fn follow(&mut self, estimator: &dyn FromPilots, found: &Measurement) {
        if let Self::Apart(stage) = self {
            stage.follow(estimator.response(), found);
        }
    }

    /// The gains from the link's ports, where the estimator's own are `own`.
    pub fn response<'a>(&'a self, own: &'a Response) -> &'a Response {
        if let Self::Apart(stage) = self { stage.response().unwrap_or(own) } else { own }
    }
}
