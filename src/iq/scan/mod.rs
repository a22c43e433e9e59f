//! The blind search for NB-IoT cells: NPSS for time and frequency, NSSS for the cell, then MIB-NB and SIB1-NB.
//!
//! A recording is searched in excerpts of a few seconds, each by itself, so that memory is bounded and a cell may
//! come, go or drift.

mod align;
mod broadcast;
mod cancel;
mod chance;
mod clean;
mod excerpt;
mod listener;
mod npss;
mod nsss;
mod search;
mod signal;
mod track;

pub(crate) use broadcast::{Heard, Replay};

use crate::Result;
use broadcast::read_mib;
use excerpt::{Excerpt, Reader};
use npss::Correlator;
use search::{Found, SEGMENT_SAMPLES, find_cells, parts};
use track::{FRAME_SAMPLES, Track};

/// The period of SIB1-NB. With more than two antennas an excerpt is half as long.
const EXCERPT_SAMPLES: usize = 256 * FRAME_SAMPLES;
/// A frame that starts within 100 µs of the first sample counts as starting there.
const GRACE_SAMPLES: f64 = 192.0;
/// A shorter recording tells little about its clock.
const CLOCK_SAMPLES: usize = 16 * FRAME_SAMPLES;

/// A recording at 1.92 Msps.
pub(crate) struct Source<'a> {
    pub read: Reader<'a>,
    pub len: usize,
    pub antennas: usize,
}

pub(crate) struct Cell {
    pub cell_id: u32,
    /// Energies per resource element, on the scale of the samples: sums over the excerpts that had the cell.
    signal: f64,
    noise: f64,
    excerpts: usize,
    pub offset_hz: f64,
    /// Samples of the recording for each of the cell's, if the recording is long enough to tell.
    pub clock: Option<f64>,
    /// The frame in which the recording starts. Without `system`, it is right only modulo 8.
    pub frame: u32,
    /// Where that frame starts.
    pub frame_sample: f64,
    pub system: Option<System>,
    /// Whether its timing jumps within an excerpt.
    pub jumps: bool,
}

/// What a cell broadcasts.
pub(crate) struct System {
    pub ports: usize,
    /// As `link.release` names it.
    pub release: &'static str,
    pub mib: Heard,
    pub sib1: Option<Heard>,
}

pub(crate) struct Scan {
    /// Strongest first.
    pub cells: Vec<Cell>,
    /// Whether there is a cell in the mirrored spectrum. There is then none in `cells`.
    pub is_mirrored: bool,
}

/// Searches all of `source`. `progress` hears of the samples that are done, and of the cells so far.
pub(crate) fn scan(source: &Source, mut progress: impl FnMut(usize, usize)) -> Result<Scan> {
    let (mut excerpt, mut correlator, mut cells) =
        (Excerpt::default(), Correlator::new(), Vec::<Cell>::new());
    let longest = if source.antennas > 2 { EXCERPT_SAMPLES / 2 } else { EXCERPT_SAMPLES };
    for range in parts(source.len, longest) {
        excerpt.load(source.read, range.clone())?;
        for found in find_cells(&mut excerpt, &mut correlator) {
            let known = cells.iter().position(|cell| cell.cell_id == found.cell_id);
            let index = known.unwrap_or_else(|| {
                cells.push(Cell::new(&found, &excerpt, range.start));
                cells.len() - 1
            });
            cells[index].hear(&found, &excerpt, range.start);
        }
        progress(range.end, cells.len());
    }
    cells.sort_by(|a, b| b.power().total_cmp(&a.power()));

    let is_sure = cells.iter().any(|cell| cell.system.is_some());
    let is_mirrored = !is_sure && source.len > 0 && {
        excerpt.load(source.read, 0..source.len.min(SEGMENT_SAMPLES))?;
        excerpt.conjugate();
        let strongest = cells.first().map_or(0.0, Cell::power) / excerpt.scale.powi(2);
        find_cells(&mut excerpt, &mut correlator)
            .iter()
            .any(|found| f64::from(found.level.signal) > strongest)
    };
    // A mirrored cell resembles others a little.
    cells.retain(|_| !is_mirrored);
    Ok(Scan { cells, is_mirrored })
}

impl Cell {
    /// `first` is the excerpt's first sample in the recording.
    fn new(found: &Found, excerpt: &Excerpt, first: usize) -> Self {
        let mut cell = Self {
            cell_id: found.cell_id,
            signal: 0.0,
            noise: 0.0,
            excerpts: 0,
            offset_hz: 0.0,
            clock: (excerpt.len() >= CLOCK_SAMPLES).then_some(found.track.clock),
            frame: 0,
            frame_sample: 0.0,
            system: None,
            jumps: false,
        };
        cell.place(found.track, first);
        cell
    }

    fn place(&mut self, track: Track, first: usize) {
        let frame = track.frames_to(GRACE_SAMPLES - first as f64).floor() as i64;
        self.frame = frame.rem_euclid(1024) as u32;
        self.frame_sample = first as f64 + track.renumbered(-frame).origin;
        self.offset_hz = track.offset_hz;
        self.clock = self.clock.and(Some(track.clock));
    }

    /// Adds one excerpt's levels, and reads from it what has not been read yet.
    fn hear(&mut self, found: &Found, excerpt: &Excerpt, first: usize) {
        self.signal += f64::from(found.level.signal) * excerpt.scale.powi(2);
        self.noise += f64::from(found.level.noise) * excerpt.scale.powi(2);
        self.excerpts += 1;
        self.jumps |= found.jumps;
        if self.system.as_ref().is_some_and(|system| system.sib1.is_some()) {
            return;
        }
        let Some(broadcast) = read_mib(excerpt, found) else { return };
        let in_recording = |mut heard: Heard| {
            heard.replay.iter_mut().for_each(|replay| replay.sample += first as f64);
            heard
        };
        let sib1 = broadcast.read_sib1(excerpt).map(in_recording);
        if let Some(system) = &mut self.system {
            system.sib1 = sib1;
            return;
        }
        self.place(broadcast.track, first);
        let (ports, release) = (broadcast.ports, broadcast.release);
        self.system = Some(System { ports, release, mib: in_recording(broadcast.mib), sib1 });
    }

    /// Whether the clock is as far off as the search goes, and so may be further.
    pub fn has_extreme_clock(&self) -> bool {
        self.clock.is_some_and(|clock| (clock - 1.0).abs() > 0.99 * align::LARGEST_CLOCK_ERROR)
    }

    /// The mean energy of an element of its NSSS.
    pub fn power(&self) -> f64 {
        self.signal / self.excerpts as f64
    }

    /// The same over that of the noise and the weaker cells. The estimate ends at 50 dB.
    pub fn snr_db(&self) -> f64 {
        (10.0 * (self.signal / self.noise).log10()).min(50.0)
    }
}
