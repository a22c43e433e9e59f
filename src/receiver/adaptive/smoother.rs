//! A Kalman smoother across time, with a lane for each mode of each link.
//!
//! A mode's gain is modelled as a damped oscillator that noise drives, whose spectrum has a shoulder and then
//! falls steeply, much as a Doppler spectrum does. The state is the gain and its slope. A filter needs no design
//! beforehand, takes any gaps and weights, and yields the exact likelihood of its model on the way.
//!
//! The backward pass is that of Bryson and Frazier, which inverts nothing.

use super::bins::{Bin, Bins};
use crate::simd::{Backend, Chunk, LANES, Packed, dispatch, math, twice};
use fearless_simd::{f32x8, f32x16, prelude::*};
use std::f64::consts::TAU;

/// The oscillator's frequency over the Doppler frequency, and its damping ratio.
const RESONANCE: f64 = 0.9;
const DAMPING: f64 = 0.45;

/// What is known of eight gains before a dwell's own looks are seen.
#[derive(Clone, Copy, Debug)]
pub(super) struct Belief {
    pub mean: Chunk,
    pub variance: [f32; LANES],
}

/// From one bin to the next. Slopes are per radian of the oscillator, so both parts of the state have the
/// gain's variance.
#[derive(Clone, Copy)]
struct Step {
    transition: [[f32; 2]; 2],
    /// The covariance that is added, for a variance of 1: of the gain, across, and of the slope.
    added: [f32; 3],
}

impl Step {
    const FIRST: Self = Self { transition: [[0.0; 2]; 2], added: [1.0, 0.0, 1.0] };

    fn over(radians: f64) -> Self {
        let ringing = (1.0 - DAMPING * DAMPING).sqrt();
        let ((sin, cos), decay) = ((ringing * radians).sin_cos(), (-DAMPING * radians).exp());
        let (even, odd) = (decay * cos, decay * sin / ringing);
        let [gain, slope] = [[even + DAMPING * odd, odd], [-odd, even - DAMPING * odd]];
        let dot = |a: [f64; 2], b: [f64; 2]| a[0] * b[0] + a[1] * b[1];
        // Whatever keeps the variance steady.
        let added = [1.0 - dot(gain, gain), -dot(gain, slope), 1.0 - dot(slope, slope)];
        Self {
            transition: [gain, slope].map(|row| row.map(|entry| entry as f32)),
            added: added.map(|entry| entry as f32),
        }
    }
}

/// What the forward pass leaves for the backward one. Real values fill both halves of their chunks.
#[derive(Clone, Copy, Default)]
struct Filtered {
    state: [Chunk; 2],
    covariance: [Chunk; 3],
    /// The share of the predicted variance that the bin left, and the innovation times that.
    left: Chunk,
    innovation: Chunk,
}

#[derive(Default)]
pub(super) struct Smoother {
    /// The oscillator's radians in a sample.
    pub rate: f64,
    steps: Vec<Step>,
    filtered: Vec<Filtered>,
    /// For each bin, a row of gains and a row of slopes.
    pub states: Vec<Chunk>,
    /// For each bin, the variance of the gains' errors, summed over the lanes.
    pub errors: Vec<f32>,
}

/// The observations: a row of `modes` for each bin, and a row of `beliefs` for each dwell.
pub(super) struct Track<'a> {
    pub bins: &'a Bins,
    pub modes: &'a [Chunk],
    pub beliefs: &'a [Belief],
    /// In cycles per sample.
    pub doppler: f64,
}

impl Smoother {
    /// Filters the dwells from `first_dwell` on, and smooths them if asked to. It returns their log-likelihood
    /// over that of noise alone, which holds where the beliefs' means are 0.
    pub fn run(&mut self, backend: Backend, track: &Track, first_dwell: usize, smooths: bool) -> f64 {
        let (bins, width) = (&track.bins.bins, track.modes.len() / track.bins.bins.len());
        self.plan_steps(track);
        if smooths {
            self.states.resize(2 * track.modes.len(), Chunk::ZERO);
            self.errors.clear();
            self.errors.resize(bins.len(), 0.0);
        }
        let mut evidence = 0.0;
        dispatch!(backend, simd => {
            for (dwell, own) in track.bins.dwells.iter().enumerate().skip(first_dwell) {
                if smooths {
                    self.filtered.resize(self.filtered.len().max(own.len()), Filtered::default());
                }
                for (column, belief) in track.beliefs[dwell * width..][..width].iter().enumerate() {
                    let (modes, steps) = (&track.modes[own.start * width + column..], &self.steps[own.clone()]);
                    let kept = if smooths { &mut self.filtered[..own.len()] } else { &mut [][..] };
                    evidence += forward(simd, (&bins[own.clone()], steps), modes.iter().step_by(width), belief, kept);
                    let states = &mut self.states.get_mut(2 * own.start * width + column..).unwrap_or_default();
                    let errors = self.errors.get_mut(own.clone()).unwrap_or_default();
                    backward(simd, (&bins[own.clone()], steps), kept, belief, (states, width), errors);
                }
            }
        });
        evidence
    }

    fn plan_steps(&mut self, track: &Track) {
        self.rate = TAU * RESONANCE * track.doppler;
        self.steps.clear();
        let mut last = (f64::NAN, Step::FIRST);
        for own in &track.bins.dwells {
            self.steps.push(Step::FIRST);
            for pair in track.bins.bins[own.clone()].windows(2) {
                let gap = pair[1].time - pair[0].time;
                if gap as f32 != last.0 as f32 {
                    last = (gap, Step::over(gap * self.rate));
                }
                self.steps.push(last.1);
            }
        }
    }
}

