//! How blocks use a planned link.

use crate::schedule::Plan;
use crate::schedule::cycle::{Cycle, Rules};
use crate::schedule::grant::Versions;
use crate::schedule::termination::EarlyAck;
use crate::schedule::timetable::Timetable;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) enum Traffic {
    /// One grant in each trial. `idle_ms` after each transmission counts against throughput.
    Sporadic { idle_ms: f64 },
    /// A new grant as soon as the last is done. The plan's attempts move to whichever opportunity is next.
    Continuous { idle_ms: f64 },
    /// A half-duplex cycle, for which the plan has an attempt for each burst.
    Cycle(Arc<CycleTraffic>),
    /// Sporadic, with blocks that may end early. The plan has an attempt for each piece of a block.
    Stoppable(Arc<StoppableTraffic>),
}

pub(crate) struct CycleTraffic {
    pub rules: Rules,
    pub cycle: Cycle,
    pub timetable: Arc<Timetable>,
    pub versions: Versions,
}

pub(crate) struct StoppableTraffic {
    pub idle_ms: f64,
    pub timetable: Arc<Timetable>,
    pub acks: Vec<EarlyAck>,
}

impl Traffic {
    /// That of a link without HARQ.
    pub const ONE_GRANT: Self = Self::Sporadic { idle_ms: 0.0 };

    pub fn timetable(&self, plan: &Plan) -> Arc<Timetable> {
        match self {
            Self::Sporadic { .. } => Arc::new(Timetable::sporadic(plan.blocks, plan.attempts.len(), 1)),
            Self::Continuous { .. } => Arc::new(Timetable::continuous(plan.blocks, plan.attempts.len())),
            Self::Cycle(traffic) => Arc::clone(&traffic.timetable),
            Self::Stoppable(traffic) => Arc::clone(&traffic.timetable),
        }
    }

    /// Samples from the origin within which every transmission of a trial lies.
    pub fn span(&self, plan: &Plan) -> f64 {
        let Self::Continuous { .. } = self else { return plan.span() };
        let last = self.timetable(plan).bursts().count() - 1;
        let longest = plan.attempts.iter().map(|attempt| plan.end_of(attempt) - attempt.units[0].start).max();
        plan.opportunity_start(last) + longest.unwrap_or(0) as f64
    }
}
