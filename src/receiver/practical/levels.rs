//! Estimates the signal and noise levels from the energy in the Wiener filter's modes.
//!
//! A mode of power `p` is complex Gaussian with variance `v = signal * p + noise`. Modes are pooled into
//! classes of like power; one of `n` modes with the energy `E` adds `-n ln(v) - E / v` to the
//! log-likelihood. Its derivatives vanish where what is *seen* equals what is *expected*:
//!
//! ```text
//! for the noise:   sum(E / v^2)   = sum(n / v)
//! for the signal:  sum(p E / v^2) = sum(p n / v)
//! ```
//!
//! Each iteration scales a level by the left side over the right. That moves it the way that the
//! likelihood rises, keeps it positive, and leaves it alone at the solution.

use crate::simd::{Backend, Chunk, LANES, Vector, dispatch};
use fearless_simd::{f32x8, prelude::*};
use std::collections::BTreeSet;

// These constants are tuned choices.
/// The most that the mean power exceeds the noise. Above this the filter gains nothing, and single
/// precision would show.
const LARGEST_SNR: f32 = 1e5;
/// The least SNR assumed for all values summed coherently: a signal too weak to see is still there.
const LEAST_COHERENT_SNR: f32 = 0.3;
const MOST_ITERATIONS: usize = 12;
/// The search ends once neither level changes by more than this share.
const SETTLED: f32 = 2e-3;

/// Powers per pilot.
#[derive(Clone, Copy, Debug)]
pub(super) struct Levels {
    pub signal: f32,
    pub noise: f32,
}

/// The classes: one row of frequency modes for each octave of power of the time modes.
pub(super) struct Classes {
    /// Chunks in a row.
    width: usize,
    /// For each row of modes, where its classes start.
    starts: Vec<usize>,
    /// For each class, `n` and the mean of `p`.
    counts: Vec<[f32; LANES]>,
    powers: Vec<[f32; LANES]>,
    /// Values that hold noise alone, and all values.
    noise_only: f32,
    values: f32,
}

impl Classes {
    /// `time_powers` lists the time mode of every row that will be counted. With the values that no
    /// mode keeps, there are `values` in all.
    pub fn new(time_powers: &[f32], frequency_powers: &[f32], values: usize) -> Self {
        let width = frequency_powers.len().div_ceil(LANES);
        // A float's exponent is the whole part of its base-2 logarithm, plus a bias.
        let octave = |power: &f32| power.to_bits() >> (f32::MANTISSA_DIGITS - 1);
        let octaves = Vec::from_iter(BTreeSet::from_iter(time_powers.iter().map(octave)));
        let index = |power: &f32| octaves.partition_point(|other| *other < octave(power));
        // The number of time modes in each octave, and the sum of their powers.
        let mut members = vec![(0.0, 0.0); octaves.len()];
        for power in time_powers {
            let (count, sum) = &mut members[index(power)];
            *count += 1.0;
            *sum += power;
        }
        let (mut counts, mut powers) = (Vec::new(), Vec::new());
        for (count, sum) in members {
            for modes in frequency_powers.chunks(LANES) {
                counts.push(std::array::from_fn(|lane| if lane < modes.len() { count } else { 0.0 }));
                // A mode's power is the product of those in frequency and in time.
                powers.push(std::array::from_fn(|lane| modes.get(lane).unwrap_or(&0.0) * sum / count));
            }
        }
        Self {
            width,
            starts: time_powers.iter().map(|power| index(power) * width).collect(),
            counts,
            powers,
            noise_only: (values - time_powers.len() * frequency_powers.len()) as f32,
            values: values as f32,
        }
    }

    /// Scratch for [`Self::fit`].
    pub fn energies(&self) -> Vec<[f32; LANES]> {
        self.counts.clone()
    }

    /// `modes` has one row for each time mode; `total` is the energy of all the values.
    pub fn fit(
        &self,
        backend: Backend,
        modes: &[Chunk],
        total: f32,
        energies: &mut [[f32; LANES]],
    ) -> Levels {
        energies.fill([0.0; LANES]);
        // Working relative to the mean keeps squares of variances in range at any gain.
        let mean = (total / self.values).max(f32::MIN_POSITIVE);
        // The search starts with that mean shared equally.
        let (mut signal, mut noise): (f32, f32) = (0.5, 0.5);
        let least_snr = LEAST_COHERENT_SNR / self.values;
        dispatch!(backend, simd => {
            let zero = f32x8::splat(simd, 0.0);
            let mut kept = zero;
            for (&start, row) in self.starts.iter().zip(modes.chunks_exact(self.width)) {
                for (sum, value) in energies[start..].iter_mut().zip(row) {
                    let energy = Vector::load(simd, value).norm_sqr() * mean.recip();
                    kept += energy;
                    (f32x8::load_array_ref(simd, sum) + energy).store_array(sum);
                }
            }
            // What no mode keeps is one more class, with `p = 0`. At a mean of 1, all the energy is `values`.
            let noise_only_energy = if self.noise_only > 0.0 { (self.values - kept.reduce_sum()).max(0.0) } else { 0.0 };
            for _ in 0..MOST_ITERATIONS {
                let (mut seen_noise, mut expected_noise) = (zero, zero);
                let (mut seen_signal, mut expected_signal) = (zero, zero);
                for ((energy, count), power) in energies.iter().zip(&self.counts).zip(&self.powers) {
                    let power = f32x8::load_array_ref(simd, power);
                    let precision = f32x8::splat(simd, 1.0) / power.mul_add(signal, noise);
                    let seen = f32x8::load_array_ref(simd, energy) * precision * precision;
                    let expected = f32x8::load_array_ref(simd, count) * precision;
                    seen_noise += seen;
                    expected_noise += expected;
                    seen_signal = seen.mul_add(power, seen_signal);
                    expected_signal = expected.mul_add(power, expected_signal);
                }
                let seen_noise = seen_noise.reduce_sum() + noise_only_energy / (noise * noise);
                let expected_noise = expected_noise.reduce_sum() + self.noise_only / noise;
                let before = (signal, noise);
                noise = (noise * (seen_noise / expected_noise)).max(LARGEST_SNR.recip());
                signal *= seen_signal.reduce_sum() / expected_signal.reduce_sum();
                signal = signal.max(least_snr * noise);
                if (signal - before.0).abs() < SETTLED * signal && (noise - before.1).abs() < SETTLED * noise {
                    break;
                }
            }
        });
        Levels { signal: signal * mean, noise: noise * mean }
    }
}
