//! Moves a track to where a synchronisation signal is strongest: in time, in frequency and in the rate of its clock.
//!
//! A delay is a slope of phase over the subcarriers, and a frequency offset one over the symbols. The power at
//! each slope, summed over any number of looks, follows from the sum of their autocorrelations.

use super::excerpt::{Excerpt, SUBCARRIERS, SYMBOLS};
use super::signal::{Look, SHIFTS, SyncSignal};
use super::track::{FRAME_SAMPLES, Track};
use crate::modem::ofdm::turn;
use num_complex::Complex32;
use std::ops::Range;

/// The delay that turns each subcarrier once against the one below, in samples.
pub(super) const TURN_SAMPLES: f64 = 128.0;
/// Symbols per second.
const SYMBOL_RATE_HZ: f64 = 14_000.0;
/// How far one step moves the middle of a span, and its ends against the middle, in samples.
const REACH_SAMPLES: f64 = 14.0;
const REACH_HZ: f64 = 700.0;
pub(super) const LARGEST_CLOCK_ERROR: f64 = 60e-6;
/// A false peak must be this much weaker than the true one before it is left. Those of NSSS are 1.4 times weaker.
const CLEARLY: f32 = 1.05;

/// A track with the power that the signal has on it. Powers compare within one signal and span.
#[derive(Clone, Copy)]
pub(super) struct Aligned {
    pub track: Track,
    pub power: f32,
}

/// The sums of products of values that lie 0, 1, 2, .. apart.
#[derive(Clone, Copy, Default)]
struct Autocorrelation([Complex32; SUBCARRIERS]);

impl Autocorrelation {
    fn of(values: &[Complex32]) -> Self {
        let at =
            |lag| values.iter().skip(lag).zip(values).map(|(later, earlier)| later * earlier.conj()).sum();
        Self(std::array::from_fn(at))
    }

    /// Adds `other` as if its values had `step` times more phase from each to the next.
    fn add(&mut self, other: &Self, step: Complex32) {
        let mut factor = Complex32::ONE;
        for (sum, value) in self.0.iter_mut().zip(other.0) {
            *sum += value * factor;
            factor *= step;
        }
    }

    /// The power of the values' sum, after the same.
    fn power(&self, step: Complex32) -> f32 {
        2.0 * self.0.iter().rev().fold(Complex32::ZERO, |sum, value| sum * step + value).re - self.0[0].re
    }
}

/// Where `value` is highest within `reach` of 0, and its value there. Of equals, 0 wins.
fn peak(reach: f64, steps_each_way: i32, value: impl Fn(f64) -> f32) -> (f64, f32) {
    let step = reach / f64::from(steps_each_way);
    let higher = |best: (f64, f32), place: f64| {
        Some((place, value(place))).filter(|new| new.1 > best.1).unwrap_or(best)
    };
    let places = (-steps_each_way..=steps_each_way).map(|index| f64::from(index) * step);
    let (place, top) = places.fold((0.0, value(0.0)), higher);
    let (before, after) = (value(place - step), value(place + step));
    let curvature = 2.0 * top - before - after;
    let vertex = if curvature > 0.0 { (0.5 * (after - before) / curvature).clamp(-0.5, 0.5) } else { 0.0 };
    (place + step * f64::from(vertex), top)
}

fn over_subcarriers(look: &Look) -> Autocorrelation {
    let sum = |k: usize| look.matched[k..].iter().step_by(SUBCARRIERS).sum();
    Autocorrelation::of(&std::array::from_fn::<_, SUBCARRIERS, _>(sum))
}

fn best_delay(sum: &Autocorrelation) -> (f64, f32) {
    peak(REACH_SAMPLES, 9, |delay| sum.power(turn(delay / TURN_SAMPLES)))
}

/// Aligns tracks with one signal in one span of samples.
pub(super) struct Aligner<'a> {
    pub excerpt: &'a Excerpt,
    pub signal: &'a SyncSignal,
    pub span: Range<usize>,
}

