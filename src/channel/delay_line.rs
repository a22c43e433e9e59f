//! The tapped delay line: each tap is a Lagrange interpolator, and together they make one filter.

use super::path::PathModel;
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::simd::matrix::Transform;
use crate::simd::samples::{self, SampleBuffer, width};
use fearless_simd::prelude::*;
use num_complex::Complex32;
use std::f64::consts::PI;
use std::ops::RangeInclusive;

/// The filter makes a multiple of this many samples.
pub(super) const RUN: usize = 16;
/// The mean power that may be cut from either end of the filter: -70 dB.
const CUT_POWER: f64 = 1e-7;

/// Delays a signal by a fraction of a sample.
#[derive(Clone, Copy)]
struct Interpolator {
    /// Nodes on either side.
    half: isize,
}

impl Interpolator {
    fn new(layout: &Layout) -> Self {
        // Symbol edges spread the spectrum a little past the outermost subcarrier.
        let edge = (layout.edge_hz() + 30e3) / SAMPLE_RATE_HZ;
        // The interpolation error at the band edge stays below -60 dB.
        let half = (1..16).find(|&half| 0.4 * (PI * edge).sin().powi(2 * half) < 1e-3).unwrap_or(16);
        Self { half: half as isize }
    }

    /// The whole delays from which it makes `delay`.
    fn nodes(self, delay: f64) -> RangeInclusive<isize> {
        delay.floor() as isize + 1 - self.half..=delay.floor() as isize + self.half
    }
}

/// The weight of `node` in interpolating `nodes` at `delay`.
fn lagrange(nodes: RangeInclusive<isize>, node: isize, delay: f64) -> f64 {
    if !nodes.contains(&node) {
        return 0.0;
    }
    nodes.filter(|&other| other != node).map(|other| (delay - other as f64) / (node - other) as f64).product()
}

/// A delay that changes with time: one more interpolator, which is merged into the line's filter.
pub(super) struct Slide {
    interpolator: Interpolator,
    /// Samples by which it can look back or ahead.
    pub reach: usize,
    nodes: RangeInclusive<isize>,
    /// Latest first.
    weights: Vec<f32>,
    merged: Vec<Complex32>,
}

impl Slide {
    /// `None` if the delay of `model` is steady.
    pub fn new(model: &PathModel) -> Option<Self> {
        let wander = model.channel.impairments.wander().delay_s() * SAMPLE_RATE_HZ;
        let interpolator = Interpolator::new(&model.plan.layout);
        let reach = wander.ceil() as usize + interpolator.half as usize;
        (wander > 0.0).then(|| Self {
            interpolator,
            reach,
            nodes: 0..=0,
            weights: Vec::new(),
            merged: Vec::new(),
        })
    }

    /// Prepares for delays near `delay_s`. Returns what it adds to the `latest` and the `length` of a line.
    pub fn centre(&mut self, delay_s: f64) -> (isize, usize) {
        self.nodes = self.interpolator.nodes(delay_s * SAMPLE_RATE_HZ);
        (*self.nodes.end(), self.nodes.clone().count() - 1)
    }

    /// Delays each filter of `length` coefficients in `filters` by `delay_s`.
    pub fn apply(&mut self, delay_s: f64, length: usize, filters: &mut Vec<Complex32>) {
        let weight = |node| lagrange(self.nodes.clone(), node, delay_s * SAMPLE_RATE_HZ) as f32;
        self.weights.clear();
        self.weights.extend(self.nodes.clone().rev().map(weight));
        let merged_length = length + self.weights.len() - 1;
        self.merged.clear();
        self.merged.resize(filters.len() / length * merged_length, Complex32::ZERO);
        for (merged, filter) in self.merged.chunks_exact_mut(merged_length).zip(filters.chunks_exact(length))
        {
            for (lag, weight) in self.weights.iter().enumerate() {
                merged[lag..]
                    .iter_mut()
                    .zip(filter)
                    .for_each(|(sum, coefficient)| *sum += coefficient * weight);
            }
        }
        filters.clone_from(&self.merged);
    }
}

pub(super) struct DelayLine {
    /// The delay of the first coefficient, in samples. Each further one is a sample earlier.
    pub latest: isize,
    pub length: usize,
    /// From tap gains to coefficients.
    pub filter: Transform,
}

impl DelayLine {
    /// The taps of `model`, all `delay_s` later.
    pub fn new(model: &PathModel, delay_s: f64) -> Self {
        let (layout, taps) = (&model.plan.layout, &model.channel.taps);
        let delays: Vec<f64> = taps.iter().map(|tap| (tap.delay_s + delay_s) * SAMPLE_RATE_HZ).collect();
        let interpolator = Interpolator::new(layout);
        let nodes = |delay: f64| interpolator.nodes(delay);
        let weight = |tap: usize, node: isize| lagrange(nodes(delays[tap]), node, delays[tap]);
        let first = delays.iter().map(|&delay| *nodes(delay).start()).min().unwrap_or(0);
        let last = delays.iter().map(|&delay| *nodes(delay).end()).max().unwrap_or(0);
        // Long interpolators have tails that cost time and carry nothing.
        let outermost = |inwards: &mut dyn Iterator<Item = isize>| {
            let mut cut = 0.0;
            for node in inwards {
                cut += (0..taps.len()).map(|tap| taps[tap].power * weight(tap, node).powi(2)).sum::<f64>();
                if cut > CUT_POWER {
                    return node;
                }
            }
            first
        };
        let (earliest, latest) = (outermost(&mut (first..=last)), outermost(&mut (first..=last).rev()));
        let length = (latest - earliest + 1) as usize;
        let filter = Transform::new(delays.len(), length, |tap, index| {
            Complex32::from(weight(tap, latest - index as isize) as f32)
        });
        Self { latest, length, filter }
    }

