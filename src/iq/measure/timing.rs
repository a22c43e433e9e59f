//! The lag at which a recording is most like the signal that was sent.

use super::{Arrival, Replica, coherent_runs};
use crate::modem::Layout;
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::beams::PRB_WIDTH;
use crate::modem::ofdm::{Modulator, turn};
use crate::simd::{Elements, zeros};
use num_complex::Complex32;
use rustfft::FftPlanner;
use std::ops::Range;

/// Units are added with their phases until they hold this much energy over the noise of an element...
const RUN_SNR: f64 = 10.0;
/// ...or until they last so long that fading or an error in frequency may turn them.
const LONGEST_RUN_SAMPLES: usize = 16 * 1920;
/// A peak counts if it stands this many standard deviations above the median of all lags.
const LEAST_PEAK: f32 = 4.0;

/// The ports and the subcarriers that have one gain each. A random precoder gives each resource block its own.
fn coherent_parts(layout: &Layout) -> Vec<(usize, Range<usize>)> {
    let bands: Vec<Range<usize>> = match layout.random_beams() {
        Some(beams) => beams.prbs.iter().map(|prb| PRB_WIDTH * prb..PRB_WIDTH * (prb + 1)).collect(),
        None => std::iter::once(0..layout.width).collect(),
    };
    (0..layout.ports).flat_map(|port| bands.iter().map(move |band| (port, band.clone()))).collect()
}

impl Replica {
    /// By how many samples, up to `reach` either way, the signal is late. `snr` is a rough one, as a ratio.
    /// None if no lag stands out.
    pub fn lag(&mut self, arrival: Arrival, snr: f64, reach: usize) -> Option<f64> {
        let (mut powers, terms) = self.correlate(arrival, snr, reach);
        let best = (0..=2 * reach).max_by(|&a, &b| powers[a].total_cmp(&powers[b]))?;
        if best == 0 || best == 2 * reach {
            return None;
        }
        let [before, peak, after] = [best - 1, best, best + 1].map(|lag| powers[lag]);
        let middle = powers.len() / 2;
        let floor = *powers.select_nth_unstable_by(middle, f32::total_cmp).1;
        let stands_out = peak - floor > LEAST_PEAK * floor / (terms as f32).sqrt();
        let vertex = 0.5 * (after - before) / (2.0 * peak - before - after).max(f32::MIN_POSITIVE);
        stands_out.then(|| best as f64 - reach as f64 + f64::from(vertex))
    }

    /// The correlation's power at each lag from `-reach` to far beyond `reach`, and how many terms were added for each.
    fn correlate(&mut self, arrival: Arrival, snr: f64, reach: usize) -> (Vec<f32>, usize) {
        let (layout, transmission) = (&self.plan.layout, &self.plan.attempts[self.attempt]);
        let (length, antennas) = (layout.numerology.unit_samples(), arrival.playback.samples.antennas());
        let size = (2 * length).next_power_of_two();
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let series = |count: usize| vec![Complex32::ZERO; count * size];
        let (parts, mut own) = (coherent_parts(layout), zeros(layout.elements()));
        let (mut sent, mut heard, mut products) =
            (series(parts.len()), series(1), series(antennas * parts.len()));
        let turns_per_sample = arrival.offset_hz / SAMPLE_RATE_HZ;
        let within_unit: Vec<_> = (0..length).map(|sample| turn(turns_per_sample * sample as f64)).collect();
        let mut modulator = Modulator::new(layout, self.backend);

        let unit_snr = snr * layout.data.len() as f64 / parts.len() as f64;
        let longest = ((RUN_SNR / unit_snr).ceil() as usize).clamp(1, LONGEST_RUN_SAMPLES / length);
        let (mut powers, mut terms) = (vec![0.0; size - length], 0);
        for run in coherent_runs(transmission, &self.units, longest) {
            products.fill(Complex32::ZERO);
            for &index in run {
                let unit = &transmission.units[index];
                let phases = self.plan.symbol_phases(self.backend, unit);
                let unit_phase = turn(turns_per_sample * transmission.time_of(index));
                self.transmitter.select(self.attempt, index);
                sent.fill(Complex32::ZERO);
                for ((port, subcarriers), sent) in parts.iter().zip(sent.chunks_exact_mut(size)) {
                    let grid = &self.transmitter.grid()[port * layout.chunks()..];
                    for element in 0..layout.elements() {
                        let is_own = subcarriers.contains(&(element % layout.width));
                        own.put(element, if is_own { grid.at(element) } else { Complex32::ZERO });
                    }
                    modulator.modulate(layout, &own, &phases, &mut sent[..length]);
                    sent.iter_mut()
                        .zip(&within_unit)
                        .for_each(|(sample, phase)| *sample *= phase * unit_phase);
                }
                forward.process(&mut sent);
                for (antenna, products) in products.chunks_exact_mut(sent.len()).enumerate() {
                    arrival.playback.read(antenna, unit, reach, &mut heard);
                    forward.process(&mut heard);
                    for ((product, sent), heard) in products.iter_mut().zip(&sent).zip(heard.iter().cycle()) {
                        *product += heard * sent.conj() / size as f32;
                    }
                }
            }
            inverse.process(&mut products);
            for link in products.chunks_exact(size) {
                powers.iter_mut().zip(link).for_each(|(power, value)| *power += value.norm_sqr());
                terms += 1;
            }
        }
        (powers, terms)
    }
}
