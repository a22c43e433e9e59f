//! Filter and amplifier at work on one unit at a time.
//!
//! Both act on a block of the unit and half of each neighbour, by FFT. The filter's tails have died away within that
//! half. The amplifier runs at a rate that holds its products, and what lies beyond 1.92 Msps is then dropped.

use super::baseband::Baseband;
use crate::channel::impairments::Amplifier;
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use crate::signal::Transmitter;
use crate::simd::Backend;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// The amplifier's rate is at least this many times the band that the filter passes. No product up to the seventh
/// order then folds back into that band.
const LEAST_OVERSAMPLING: f64 = 4.0;

/// How hard the amplifier is driven, and the factor on its output.
#[derive(Clone, Copy, Debug)]
pub(super) struct Levels {
    pub drive: f32,
    pub scale: f32,
}

/// A forward and an inverse transform of one size.
struct Transforms(Arc<dyn Fft<f32>>, Arc<dyn Fft<f32>>);

pub(super) struct PowerStage {
    amplifier: Amplifier,
    backend: Backend,
    /// Samples in a unit.
    length: usize,
    pub oversampling: usize,
    /// For each port, the unit between its two neighbours.
    linear: Vec<Vec<Complex32>>,
    /// The filter's gain in each bin of a block, with the transforms' scale.
    gains: Vec<f32>,
    /// At 1.92 Msps, and at the amplifier's rate.
    narrow: Transforms,
    wide: Transforms,
    block: Vec<Complex32>,
    wide_block: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl PowerStage {
    pub fn new(amplifier: Amplifier, layout: &Layout, backend: Backend) -> Self {
        let length = layout.numerology.unit_samples();
        let oversampling = Self::oversampling(amplifier);
        let (size, mut planner) = (2 * length, FftPlanner::new());
        let [narrow, wide] = [size, oversampling * size]
            .map(|size| Transforms(planner.plan_fft_forward(size), planner.plan_fft_inverse(size)));
        let scratch = [&narrow.0, &narrow.1, &wide.0, &wide.1].map(|fft| fft.get_inplace_scratch_len());
        let frequency_hz =
            |bin: usize| ((bin + length) % size) as f64 / size as f64 * SAMPLE_RATE_HZ - SAMPLE_RATE_HZ / 2.0;
        Self {
            amplifier,
            backend,
            length,
            oversampling,
            linear: vec![vec![Complex32::ZERO; 3 * length]; layout.antennas()],
            gains: (0..size)
                .map(|bin| (amplifier.filter.gain(frequency_hz(bin)) / size as f64) as f32)
                .collect(),
            narrow,
            wide,
            block: vec![Complex32::ZERO; size],
            wide_block: vec![Complex32::ZERO; oversampling * size],
            scratch: vec![Complex32::ZERO; scratch.into_iter().max().unwrap_or(0)],
        }
    }

    /// The amplifier's rate over 1.92 Msps.
    pub fn oversampling(amplifier: Amplifier) -> usize {
        (LEAST_OVERSAMPLING * 2.0 * amplifier.filter.stop_hz() / SAMPLE_RATE_HZ).ceil() as usize
    }

    /// Moves to `unit`. `follows` tells that the last one was the unit before, in the same burst.
    pub fn load(
        &mut self,
        baseband: &mut Baseband,
        transmitter: &mut Transmitter,
        unit: usize,
        follows: bool,
    ) {
        let (length, is_joined) = (self.length, baseband.joins_previous(unit));
        let has_next = baseband.joins_previous(unit + 1);
        let mut wanted =
            [is_joined.then(|| unit - 1), Some(unit), has_next.then_some(unit + 1)].into_iter().enumerate();
        if follows && is_joined {
            self.linear.iter_mut().for_each(|samples| samples.copy_within(length.., 0));
            wanted.nth(1);
        }
        for (place, unit) in wanted {
            let ports = self.linear.iter_mut().map(|samples| &mut samples[place * length..][..length]);
            match unit {
                Some(unit) => baseband.modulate(transmitter, unit, ports),
                None => ports.for_each(|samples| samples.fill(Complex32::ZERO)),
            }
        }
    }

    /// The unit's samples before the filter.
    pub fn unfiltered(&self, port: usize) -> &[Complex32] {
        &self.linear[port][self.length..][..self.length]
    }

    /// The unit's samples after the filter, at the amplifier's rate.
    pub fn filter(&mut self, port: usize) -> &mut [Complex32] {
        let (length, wide_size) = (self.length, self.wide_block.len());
        self.block.copy_from_slice(&self.linear[port][length / 2..][..2 * length]);
        self.narrow.0.process_with_scratch(&mut self.block, &mut self.scratch);
        self.block.iter_mut().zip(&self.gains).for_each(|(bin, gain)| *bin *= gain);
        self.wide_block[..length].copy_from_slice(&self.block[..length]);
        self.wide_block[length..wide_size - length].fill(Complex32::ZERO);
        self.wide_block[wide_size - length..].copy_from_slice(&self.block[length..]);
        self.wide.1.process_with_scratch(&mut self.wide_block, &mut self.scratch);
        &mut self.wide_block[wide_size / 4..][..wide_size / 2]
    }

    /// Writes the unit's samples after the amplifier.
    pub fn amplify(&mut self, port: usize, levels: Levels, out: &mut [Complex32]) {
        let (amplifier, backend, length) = (self.amplifier, self.backend, self.length);
        if self.oversampling == 1 {
            out[..length].copy_from_slice(self.filter(port));
            return amplifier.apply(backend, levels.drive, levels.scale, &mut out[..length]);
        }
        self.filter(port);
        let wide_size = self.wide_block.len();
        amplifier.apply(backend, levels.drive, levels.scale / wide_size as f32, &mut self.wide_block);
        self.wide.0.process_with_scratch(&mut self.wide_block, &mut self.scratch);
        self.block[..length].copy_from_slice(&self.wide_block[..length]);
        self.block[length..].copy_from_slice(&self.wide_block[wide_size - length..]);
        self.narrow.1.process_with_scratch(&mut self.block, &mut self.scratch);
        out[..length].copy_from_slice(&self.block[length / 2..][..length]);
    }
}
