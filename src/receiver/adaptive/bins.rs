//! Looks, summed over times in which the channel barely moves.

use super::looks::Looks;
use super::noise::Powers;
use crate::modem::SAMPLE_RATE_HZ;
use crate::signal::PilotMap;
use crate::simd::matrix::multiply_rows;
use crate::simd::{Backend, Chunk, Elements, Factor, Packed, chunks_for, dispatch, math};
use num_complex::Complex32;
use std::ops::Range;

#[derive(Clone, Debug)]
pub(super) struct Bin {
    pub looks: Range<usize>,
    /// The mean of their times, and the sum of their weights.
    pub time: f64,
    pub weight: f32,
}

#[derive(Default)]
pub(super) struct Bins {
    pub bins: Vec<Bin>,
    /// The bins of each dwell.
    pub dwells: Vec<Range<usize>>,
    /// Without the frequency offset, and in units in which the noise has the power 1.
    pub rows: Vec<Chunk>,
    phasors: Vec<Chunk>,
}

impl Bins {
    /// Makes bins of `2^scale` ticks.
    pub fn fill(
        &mut self,
        backend: Backend,
        map: &PilotMap,
        looks: &Looks,
        scale: u32,
        offset_hz: f64,
        powers: Powers,
    ) {
        self.cut(looks, scale);
        let (width, frequency, gain) =
            (looks.width, -offset_hz / SAMPLE_RATE_HZ, powers.noise.sqrt().recip());
        self.rows.resize(self.bins.len() * width, Chunk::ZERO);
        self.phasors.resize(chunks_for(looks.len()).max(width), Chunk::ZERO);
        math::phasors(backend, frequency, &looks.times, &mut self.phasors);
        dispatch!(backend, simd => {
            for (bin, out) in self.bins.iter().zip(self.rows.chunks_exact_mut(width)) {
                for (column, out) in out.iter_mut().enumerate() {
                    let (mut from_re, mut from_im) = (Packed::zero(simd), Packed::zero(simd));
                    for look in bin.looks.clone() {
                        let (phasor, value) = (self.phasors.at(look), Packed::load(simd, &looks.rows[look * width + column]));
                        (from_re, from_im) = (value.scale_add(phasor.re, from_re), value.scale_add(phasor.im, from_im));
                    }
                    Factor::splat(simd, Complex32::I).times_add(from_im, from_re).scale(gain).store(out);
                }
            }
        });
        if powers.is_moving {
            self.align_lanes(map, looks, gain);
        }
        math::phasors(backend, frequency, &map.lane_times, &mut self.phasors);
        multiply_rows(backend, &mut self.rows, &self.phasors[..width], false);
    }

    /// Takes each pilot to the time of its look, along the slope between the neighbouring looks. LTE's pilots
    /// alternate between symbols that lie four apart, and fast fading would pass for a late echo.
    fn align_lanes(&mut self, map: &PilotMap, looks: &Looks, gain: f32) {
        let lanes = || map.lane_times.iter().enumerate().filter(|(_, time)| **time != 0.0);
        for (dwell, bins) in looks.dwells.iter().zip(&self.dwells) {
            for (bin, look) in
                bins.clone().flat_map(|bin| self.bins[bin].looks.clone().map(move |look| (bin, look)))
            {
                let is_near = |&other: &usize| {
                    dwell.looks.contains(&other)
                        && looks.ticks[other].abs_diff(looks.ticks[look]) <= 1
                        && looks.weights[other] > 0.0
                };
                let mut near = (look.saturating_sub(1)..=look + 1).filter(is_near);
                let (Some(early), Some(late)) = (near.next(), near.next_back()) else { continue };
                let per_sample = gain * looks.weights[look] / (looks.times[late] - looks.times[early]) as f32;
                let [from, to] =
                    [early, late].map(|other| self.phasors.at(other) * (per_sample / looks.weights[other]));
                let row = &mut self.rows[bin * looks.width..];
                for (lane, &time) in lanes() {
                    let slope = looks.row(late).at(lane) * to - looks.row(early).at(lane) * from;
                    row.put(lane, row.at(lane) - slope * time as f32);
                }
            }
        }
    }

    fn cut(&mut self, looks: &Looks, scale: u32) {
        self.bins.clear();
        self.dwells.clear();
        for dwell in &looks.dwells {
            let (first_bin, first_tick, mut next) =
                (self.bins.len(), looks.ticks[dwell.looks.start], dwell.looks.start);
            while next < dwell.looks.end {
                let end_tick = first_tick + ((((looks.ticks[next] - first_tick) >> scale) + 1) << scale);
                let (first, mut time, mut weight) = (next, 0.0, 0.0);
                while next < dwell.looks.end && looks.ticks[next] < end_tick {
                    (time, weight, next) = (time + looks.times[next], weight + looks.weights[next], next + 1);
                }
                self.bins.push(Bin { looks: first..next, time: time / (next - first) as f64, weight });
            }
            self.dwells.push(first_bin..self.bins.len());
        }
    }
}
