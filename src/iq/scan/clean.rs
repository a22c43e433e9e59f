//! Removes what a real radio adds to a carrier: a DC spike or other steady tones, and strong neighbours, which
//! would leak through the rectangular window of OFDM. A clean recording is left as it is.

use crate::iq::notch::Notch;
use crate::iq::resample::Resampler;
use crate::modem::ofdm::turn;
use crate::modem::{Numerology, SAMPLE_RATE_HZ};
use num_complex::Complex32;
use rustfft::FftPlanner;
use std::f64::consts::{PI, TAU};

const BLOCK: usize = 4096;
const BLOCKS: usize = 24;
const BIN_HZ: f64 = SAMPLE_RATE_HZ / BLOCK as f64;
/// The carrier's 90 kHz at the largest offset, and where the filter has stopped a neighbour.
const PASS_HZ: f64 = 117e3;
const STOP_HZ: f64 = 165e3;
const MOST_TONES: usize = 4;
/// A tone stands this far above the bins around it. A weaker one has under 3% of the noise in the carrier.
const TONE_RATIO: f32 = 30.0;
/// Neighbours are filtered out if they would add this share to the power in the carrier.
const HARMFUL_LEAKAGE: f64 = 0.1;

/// Returns the frequencies of the tones.
pub(super) fn clean(samples: &mut [Complex32]) -> Vec<f64> {
    let mut tones_hz = Vec::new();
    if samples.len() < 4 * BLOCK {
        return tones_hz;
    }
    let mut spectra = Spectra::of(samples);
    for _ in 0..MOST_TONES {
        let Some(tone_hz) = spectra.strongest_tone_hz() else { break };
        Notch::new(tone_hz).apply(samples);
        tones_hz.push(tone_hz);
        spectra = Spectra::of(samples);
    }
    if spectra.leakage() > HARMFUL_LEAKAGE {
        samples.copy_from_slice(&Resampler::low_pass(PASS_HZ, STOP_HZ).whole(samples));
    }
    tones_hz
}

/// Those of some blocks in a row from the middle of the samples, with 0 Hz in the middle of each.
struct Spectra(Vec<Complex32>);

fn frequency_hz(bin: usize) -> f64 {
    (bin as f64 - (BLOCK / 2) as f64) * BIN_HZ
}

impl Spectra {
    fn of(samples: &[Complex32]) -> Self {
        let length = (samples.len() / BLOCK).min(BLOCKS) * BLOCK;
        let hann = |n: usize| 1.0 - turn(n as f64 / BLOCK as f64).re;
        let window: Vec<f32> = (0..BLOCK).map(|n| if n % 2 == 0 { hann(n) } else { -hann(n) }).collect();
        let middle = samples[(samples.len() - length) / 2..][..length].iter();
        let mut blocks: Vec<_> =
            middle.zip(window.iter().cycle()).map(|(sample, weight)| sample * weight).collect();
        FftPlanner::new().plan_fft_forward(BLOCK).process(&mut blocks);
        Self(blocks)
    }

    fn series(&self, bin: usize) -> impl Iterator<Item = &Complex32> {
        self.0[bin..].iter().step_by(BLOCK)
    }

    fn power(&self, bin: usize) -> f64 {
        self.series(bin).map(|value| f64::from(value.norm_sqr())).sum()
    }

    /// What `bin` has in three blocks of four. NPSS has peaks too, but is in fewer.
    fn steady_power(&self, bin: usize) -> f32 {
        let mut powers: Vec<f32> = self.series(bin).map(Complex32::norm_sqr).collect();
        let quartile = powers.len() / 4;
        *powers.select_nth_unstable_by(quartile, f32::total_cmp).1
    }

    fn strongest_tone_hz(&self) -> Option<f64> {
        const AROUND: usize = 12;
        let first = BLOCK / 2 - (STOP_HZ / BIN_HZ) as usize;
        let steady: Vec<f32> = (first..=BLOCK - first).map(|bin| self.steady_power(bin)).collect();
        let stands_out = |&place: &usize| {
            let far_below = |power: &&f32| TONE_RATIO * **power < steady[place];
            steady[place - AROUND..=place + AROUND].iter().filter(far_below).count() > AROUND
        };
        let places = (AROUND..steady.len() - AROUND).filter(stands_out);
        let bin = first + places.max_by(|&a, &b| steady[a].total_cmp(&steady[b]))?;

        // The turn from block to block gives the frequency modulo a bin, and the neighbours tell which.
        let step: Complex32 = self
            .series(bin)
            .skip(1)
            .zip(self.series(bin))
            .map(|(later, earlier)| later * earlier.conj())
            .sum();
        let [below, own, above] = [bin - 1, bin, bin + 1].map(|bin| self.power(bin).sqrt());
        let (rough, fine) =
            (2.0 * (above - below) / (below + 2.0 * own + above), f64::from(step.arg()) / TAU);
        Some(frequency_hz(bin) + (fine + (rough - fine).round()) * BIN_HZ)
    }

    /// What the twelve subcarriers would take from outside the carrier's band, over the power inside it.
    fn leakage(&self) -> f64 {
        let (mut inside, mut leaked) = (0.0, 0.0);
        for bin in 0..BLOCK {
            let distance_hz = frequency_hz(bin).abs();
            let subcarriers = distance_hz / Numerology::Khz15.spacing_hz();
            if distance_hz <= PASS_HZ {
                inside += self.power(bin);
            } else {
                // The mean of a squared sinc that far from its middle.
                leaked += self.power(bin) * 12.0 / (2.0 * (PI * subcarriers).powi(2));
            }
        }
        leaked / inside
    }
}