/// `F C F'` for a symmetric `C`, given as its upper half.
#[inline(always)]
fn congruent<S: Simd>(
    [[a, b], [c, d]]: [[f32; 2]; 2],
    [first, across, second]: [f32x16<S>; 3],
) -> [f32x16<S>; 3] {
    [
        first.mul_add(a * a, across.mul_add(2.0 * a * b, second * (b * b))),
        first.mul_add(a * c, across.mul_add(a * d + b * c, second * (b * d))),
        first.mul_add(c * c, across.mul_add(2.0 * c * d, second * (d * d))),
    ]
}

#[inline(always)]
fn times<S: Simd>([[a, b], [c, d]]: [[f32; 2]; 2], [first, second]: [Packed<S>; 2]) -> [Packed<S>; 2] {
    [first.scale_add(a, second.scale(b)), first.scale_add(c, second.scale(d))]
}

/// One column of one dwell. It fills `kept`, unless that is empty.
#[inline(always)]
fn forward<'a, S: Simd>(
    simd: S,
    (bins, steps): (&[Bin], &[Step]),
    modes: impl Iterator<Item = &'a Chunk>,
    belief: &Belief,
    kept: &mut [Filtered],
) -> f64 {
    // Short sums keep single-precision rounding from building up.
    const RUN: usize = 16;
    let (mean, variance) =
        (Packed::load(simd, &belief.mean), twice(f32x8::load_array_ref(simd, &belief.variance)));
    let zero = f32x16::splat(simd, 0.0);
    let (mut state, mut covariance, mut evidence, mut total) = ([Packed(zero); 2], [zero; 3], zero, 0.0);
    for (index, ((bin, step), value)) in bins.iter().zip(steps).zip(modes).enumerate() {
        let ([gain, slope], moved) = (times(step.transition, state), congruent(step.transition, covariance));
        let of_gain = variance.mul_add(step.added[0], moved[0]);
        let across = variance.mul_add(step.added[1], moved[1]);
        let of_slope = variance.mul_add(step.added[2], moved[2]);
        let value = mean.scale_add(-bin.weight, Packed::load(simd, value));
        let (surprise, spread) = (gain.scale_add(-bin.weight, value), of_gain.mul_add(bin.weight, 1.0));
        let left = spread.recip();
        let innovation = surprise.scale(left);
        state = [innovation.scale_add(of_gain, gain), innovation.scale_add(across, slope)];
        // Written so that rounding cannot make the slope's variance negative.
        let determinant = of_gain.mul_sub(of_slope, across * across).max(0.0);
        covariance = [of_gain * left, across * left, determinant.mul_add(bin.weight, of_slope) * left];
        if let Some(kept) = kept.get_mut(index) {
            state[0].store(&mut kept.state[0]);
            state[1].store(&mut kept.state[1]);
            for (entry, out) in covariance.into_iter().zip(&mut kept.covariance) {
                Packed(entry).store(out);
            }
            Packed(left).store(&mut kept.left);
            innovation.store(&mut kept.innovation);
        } else if bin.weight > 0.0 {
            let explained = value.0.mul_sub(value.0, surprise.0 * innovation.0);
            // Each lane's logarithm is in both halves.
            evidence += explained.mul_sub(bin.weight.recip(), math::ln(spread) * 0.5);
            if index % RUN == RUN - 1 {
                total += f64::from(std::mem::replace(&mut evidence, zero).reduce_sum());
            }
        }
    }
    total + f64::from(evidence.reduce_sum())
}

/// Corrects each filtered state by what later bins show, and writes it to rows of `width` chunks.
#[inline(always)]
fn backward<S: Simd>(
    simd: S,
    (bins, steps): (&[Bin], &[Step]),
    kept: &[Filtered],
    belief: &Belief,
    (states, width): (&mut [Chunk], usize),
    errors: &mut [f32],
) {
    let zero = f32x16::splat(simd, 0.0);
    // The slope and the curvature of the later bins' log-likelihood, with respect to the state.
    let (mut pull, mut certainty) = ([Packed(zero); 2], [zero; 3]);
    for (index, kept) in kept.iter().enumerate().rev() {
        let (of_gain, across, of_slope) = (
            Packed::load(simd, &kept.covariance[0]).0,
            Packed::load(simd, &kept.covariance[1]).0,
            Packed::load(simd, &kept.covariance[2]).0,
        );
        let gain = pull[0].scale_add(of_gain, pull[1].scale_add(across, Packed::load(simd, &kept.state[0])));
        let slope =
            pull[0].scale_add(across, pull[1].scale_add(of_slope, Packed::load(simd, &kept.state[1])));
        gain.plus(Packed::load(simd, &belief.mean)).store(&mut states[2 * index * width]);
        slope.store(&mut states[(2 * index + 1) * width]);
        let quadratic = |a: f32x16<S>, b: f32x16<S>| {
            a * a * certainty[0] + a * b * certainty[1] * 2.0 + b * b * certainty[2]
        };
        errors[index] += (of_gain - quadratic(of_gain, across)).max(0.0).split().0.reduce_sum();
        let (weight, left) = (bins[index].weight, Packed::load(simd, &kept.left).0);
        let leak = across * -weight;
        let own_pull = pull[0].scale_add(left, pull[1].scale_add(leak, Packed::load(simd, &kept.innovation)));
        let own_certainty = [
            left.mul_add(weight, quadratic(left, leak)),
            certainty[1].mul_add(left, certainty[2] * leak),
            certainty[2],
        ];
        let [[a, b], [c, d]] = steps[index].transition;
        let back = [[a, c], [b, d]];
        (pull, certainty) = (times(back, [own_pull, pull[1]]), congruent(back, own_certainty));
    }
}
