//! The units of an MPDCCH candidate, for a search space that starts in any subframe.

use super::candidate::Timing;
use crate::coding::Code;
use crate::link::ltem::{Cell, broadcast, lost_after_hop};
use crate::modem::beams::Precoding;
use crate::modem::mpdcch::MpdcchGrid;
use crate::modem::scrambling::control_c_init;
use crate::modem::{Layout, Modulation};
use crate::schedule::calendar::{Bitmap, Subframe};
use crate::schedule::hopping::{Hopping, narrowband_start};
use crate::schedule::{Content, Plan, Unit};
use std::collections::HashMap;

/// An MPDCCH that has not yet been placed in time. Its ECCEs stay the same wherever it is placed.
pub(in crate::link) struct Mpdcch {
    pub cell: Cell,
    pub grid: MpdcchGrid,
    pub code: Code,
    pub scrambling_id: u32,
    pub timing: Timing,
    pub valid: Bitmap,
    /// In subframes of absolute time: N_acc, which share their scrambling, and Ych, which share their precoder.
    pub accumulation: u64,
    pub interval: u64,
    /// It goes through `narrowbands`, from the one at the place `first_narrowband`.
    pub hopping: Option<Hopping>,
    pub narrowbands: Vec<usize>,
    pub first_narrowband: usize,
    pub retuning_symbols: u32,
}

/// Which of a plan's sets of pilots each subframe number and first resource block has.
#[derive(Default)]
pub(in crate::link) struct PilotSets {
    crs: HashMap<(u32, usize), usize>,
    dmrs: HashMap<(u32, usize), usize>,
}

impl Mpdcch {
    pub fn empty_plan(&self) -> Plan {
        let plan =
            Plan::new(self.grid.layout(), Modulation::Qpsk, self.code, self.cell.origin.start.first_sample());
        Plan { hops: self.hopping.is_some(), ..plan }
    }

    /// The units of the candidate in the search space that starts at `search_space`.
    pub fn units(&self, plan: &mut Plan, sets: &mut PilotSets, search_space: Subframe) -> Vec<Unit> {
        let (crs_layout, mut units) = (self.grid.cell.layout(), Vec::<Unit>::new());
        let steps = plan.layout.beams.as_ref().map_or(1, |beams| beams.steps());
        for subframe in self.timing.subframes(&self.valid, search_space) {
            let narrowband = self.narrowband(search_space, subframe);
            let retunes = units.last().is_some_and(|last| {
                last.narrowband != narrowband && Subframe::at(last.start).0 + 1 == subframe.0
            });
            let own = self.cell.origin.numbered(subframe);
            let (first_prb, block) = (narrowband_start(self.cell.prbs, narrowband), own.0 / self.interval);
            let content = Content {
                c_init: control_c_init(self.sequence_number(own), self.scrambling_id),
                muted: if retunes { lost_after_hop(self.retuning_symbols) } else { 0 },
                punctured: broadcast(self.cell.prbs, first_prb, subframe.number()),
                precoder_step: (block % steps) as u8,
                ..Content::default()
            };
            let (pilots, side_pilots) = self.pilots(plan, sets, &crs_layout, (own, first_prb));
            units.push(Unit {
                start: subframe.first_sample(),
                content: Some(content),
                pilots,
                side_pilots: Some(side_pilots),
                precoder_block: if self.grid.precoding == Precoding::Random { block as u32 } else { 0 },
                narrowband,
                centre_hz: self.cell.frequency_hz(narrowband, 3.0),
                ..Unit::default()
            });
        }
        units
    }

    /// Hops count from the start of the search space, and not of the candidate (TS 36.211 6.8B.5).
    fn narrowband(&self, search_space: Subframe, subframe: Subframe) -> usize {
        let first = self.first_narrowband;
        self.narrowbands
            [self.hopping.map_or(first, |hopping| hopping.narrowband(first, search_space, subframe, 0))]
    }

    /// The subframe number that starts the scrambling and the DMRS of `subframe` (6.8B.2, 6.10.3A.1).
    fn sequence_number(&self, subframe: Subframe) -> u32 {
        Subframe(subframe.0 / self.accumulation * self.accumulation).number()
    }

    /// The sets of pilots and of side pilots of a subframe and a narrowband, which are added if they are new.
    fn pilots(
        &self,
        plan: &mut Plan,
        sets: &mut PilotSets,
        crs_layout: &Layout,
        (subframe, first_prb): (Subframe, usize),
    ) -> (usize, usize) {
        let is_random = self.grid.precoding == Precoding::Random;
        let Plan { layout, pilots, side_pilots, .. } = plan;
        let (crs_sets, dmrs_sets) = if is_random { (side_pilots, pilots) } else { (pilots, side_pilots) };
        let crs = *sets.crs.entry((subframe.number(), first_prb)).or_insert_with(|| {
            crs_sets.push(self.grid.cell.pilots(crs_layout, subframe.number(), first_prb, self.cell.prbs));
            crs_sets.len() - 1
        });
        let number = self.sequence_number(subframe);
        let dmrs = *sets.dmrs.entry((number, first_prb)).or_insert_with(|| {
            let prbs = layout.beams.as_ref().map_or(&[][..], |beams| &beams.prbs);
            dmrs_sets.push(self.grid.dmrs(prbs, first_prb, number, self.scrambling_id));
            dmrs_sets.len() - 1
        });
        if is_random { (dmrs, crs) } else { (crs, dmrs) }
    }
}
