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
    /// By the scale of the Doppler spread, for a strong signal and for a weak one.
    pieces: [[OnceLock<Arc<Pieces>>; 2]; FINEST_SCALE as usize + 1],
}

fn pieces(layout: &Layout, transmission: &Transmission, scale: u32, is_weak: bool) -> Pieces {
    // Holding the gain over so much of a Doppler period leaves an error of -26 dB, and is much quicker.
    const WEAK_PERIODS: f64 = 0.04;
    let doppler_hz = Motion { offset_hz: 0.0, scale }.doppler(layout.pilot_period) * SAMPLE_RATE_HZ;
    match is_weak {
        true => Pieces::holding(WEAK_PERIODS, layout, transmission, doppler_hz, f64::INFINITY),
        false => Pieces::new(layout, transmission, doppler_hz, f64::INFINITY),
    }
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
        let response_chunks = pieces(layout, transmission, FASTEST_SCALE, false).chunks(links);
        (PILOT_COPIES * pilot_chunks + response_chunks) * size_of::<Chunk>()
            + looks * LOOK_BYTES
            + 2 * Memory::BYTES
    }

    /// A signal is weak if it is below the noise.
    pub(super) fn pieces(&self, scale: u32, is_weak: bool) -> &Arc<Pieces> {
        let make = || Arc::new(pieces(&self.layout, &self.transmission, scale, is_weak));
        self.pieces[scale as usize][usize::from(is_weak)].get_or_init(make)
    }
}
