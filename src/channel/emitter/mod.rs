//! What leaves a sender's antennas: the ideal signal with the transmitter's distortions.
//!
//! `grid` takes it as elements. `waveform`, and a waveform file, take it as samples.

mod baseband;
mod operating_point;
mod power_stage;

use super::impairments::{Distortions, PhaseWalk};
use super::random::{Occasion, Purpose};
use crate::schedule::Plan;
use crate::signal::Transmitter;
use crate::simd::{Backend, Chunk};
use baseband::Baseband;
use num_complex::Complex32;
use operating_point::OperatingPoint;
use power_stage::{Levels, PowerStage};
use std::sync::Arc;

/// What all trials share.
pub(crate) struct EmitterDesign {
    plan: Arc<Plan>,
    distortions: Distortions,
    point: Option<OperatingPoint>,
}

impl EmitterDesign {
    pub fn new(plan: &Arc<Plan>, distortions: Distortions) -> Self {
        let point =
            distortions.amplifier.map(|amplifier| OperatingPoint::find(plan, amplifier, distortions.evm));
        Self { plan: Arc::clone(plan), distortions, point }
    }

    /// The factor on the amplitude of an element.
    pub fn gain(&self) -> f32 {
        self.point.map_or(1.0, |point| point.gain)
    }

    /// The power on an element that is not its signal, summed over the ports.
    pub fn distortion(&self) -> f32 {
        self.point.map_or(self.distortions.error_power(), |point| point.distortion)
    }

    /// Roughly the memory of one thread's [`Emitter`].
    pub fn thread_bytes(plan: &Plan, distortions: Distortions) -> usize {
        // The blocks, and the transforms' tables and scratch.
        const STAGE_UNITS: usize = 24;
        let units = plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(0);
        let unit_bytes = plan.layout.numerology.unit_samples() * size_of::<Complex32>();
        let walk = distortions.phase_noise.map(|_| 2 * units * PhaseWalk::UNIT_BYTES + 4 * unit_bytes);
        let stage = distortions
            .amplifier
            .map(|amplifier| STAGE_UNITS * PowerStage::oversampling(amplifier) * unit_bytes);
        walk.unwrap_or(0) + stage.unwrap_or(0)
    }
}

pub(crate) struct Emitter {
    baseband: Baseband,
    stage: Option<(PowerStage, Levels)>,
    walk: Option<PhaseWalk>,
    /// Whether units of equal content have equal elements.
    pub repeats: bool,
    /// The unit that was last asked for as samples.
    last_unit: Option<usize>,
}

impl Emitter {
    pub fn new(design: &EmitterDesign, backend: Backend) -> Self {
        let (layout, distortions) = (&design.plan.layout, design.distortions);
        let amplifier = distortions.amplifier.zip(design.point);
        Self {
            baseband: Baseband::new(&design.plan, distortions.evm, backend),
            stage: amplifier
                .map(|(amplifier, point)| (PowerStage::new(amplifier, layout, backend), point.levels)),
            walk: distortions.phase_noise.map(|noise| PhaseWalk::new(noise, layout, backend)),
            repeats: distortions.repeat() && layout.random_beams().is_none(),
            last_unit: None,
        }
    }

    /// Begins a burst of sender `number`.
    pub fn draw(&mut self, occasion: &Occasion, number: usize) {
        self.baseband.draw(occasion, number);
        self.last_unit = None;
        if let Some(walk) = &mut self.walk {
            walk.draw(
                occasion.streams(Purpose::PhaseNoise, number),
                &self.baseband.plan.attempts[occasion.attempt],
            );
        }
    }

    /// What becomes of the `ideal` grids of `unit`. An amplifier has no such description.
    pub fn elements(&mut self, ideal: &[Chunk], unit: usize) -> &[Chunk] {
        let grids = self.baseband.elements(ideal, unit);
        if let Some(walk) = &mut self.walk {
            walk.turn_elements(unit, grids);
        }
        grids
    }

    /// What phase noise, if there is any, turns `symbol` of `unit` by.
    pub fn symbol_phasor(&self, unit: usize, symbol: usize) -> Option<Complex32> {
        Some(crate::modem::ofdm::turn(self.walk.as_ref()?.mean_turns(unit, symbol)))
    }

    /// Writes the samples of `unit` into each of `ports`, from `first` on. Outside its symbols they may be left alone.
    pub fn samples<P: std::ops::DerefMut<Target = [Complex32]>>(
        &mut self,
        transmitter: &mut Transmitter,
        unit: usize,
        (ports, first): (&mut [P], usize),
    ) {
        let follows = self.last_unit.replace(unit).is_some_and(|last| last + 1 == unit);
        let outputs = ports.iter_mut().map(|samples| &mut samples[first..]);
        match &mut self.stage {
            None => self.baseband.modulate(transmitter, unit, outputs),
            Some((stage, levels)) => {
                stage.load(&mut self.baseband, transmitter, unit, follows);
                outputs.enumerate().for_each(|(port, out)| stage.amplify(port, *levels, out));
            }
        }
        if let Some(walk) = &mut self.walk {
            let phasors = walk.sample_phasors(unit);
            for samples in ports {
                samples[first..].iter_mut().zip(phasors).for_each(|(sample, phasor)| *sample *= phasor);
            }
        }
    }
}
