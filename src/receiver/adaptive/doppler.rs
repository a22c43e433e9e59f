//! The channel across time: for each Doppler spread of a ladder, the frequency offset that suits it best.

use super::delay::Class;
use super::looks::Looks;
use super::spectrum::{Expectation, FINEST_SCALE, LONGEST_SERIES, Peak, Spectrum};
use crate::modem::SAMPLE_RATE_HZ;
use crate::simd::{Chunk, Elements};
use std::ops::{Range, RangeInclusive};

/// The Doppler frequency at scale 0, over the pilots' rate. The spectrum's smoothing then spans the band.
const DOPPLER_AT_SCALE_0: f64 = 0.6;
pub(super) const FASTEST_SCALE: u32 = 2;
/// A dwell cannot show fading that takes more than this many times its length.
const SLOWEST_IN_DWELLS: u32 = 32;
/// Beyond this, each octave of the offset is as likely as any other.
const TYPICAL_OFFSET_HZ: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    pub offset_hz: f64,
    /// The Doppler spread, as a scale of the [`Spectrum`].
    pub scale: u32,
}

impl Motion {
    /// In cycles per sample, for a pilot period of `tick` samples.
    pub fn doppler(&self, tick: usize) -> f64 {
        DOPPLER_AT_SCALE_0 / f64::from(1 << self.scale) / tick as f64
    }

    /// The scale of bins that hold most of what is coherent.
    pub fn coherent_scale(&self) -> u32 {
        self.scale - 1
    }

    /// The scale of bins over which the channel barely moves.
    pub fn still_scale(&self) -> u32 {
        self.scale.saturating_sub(3)
    }
}

/// Where the offset is expected in a series with a value every `period` samples, up to `limit` cycles per value.
pub(super) fn expected_offset(period: usize, limit: f64) -> Expectation {
    Expectation { typical: TYPICAL_OFFSET_HZ * period as f64 / SAMPLE_RATE_HZ, limit }
}

#[derive(Default)]
pub(super) struct DopplerFinder {
    spectrum: Spectrum,
    segments: Vec<Range<usize>>,
    /// The ticks of the longest.
    longest: u32,
    /// By scale.
    peaks: [Peak; FINEST_SCALE as usize + 1],
}

impl DopplerFinder {
    /// Searches the leading `modes` of `class`: a chunk for each look and link. It returns the likeliest scale.
    pub fn search(
        &mut self,
        looks: &Looks,
        modes: &[Chunk],
        class: &Class,
        expected: Expectation,
        floor: f32,
    ) -> u32 {
        let links = modes.len() / looks.len();
        self.longest = self.cut(looks);
        self.spectrum.start(self.longest as usize);
        for segment in &self.segments {
            let places = || {
                looks.ticks[segment.clone()].iter().map(|tick| (tick - looks.ticks[segment.start]) as usize)
            };
            for link in 0..links {
                let own = &modes[segment.start * links + link..];
                for (mode, &share) in class.leading.iter().enumerate() {
                    self.spectrum.add(share, |series| {
                        places()
                            .zip(own.chunks(links))
                            .for_each(|(place, look)| series[place] = look.at(mode));
                    });
                }
            }
            self.spectrum.count(
                class.leading.iter().copied().cycle().take(links * class.leading.len()),
                |noise| {
                    places()
                        .zip(&looks.weights[segment.clone()])
                        .for_each(|(place, &weight)| noise[place] = weight);
                },
            );
        }
        self.spectrum.smooth();
        let finest = self.spectrum.finest();
        for scale in self.scales() {
            self.peaks[scale as usize] = if scale <= finest {
                self.spectrum.peak(scale, floor, expected)
            } else {
                self.peaks[finest as usize]
            };
        }
        // Of equals, this takes the slowest.
        let by_score = |a: &u32, b: &u32| self.peak(*a).score().total_cmp(&self.peak(*b).score());
        self.scales().max_by(by_score).unwrap_or(FASTEST_SCALE)
    }

    pub fn scales(&self) -> RangeInclusive<u32> {
        FASTEST_SCALE..=(SLOWEST_IN_DWELLS * self.longest).ilog2().min(FINEST_SCALE)
    }

    /// The ticks of the longest dwell, or of a segment of it.
    pub fn longest(&self) -> u32 {
        self.longest
    }

    pub fn peak(&self, scale: u32) -> Peak {
        self.peaks[scale as usize]
    }

    pub fn motion(&self, scale: u32, tick: usize) -> Motion {
        Motion { offset_hz: self.peak(scale).position * SAMPLE_RATE_HZ / tick as f64, scale }
    }

    /// Cuts the dwells into series that the spectrum can take, and returns the ticks of the longest.
    fn cut(&mut self, looks: &Looks) -> u32 {
        self.segments.clear();
        let mut longest = 1;
        for dwell in &looks.dwells {
            let mut first = dwell.looks.start;
            while first < dwell.looks.end {
                let ticks = &looks.ticks[first..dwell.looks.end];
                let count = ticks.partition_point(|tick| tick - ticks[0] < LONGEST_SERIES as u32);
                longest = longest.max(ticks[count - 1] - ticks[0] + 1);
                self.segments.push(first..first + count);
                first += count;
            }
        }
        longest
    }
}