impl Aligner<'_> {
    fn looks(&self, track: Track) -> Vec<Look> {
        self.signal.looks(self.excerpt, track, &self.span)
    }

    fn timing(&self, track: Track) -> Aligned {
        let (looks, mut sum) = (self.looks(track), Autocorrelation::default());
        looks.iter().for_each(|look| sum.add(&over_subcarriers(look), Complex32::ONE));
        let (delay, power) = best_delay(&sum);
        Aligned { track: track.delayed(delay), power: power / looks.len().max(1) as f32 }
    }

    fn timing_and_clock(&self, track: Track) -> Track {
        let looks: Vec<_> =
            self.looks(track).iter().map(|look| (look.start, over_subcarriers(look))).collect();
        let Some((first, last)) = looks.first().zip(looks.last()) else { return track };
        let (middle, half_span) = ((first.0 + last.0) / 2.0, (last.0 - first.0) / 2.0);
        let delay_at = |slope: f64| {
            let mut sum = Autocorrelation::default();
            looks.iter().for_each(|(start, own)| sum.add(own, turn(slope * (start - middle) / TURN_SAMPLES)));
            best_delay(&sum)
        };
        let reach = (REACH_SAMPLES / half_span).min(LARGEST_CLOCK_ERROR);
        let slope = peak(reach, 6, |slope| delay_at(slope).1).0;
        let clock = (track.clock + slope).clamp(1.0 - LARGEST_CLOCK_ERROR, 1.0 + LARGEST_CLOCK_ERROR);
        let slope = clock - track.clock;
        track.tilted(slope, middle).delayed(delay_at(slope).0)
    }

    pub fn frequency(&self, track: Track) -> Aligned {
        let (looks, mut sum) = (self.looks(track), Autocorrelation::default());
        for look in &looks {
            let of_symbol = |symbol: usize| look.matched[symbol * SUBCARRIERS..][..SUBCARRIERS].iter().sum();
            sum.add(&Autocorrelation::of(&std::array::from_fn::<_, SYMBOLS, _>(of_symbol)), Complex32::ONE);
        }
        let (error_hz, power) = peak(REACH_HZ, 14, |error_hz| sum.power(turn(-error_hz / SYMBOL_RATE_HZ)));
        Aligned { track: Track { offset_hz: track.offset_hz + error_hz, ..track }, power }
    }

    pub fn all(&self, track: Track) -> Track {
        self.frequency(self.timing_and_clock(track)).track
    }

    /// `track`, or the one of `others` on which the signal is clearly stronger.
    fn strongest(&self, track: Track, others: impl Iterator<Item = Track>) -> Track {
        let own = self.timing(track);
        let best = others.map(|other| self.timing(other)).max_by(|a, b| a.power.total_cmp(&b.power));
        best.filter(|best| best.power > CLEARLY * own.power).unwrap_or(own).track
    }

    /// NPSS repeats in each symbol, and its Zadoff-Chu sequence trades a shift by one subcarrier for a delay of
    /// 5/11 of a symbol. So it has false peaks at multiples of the symbol rate, with up to half of its power.
    pub fn leave_false_npss(&self, track: Track) -> Track {
        let hops = (-4..=4).filter(|&hop| hop != 0).map(f64::from);
        let others = hops.flat_map(|hop| {
            let delay = (hop * 5.0 / 11.0).rem_euclid(1.0) * TURN_SAMPLES;
            let moved = Track { offset_hz: track.offset_hz + hop * SYMBOL_RATE_HZ, ..track };
            let delays =
                [delay, delay - TURN_SAMPLES].into_iter().filter(|delay| delay.abs() < 0.7 * TURN_SAMPLES);
            delays.map(move |delay| moved.delayed(delay))
        });
        self.strongest(track, others)
    }

    /// Each cyclic shift of NSSS is the one before, a quarter of a symbol later. Only the symbols' edges differ.
    pub fn leave_false_nsss(&self, track: Track) -> Track {
        let hopped = |hop: i64| {
            let earlier = -hop as f64 * TURN_SAMPLES / SHIFTS as f64;
            track.renumbered(2 * hop.rem_euclid(SHIFTS as i64)).delayed(earlier)
        };
        self.strongest(track, [-2, -1, 1, 2].into_iter().map(hopped))
    }

    /// Follows `track` from this span over the whole excerpt. Each step doubles the span, so that the error of the
    /// clock, as far as it is known, stays within reach.
    pub fn follow(mut self, mut track: Track) -> Track {
        while self.span.len() < self.excerpt.len() {
            self.span = widened(&self.span, self.excerpt);
            track = self.timing_and_clock(track);
        }
        self.all(track)
    }
}

/// Twice `span` about its middle, as far as `excerpt` allows.
pub(super) fn widened(span: &Range<usize>, excerpt: &Excerpt) -> Range<usize> {
    let length = (2 * span.len().max(FRAME_SAMPLES)).min(excerpt.len());
    let start = span.start.saturating_sub((length - span.len()) / 2).min(excerpt.len() - length);
    start..start + length
}
