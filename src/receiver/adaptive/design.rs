//! What all trials of one transmission share. It follows from the plan and the number of antennas alone.

use super::delay::Ladder;
use super::doppler::{FASTEST_SCALE, Motion};
use super::looks::Schedule;
use super::memory::Memory;
use super::spectrum::FINEST_SCALE;
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::schedule::{Plan, Transmission};
use crate::signal::{Pieces, PilotMap};
use crate::simd::{Chunk, chunks_for};
use std::sync::{Arc, OnceLock};

pub(in crate::receiver) struct Design {
    pub(super) layout: Layout,
    pub(super) map: PilotMap,
    pub(super) schedule: Schedule,
    pub(super) ladder: Arc<Ladder>,
    /// Without its groups.
    transmission: Transmission,
    /// By the scale of the Doppler spread.
    pieces: [OnceLock<Arc<Pieces>>; FINEST_SCALE as usize + 1],
}

fn pieces(layout: &Layout, transmission: &Transmission, scale: u32) -> Pieces {
    let doppler_hz = Motion { offset_hz: 0.0, scale }.doppler(layout.pilot_period) * SAMPLE_RATE_HZ;
    Pieces::new(layout, transmission, doppler_hz, f64::INFINITY)
}

impl Design {
    /// It shares what it can with `like`, the design for another attempt of the plan.
    pub fn new(plan: &Plan, transmission: &Transmission, antennas: usize, like: Option<&Self>) -> Self {
        let (layout, map) = (&plan.layout, PilotMap::new(plan, transmission, antennas));
        Self {
            layout: layout.clone(),
            schedule: Schedule::new(layout, transmission, &map),
            ladder: like.map_or_else(|| Arc::new(Ladder::new(layout, &map)), |like| Arc::clone(&like.ladder)),
            transmission: Transmission { groups: Vec::new(), ..transmission.clone() },
            pieces: Default::default(),
            map,
        }
    }

    /// Roughly what one thread's estimator takes, if the fading is as fast as it can follow.
    pub fn bytes(plan: &Plan, transmission: &Transmission, antennas: usize) -> usize {
        // The pilots are held as snapshots, looks, bins and modes, and as states with their slopes.
        const PILOT_COPIES: usize = 6;
        // The smoother's notes on a bin, and the spectrum.
        const LOOK_BYTES: usize = 600;
        let (layout, links) = (&plan.layout, plan.layout.ports * antennas);
        let looks = transmission.units.len() * layout.snapshots.len();
        let pilot_chunks = looks * links * chunks_for(layout.pilots_per_snapshot());
        let response_chunks = pieces(layout, transmission, FASTEST_SCALE).chunks(links);
        (PILOT_COPIES * pilot_chunks + response_chunks) * size_of::<Chunk>()
            + looks * LOOK_BYTES
            + 2 * Memory::BYTES
    }

    pub(super) fn pieces(&self, scale: u32) -> &Arc<Pieces> {
        self.pieces[scale as usize].get_or_init(|| Arc::new(pieces(&self.layout, &self.transmission, scale)))
    }
}
