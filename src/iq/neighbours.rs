//! Signals beside the link's carrier, which leak into it through the sidelobes of the FFT unless filtered out.

use super::buffered::{Buffered, Source};
use super::resample::Resampler;
use super::spectrum::Spectrum;
use crate::Result;
use crate::modem::{Layout, SAMPLE_RATE_HZ};
use num_complex::Complex32;
use std::f64::consts::PI;
use std::ops::Range;

/// The outermost subcarrier of one resource block. A narrower filter would smear each symbol into the next.
const LEAST_EDGE_HZ: f64 = 82.5e3;
/// From the outermost subcarrier: how far the filter is flat, and the nearest that it can stop.
const PASS_HZ: f64 = 15e3;
const STOP_HZ: f64 = 45e3;
/// Leakage matters above these parts of the carrier's power and of the noise.
const PART_OF_CARRIER: f64 = 1e-3;
const PART_OF_NOISE: f64 = 0.1;
const UNITS_LOOKED_AT: usize = 32;

fn edge_hz(layout: &Layout) -> f64 {
    layout.edge_hz().max(LEAST_EDGE_HZ)
}

/// The distance from the middle at which the power beside the carrier during `units` starts to matter.
pub(super) fn nearest_hz(buffered: &Buffered, units: &[Range<i64>], layout: &Layout) -> Option<f64> {
    let samples = |(unit, antenna): (&Range<i64>, usize)| {
        let mut samples = vec![Complex32::ZERO; (unit.end - unit.start) as usize];
        buffered.read(antenna, unit.start, &mut samples);
        samples
    };
    let some_units = units.iter().step_by(units.len().div_ceil(UNITS_LOOKED_AT).max(1));
    let runs: Vec<_> = some_units
        .flat_map(|unit| (0..buffered.antennas()).map(move |antenna| (unit, antenna)))
        .map(samples)
        .collect();
    let spectrum = Spectrum::new(runs.iter(), SAMPLE_RATE_HZ, 256);
    let (edge_hz, noise) = (edge_hz(layout), spectrum.floor(SAMPLE_RATE_HZ));
    let inside: Vec<f64> =
        spectrum.bins().filter(|(hz, _)| hz.abs() <= edge_hz).map(|(_, power)| power).collect();
    let carrier = inside.iter().sum::<f64>() / inside.len() as f64;
    // The mean of sinc squared, at the nearest subcarrier.
    let spacing_hz = layout.numerology.spacing_hz();
    let leak = |(hz, power): (f64, f64)| {
        (power - noise) * spectrum.bin_hz * spacing_hz / (2.0 * (PI * (hz.abs() - edge_hz)).powi(2))
    };
    let mut beside: Vec<_> = spectrum.bins().filter(|(hz, _)| hz.abs() >= edge_hz + STOP_HZ).collect();
    beside.sort_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
    let mut leaked = 0.0;
    let matters = |bin: &(f64, f64)| {
        leaked += leak(*bin);
        leaked > (PART_OF_CARRIER * carrier).max(PART_OF_NOISE * noise)
    };
    beside.into_iter().find(matters).map(|(hz, _)| hz.abs())
}

/// A recording with nothing but the carrier.
pub(super) struct Filtered<'a> {
    source: &'a dyn Source,
    filter: Resampler,
}

impl<'a> Filtered<'a> {
    /// The further out `stop_hz` lies, the shorter the filter is, and the less it smears.
    pub fn new(source: &'a dyn Source, layout: &Layout, stop_hz: f64) -> Self {
        Self { source, filter: Resampler::low_pass(edge_hz(layout) + PASS_HZ, stop_hz) }
    }
}

impl Source for Filtered<'_> {
    fn len(&self) -> usize {
        self.source.len()
    }

    fn antennas(&self) -> usize {
        self.source.antennas()
    }

    fn read(&self, range: Range<usize>) -> Result<Vec<Vec<Complex32>>> {
        let needed = self.filter.inputs(&(range.start as i64..range.end as i64));
        let recorded = needed.start.max(0) as usize..self.len().min(needed.end as usize);
        let filtered = |samples: &Vec<Complex32>| {
            let mut inputs = vec![Complex32::ZERO; (needed.end - needed.start) as usize];
            inputs[(recorded.start as i64 - needed.start) as usize..][..samples.len()]
                .copy_from_slice(samples);
            let mut outputs = vec![Complex32::ZERO; range.len()];
            self.filter.apply(&inputs, range.start as i64, &mut outputs);
            outputs
        };
        Ok(self.source.read(recorded.clone())?.iter().map(filtered).collect())
    }

    fn rate_hz(&self) -> f64 {
        self.source.rate_hz()
    }
}
