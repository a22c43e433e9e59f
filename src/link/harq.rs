//! The `[harq]` section: how often and when a grant is sent again.

use super::Traffic;
use crate::Result;
use crate::input::Settings;
use crate::schedule::calendar::Subframe;
use crate::schedule::{Plan, Unit};

pub(super) struct Harq {
    transmissions: usize,
    gap_ms: u64,
    back_to_back: bool,
    /// Whether the scenario speaks of HARQ at all.
    in_use: bool,
}

impl Harq {
    /// `shortest_gap_ms` is the least that the link's feedback and grant timing allow.
    pub fn read(settings: &mut Settings, shortest_gap_ms: u64) -> Result<Self> {
        Ok(Self {
            in_use: settings.has("harq.max_transmissions") || settings.has("harq.gap_ms"),
            transmissions: Self::read_transmissions(settings, 1)?,
            back_to_back: settings.choice("harq.traffic", &[("sporadic", false), ("continuous", true)])?,
            gap_ms: settings.integer("harq.gap_ms", 0..=100_000, shortest_gap_ms)?,
        })
    }

    pub fn read_transmissions(settings: &mut Settings, default: usize) -> Result<usize> {
        settings.integer("harq.max_transmissions", 1..=16, default)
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
