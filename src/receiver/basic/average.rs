//! The average of the pilots around each unit, with triangular weights, at the frequency that the loop gives.

use super::constants::average_slots;
use super::tracking::{PairLanes, Pairs};
use crate::modem::Layout;
use crate::schedule::Transmission;
use crate::signal::PilotMap;
use crate::simd::{Backend, Chunk, Elements, Factor, Packed, math, zeros};
use fearless_simd::prelude::*;
use num_complex::Complex32;
use std::ops::Range;

/// Times that differ by less than this many samples are the same but for rounding.
const SAME_TIME: f64 = 0.01;

/// The snapshots that one unit averages.
struct Window {
    first: u32,
    /// Where [`Windows::taps`] lists them.
    taps: Range<u32>,
    /// The reciprocal of the sum of their weights.
    scale: f32,
}

pub(super) struct Windows {
    windows: Vec<Window>,
    /// For each snapshot of each window, its place in `lags`.
    taps: Vec<u8>,
    /// Each time from a unit's middle to a snapshot that occurs, in samples.
    lags: Vec<f64>,
    lane_lags: Vec<f64>,
    weights: Vec<f32>,
    /// Snapshots one pilot period apart on one frequency, by the later one.
    pairs: Vec<[u32; 2]>,
    width: usize,
}

/// The weights of the average, turned back by a frequency offset.
pub(super) struct Turned {
    phasors: Vec<Chunk>,
    /// With a place for any index, so that none needs a check.
    taps: Box<[Complex32; 256]>,
    lanes: Vec<Chunk>,
}

/// Snapshots one pilot period apart on one frequency: all that the frequency loop goes by.
pub(super) fn pairs_in_time(layout: &Layout, map: &PilotMap) -> Vec<[u32; 2]> {
    let pair = |dwell: &Range<usize>, later: usize| {
        let time = map.times[later] - layout.pilot_period as f64;
        let mut before = (dwell.start..later).rev().take(layout.snapshots.len());
        let earlier = before.find(|&earlier| (map.times[earlier] - time).abs() < SAME_TIME)?;
        Some([earlier as u32, later as u32])
    };
    map.dwells.iter().flat_map(|dwell| dwell.clone().filter_map(move |later| pair(dwell, later))).collect()
}

impl Windows {
    pub fn new(layout: &Layout, transmission: &Transmission, map: &PilotMap) -> Self {
        let reach = average_slots(layout) * layout.numerology.slot_samples() as f64;
        let weight = |lag: f64| (1.0 - lag.abs() / reach) as f32;
        let (mut windows, mut taps, mut lags) = (Vec::new(), Vec::new(), Vec::<f64>::new());
        for (units, snapshots) in transmission.dwells.iter().zip(&map.dwells) {
            let times = &map.times[snapshots.clone()];
            for unit in units.clone() {
                let middle = transmission.time_of(unit) + layout.numerology.unit_samples() as f64 / 2.0;
                let first = times.partition_point(|&time| time <= middle - reach);
                let end = times.partition_point(|&time| time < middle + reach);
                let (first_tap, mut total) = (taps.len() as u32, 0.0);
                for lag in times[first..end].iter().map(|time| time - middle) {
                    let known = lags.iter().position(|known| (known - lag).abs() < SAME_TIME);
                    taps.push(
                        u8::try_from(known.unwrap_or(lags.len()))
                            .expect("a few slots have few pilot symbols"),
                    );
                    lags.extend(known.is_none().then_some(lag));
                    total += weight(lag);
                }
                windows.push(Window {
                    first: (snapshots.start + first) as u32,
                    taps: first_tap..taps.len() as u32,
                    scale: if total > 0.0 { total.recip() } else { 0.0 },
                });
            }
        }
        Self {
            windows,
            taps,
            weights: lags.iter().map(|&lag| weight(lag)).collect(),
            lags,
            lane_lags: map.lane_times.clone(),
            pairs: pairs_in_time(layout, map),
            width: map.row_chunks(),
        }
    }

