//! A free-running oscillator: its phase is a Wiener process, and so its line is a Lorentzian.
//!
//! The phase is drawn at the edges of all symbols first. `grid` turns each symbol by the mean of its two edges.
//! `waveform` fills in the samples with a Brownian bridge, so both engines follow the same path.

use crate::Result;
use crate::channel::random::Streams;
use crate::input::{Key, Number, Settings, keys};
use crate::modem::{Layout, Numerology, SAMPLE_RATE_HZ};
use crate::schedule::Transmission;
use crate::simd::matrix::multiply_rows;
use crate::simd::samples::{self, SampleBuffer};
use crate::simd::{Backend, Chunk, LANES, Shuffle, dispatch, math, zeros};
use num_complex::Complex32;
use std::f64::consts::{PI, TAU};

keys! {
    pub(super) KEYS = "phase-noise";
    /// The full width of the oscillator's line at half its power.
    pub(crate) LINEWIDTH_HZ: Number =
        Key::number("impairments.phase_noise_linewidth_hz", 0.0..=1000.0).or(0.0).unit("Hz");
}

/// A complex Gaussian value of this power has two parts of variance 1.
const UNIT_PARTS: f32 = 2.0;
/// Of a unit: up to 14 symbols, and the gap before it.
const EDGES: usize = 2 * LANES;

#[derive(Clone, Copy, Debug)]
pub(crate) struct PhaseNoise {
    pub linewidth_hz: f64,
    /// Whether the receiver knows the mean phase of each symbol. Turning a symbol back leaves the noise as it
    /// is, so that phase is then left out of the signal.
    pub is_known: bool,
}

impl PhaseNoise {
    pub(super) fn read(settings: &mut Settings) -> Result<Option<Self>> {
        let linewidth_hz = settings.get(LINEWIDTH_HZ)?;
        Ok((linewidth_hz > 0.0).then_some(Self { linewidth_hz, is_known: false }))
    }

    /// The share of a subcarrier's power that it spreads to others, while that is small.
    pub fn leakage(self, spacing_hz: f64) -> f64 {
        PI * self.linewidth_hz / (3.0 * spacing_hz)
    }

    /// The standard deviation of the change over `samples`, in turns. In radians its variance is 2 pi linewidth t.
    fn step(self, samples: f64) -> f64 {
        (self.linewidth_hz * samples / SAMPLE_RATE_HZ / TAU).sqrt()
    }
}

/// The phase during one transmission.
pub(crate) struct PhaseWalk {
    noise: PhaseNoise,
    backend: Backend,
    numerology: Numerology,
    streams: Streams,
    /// For each unit, the phase in turns where each symbol starts and where the last ends.
    edges: Vec<[f32; EDGES]>,
    to_elements: Shuffle,
    element_phasors: Vec<Chunk>,
    /// For the samples of one unit: Gaussian steps, the phase, and its phasors in both layouts.
    steps: Vec<Chunk>,
    phases: Vec<f64>,
    phasor_chunks: Vec<Chunk>,
    phasors: SampleBuffer,
}

impl PhaseWalk {
    /// What it keeps for each unit.
    pub const UNIT_BYTES: usize = size_of::<[f32; EDGES]>();

    pub fn new(noise: PhaseNoise, layout: &Layout, backend: Backend) -> Self {
        let length = layout.numerology.unit_samples();
        Self {
            noise,
            backend,
            numerology: layout.numerology,
            streams: Streams::default(),
            edges: Vec::new(),
            to_elements: Shuffle::new((0..layout.elements()).map(|element| Some(layout.symbol_of(element)))),
            element_phasors: zeros(layout.elements()),
            steps: zeros(length / 2),
            phases: vec![0.0; length],
            phasor_chunks: zeros(length),
            phasors: SampleBuffer::zeros(length),
        }
    }

    /// Each transmission starts at any phase, and walks on through its gaps.
    pub fn draw(&mut self, streams: Streams, transmission: &Transmission) {
        let (numerology, symbols) = (self.numerology, self.numerology.unit_symbols());
        let symbol_steps: [f64; EDGES] =
            std::array::from_fn(|symbol| self.noise.step(numerology.symbol_samples(symbol).len() as f64));
        // The streams of the units' own samples come before this one.
        let mut stream = streams.of(transmission.units.len());
        let (mut phase, mut now) = (stream.uniform(), 0.0);
        let (mut gaussian, mut drawn) = (stream.gaussian(), [Chunk::ZERO]);
        self.streams = streams;
        self.edges.resize(transmission.units.len(), [0.0; EDGES]);
        for (unit, edges) in self.edges.iter_mut().enumerate() {
            gaussian.fill(self.backend, UNIT_PARTS, &mut drawn);
            let steps: &[f32] = bytemuck::cast_slice(&drawn);
            phase += self.noise.step(transmission.time_of(unit) - now) * f64::from(steps[symbols]);
            phase -= phase.round();
            edges[0] = phase as f32;
            for symbol in 0..symbols {
                phase += symbol_steps[symbol] * f64::from(steps[symbol]);
                edges[symbol + 1] = phase as f32;
            }
            now = transmission.time_of(unit) + numerology.symbol_samples(symbols - 1).end as f64;
        }
    }

    /// The phase in the middle of `symbol`, in turns.
    pub fn mean_turns(&self, unit: usize, symbol: usize) -> f64 {
        let edges = &self.edges[unit];
        f64::from(edges[symbol] + edges[symbol + 1]) / 2.0
    }

    /// Turns the elements of `unit`, in the `grids` of all ports.
    pub fn turn_elements(&mut self, unit: usize, grids: &mut [Chunk]) {
        if self.noise.is_known {
            return;
        }
        let means: [f64; EDGES - 1] = std::array::from_fn(|symbol| self.mean_turns(unit, symbol));
        let mut of_symbols = [Chunk::ZERO; 2];
        math::phasors(self.backend, 1.0, &means, &mut of_symbols);
        dispatch!(self.backend, simd => self.to_elements.apply(simd, &of_symbols, &mut self.element_phasors));
        multiply_rows(self.backend, grids, &self.element_phasors, false);
    }

    /// The factor on each sample of `unit`.
    pub fn sample_phasors(&mut self, unit: usize) -> &[Complex32] {
        self.streams.of(unit).gaussian().fill(self.backend, UNIT_PARTS, &mut self.steps);
        let (steps, step): (&[f32], _) = (bytemuck::cast_slice(&self.steps), self.noise.step(1.0));
        for (symbol, edges) in self.edges[unit].windows(2).take(self.numerology.unit_symbols()).enumerate() {
            let samples = self.numerology.symbol_samples(symbol);
            let (steps, phases) = (&steps[samples.clone()], &mut self.phases[samples]);
            // Whatever the steps miss the next edge by is shared among them.
            let missed = f64::from(edges[1] - edges[0]) - step * f64::from(steps.iter().sum::<f32>());
            let (mut phase, correction) = (f64::from(edges[0]), missed / steps.len() as f64);
            for (out, &drawn) in phases.iter_mut().zip(steps) {
                phase += step * f64::from(drawn) + correction;
                *out = phase;
            }
            if self.noise.is_known {
                let mean = phases.iter().sum::<f64>() / phases.len() as f64;
                phases.iter_mut().for_each(|phase| *phase -= mean);
            }
        }
        math::phasors(self.backend, 1.0, &self.phases, &mut self.phasor_chunks);
        dispatch!(self.backend, simd => samples::from_chunks(simd, &self.phasor_chunks, &mut self.phasors));
        &self.phasors
    }
}
