//! Sets the amplifier for its back-off, on a sample of the link's own signal.
//!
//! The output back-off that a drive gives depends on the envelope, which has no formula. So the powers of the
//! filtered signal are counted, and the drive is found from them. A second pass demodulates the output. By Bussgang's
//! theorem that is a multiple of the elements, plus a distortion that is uncorrelated with them.

use super::baseband::Baseband;
use super::power_stage::{Levels, PowerStage};
use crate::channel::impairments::{Amplifier, Evm};
use crate::channel::random::{Occasion, Purpose, Trial};
use crate::coding::Bits;
use crate::modem::ofdm::{Demodulator, Symbols};
use crate::schedule::Plan;
use crate::schedule::preambles::Preambles;
use crate::signal::Transmitter;
use crate::simd::{Backend, Elements, zeros};
use num_complex::Complex32;
use std::sync::Arc;

/// Each with payloads of its own. They give the output power to about 0.01 dB.
const SAMPLED_UNITS: usize = 128;
/// Powers are counted in classes of their leading bits: 32 classes to the octave.
const DROPPED_BITS: u32 = 18;
/// The mean input power is looked for within this many decades of saturation.
const DECADES: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct OperatingPoint {
    pub levels: Levels,
    /// What is left of an element's amplitude, and the power of the rest, summed over the ports.
    pub gain: f32,
    pub distortion: f32,
}

struct Sample {
    backend: Backend,
    transmitter: Transmitter,
    baseband: Baseband,
    stage: PowerStage,
    data_units: Vec<usize>,
}

impl OperatingPoint {
    pub fn find(plan: &Arc<Plan>, amplifier: Amplifier, evm: Option<Evm>) -> Self {
        let (backend, units) = (Backend::best(), &plan.attempts[0].units);
        let mut data_units: Vec<_> = (0..units.len()).filter(|&unit| units[unit].content.is_some()).collect();
        if data_units.is_empty() {
            // A whole cell's plan has its data as fixed grids.
            data_units.extend((0..units.len()).filter(|&unit| units[unit].fixed.is_some()));
        }
        let mut sample = Sample {
            backend,
            transmitter: Transmitter::new(plan, backend),
            baseband: Baseband::new(plan, evm, backend),
            stage: PowerStage::new(amplifier, &plan.layout, backend),
            data_units,
        };
        let levels = sample.levels(plan, amplifier);
        let (gain, distortion) = sample.gain_and_distortion(plan, levels);
        Self { levels, gain, distortion }
    }
}

impl Sample {
    /// Loads the stage with unit `index` of the sample, and returns which of the plan's that is.
    fn load(&mut self, plan: &Plan, index: usize) -> usize {
        let (trial, mut payload) = (Trial { seed: 0, index: index as u64 }, Bits::new());
        let mut stream = trial.stream(Purpose::Payload, 0);
        for block in 0..plan.blocks {
            stream.fill_bits(&mut payload, plan.code.payload_bits);
            if let Some(device) = &plan.device {
                payload = Preambles::payload(index % device.preambles.count());
            }
            self.transmitter.load(block, plan.fixed_payload.as_ref().unwrap_or(&payload));
        }
        let unit = self.data_units[index * self.data_units.len() / SAMPLED_UNITS];
        self.baseband.draw(&Occasion::planned(trial, 0), 0);
        self.stage.load(&mut self.baseband, &mut self.transmitter, unit, false);
        unit
    }

    /// Those that give the back-off while symbols are sent, and an output with the energy of the unfiltered signal.
    fn levels(&mut self, plan: &Plan, amplifier: Amplifier) -> Levels {
        let numerology = plan.layout.numerology;
        let (mut energy, mut duration) = (0.0, 0.0);
        // The count of each class, and the sum of its powers.
        let mut classes = vec![(0.0, 0.0); 1 << (31 - DROPPED_BITS)];
        for index in 0..SAMPLED_UNITS {
            self.load(plan, index);
            for port in 0..plan.layout.antennas() {
                for symbol in 0..numerology.unit_symbols() {
                    let samples = &self.stage.unfiltered(port)[numerology.symbol_samples(symbol)];
                    let own: f32 = samples.iter().map(Complex32::norm_sqr).sum();
                    energy += f64::from(own);
                    duration += if own > 0.0 { samples.len() as f64 } else { 0.0 };
                }
                for power in self.stage.filter(port).iter().map(Complex32::norm_sqr) {
                    let (count, sum) = &mut classes[(power.to_bits() >> DROPPED_BITS) as usize];
                    (*count, *sum) = (*count + 1.0, *sum + f64::from(power));
                }
            }
        }
        classes.retain(|&(count, _)| count > 0.0);
        let output_energy = |power_gain: f64| {
            let of_class =
                |(count, sum): &(f64, f64)| count * amplifier.output_power(power_gain * sum / count);
            classes.iter().map(of_class).sum::<f64>() / self.stage.oversampling as f64
        };
        let power_gain = |decades: f64| libm::exp10(decades) * duration / energy;
        let wanted_energy = duration * libm::exp10(-amplifier.backoff_db / 10.0);
        let (mut low, mut high) = (-DECADES, DECADES);
        for _ in 0..20 {
            let middle = (low + high) / 2.0;
            *if output_energy(power_gain(middle)) < wanted_energy { &mut low } else { &mut high } = middle;
        }
        Levels {
            drive: power_gain(low).sqrt() as f32,
            scale: (energy / output_energy(power_gain(low))).sqrt() as f32,
        }
    }

    /// On the data elements, through an FFT window in the middle of the prefix.
    fn gain_and_distortion(&mut self, plan: &Plan, levels: Levels) -> (f32, f32) {
        let layout = &plan.layout;
        let mut demodulator = Demodulator::new(layout, self.backend);
        demodulator.tune(layout, -(layout.numerology.prefix(1) as isize) / 2, 0.0);
        let (mut samples, mut found) =
            (vec![Complex32::ZERO; layout.numerology.unit_samples()], zeros(layout.elements()));
        let (mut ideal_energy, mut overlap, mut found_energy) = (0.0, 0.0, 0.0);
        for index in 0..SAMPLED_UNITS {
            let unit = self.load(plan, index);
            let phases = plan.symbol_phases(self.backend, &plan.attempts[0].units[unit]);
            self.transmitter.select(0, unit);
            let grids = self.baseband.precoded(self.transmitter.grid(), unit);
            for (port, ideal) in grids.chunks_exact(layout.chunks()).enumerate() {
                self.stage.amplify(port, levels, &mut samples);
                demodulator.demodulate(layout, (&samples, 0), Symbols::ALL, &phases, &mut found);
                for (ideal, found) in
                    layout.data.iter().map(|&element| (ideal.at(element), found.at(element)))
                {
                    ideal_energy += f64::from(ideal.norm_sqr());
                    overlap += f64::from((found * ideal.conj()).re);
                    found_energy += f64::from(found.norm_sqr());
                }
            }
        }
        if ideal_energy == 0.0 {
            return (1.0, 0.0);
        }
        let gain = overlap / ideal_energy;
        let distortion =
            (found_energy - gain * overlap).max(0.0) / (SAMPLED_UNITS * layout.data.len()) as f64;
        (gain as f32, distortion as f32)
    }
}
