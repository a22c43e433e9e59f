//! The weighted sum of the autocorrelations of several series: `sum of y[i + k] conj(y[i])` at each lag `k`.

use crate::simd::{Backend, WIDE, Wide, dispatch};
use fearless_simd::prelude::*;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// An FFT with its buffers.
pub(super) struct Spectrum {
    fft: Arc<dyn Fft<f32>>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Spectrum {
    pub fn new(size: usize) -> Self {
        let fft = FftPlanner::new().plan_fft_forward(size);
        Self {
            bins: vec![Complex32::ZERO; size],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
        }
    }

    pub fn size(&self) -> usize {
        self.bins.len()
    }

    /// The transform of `values`, padded with zeros.
    #[inline(always)]
    pub fn of(&mut self, values: impl ExactSizeIterator<Item = Complex32>) -> &[Complex32] {
        let (used, padding) = self.bins.split_at_mut(values.len());
        used.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        padding.fill(Complex32::ZERO);
        self.fft.process_with_scratch(&mut self.bins, &mut self.scratch);
        &self.bins
    }
}

pub(super) enum Autocorrelation {
    /// All lags fit in a vector, and the products are summed as they stand. The series wait in a row, each
    /// followed by a vector of zeros, with the weight and the length of each.
    Direct { parts: [Vec<f32>; 2], series: Vec<(f32, usize)> },
    /// The sum of the power spectra, whose inverse transform is the autocorrelation.
    Spectral { spectrum: Spectrum, power: Vec<f32> },
}

/// The room of a waiting series.
const ROW: usize = 2 * WIDE;

impl Autocorrelation {
    /// For series of at most `length` values.
    pub fn new(length: usize) -> Self {
        if length <= WIDE {
            return Self::Direct { parts: [Vec::new(), Vec::new()], series: Vec::new() };
        }
        let size = padded_size(length);
        Self::Spectral { spectrum: Spectrum::new(size), power: vec![0.0; size] }
    }

    #[inline(always)]
    pub fn add(&mut self, backend: Backend, weight: f32, values: impl ExactSizeIterator<Item = Complex32>) {
        match self {
            Self::Direct { parts: [re, im], series } => {
                let first = series.len() * ROW;
                series.push((weight, values.len()));
                if re.len() == first {
                    re.resize(first + ROW, 0.0);
                    im.resize(first + ROW, 0.0);
                }
                let (re, im) = (&mut re[first..first + WIDE], &mut im[first..first + WIDE]);
                re.fill(0.0);
                im.fill(0.0);
                for (index, value) in values.enumerate() {
                    (re[index], im[index]) = (value.re, value.im);
                }
            }
            Self::Spectral { spectrum, power } => add_power(backend, weight, spectrum.of(values), power),
        }
    }

    /// Writes the first `lags`, and starts anew.
    pub fn take(&mut self, backend: Backend, lags: &mut [Complex32]) {
        match self {
            Self::Direct { parts: [re, im], series } => dispatch!(backend, simd => {
                let mut sum = Wide::splat(simd, Complex32::ZERO);
                for (row, (weight, length)) in series.drain(..).enumerate() {
                    let mut own = Wide::splat(simd, Complex32::ZERO);
                    for index in row * ROW..row * ROW + length {
                        let conjugate = Wide::splat(simd, Complex32::new(re[index], -im[index]));
                        own = Wide::load(simd, [re, im], index).times_add(conjugate, own);
                    }
                    sum = Wide { re: own.re.mul_add(weight, sum.re), im: own.im.mul_add(weight, sum.im) };
                }
                for ((lag, re), im) in lags.iter_mut().zip(sum.re.to_array()).zip(sum.im.to_array()) {
                    *lag = Complex32::new(re, im);
                }
            }),
            Self::Spectral { spectrum, power } => {
                let scale = (power.len() as f32).recip();
                // As the power is real, the conjugate of the forward transform will do.
                let bins = spectrum.of(power.iter().map(Complex32::from));
                lags.iter_mut().zip(bins).for_each(|(lag, bin)| *lag = bin.conj() * scale);
                power.fill(0.0);
            }
        }
    }
}

/// Padding to twice the length keeps the autocorrelation from wrapping round.
pub(super) fn padded_size(length: usize) -> usize {
    (2 * length).next_power_of_two()
}

fn add_power(backend: Backend, weight: f32, bins: &[Complex32], power: &mut [f32]) {
    dispatch!(backend, _simd => {
        for (power, bin) in power.iter_mut().zip(bins) {
            *power += weight * bin.norm_sqr();
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_methods_equal_the_plain_sum_also_the_second_time() {
        let value =
            |series: usize, n: usize| Complex32::from_polar(1.0 + series as f32, (n * n + series) as f32);
        for (backend, length) in
            Backend::available().into_iter().flat_map(|backend| [(backend, 16), (backend, 21)])
        {
            let mut sum = Autocorrelation::new(length);
            for lengths in [[length, length], [3, length - 1]] {
                let mut lags = vec![Complex32::ZERO; length];
                for (series, &own) in lengths.iter().enumerate() {
                    sum.add(backend, 0.5 + series as f32, (0..own).map(|n| value(series, n)));
                }
                sum.take(backend, &mut lags);
                for (lag, found) in lags.iter().enumerate() {
                    let products = |series: usize| {
                        (lag..lengths[series]).map(move |n| {
                            value(series, n) * value(series, n - lag).conj() * (0.5 + series as f32)
                        })
                    };
                    assert!((found - (0..2).flat_map(products).sum::<Complex32>()).norm() < 1e-3);
                }
            }
        }
    }
}
