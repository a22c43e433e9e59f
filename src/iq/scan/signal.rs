//! A synchronisation signal as something to compare a recording with.

use super::excerpt::{ELEMENTS, Excerpt, SUBCARRIERS, SyncGrid, Tuner, energy};
use super::track::Track;
use crate::modem::sync_signals::{FIRST_SYMBOL, npss, nsss};
use crate::schedule::calendar::Subframe;
use std::ops::Range;

/// NSSS has this many cyclic shifts, and takes the next every second frame.
pub(super) const SHIFTS: usize = 4;

pub(super) enum SyncSignal {
    Npss(Box<SyncGrid>),
    Nsss(Box<[SyncGrid; SHIFTS]>),
}

/// One occasion at one antenna.
pub(super) struct Look {
    /// The sample at which its subframe starts.
    pub start: f64,
    /// Each element times the conjugate of what was sent, scaled to an energy of 1 over all antennas.
    pub matched: SyncGrid,
}

fn grid(value: impl Fn(usize, usize) -> crate::Complex32) -> SyncGrid {
    std::array::from_fn(|element| value(FIRST_SYMBOL + element / SUBCARRIERS, element % SUBCARRIERS))
}

pub(super) fn nsss_grid(cell_id: u32, shift: usize) -> SyncGrid {
    grid(|symbol, subcarrier| nsss(cell_id, 2 * shift as u32, symbol, subcarrier))
}

impl SyncSignal {
    pub fn npss() -> Self {
        Self::Npss(Box::new(grid(npss)))
    }

    pub fn nsss(cell_id: u32) -> Self {
        Self::Nsss(Box::new(std::array::from_fn(|shift| nsss_grid(cell_id, shift))))
    }

    /// What `subframe` carries of it.
    pub fn sent_in(&self, subframe: Subframe) -> Option<&SyncGrid> {
        match self {
            Self::Npss(grid) => subframe.has_npss().then_some(grid),
            Self::Nsss(grids) => subframe.has_nsss().then(|| &grids[subframe.frame() as usize / 2 % SHIFTS]),
        }
    }

    /// Its occasions on `track` within `span`. Each counts alike, so that a burst of interference does little harm.
    pub fn looks(&self, excerpt: &Excerpt, track: Track, span: &Range<usize>) -> Vec<Look> {
        let (mut tuner, mut looks) = (Tuner::for_sync(track), Vec::new());
        for subframe in excerpt.subframes(track, span) {
            let Some(sent) = self.sent_in(subframe) else { continue };
            for grid in levelled_grids(excerpt, &mut tuner, subframe) {
                let matched = std::array::from_fn(|element| grid[element] * sent[element].conj());
                looks.push(Look { start: track.start_of(subframe), matched });
            }
        }
        looks
    }
}

/// The grid of each antenna, scaled to an energy of 1 in all, or less if they are 25 dB below a stronger cell.
pub(super) fn levelled_grids(excerpt: &Excerpt, tuner: &mut Tuner, subframe: Subframe) -> Vec<SyncGrid> {
    const FLOOR: f32 = 0.003;
    let mut grids: Vec<_> =
        (0..excerpt.antennas()).map(|antenna| tuner.sync_grid((excerpt, antenna), subframe)).collect();
    let floor = (ELEMENTS * grids.len()) as f32 * excerpt.floor(FLOOR);
    let gain = (energy(grids.as_flattened()) + floor).sqrt().recip();
    grids.as_flattened_mut().iter_mut().for_each(|value| *value *= gain);
    grids
}
