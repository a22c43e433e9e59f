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
const COVERS: u32 = 4;
/// The NPSS of two cells overlap if they are nearer than this. A cell that moves further has jumped.
const SYMBOL_SAMPLES: f64 = 137.0;
/// What is found twice with at least this share of its power is no echo of itself.
const COMPARABLE: f32 = 0.05;

#[derive(Clone, Copy)]
pub(super) struct Found {
    pub cell_id: u32,
    pub track: Track,
    pub level: Level,
    /// Whether it is there at another timing too, as after lost samples.
    pub jumps: bool,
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
        match cells.iter_mut().find(|cell| cell.cell_id == found.cell_id) {
            None => cells.push(found),
            Some(cell) => {
                cell.jumps |=
                    !overlap(cell.track, found.track) && found.level.signal > COMPARABLE * cell.level.signal
            }
        }
    }
    cells
}

/// Whether the frames of both start at about the same time.
fn overlap(track: Track, other: Track) -> bool {
    let frames = track.frames_to(other.origin);
    (frames - frames.round()).abs() * (FRAME_SAMPLES as f64) < SYMBOL_SAMPLES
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
        if let Some(host) = self.found.iter().find(|host| overlap(host.track, track)) {
            let middle = (segment.start + segment.end) as f64 / 2.0;
            return Some(
                self.by_nsss_alone(cell_id, track.tilted(host.track.clock / track.clock - 1.0, middle)),
            );
        }
        // The frequency stays that of NPSS. A weaker cell with the same root would pull that of NSSS aside.
        let (track, nsss) = (wider.follow(track), SyncSignal::nsss(cell_id));
        let track = self.aligner(&nsss, &(0..self.excerpt.len())).leave_false_nsss(track);
        Some(self.measured(cell_id, track))
    }

    fn measured(&self, cell_id: u32, track: Track) -> Found {
        let hosts: Vec<u32> =
            self.found.iter().filter(|host| overlap(host.track, track)).map(|host| host.cell_id).collect();
        Found { cell_id, track, level: measure(self.excerpt, track, cell_id, &hosts), jumps: false }
    }

    /// For a cell whose NPSS went with another's. What is left of that is some hundred hertz off, and there another
    /// cover of the same root may fit best. So each cover gets its own frequency.
    fn by_nsss_alone(&self, cell_id: u32, track: Track) -> Found {
        let whole = 0..self.excerpt.len();
        let track = self.aligner(&SyncSignal::nsss(cell_id), &whole).leave_false_nsss(track);
        let tuned = |cell_id: u32| {
            let nsss = SyncSignal::nsss(cell_id);
            let aligner = self.aligner(&nsss, &whole);
            (cell_id, aligner.frequency(aligner.frequency(track).track))
        };
        let covers = (0..COVERS).map(|cover| tuned(cover * ROOTS + cell_id % ROOTS));
        let (cell_id, best) =
            covers.max_by(|a, b| a.1.power.total_cmp(&b.1.power)).expect("there are covers");
        self.measured(cell_id, best.track)
    }

    /// Returns whether one more cell sends NSSS within half a symbol of `host`.
    fn find_beside(&mut self, host: Track) -> bool {
        let whole = 0..self.excerpt.len();
        let Some(Identity { cell_id, track, .. }) = identify(self.excerpt, host, &whole, Timing::Shared)
        else {
            return false;
        };
        self.take(self.by_nsss_alone(cell_id, track))
    }

    /// Keeps `found` and takes it out of the samples, unless it may be what fast fading has left of another cell.
    fn take(&mut self, found: Found) -> bool {
        // It is measured anew, since a cell with the same root looks like a change until it has been taken out.
        let is_left_by = |other: &Found| {
            other.cell_id % ROOTS == found.cell_id % ROOTS
                && found.level.signal < self.measured(other.cell_id, other.track).level.change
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
