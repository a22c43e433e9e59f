//! Finds the cells of an excerpt, strongest first, and takes each out before it looks for the next.

use super::align::{Aligner, widened};
use super::cancel::{Level, cancel, measure};
use super::excerpt::Excerpt;
use super::npss::{Candidate, Correlator};
use super::nsss::{Identity, Timing, identify};
use super::signal::SyncSignal;
use super::track::{FRAME_SAMPLES, Track};
use std::ops::Range;

/// NPSS is summed over so many samples before the clock is known. At 20 ppm it moves by 12 samples in them.
pub(super) const SEGMENT_SAMPLES: usize = 32 * FRAME_SAMPLES;
/// Peaks that are looked at in a segment.
const PEAKS: usize = 12;
/// Signals that repeat with the frame give many low peaks. After this many have failed, the search wants higher ones.
const FAILURES: usize = 4;
/// So much higher. A peak that has failed is then also tried again.
const RISEN: f32 = 1.3;
/// It bounds the time that one excerpt takes.
const MOST_CELLS: usize = 16;
/// Cells whose ids differ by a multiple of this have the same Zadoff-Chu root in NSSS.
const ROOTS: u32 = 126;

#[derive(Clone, Copy)]
pub(super) struct Found {
    pub cell_id: u32,
    pub track: Track,
    pub level: Level,
}

struct Search<'a> {
    excerpt: &'a mut Excerpt,
    npss: SyncSignal,
    /// With any echoes, which have the id of a cell before them.
    found: Vec<Found>,
    failed: Vec<Candidate>,
}

/// `whole` in the fewest equal parts of at most `longest`.
pub(super) fn parts(whole: usize, longest: usize) -> impl Iterator<Item = Range<usize>> {
    let count = whole.div_ceil(longest);
    let length = whole.div_ceil(count.max(1)).next_multiple_of(FRAME_SAMPLES);
    (0..count).map(move |part| part * length..whole.min((part + 1) * length)).filter(|part| !part.is_empty())
}

/// Each cell once. The excerpt is left without their NPSS and NSSS.
pub(super) fn find_cells(excerpt: &mut Excerpt, correlator: &mut Correlator) -> Vec<Found> {
    let mut search = Search { excerpt, npss: SyncSignal::npss(), found: Vec::new(), failed: Vec::new() };
    for segment in parts(search.excerpt.len(), SEGMENT_SAMPLES) {
        while search.found.len() < MOST_CELLS && search.find_by_npss(correlator, &segment) {}
    }
    // The cells of a synchronous network send the same NPSS at the same time, so that it went with the first.
    for host in search.found.clone() {
        while search.found.len() < MOST_CELLS && search.find_beside(host.track) {}
    }
    let mut cells: Vec<Found> = Vec::new();
    search.found.sort_by(|a, b| b.level.signal.total_cmp(&a.level.signal));
    for found in search.found {
        if cells.iter().all(|cell| cell.cell_id != found.cell_id) {
            cells.push(found);
        }
    }
    cells
}

impl Search<'_> {
    fn aligner<'a>(&'a self, signal: &'a SyncSignal, span: &Range<usize>) -> Aligner<'a> {
        Aligner { excerpt: self.excerpt, signal, span: span.clone() }
    }

    /// Returns whether `segment` has given one more cell.
    fn find_by_npss(&mut self, correlator: &mut Correlator, segment: &Range<usize>) -> bool {
        for candidate in correlator.candidates(self.excerpt, segment, PEAKS) {
            if !self.is_worth_trying(&candidate) {
                continue;
            }
            if self.confirm(candidate.track, segment).is_some_and(|found| self.take(found)) {
                return true;
            }
            self.failed.push(candidate);
        }
        false
    }

    fn is_worth_trying(&self, candidate: &Candidate) -> bool {
        const NEAR_SAMPLES: f64 = 32.0;
        let mut as_high = self.failed.iter().filter(|failed| RISEN * failed.level > candidate.level);
        as_high.clone().count() < FAILURES
            && as_high.all(|failed| (failed.track.origin - candidate.track.origin).abs() > NEAR_SAMPLES)
    }

    /// The cell whose NPSS gave the peak `track` in `segment`, if its NSSS is there too.
    fn confirm(&self, track: Track, segment: &Range<usize>) -> Option<Found> {
        let near = self.aligner(&self.npss, segment);
        let track = near.all(near.leave_false_npss(near.all(track)));
        let wider = self.aligner(&self.npss, &widened(segment, self.excerpt));
        let track = wider.all(track);
        let Identity { cell_id, track, .. } = identify(self.excerpt, track, &wider.span, Timing::Own)?;
        // The frequency stays that of NPSS. A weaker cell with the same root would pull that of NSSS aside.
        let (track, nsss) = (wider.follow(track), SyncSignal::nsss(cell_id));
        let track = self.aligner(&nsss, &(0..self.excerpt.len())).leave_false_nsss(track);
        Some(Found { cell_id, track, level: measure(self.excerpt, track, cell_id) })
    }

    /// Returns whether one more cell sends NSSS within half a symbol of `host`.
    fn find_beside(&mut self, host: Track) -> bool {
        let whole = 0..self.excerpt.len();
        let Some(Identity { cell_id, track, .. }) = identify(self.excerpt, host, &whole, Timing::Shared)
        else {
            return false;
        };
        let nsss = SyncSignal::nsss(cell_id);
        let aligner = self.aligner(&nsss, &whole);
        let track = aligner.frequency(aligner.leave_false_nsss(track));
        self.take(Found { cell_id, track, level: measure(self.excerpt, track, cell_id) })
    }

    /// Keeps `found` and takes it out of the samples, unless it may be what fast fading has left of another cell.
    fn take(&mut self, found: Found) -> bool {
        // It is measured anew, since a cell with the same root looks like a change until it has been taken out.
        let is_left_by = |other: &Found| {
            other.cell_id % ROOTS == found.cell_id % ROOTS
                && found.level.signal < measure(self.excerpt, other.track, other.cell_id).change
        };
        if found.level.signal <= 0.0 || self.found.iter().any(is_left_by) {
            return false;
        }
        cancel(self.excerpt, found.track, found.cell_id);
        self.excerpt.strongest = self.excerpt.strongest.max(found.level.signal);
        self.found.push(found);
        true
    }
}