    /// Samples by which the filter looks back or ahead.
    pub fn reach(&self) -> usize {
        self.latest.unsigned_abs().max((self.latest + 1 - self.length as isize).unsigned_abs())
    }
}

/// The filters from every port to one antenna, at one time.
pub(super) struct Filters<'a> {
    /// Port after port.
    pub coefficients: &'a [Complex32],
    pub length: usize,
}

impl Filters<'_> {
    /// Adds to `out[n]` the sum over ports and `i` of the port's coefficient `i` times `sent[first + n + i]`,
    /// turned by `offsets[n]`.
    #[inline(always)]
    pub fn add<S: Simd>(
        &self,
        simd: S,
        sent: &[SampleBuffer],
        first: usize,
        offsets: &[Complex32],
        out: &mut [Complex32],
    ) {
        let mut done = 0;
        // Only AVX-512 has the registers for the sums of eight vectors.
        if width::<S>() == 8 {
            done = self.add_runs::<S, 8>(simd, done, sent, first, offsets, out);
        }
        done = self.add_runs::<S, 4>(simd, done, sent, first, offsets, out);
        if 4 * width::<S>() > RUN {
            self.add_runs::<S, 2>(simd, done, sent, first, offsets, out);
        }
    }

    /// Goes on from sample `done` in runs of `VECTORS` vectors, and returns how far it got.
    #[inline(always)]
    fn add_runs<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        mut done: usize,
        sent: &[SampleBuffer],
        first: usize,
        offsets: &[Complex32],
        out: &mut [Complex32],
    ) -> usize {
        let (width, run) = (width::<S>(), VECTORS * width::<S>());
        while done + run <= out.len() {
            // The real and the imaginary part of each coefficient multiply the samples apart.
            let mut sums = [[S::f32s::splat(simd, 0.0); 2]; VECTORS];
            for (port, sent) in sent.iter().enumerate() {
                let sent = &sent[first + done..][..run + self.length - 1];
                let coefficients = &self.coefficients[port * self.length..][..self.length];
                for (block, coefficients) in coefficients.chunks(2 * width).enumerate() {
                    // Loads that straddle cache lines are the limit, and coefficients a vector apart share them.
                    let (near, far) = coefficients.split_at(width.min(coefficients.len()));
                    let sent = &sent[2 * width * block..];
                    for ((window, &near), &far) in sent.windows(run + width).zip(near).zip(far) {
                        accumulate(simd, &mut sums, window, near);
                        accumulate(simd, &mut sums, &window[width..], far);
                    }
                    for (window, &near) in sent[far.len()..].windows(run).zip(&near[far.len()..]) {
                        accumulate(simd, &mut sums, window, near);
                    }
                }
            }
            let (out, offsets) = (&mut out[done..][..run], &offsets[done..][..run]);
            for (vector, [real, imaginary]) in sums.into_iter().enumerate() {
                let (out, offsets) =
                    (&mut out[vector * width..], samples::load(simd, &offsets[vector * width..]));
                let turned = samples::times(simd, samples::join(simd, real, 1.0, imaginary), offsets);
                samples::store::<S>(turned + samples::load(simd, out), out);
            }
            done += run;
        }
        done
    }
}

#[inline(always)]
fn accumulate<S: Simd>(simd: S, sums: &mut [[S::f32s; 2]], window: &[Complex32], coefficient: Complex32) {
    for (vector, sum) in sums.iter_mut().enumerate() {
        let values = samples::load(simd, &window[vector * width::<S>()..]);
        *sum = [values.mul_add(coefficient.re, sum[0]), values.mul_add(coefficient.im, sum[1])];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Backend, dispatch};

    #[test]
    fn every_back_end_equals_the_plain_convolution() {
        let value = |n: usize| Complex32::new((n * n % 7) as f32 - 3.0, (n % 5) as f32 - 2.0);
        let mut sent = [SampleBuffer::zeros(200), SampleBuffer::zeros(200)];
        sent.iter_mut().flat_map(|sent| sent.iter_mut()).enumerate().for_each(|(n, x)| *x = value(n));
        let [coefficients, offsets, before] = [(1, 2 * 27), (2, 7 * RUN), (3, 7 * RUN)]
            .map(|(from, count)| Vec::from_iter((from..).take(count).map(value)));
        let filtered =
            |n: usize| (0..2 * 27).map(|i| coefficients[i] * sent[i / 27][3 + n + i % 27]).sum::<Complex32>();
        let expected = Vec::from_iter((0..before.len()).map(|n| before[n] + filtered(n) * offsets[n]));
        for backend in Backend::available() {
            let (filters, mut out) = (Filters { coefficients: &coefficients, length: 27 }, before.clone());
            dispatch!(backend, simd => filters.add(simd, &sent, 3, &offsets, &mut out));
            assert_eq!(out, expected, "{}", backend.name());
        }
    }
}
