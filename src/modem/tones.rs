//! Between a symbol's samples and its lowest DFT bins, which are the only ones in use.
//!
//! Sample `n = m N/8 + p` is place `p` of eighth `m`, and bin `k = 8 q + r` is tone `r` of row `q`. Then
//!
//! ```text
//! exp(j 2 pi k n / N) = exp(j 2 pi r m / 8) * exp(j 2 pi r p / N) * exp(j 2 pi 8 q p / N)
//! ```
//!
//! The first factor is an 8-point DFT and the second a twiddle, as in any FFT. The third is summed directly,
//! over only the rows in use. Neighbouring places share a vector.

use crate::simd::samples::{self, Factors, SampleBuffer, join, load, splat, store, width};
use crate::simd::{LANES, narrow};
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};
use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;

/// Tones in a row, and the parts that a symbol is cut into.
pub(super) const RADIX: usize = LANES;

/// The factors of [`LANES`] neighbouring places.
struct Places {
    /// For each tone of a row, and for each row.
    twiddles: [Factors; RADIX],
    rows: Vec<Factors>,
    /// What multiplies the samples of each eighth.
    ramp: [Factors; RADIX],
}

pub(super) struct Tones {
    size: usize,
    places: Vec<Places>,
    /// For each tone of a row, its share of each place.
    shares: SampleBuffer,
}

/// `first`, and on from there by `turns` at each call.
pub(super) fn ramp(first: Complex64, turns: f64) -> impl FnMut(usize) -> Complex32 {
    let (mut next, step) = (first, Complex64::cis(TAU * turns));
    move |_| {
        let value = next;
        next *= step;
        narrow(value)
    }
}

impl Tones {
    /// For [`Self::synthesise`] with a `sign` of 1, and for [`Self::analyse`] with -1.
    pub fn new(size: usize, rows: usize, sign: f64) -> Self {
        let places = |first: usize| {
            let of_bin = |bin: usize| {
                let turns = sign * bin as f64 / size as f64;
                Factors::from_fn(ramp(Complex64::cis(TAU * turns * first as f64), turns))
            };
            Places {
                twiddles: std::array::from_fn(of_bin),
                // Synthesis steps from row to row, so it needs the second even if there is but one.
                rows: (0..rows.max(2)).map(|row| of_bin(RADIX * row)).collect(),
                ramp: [of_bin(0); RADIX],
            }
        };
        let places = (0..size / RADIX).step_by(LANES).map(places).collect();
        Self { size, places, shares: SampleBuffer::zeros(size) }
    }

    /// Has sample `n` multiplied by `first * exp(j 2 pi turns n)`.
    pub fn set_ramp(&mut self, first: Complex64, turns: f64) {
        let mut ramp = ramp(first, turns);
        for eighth in 0..RADIX {
            self.places.iter_mut().for_each(|places| places.ramp[eighth] = Factors::from_fn(&mut ramp));
        }
    }

    /// Writes the samples of a symbol whose `bins` are whole rows.
    #[inline(always)]
    pub fn synthesise<S: Simd>(&self, simd: S, bins: &[Complex32], out: &mut [Complex32]) {
        let Some((top_row, lower_rows)) = bins.as_chunks::<RADIX>().0.split_last() else { return };
        for (index, places) in self.places.iter().enumerate() {
            for lane in (0..LANES).step_by(width::<S>()) {
                let mut tones = [S::f32s::splat(simd, 0.0); RADIX];
                for tone in 0..RADIX {
                    tones[tone] = splat(simd, top_row[tone]);
                }
                // Horner's rule.
                for row in lower_rows.iter().rev() {
                    for tone in 0..RADIX {
                        tones[tone] =
                            places.rows[1].times_add(simd, lane, tones[tone], splat(simd, row[tone]));
                    }
                }
                for (tone, twiddles) in tones[1..].iter_mut().zip(&places.twiddles[1..]) {
                    *tone = twiddles.times(simd, lane, *tone);
                }
                let forward = dft8(simd, tones);
                for eighth in 0..RADIX {
                    // The inverse DFT is the forward one read backwards.
                    let values = places.ramp[eighth].times(simd, lane, forward[(RADIX - eighth) % RADIX]);
                    store::<S>(values, &mut out[eighth * (self.size / RADIX) + index * LANES + lane..]);
                }
            }
        }
    }

