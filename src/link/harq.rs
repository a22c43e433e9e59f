//! The `[harq]` section: how often and when a grant is sent again.

use super::compiled::Traffic;
use crate::Result;
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::schedule::calendar::Subframe;
use crate::schedule::{Plan, Unit};

pub(super) const MOST_TRANSMISSIONS: usize = 16;

keys! {
    pub(super) KEYS = "harq";
    /// The most times that a block is sent, with soft combining. The BLER is what remains after the last.
    /// Giving it adds throughput to the results.
    pub(super) MAX_TRANSMISSIONS: Whole<usize> = Key::whole("harq.max_transmissions", 1..=MOST_TRANSMISSIONS)
        .or(1)
        .by_default("1; 4 in a cycle")
        .example("4");
    /// The time from the end of one transmission to the earliest start of the next.
    GAP_MS: Whole<u64> = Key::whole("harq.gap_ms", 0..=100_000)
        .unit("ms")
        .by_default("the shortest: 22 for NPDSCH (0 for BCCH), 12 for NPUSCH, 7 for LTE-M (from 10 for PDSCH in mode B)")
        .example("30");
    /// `sporadic` is one grant at a random moment of the fading. With `continuous`, the next grant follows as
    /// soon as one is done.
    pub(super) TRAFFIC: Choice<bool> = Key::choice("harq.traffic", &[("sporadic", false), ("continuous", true)]);
}

pub(super) struct Harq {
    transmissions: usize,
    gap_ms: u64,
    back_to_back: bool,
    /// Whether the scenario speaks of HARQ at all.
    in_use: bool,
}

impl Harq {
    /// `shortest_gap_ms` is the least that the link's feedback and grant timing allow, by `clause`.
    pub fn read(settings: &mut Settings, shortest_gap_ms: u64, clause: &str) -> Result<Self> {
        let gap_ms = settings.get(GAP_MS.or(shortest_gap_ms))?;
        if gap_ms < shortest_gap_ms {
            let rule = format!("feedback and the next grant take at least {shortest_gap_ms} ms");
            settings.forbidden(GAP_MS, rule, clause);
        }
        Ok(Self {
            in_use: settings.has(MAX_TRANSMISSIONS) || settings.has(GAP_MS),
            transmissions: settings.get(MAX_TRANSMISSIONS)?,
            back_to_back: settings.get(TRAFFIC)?,
            gap_ms,
        })
    }

    pub fn traffic(&self) -> Traffic {
        let idle_ms = if self.in_use { self.gap_ms as f64 } else { 0.0 };
        // Without retransmissions the two kinds of traffic give the same.
        if self.back_to_back && self.transmissions > 1 {
            Traffic::Continuous { idle_ms }
        } else {
            Traffic::Sporadic { idle_ms }
        }
    }

    /// Adds every attempt to `plan`. `units` makes one from its number and its earliest subframe.
    pub fn schedule(&self, plan: &mut Plan, mut units: impl FnMut(&mut Plan, usize, Subframe) -> Vec<Unit>) {
        let mut earliest = Subframe::at(plan.origin);
        for attempt in 0..self.transmissions {
            let units = units(plan, attempt, earliest);
            plan.push_attempt(units);
            earliest = Subframe(Subframe::at(plan.end_of(&plan.attempts[attempt])).0 + self.gap_ms);
        }
    }
}
