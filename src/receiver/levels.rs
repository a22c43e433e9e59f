//! Estimates the signal and noise levels from the energy in the Wiener filter's modes.
//!
//! A mode of power `p` has variance `signal * p + noise`. Modes are pooled into classes of like
//! power, and the two levels are fitted to the classes by maximum likelihood.

use crate::simd::{Backend, Chunk, LANES, Vector, dispatch};
use fearless_simd::{f32x8, prelude::*};

/// Above this the filter gains nothing, and single precision would show.
const LARGEST_SNR: f32 = 1e5;
const ITERATIONS: usize = 12;

/// Powers per pilot.
#[derive(Clone, Copy, Debug)]
pub(super) struct Levels {
    pub signal: f32,
    pub noise: f32,
}

/// The classes: one row of frequency modes for each octave of power of the time modes.
pub(super) struct Classes {
    width: usize,
    strongest: f32,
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
        let strongest = time_powers.iter().copied().fold(0.0, f32::max);
        let noise_only = (values - time_powers.len() * frequency_powers.len()) as f32;
        let mut classes = Self {
            width,
            strongest,
            counts: Vec::new(),
            powers: Vec::new(),
            noise_only,
            values: values as f32,
        };
        let mut sums: Vec<(f32, f32)> = Vec::new();
        for &power in time_powers {
            let class = classes.class_of(power);
            sums.resize(sums.len().max(class + 1), (0.0, 0.0));
            sums[class] = (sums[class].0 + 1.0, sums[class].1 + power);
        }
        for (count, sum) in sums {
            for modes in frequency_powers.chunks(LANES) {
                classes.counts.push(std::array::from_fn(|lane| if lane < modes.len() { count } else { 0.0 }));
                classes
                    .powers
                    .push(std::array::from_fn(|lane| modes.get(lane).unwrap_or(&0.0) * sum / count.max(1.0)));
            }
        }
        classes
    }

    #[inline(always)]
    fn class_of(&self, time_power: f32) -> usize {
        let exponent = |power: f32| (power.to_bits() >> 23) as usize;
        exponent(self.strongest) - exponent(time_power)
    }

    /// Scratch for [`Self::fit`].
    pub fn energies(&self) -> Vec<[f32; LANES]> {
        self.counts.clone()
    }

    /// `modes` has one row for each of `time_powers`; `total` is the energy of all the values.
    pub fn fit(
        &self,
        backend: Backend,
        time_powers: &[f32],
        modes: &[Chunk],
        total: f32,
        energies: &mut [[f32; LANES]],
    ) -> Levels {
        energies.fill([0.0; LANES]);
        // Working relative to the mean keeps squares of variances in range at any gain.
        let mean = (total / self.values).max(f32::MIN_POSITIVE);
        let (mut signal, mut noise) = (0.5, 0.5);
        dispatch!(backend, simd => {
            let zero = f32x8::splat(simd, 0.0);
            let mut kept = zero;
            for (&power, row) in time_powers.iter().zip(modes.chunks_exact(self.width)) {
                for (sum, value) in energies[self.class_of(power) * self.width..].iter_mut().zip(row) {
                    let energy = Vector::load(simd, value).norm_sqr() * mean.recip();
                    kept += energy;
                    (f32x8::load_array_ref(simd, sum) + energy).store_array(sum);
                }
            }
            let rest = if self.noise_only > 0.0 { (self.values - kept.reduce_sum()).max(0.0) } else { 0.0 };
            for _ in 0..ITERATIONS {
                // The multiplicative update: each level is scaled by the ratio of the two sides of
                // its likelihood equation.
                let (mut seen, mut expected, mut seen_signal, mut expected_signal) = (zero, zero, zero, zero);
                for ((energy, count), power) in energies.iter().zip(&self.counts).zip(&self.powers) {
                    let power = f32x8::load_array_ref(simd, power);
                    let precision = f32x8::splat(simd, 1.0) / power.mul_add(signal, noise);
                    let (energy, count) = (f32x8::load_array_ref(simd, energy) * precision * precision, f32x8::load_array_ref(simd, count) * precision);
                    (seen, expected) = (seen + energy, expected + count);
                    (seen_signal, expected_signal) = (energy.mul_add(power, seen_signal), count.mul_add(power, expected_signal));
                }
                noise *= (seen.reduce_sum() + rest / (noise * noise)) / (expected.reduce_sum() + self.noise_only / noise);
                signal *= seen_signal.reduce_sum() / expected_signal.reduce_sum();
                noise = noise.max(LARGEST_SNR.recip());
                // A signal too weak to see is still there.
                signal = signal.max(0.3 * noise / self.values);
            }
        });
        Levels { signal: signal * mean, noise: noise * mean }
    }
}