    /// How many pairs have arrived by the time that `unit` can be averaged.
    pub fn pairs_heard_by(&self, unit: usize) -> usize {
        let Window { first, taps, .. } = &self.windows[unit];
        self.pairs.partition_point(|&[_, later]| later < first + (taps.end - taps.start))
    }

    pub fn pair_count(&self) -> usize {
        self.pairs.len()
    }

    #[inline(always)]
    pub fn correlate<S: Simd>(&self, simd: S, rows: &[Chunk], pairs: Range<usize>) -> Pairs {
        let (mut sums, count) = (PairLanes::zero(simd), pairs.len() * self.lane_lags.len());
        for &[earlier, later] in &self.pairs[pairs] {
            let row = |snapshot: u32| &rows[snapshot as usize * self.width..][..self.width];
            for (first, second) in row(earlier).iter().zip(row(later)) {
                sums.add(Packed::load(simd, first), Packed::load(simd, second));
            }
        }
        sums.total(count)
    }

    /// Writes a row for each of `units`: its pilots as they would be at its middle.
    #[inline(always)]
    pub fn average<S: Simd>(
        &self,
        simd: S,
        turned: &Turned,
        rows: &[Chunk],
        units: Range<usize>,
        out: &mut [Chunk],
    ) {
        match self.width {
            1 => self.average_by::<S, 1>(simd, 1, turned, rows, units, out),
            width if width.is_multiple_of(3) => {
                self.average_by::<S, 3>(simd, width, turned, rows, units, out)
            }
            width => self.average_by::<S, 1>(simd, width, turned, rows, units, out),
        }
    }

    /// The same, with `COLUMNS` chunks sharing the loads of the weights.
    #[inline(always)]
    fn average_by<S: Simd, const COLUMNS: usize>(
        &self,
        simd: S,
        width: usize,
        turned: &Turned,
        rows: &[Chunk],
        units: Range<usize>,
        out: &mut [Chunk],
    ) {
        let (rows, out) = (rows.as_chunks::<COLUMNS>().0, out.as_chunks_mut::<COLUMNS>().0);
        let width = width / COLUMNS;
        for (column, lanes) in turned.lanes.as_chunks::<COLUMNS>().0[..width].iter().enumerate() {
            let mut factors = [Factor::splat(simd, Complex32::ONE); COLUMNS];
            for (factor, lane) in factors.iter_mut().zip(lanes) {
                *factor = Factor::load(simd, lane);
            }
            for (index, window) in self.windows[units.clone()].iter().enumerate() {
                let taps = &self.taps[window.taps.start as usize..window.taps.end as usize];
                let mut sums = [[Packed::zero(simd); 2]; COLUMNS];
                let rows = &rows[window.first as usize * width..][..taps.len() * width];
                for (row, &tap) in rows.chunks_exact(width).zip(taps) {
                    let weight = turned.taps[usize::from(tap)];
                    for ([from_re, from_im], value) in sums.iter_mut().zip(&row[column]) {
                        let value = Packed::load(simd, value);
                        (*from_re, *from_im) =
                            (value.scale_add(weight.re, *from_re), value.scale_add(weight.im, *from_im));
                    }
                }
                for ((out, [from_re, from_im]), factor) in
                    out[index * width + column].iter_mut().zip(sums).zip(factors)
                {
                    let sum = Factor::splat(simd, Complex32::I).times_add(from_im, from_re);
                    factor.times(sum).scale(window.scale).store(out);
                }
            }
        }
    }
}

impl Turned {
    pub fn new(windows: &Windows) -> Self {
        let lags = windows.lags.len();
        Self {
            phasors: zeros(lags),
            taps: Box::new([Complex32::ZERO; 256]),
            lanes: zeros(windows.lane_lags.len()),
        }
    }

    /// `frequency` is in turns per sample.
    pub fn tune(&mut self, backend: Backend, windows: &Windows, frequency: f64) {
        math::phasors(backend, -frequency, &windows.lags, &mut self.phasors);
        math::phasors(backend, -frequency, &windows.lane_lags, &mut self.lanes);
        for (lag, (tap, weight)) in self.taps.iter_mut().zip(&windows.weights).enumerate() {
            *tap = self.phasors.at(lag) * weight;
        }
    }
}
