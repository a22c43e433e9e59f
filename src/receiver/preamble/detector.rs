//! Decides on the preambles one after the other, strongest first.
//!
//! The noise is measured on the tones of the preambles that seem unused, and never on those of the one in question.
//! So the rate of false alarms is the same at any level of noise, and no device raises the threshold for another.

use super::coherent::{self, Delays, GroupSums, Peak, Segments};
use super::known::{Known, Truth};
use super::masks::Masks;
use super::refine::refine;
use super::screen::{Screen, ScreenDesign, Track};
use super::search::Search;
use super::threshold::Field;
use crate::schedule::preambles::Preambles;
use crate::signal::OccasionGrid;
use crate::simd::{Backend, Chunk};
use std::sync::Arc;

/// The thresholds aim at this share of the stated rate, which is a limit that a measurement must be able to confirm.
const AIM: f64 = 0.7;
/// The peaks of noise alone that pass the screen in an occasion. Long segments find what single repetitions
/// hardly show, so one passes for each repetition, and at least this many.
const SCREENED_FOR_SEGMENTS: usize = 8;
const SCREENED_FOR_REPETITIONS: f64 = 0.3;
/// The offsets of one preamble that are looked into.
const MOST_LOOKS: usize = 4;
/// A point of the grid has at least this share of what its peak has above the mean of noise.
const LEAST_SHARE: f32 = 0.65;
/// A track is screened again if this much energy has been cancelled on it, over the noise of one element.
const STALE: f32 = 0.5;

/// A preamble that has been found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Detection {
    pub preamble: usize,
    pub delay_s: f64,
    pub offset_hz: f64,
    /// Per antenna, in one subcarrier.
    pub snr: f64,
}

/// The test for one length of segment.
struct Test {
    /// The mean of the statistic in noise of power 1.
    terms: f32,
    /// Where the noise is measured on all other preambles, on half as many, and so on.
    thresholds: Vec<f32>,
}

impl Test {
    /// The logarithm of the likelihood ratio of a statistic of `power` times the noise.
    fn evidence(&self, power: f32) -> f32 {
        power - self.terms * power.ln()
    }
}

pub(crate) struct DetectorDesign {
    preambles: Arc<Preambles>,
    search: Search,
    antennas: usize,
    screen: ScreenDesign,
    delays: Delays,
    lengths: Vec<Segments>,
    tests: Vec<Test>,
    known: Known,
    /// Over the noise: the screen's statistic that is worth a look, and the one that shows a device.
    gate: f32,
    busy: f32,
}