    /// Writes whole rows of the `bins` of the symbol that `samples` starts with.
    #[inline(always)]
    pub fn analyse<S: Simd>(&mut self, simd: S, samples: &[Complex32], bins: &mut [Complex32]) {
        let shares = self.shares.as_chunks_mut::<{ RADIX * LANES }>().0;
        for (index, (places, shares)) in self.places.iter().zip(shares.iter_mut()).enumerate() {
            for lane in (0..LANES).step_by(width::<S>()) {
                let mut eighths = [S::f32s::splat(simd, 0.0); RADIX];
                for eighth in 0..RADIX {
                    let values = load(simd, &samples[eighth * (self.size / RADIX) + index * LANES + lane..]);
                    eighths[eighth] = places.ramp[eighth].times(simd, lane, values);
                }
                let tones = dft8(simd, eighths);
                for tone in 0..RADIX {
                    let share = places.twiddles[tone].times(simd, lane, tones[tone]);
                    store::<S>(share, &mut shares[tone * LANES + lane..]);
                }
            }
        }
        for (row, bins) in bins.chunks_exact_mut(RADIX).enumerate() {
            let mut sums = [S::f32s::splat(simd, 0.0); RADIX];
            for (places, shares) in self.places.iter().zip(shares.iter()) {
                for lane in (0..LANES).step_by(width::<S>()) {
                    for tone in 0..RADIX {
                        let share = load(simd, &shares[tone * LANES + lane..]);
                        sums[tone] = places.rows[row].times_add(simd, lane, share, sums[tone]);
                    }
                }
            }
            samples::store_sums::<S>(sums, bins);
        }
    }
}

#[inline(always)]
fn dft4<S: Simd>(simd: S, [a, b, c, d]: [S::f32s; 4]) -> [S::f32s; 4] {
    [(a + c) + (b + d), join(simd, a - c, -1.0, b - d), (a + c) - (b + d), join(simd, a - c, 1.0, b - d)]
}

#[inline(always)]
fn dft8<S: Simd>(simd: S, x: [S::f32s; 8]) -> [S::f32s; 8] {
    let (even, odd) = (dft4(simd, [x[0], x[2], x[4], x[6]]), dft4(simd, [x[1], x[3], x[5], x[7]]));
    // Times 1 - j and 1 + j: the odd eighths of a turn, but for their scale and sign.
    let (first, third) = (join(simd, odd[1], -1.0, odd[1]), join(simd, odd[3], 1.0, odd[3]));
    [
        even[0] + odd[0],
        first.mul_add(FRAC_1_SQRT_2, even[1]),
        join(simd, even[2], -1.0, odd[2]),
        third.mul_add(-FRAC_1_SQRT_2, even[3]),
        even[0] - odd[0],
        first.mul_add(-FRAC_1_SQRT_2, even[1]),
        join(simd, even[2], 1.0, odd[2]),
        third.mul_add(FRAC_1_SQRT_2, even[3]),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Backend, dispatch};

    #[test]
    fn both_directions_equal_the_plain_sums_on_every_back_end() {
        let turn = |turns: f64| narrow(Complex64::cis(TAU * turns));
        let values: Vec<_> = (0..512).map(|n| turn(f64::from(n * n) / 37.0) * (n % 5) as f32).collect();
        for backend in Backend::available() {
            for (size, rows) in [(128, 1), (128, 2), (128, 10), (512, 1), (512, 6)] {
                let (mut up, mut down) = (Tones::new(size, rows, 1.0), Tones::new(size, rows, -1.0));
                up.set_ramp(Complex64::I, 0.013);
                down.set_ramp(Complex64::I, 0.013);
                let term = |sign: f64, bin: usize, n: usize| {
                    turn(0.25 + 0.013 * n as f64 + sign * (bin * n) as f64 / size as f64)
                };
                let (mut samples, mut bins) =
                    (vec![Complex32::ZERO; size], vec![Complex32::ZERO; RADIX * rows]);
                dispatch!(backend, simd => {
                    up.synthesise(simd, &values[..RADIX * rows], &mut samples);
                    down.analyse(simd, &values, &mut bins);
                });
                for (n, sample) in samples.iter().enumerate() {
                    let expected: Complex32 =
                        (0..bins.len()).map(|bin| values[bin] * term(1.0, bin, n)).sum();
                    assert!((sample - expected).norm() < 2e-4, "{size}, {rows} rows, sample {n}");
                }
                for (bin, found) in bins.iter().enumerate() {
                    let expected: Complex32 = (0..size).map(|n| values[n] * term(-1.0, bin, n)).sum();
                    assert!((found - expected).norm() < 2e-4, "{size}, {rows} rows, bin {bin}");
                }
            }
        }
    }
}
