//! The SNR of known elements.
//!
//! On each subcarrier of a unit, each port's gain is fitted with a parabola in time, by least squares. What
//! that leaves is noise, however the channel differs from one subcarrier or unit to the next.

use super::{Arrival, Replica};
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::ofdm::{Demodulator, Symbols, turn};
use crate::receiver::window_for;
use crate::signal::GUARD_SAMPLES;
use crate::simd::{Elements, zeros};
use num_complex::{Complex32, Complex64};

const HIGHEST_POWER: i32 = 2;
/// The gains count as moving if slopes and bends hold this many standard deviations more than noise would.
const LEAST_MOTION: f64 = 3.0;
/// A term with less than this share of its energy outside the earlier terms adds no dimension.
const LEAST_NEW_SHARE: f64 = 1e-6;

/// The received energy in some dimensions. Noise puts its variance into each.
#[derive(Clone, Copy, Default)]
struct Share {
    energy: f64,
    dimensions: f64,
}

impl Share {
    fn add(&mut self, energy: f64, dimensions: usize) {
        (self.energy, self.dimensions) = (self.energy + energy, self.dimensions + dimensions as f64);
    }

    fn plus(self, other: Self) -> Self {
        Self { energy: self.energy + other.energy, dimensions: self.dimensions + other.dimensions }
    }

    fn mean(self) -> f64 {
        self.energy / self.dimensions
    }
}

#[derive(Default)]
struct Fit {
    /// What constant gains explain, what their motion explains, and the rest.
    steady: Share,
    moving: Share,
    rest: Share,
    sent_energy: f64,
}

fn energy(values: &[Complex64]) -> f64 {
    values.iter().map(Complex64::norm_sqr).sum()
}

/// Removes from `values` their part along `direction`, which has unit length. Returns that part's energy.
fn take_out(direction: &[Complex64], values: &mut [Complex64]) -> f64 {
    let part: Complex64 = direction.iter().zip(&*values).map(|(along, value)| along.conj() * value).sum();
    values.iter_mut().zip(direction).for_each(|(value, along)| *value -= part * along);
    part.norm_sqr()
}

impl Fit {
    /// Takes in one subcarrier of a unit: what each port has `sent` at `times`, and what each antenna has `heard`.
    fn add(&mut self, times: &[f64], sent: &[Vec<Complex64>], heard: &mut [Vec<Complex64>]) {
        let mut directions: Vec<Vec<Complex64>> = Vec::new();
        for power in 0..=HIGHEST_POWER {
            for port in sent {
                let mut term: Vec<_> =
                    port.iter().zip(times).map(|(value, time)| value * time.powi(power)).collect();
                let whole = energy(&term);
                directions.iter().for_each(|earlier| _ = take_out(earlier, &mut term));
                let new = energy(&term);
                if new <= LEAST_NEW_SHARE * whole {
                    continue;
                }
                term.iter_mut().for_each(|value| *value /= new.sqrt());
                let share = if power == 0 { &mut self.steady } else { &mut self.moving };
                heard.iter_mut().for_each(|antenna| share.add(take_out(&term, antenna), 1));
                directions.push(term);
            }
        }
        for antenna in heard {
            self.rest.add(energy(antenna), times.len() - directions.len());
            self.sent_energy += sent.iter().map(|port| energy(port)).sum::<f64>();
        }
    }

    fn snr(&self) -> Option<f64> {
        let deviation = (self.moving.dimensions.recip() + self.rest.dimensions.recip()).sqrt();
        let is_moving = self.moving.mean() > self.rest.mean() * (1.0 + LEAST_MOTION * deviation);
        let (signal, noise) = if is_moving {
            (self.steady.plus(self.moving), self.rest)
        } else {
            (self.steady, self.rest.plus(self.moving))
        };
        let gain = (signal.energy - signal.dimensions * noise.mean()) / self.sent_energy;
        Some(gain / noise.mean()).filter(|snr| *snr > 0.0)
    }
}

impl Replica {
    /// That of an element at one antenna, as a ratio. None if no signal stands out from the noise.
    pub fn snr(&mut self, arrival: Arrival) -> Option<f64> {
        let (layout, transmission) = (&self.plan.layout, &self.plan.attempts[self.attempt]);
        let mut demodulator = Demodulator::new(layout, self.backend);
        demodulator.tune(layout, window_for(layout, 0.0), arrival.offset_hz);
        let length = layout.numerology.unit_samples();
        let mut samples = vec![Complex32::ZERO; length + 2 * GUARD_SAMPLES];
        let mut heard = vec![zeros(layout.elements()); arrival.playback.samples.antennas()];
        let times = layout.times();
        let back: Vec<_> =
            times.iter().map(|time| turn(-arrival.offset_hz * time / SAMPLE_RATE_HZ)).collect();
        let widen = |value: Complex32| Complex64::new(value.re.into(), value.im.into());
        let mut fit = Fit::default();
        for &index in &self.units {
            let unit = &transmission.units[index];
            let phases = self.plan.symbol_phases(self.backend, unit);
            for (antenna, grid) in heard.iter_mut().enumerate() {
                arrival.playback.read(antenna, unit, GUARD_SAMPLES, &mut samples);
                demodulator.demodulate(layout, (&samples, GUARD_SAMPLES), Symbols::ALL, &phases, grid);
            }
            self.transmitter.select(self.attempt, index);
            let ports = self.transmitter.grid().chunks_exact(layout.chunks());
            let is_recorded = |&element: &usize| {
                arrival.playback.covers(unit, layout.numerology.symbol_samples(layout.symbol_of(element)))
            };
            for subcarrier in 0..layout.width {
                // Other channels may fill the elements that this one leaves empty.
                let is_sent =
                    |&element: &usize| ports.clone().any(|port| port.at(element) != Complex32::ZERO);
                let elements: Vec<_> = (subcarrier..layout.elements())
                    .step_by(layout.width)
                    .filter(is_sent)
                    .filter(is_recorded)
                    .collect();
                let series = |value: &dyn Fn(usize) -> Complex32| {
                    elements.iter().map(|&element| widen(value(element))).collect()
                };
                let sent: Vec<_> = ports.clone().map(|port| series(&|element| port.at(element))).collect();
                let mut heard: Vec<_> =
                    heard.iter().map(|grid| series(&|element| grid.at(element) * back[element])).collect();
                let from_middle: Vec<_> =
                    elements.iter().map(|&element| times[element] / length as f64 - 0.5).collect();
                fit.add(&from_middle, &sent, &mut heard);
            }
        }
        fit.snr()
    }
}
