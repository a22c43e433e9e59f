//! The units of a PDSCH grant, with their pilots and what broadcast signals take from them.

use crate::coding::Family;
use crate::link::grant::transport_code;
use crate::link::ltem::{Cell, Schedule, broadcast};
use crate::link::tbs::Format;
use crate::modem::downlink::DownlinkGrid;
use crate::schedule::calendar::Subframe;
use crate::schedule::hopping::narrowband_start;
use crate::schedule::{Plan, Unit};
use std::collections::HashMap;

/// A PDSCH whose grants have not yet been placed in time.
pub(super) struct Pdsch {
    pub cell: Cell,
    pub grid: DownlinkGrid,
    pub format: Format,
    pub schedule: Schedule,
}

impl Pdsch {
    pub fn empty_plan(&self) -> Plan {
        let (code, grant) = (transport_code(Family::Turbo, self.format.tbs), &self.schedule.grant);
        let plan = Plan::new(
            self.grid.layout(),
            self.format.modulation,
            code,
            self.cell.origin.start.first_sample(),
        );
        Plan { blocks: grant.order.blocks, hops: grant.hopping.is_some(), ..plan }
    }

    /// The units of one grant. `pilot_sets` remembers which of the plan's sets each subframe number
    /// and first resource block has.
    pub fn units(
        &self,
        plan: &mut Plan,
        pilot_sets: &mut HashMap<(u32, usize), usize>,
        attempt: usize,
        earliest: Subframe,
    ) -> Vec<Unit> {
        let Self { cell, grid, schedule, .. } = self;
        let mut units = schedule.units(&schedule.grant.slots(earliest), attempt, plan.unit_bits(), 3.0);
        for unit in &mut units {
            let (number, first_prb) =
                (Subframe::at(unit.start).number(), narrowband_start(cell.prbs, unit.narrowband));
            unit.content
                .iter_mut()
                .for_each(|content| content.punctured = broadcast(cell.prbs, first_prb, number));
            let own_number = cell.origin.numbered(Subframe::at(unit.start)).number();
            let add = || plan.pilot_set(grid.pilots(&plan.layout, own_number, first_prb, cell.prbs));
            unit.pilots = *pilot_sets.entry((number, first_prb)).or_insert_with(add);
        }
        units
    }
}
