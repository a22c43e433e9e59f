//! The coarse search: correlates with NPSS at every time in the frame and every frequency.
//!
//! A block is transformed once. Each frequency is then a choice of bins, and a short inverse transform gives the
//! correlation at every eighth sample. Frames add in power, since the antenna port may change (TS 36.211 10.2.7).

use super::chance;
use super::excerpt::{Excerpt, energy};
use super::signal::SyncSignal;
use super::track::{FRAME_SAMPLES, Track};
use crate::modem::downlink::DownlinkGrid;
use crate::modem::ofdm::Modulator;
use crate::modem::sync_signals::FIRST_SYMBOL;
use crate::modem::{SAMPLE_RATE_HZ, SUBFRAME_SAMPLES};
use crate::schedule::calendar::Subframe;
use crate::simd::{Backend, dispatch, pack, samples};
use fearless_simd::prelude::*;
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use std::ops::Range;
use std::sync::Arc;

const BLOCK: usize = 8192;
/// From one block to the next. They overlap by more than NPSS lasts.
const HOP: usize = FRAME_SAMPLES / 3;
const DECIMATION: usize = 8;
const LAGS: usize = FRAME_SAMPLES / DECIMATION;
/// The bins of the carrier's 180 kHz.
const BAND: usize = 768;
/// Frequencies are 937.5 Hz apart, which costs 0.7 dB on average, and reach to 26.25 kHz either way.
const STEP_BINS: usize = 4;
const STEPS_EACH_WAY: usize = 28;
const FREQUENCIES: usize = 2 * STEPS_EACH_WAY + 1;
/// A strong cell's NRS repeat with the frame, and look a little like NPSS where nothing else is sent.
const FLOOR: f32 = 0.1;
/// That noise reaches a candidate's level at one time and frequency. NSSS has the last word.
const CHANCE: f64 = 2e-6;
/// Lags to either side of a peak that belong to it.
const PEAK_LAGS: usize = 3;

pub(super) struct Candidate {
    pub track: Track,
    /// Over what noise gives.
    pub level: f32,
}

pub(super) struct Correlator {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
    /// From the start of a frame to that of NPSS, and the lags that NPSS lasts.
    lead: usize,
    length: usize,
    /// The conjugate of its spectrum, lowest frequency first, with a mean power of 1.
    template: Vec<Complex32>,
    /// The same for each antenna's block, as it is.
    spectra: Vec<Vec<Complex32>>,
    /// Bins with zeros after them, and what the inverse transform makes of those.
    bins: Vec<Complex32>,
    series: Vec<Complex32>,
    /// For each frequency and lag, the sum over frames of the correlation's power over the energy under it.
    powers: Vec<f32>,
}

