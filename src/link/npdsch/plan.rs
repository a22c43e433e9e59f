//! When each part of an NPDSCH block is sent, and with which sequences (TS 36.211 10.2.3).

use crate::coding::Family;
use crate::link::carrier::Carrier;
use crate::link::grant::transport_code;
use crate::link::harq::Harq;
use crate::link::tbs::Format;
use crate::modem::scrambling::{bcch_c_init, narrowband_c_init};
use crate::schedule::calendar::{Sib1, Subframe};
use crate::schedule::repetition::{Order, Place};
use crate::schedule::{Content, Plan, Unit};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Carries {
    Unicast,
    SystemInformation,
    Sib1,
}

#[derive(Clone, Debug)]
pub(super) struct Npdsch {
    pub carrier: Carrier,
    pub carries: Carries,
    pub rnti: u32,
    pub format: Format,
    pub order: Order,
    /// Repetitions that share one scrambling sequence.
    pub scrambling_period: usize,
    /// Whether the scrambling has the BCCH formula, which early Rel-13 lacked.
    pub bcch_scrambling: bool,
    pub randomised: bool,
    /// Frames from one repetition of an SI message to the next; 0 sends them back to back.
    pub si_period_frames: u64,
}

impl Npdsch {
    pub(super) fn plan(&self, harq: &Harq) -> Plan {
        let mut plan = self.empty_plan();
        harq.schedule(&mut plan, |plan, _, earliest| self.units(plan, &self.subframes(earliest)));
        plan
    }

    fn empty_plan(&self) -> Plan {
        let code = transport_code(Family::TailBiting, self.format.tbs);
        let plan = Plan::new(
            self.carrier.grid.layout(),
            self.format.modulation,
            code,
            self.carrier.origin.start.first_sample(),
        );
        let mut plan = Plan { blocks: self.order.blocks, parts: self.order.parts, ..plan };
        Carrier::add_pilots(&self.carrier.origin, &self.carrier.grid, &mut plan);
        plan
    }

    fn subframes(&self, earliest: Subframe) -> Vec<Subframe> {
        let (calendar, count) = (&self.carrier.calendar, self.order.blocks * self.order.block_units());
        if let (Carries::Sib1, Some(sib1)) = (self.carries, calendar.sib1) {
            return sib1_subframes(sib1, earliest).take(count).collect();
        }
        if self.si_period_frames == 0 {
            return calendar.usable_from(earliest).take(count).collect();
        }
        let mut subframes: Vec<Subframe> = Vec::new();
        for repetition in 0..self.order.repetitions as u64 {
            let due = 10 * (earliest.0 / 10 + repetition * self.si_period_frames);
            let free = subframes.last().map_or(earliest.0, |last| last.0 + 1);
            subframes.extend(calendar.usable_from(Subframe(due.max(free))).take(self.order.parts));
        }
        subframes
    }

    fn units(&self, plan: &Plan, subframes: &[Subframe]) -> Vec<Unit> {
        let order = self.order;
        // Each sequence takes its start value from the first subframe that uses it.
        let mut c_inits = vec![None; order.blocks * order.repetitions];
        let unit = |(place, &subframe): (Place, &Subframe)| {
            let numbered = self.carrier.origin.numbered(subframe);
            let sequence = (place.cycle * order.copies + place.index % order.copies) / self.scrambling_period;
            let c_init = *c_inits[place.block * order.repetitions + sequence]
                .get_or_insert_with(|| self.c_init(numbered));
            let part = if self.carries == Carries::Sib1 && order.parts == 16 {
                // Subframe 3 continues the codeword of subframe 4.
                place.part / 2 + if numbered.number() == 3 { 8 } else { 0 }
            } else {
                place.part
            };
            let content = Content {
                block: place.block,
                part,
                c_init,
                scrambling_offset: part * plan.unit_bits(),
                turns: self.randomised.then(|| self.randomisation_c_init(numbered)),
                ..Content::default()
            };
            Carrier::unit(subframe, Some(content))
        };
        order.places().zip(subframes).map(unit).collect()
    }

    /// 10.2.3.1.
    fn c_init(&self, subframe: Subframe) -> u32 {
        let (cell_id, rnti) = (self.carrier.grid.cell_id, self.carrier.origin.rnti(self.rnti));
        if self.bcch_scrambling {
            bcch_c_init(rnti, subframe.frame(), cell_id)
        } else {
            narrowband_c_init(rnti, subframe.frame(), subframe.number(), cell_id)
        }
    }

    /// 10.2.3.4.
    fn randomisation_c_init(&self, subframe: Subframe) -> u32 {
        let rnti = self.carrier.origin.rnti(self.rnti);
        (((rnti + 1) * (subframe.count() % 61 + 1)) << 9) + self.carrier.grid.cell_id
    }
}

/// The subframes of SIB1-NB, from the first repetition that starts at or after `earliest`.
fn sib1_subframes(sib1: Sib1, earliest: Subframe) -> impl Iterator<Item = Subframe> {
    let first_number = if sib1.additional { 3 } else { 4 };
    let starts = move |subframe: &Subframe| {
        subframe.number() == first_number && sib1.part_in(subframe.frame()) == Some(0)
    };
    earliest
        .onwards()
        .skip_while(move |subframe| !starts(subframe))
        .filter(move |&subframe| sib1.occupies(subframe))
}