impl DetectorDesign {
    pub fn new(preambles: &Arc<Preambles>, search: &Search, antennas: usize) -> Self {
        let (resource, false_alarms) = (&preambles.resource, AIM * search.false_alarm_rate);
        let field =
            |length: usize| Field::new(preambles, search, length, antennas * resource.repetitions / length);
        let (others, track_elements) =
            (preambles.count() - 1, OccasionGrid::elements(resource, antennas) / preambles.count());
        let test = |&length: &usize| {
            let (field, share) = (field(length), false_alarms / search.segments.len() as f64);
            let threshold = |halvings: u32| field.level(share, Some((others >> halvings) * track_elements));
            Test { terms: field.terms as f32, thresholds: (0..=others.ilog2()).map(threshold).collect() }
        };
        let screened = if search.segments == [1] {
            SCREENED_FOR_REPETITIONS
        } else {
            resource.repetitions.max(SCREENED_FOR_SEGMENTS) as f64
        };
        Self {
            screen: ScreenDesign::new(resource.format, search),
            delays: Delays::new(resource, search),
            lengths: search.segments.iter().map(|&length| Segments::new(resource, length)).collect(),
            tests: search.segments.iter().map(test).collect(),
            known: Known::new(preambles, search, false_alarms),
            gate: field(1).level(screened.max(10.0 * false_alarms), None),
            busy: field(1).level(1e-4 * false_alarms, Some(others * track_elements)),
            preambles: Arc::clone(preambles),
            search: search.clone(),
            antennas,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Open,
    Absent,
    Found,
}

/// The power of the noise in one element, and the number of preambles on whose tones it was measured.
#[derive(Clone, Copy)]
struct Noise {
    power: f32,
    tracks: usize,
}

pub(crate) struct Detector {
    design: Arc<DetectorDesign>,
    backend: Backend,
    screen: Screen,
    tracks: Vec<Track>,
    verdicts: Vec<Verdict>,
    masks: Masks,
    sums: GroupSums,
    scratch: Vec<Chunk>,
    peaks: Vec<Peak>,
    found: Vec<Detection>,
}

impl Detector {
    pub fn new(design: &Arc<DetectorDesign>, backend: Backend) -> Self {
        let preambles = &design.preambles;
        Self {
            backend,
            screen: Screen::new(&design.screen),
            tracks: vec![Track::default(); preambles.count()],
            verdicts: vec![Verdict::Open; preambles.count()],
            masks: Masks::new(preambles, backend),
            sums: GroupSums::new(preambles.resource, backend),
            scratch: vec![Chunk::ZERO; design.antennas * preambles.resource.repetitions],
            peaks: vec![Peak::default(); design.lengths.len()],
            found: Vec::new(),
            design: Arc::clone(design),
        }
    }

    /// The preambles in `grid`, strongest first. Their leaks are taken out of it.
    pub fn detect(&mut self, grid: &mut OccasionGrid) -> &[Detection] {
        self.found.clear();
        self.masks.clear();
        self.verdicts.fill(Verdict::Open);
        (0..self.tracks.len()).for_each(|preamble| self.screen(grid, preamble));
        while let Some(preamble) = self.strongest_open() {
            let noise = self.noise_beside(preamble);
            if self.tracks[preamble].peak <= self.design.gate * noise.power {
                break;
            }
            self.verdicts[preamble] = Verdict::Absent;
            let Some(detection) = self.examine(grid, preamble, noise) else { continue };
            self.verdicts[preamble] = Verdict::Found;
            self.found.push(detection);
            self.masks.admit(&self.design.preambles, (preamble, detection.offset_hz), noise.power, grid);
            for other in 0..self.tracks.len() {
                if self.verdicts[other] != Verdict::Found
                    && self.masks.of[other].cancelled > STALE * noise.power
                {
                    self.screen(grid, other);
                }
            }
        }
        &self.found
    }

    /// The same with perfect knowledge, which leaves out the other devices' preambles.
    pub fn detect_knowing(&mut self, grid: &mut OccasionGrid, truth: &Truth) -> &[Detection] {
        let DetectorDesign { preambles, delays, known, .. } = &*self.design;
        self.found.clear();
        self.masks.clear();
        known.detect(self.backend, (preambles, delays), truth, (grid, &mut self.masks), |preamble, peak| {
            self.found.push(self.design.detection(preamble, peak, 1.0, truth.noise))
        });
        &self.found
    }

    fn screen(&mut self, grid: &OccasionGrid, preamble: usize) {
        let tones = self.design.preambles.tones(preamble);
        self.screen.look(self.backend, &self.design.screen, grid, tones, &mut self.tracks[preamble]);
    }

    fn strongest_open(&self) -> Option<usize> {
        let open = (0..self.tracks.len()).filter(|&preamble| self.verdicts[preamble] == Verdict::Open);
        open.max_by(|&a, &b| self.tracks[a].peak.total_cmp(&self.tracks[b].peak))
    }

    fn noise_beside(&self, preamble: usize) -> Noise {
        let resource = &self.design.preambles.resource;
        let (groups, symbols) = (resource.groups() * self.design.antennas, resource.format.symbols());
        let left =
            || self.tracks.iter().enumerate().filter(|(other, _)| self.verdicts[*other] != Verdict::Found);
        // What is no steady tone tells the noise roughly, however many devices there are.
        let rough = left().map(|(_, track)| track.rest).sum::<f32>()
            / (left().count() * groups * (symbols - 1)) as f32;
        let quiet =
            || left().filter(|(other, track)| *other != preamble && track.peak <= self.design.busy * rough);
        match quiet().count() {
            0 => Noise { power: rough, tracks: 1 },
            tracks => {
                let energy: f32 = quiet().map(|(_, track)| track.energy).sum();
                Noise { power: energy / (tracks * groups * symbols) as f32, tracks }
            }
        }
    }

    /// The offsets at which the screen has its highest peaks above the gate.
    fn looks(&self, preamble: usize, noise: Noise) -> impl Iterator<Item = f64> + use<> {
        let (powers, mut best) = (&self.tracks[preamble].powers, [None::<usize>; MOST_LOOKS + 1]);
        let is_top = |&cell: &usize| {
            let is_above = |other: Option<&f32>| other.is_none_or(|&other| powers[cell] >= other);
            is_above(powers.get(cell + 1)) && is_above(powers.get(cell.wrapping_sub(1)))
        };
        for cell in
            (0..powers.len()).filter(|&cell| powers[cell] > self.design.gate * noise.power).filter(is_top)
        {
            let place = best.iter().position(|known| known.is_none_or(|known| powers[cell] > powers[known]));
            let place = place.unwrap_or(MOST_LOOKS);
            best[place..].rotate_right(1);
            best[place] = Some(cell);
        }
        best.map(|cell| cell.map(|cell| self.design.screen.offsets_hz[cell]))
            .into_iter()
            .take(MOST_LOOKS)
            .flatten()
    }

    /// The hypothesis that passes its threshold with the most evidence to spare, if any passes.
    fn examine(&mut self, grid: &OccasionGrid, preamble: usize, noise: Noise) -> Option<Detection> {
        let (design, looks) = (&*self.design, self.looks(preamble, noise));
        let (tones, others) = (design.preambles.tones(preamble), self.tracks.len() - 1);
        let halvings = (0..).find(|halvings| others >> halvings <= noise.tracks).unwrap_or(0);
        let mut best: Option<(f32, Detection)> = None;
        for centre_hz in looks {
            self.sums.load(grid, tones, centre_hz);
            let range = (&design.delays, design.search.offset_hz);
            coherent::search(
                (&self.sums, centre_hz),
                range,
                &design.lengths,
                &mut self.scratch,
                &mut self.peaks,
            );
            for ((segments, test), &rough) in design.lengths.iter().zip(&design.tests).zip(&self.peaks) {
                let level = test.thresholds[halvings];
                let (mean, threshold) =
                    (test.terms * noise.power, self.masks.raised(preamble, level * noise.power));
                let to_beat =
                    best.map_or(threshold, |(_, found)| threshold.max(design.energy(&found) * noise.power));
                if rough.power - mean < LEAST_SHARE * (to_beat - mean) {
                    continue;
                }
                let peak =
                    refine(&mut self.sums, (grid, tones), (&design.search, segments.repetitions), rough);
                let spare = test.evidence(peak.power / noise.power) - test.evidence(level);
                if peak.power > threshold && best.is_none_or(|(most, _)| spare > most) {
                    best = Some((spare, design.detection(preamble, peak, test.terms, noise.power)));
                }
            }
        }
        best.map(|(_, detection)| detection)
    }
}

impl DetectorDesign {
    fn track_elements(&self) -> f64 {
        (OccasionGrid::elements(&self.preambles.resource, self.antennas) / self.preambles.count()) as f64
    }

    /// That of its signal, over the noise in one element.
    fn energy(&self, detection: &Detection) -> f32 {
        (detection.snr * self.track_elements()) as f32
    }

    /// `peak` is a sum of `terms` powers.
    fn detection(&self, preamble: usize, peak: Peak, terms: f32, noise: f32) -> Detection {
        let snr = f64::from(peak.power / noise - terms) / self.track_elements();
        Detection { preamble, delay_s: peak.delay_s, offset_hz: peak.offset_hz, snr }
    }
}