impl Correlator {
    pub fn new() -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) =
            (planner.plan_fft_forward(BLOCK), planner.plan_fft_inverse(BLOCK / DECIMATION));
        let layout = DownlinkGrid::narrowband(0, 1, 0, FIRST_SYMBOL).layout();
        let npss = SyncSignal::npss();
        let (subframe, grid) = Subframe(0)
            .onwards()
            .find_map(|subframe| Some((subframe, npss.sent_in(subframe)?)))
            .expect("each frame has NPSS");
        let (grid, phases) = (pack(grid.iter().copied()), pack([Complex32::ONE; 14].into_iter()));
        let mut block = vec![Complex32::ZERO; BLOCK];
        Modulator::new(&layout, Backend::best()).modulate(&layout, &grid, &phases, &mut block);
        let silent = layout.numerology.symbol_samples(FIRST_SYMBOL).start;
        block.rotate_left(silent);
        forward.process(&mut block);
        block.rotate_right(BAND / 2);
        let gain = (BAND as f32 / energy(&block[..BAND])).sqrt();
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_immutable_scratch_len());
        Self {
            scratch: vec![Complex32::ZERO; scratch],
            lead: subframe.first_sample() as usize + silent,
            length: (SUBFRAME_SAMPLES - silent) / DECIMATION,
            template: block[..BAND].iter().map(|bin| bin.conj() * gain).collect(),
            spectra: Vec::new(),
            bins: vec![Complex32::ZERO; BLOCK / DECIMATION],
            series: vec![Complex32::ZERO; BLOCK / DECIMATION],
            powers: vec![0.0; FREQUENCIES * LAGS],
            forward,
            inverse,
        }
    }

    /// The peaks of the frames in `span` that noise would hardly give, highest first.
    pub fn candidates(&mut self, excerpt: &Excerpt, span: &Range<usize>, most: usize) -> Vec<Candidate> {
        self.powers.fill(0.0);
        for (block, first) in span.clone().step_by(HOP).enumerate() {
            self.transform(excerpt, first);
            let weights = self.weights(excerpt.floor(FLOOR));
            self.add_block(block * HOP / DECIMATION % LAGS, &weights);
        }
        let frames = span.len().div_ceil(FRAME_SAMPLES) as f32;
        let mut best = vec![0.0f32; LAGS];
        for row in self.powers.chunks_exact_mut(LAGS) {
            // A neighbour at the edge of the band raises a whole row.
            let sampled = row.iter().step_by(PEAK_LAGS);
            let gain = frames.max(sampled.clone().sum::<f32>() / sampled.len() as f32).recip();
            for (best, power) in best.iter_mut().zip(row) {
                *power *= gain;
                *best = if *power > *best { *power } else { *best };
            }
        }
        let mut candidates = Vec::new();
        while candidates.len() < most {
            let lag = (0..LAGS).max_by(|&a, &b| best[a].total_cmp(&best[b])).unwrap_or(0);
            let level = best[lag];
            if chance::of_power(level.into(), frames.into()) > CHANCE {
                break;
            }
            (LAGS - PEAK_LAGS..=LAGS + PEAK_LAGS).for_each(|near| best[(lag + near) % LAGS] = 0.0);
            let frequency =
                self.powers[lag..].iter().step_by(LAGS).position(|&power| power == level).unwrap_or(0);
            let steps = frequency as f64 - STEPS_EACH_WAY as f64;
            let offset_hz = steps * STEP_BINS as f64 * SAMPLE_RATE_HZ / BLOCK as f64;
            let frame_start = (span.start + lag * DECIMATION) as f64 - self.lead as f64;
            candidates.push(Candidate { track: Track::through(frame_start, offset_hz), level });
        }
        candidates
    }

    /// Leaves the band of the lowest frequency at the start of each spectrum.
    fn transform(&mut self, excerpt: &Excerpt, first: usize) {
        self.spectra.resize(excerpt.antennas(), Vec::new());
        for (antenna, spectrum) in self.spectra.iter_mut().enumerate() {
            let samples = &excerpt.samples(antenna)[first..];
            spectrum.clear();
            spectrum.extend(&samples[..BLOCK.min(samples.len())]);
            spectrum.resize(BLOCK, Complex32::ZERO);
            self.forward.process_with_scratch(spectrum, &mut self.scratch);
            let below = BAND / 2 + STEPS_EACH_WAY * STEP_BINS;
            spectrum.copy_within(..below, below);
            spectrum.copy_within(BLOCK - below.., 0);
        }
    }

    /// For each lag of the block, the inverse of the power that noise as strong as the samples there would give.
    fn weights(&mut self, floor: f32) -> Vec<f32> {
        let mut sums = vec![0.0f64; self.series.len() + 1];
        for spectrum in &self.spectra {
            self.bins[..BAND].copy_from_slice(&spectrum[STEPS_EACH_WAY * STEP_BINS..][..BAND]);
            self.inverse.process_immutable_with_scratch(&self.bins, &mut self.series, &mut self.scratch);
            let mut sum = 0.0;
            for (total, value) in sums[1..].iter_mut().zip(&self.series) {
                sum += f64::from(value.norm_sqr());
                *total += sum;
            }
        }
        let floor = floor * (BLOCK * BAND * self.spectra.len()) as f32;
        let power = |lag: usize| (sums[lag + self.length] - sums[lag]) as f32 / self.length as f32;
        (0..HOP / DECIMATION).map(|lag| (power(lag) + floor).recip()).collect()
    }

    fn add_block(&mut self, first_lag: usize, weights: &[f32]) {
        let Self { spectra, powers, template, bins, series, scratch, inverse, .. } = self;
        dispatch!(Backend::best(), simd => {
            for (frequency, row) in powers.chunks_exact_mut(LAGS).enumerate() {
                for spectrum in spectra.iter() {
                    multiply(simd, &spectrum[frequency * STEP_BINS..][..BAND], template, bins);
                    inverse.process_immutable_with_scratch(bins, series, scratch);
                    add_powers(simd, series, weights, &mut row[first_lag..]);
                }
            }
        });
    }
}

/// Adds the power of each value, times its weight, to its sum.
#[inline(always)]
fn add_powers<S: Simd>(simd: S, values: &[Complex32], weights: &[f32], sums: &mut [f32]) {
    let lanes = S::f32s::LEN;
    let pairs = values.chunks_exact(lanes).zip(weights.chunks_exact(lanes));
    for ((values, weights), sums) in pairs.zip(sums.chunks_exact_mut(lanes)) {
        let (re, im) = samples::load(simd, values).deinterleave(samples::load(simd, &values[lanes / 2..]));
        let (weights, earlier) = (S::f32s::from_slice(simd, weights), S::f32s::from_slice(simd, sums));
        re.mul_add(re, im * im).mul_add(weights, earlier).store_slice(sums);
    }
}

#[inline(always)]
fn multiply<S: Simd>(simd: S, values: &[Complex32], factors: &[Complex32], out: &mut [Complex32]) {
    let width = samples::width::<S>();
    let pairs = values.chunks_exact(width).zip(factors.chunks_exact(width));
    for ((values, factors), out) in pairs.zip(out.chunks_exact_mut(width)) {
        samples::store::<S>(
            samples::times(simd, samples::load(simd, values), samples::load(simd, factors)),
            out,
        );
    }
}
