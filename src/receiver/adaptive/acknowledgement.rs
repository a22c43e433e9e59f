//! Detects an ACK or a request with no estimate of the channel, and hands a report on to its own search.
//!
//! An ACK is declared if its [likelihood](super::word) beats both a threshold and a NACK.
//!
//! The statistic does not change with the level of the noise, so one threshold gives the same rate of false ACKs
//! at any level. It has no closed form, and is found by running the detector on seeded noise.

use super::report::ReportSearch;
use super::spectrum::Spectrum;
use super::word::{CellSums, Delay, Shape};
use crate::coding::reed_muller::word_of;
use crate::coding::{Bits, Code, Family};
use crate::receiver::acknowledgement::FALSE_ACK_RATE;
use crate::schedule::Plan;
use crate::signal::{Gaussian, Received};
use crate::simd::{Backend, Elements, zeros};
use nalgebra::DMatrix;
use num_complex::Complex32;
use std::sync::Arc;

/// These set the rate of false ACKs within 5% of itself, as one standard error.
const NOISE_TRIALS: usize = 40_000;
/// The bits in which each differs from an ACK.
const ACK: u32 = 0;
const NACK: u32 = 1;

/// By how much an ACK beats the likelier of `threshold` and a NACK, if there is such a thing.
fn lead(shape: &Shape, sums: &CellSums, (threshold, has_nack): (f32, bool), spectrum: &mut Spectrum) -> f32 {
    let ack = shape.likelihood(sums, ACK, spectrum);
    if ack <= threshold || !has_nack {
        ack - threshold
    } else {
        ack - threshold.max(shape.likelihood(sums, NACK, spectrum))
    }
}

/// What makes the noise at each delay from independent values. The tones lie evenly around zero, so it is real.
fn noise_mixture(delays: &[Delay]) -> DMatrix<f64> {
    let correlation = |a: usize, b: usize| {
        let products = delays[a].phasors.iter().zip(&delays[b].phasors).map(|(a, b)| (a * b.conj()).re);
        f64::from(products.sum::<f32>()) / delays[a].phasors.len() as f64
    };
    DMatrix::from_fn(delays.len(), delays.len(), correlation).cholesky().expect("the delays differ").unpack()
}

/// The threshold at which noise passes for an ACK as often as it may.
fn threshold(shape: &Shape, has_nack: bool, backend: Backend) -> f32 {
    let (per_delay, mixture) = (shape.cells.len() * shape.antennas, noise_mixture(&shape.delays));
    let (count, all) = (per_delay * shape.delays.len(), shape.elements());
    let amplitudes: Vec<f32> = shape.cells.iter().map(|cell| cell.weight.sqrt()).collect();
    let (mut gaussian, mut spectrum) = (Gaussian::seeded(0), Spectrum::default());
    let (mut noise, mut sums) =
        (zeros(count + 1), CellSums { values: vec![Complex32::ZERO; count], power: 0.0 });
    // The highest so far, in rising order.
    let mut highest = vec![f32::MIN; (FALSE_ACK_RATE * NOISE_TRIALS as f64) as usize + 1];
    for _ in 0..NOISE_TRIALS {
        gaussian.fill(backend, 1.0, &mut noise);
        let unseen = gamma((all - count) as f32, noise.at(count).re * std::f32::consts::SQRT_2);
        sums.power =
            (0..count).fold(unseen, |energy, index| energy + noise.at(index).norm_sqr()) / all as f32;
        for (delay, values) in sums.values.chunks_exact_mut(per_delay).enumerate() {
            for (index, (sum, amplitude)) in values.iter_mut().zip(amplitudes.iter().cycle()).enumerate() {
                let part =
                    |source: usize| noise.at(source * per_delay + index) * mixture[(delay, source)] as f32;
                *sum = (0..=delay).map(part).sum::<Complex32>() * amplitude;
            }
        }
        let ack = shape.likelihood(&sums, ACK, &mut spectrum);
        if ack > highest[0] && (!has_nack || ack > shape.likelihood(&sums, NACK, &mut spectrum)) {
            let place = highest.partition_point(|&other| other < ack);
            highest[0] = ack;
            highest[..place].rotate_left(1);
        }
    }
    highest[0]
}

/// The energy of `count` values of noise, from one standard `normal` value (Wilson and Hilferty, 1931).
fn gamma(count: f32, normal: f32) -> f32 {
    let variance = (9.0 * count).recip();
    count * (1.0 - variance + normal * variance.sqrt()).powi(3)
}

/// What all trials share.
pub(crate) struct AckSearchDesign {
    /// By attempt and then by block, with the threshold of an ACK. A recording may end before a block.
    shapes: Vec<(Shape, Option<f32>)>,
    blocks: usize,
    code: Code,
    has_nack: bool,
}

impl AckSearchDesign {
    pub fn new(plan: &Arc<Plan>, antennas: usize) -> Self {
        let (backend, has_nack) = (Backend::best(), !plan.is_on_off);
        let mut shapes: Vec<(Shape, Option<f32>)> = Vec::new();
        for place in
            (0..plan.attempts.len()).flat_map(|attempt| (0..plan.blocks).map(move |block| (attempt, block)))
        {
            let shape = Shape::new(plan, place, antennas, backend);
            let is_ack = plan.code.family == Family::Repetition && !shape.cells.is_empty();
            let twin = shapes
                .iter()
                .find(|(other, _)| other.cells == shape.cells && other.segments == shape.segments);
            let threshold =
                twin.map_or_else(|| is_ack.then(|| threshold(&shape, has_nack, backend)), |twin| twin.1);
            shapes.push((shape, threshold));
        }
        Self { shapes, blocks: plan.blocks, code: plan.code, has_nack }
    }
}

pub(crate) struct AckSearch {
    design: Arc<AckSearchDesign>,
    backend: Backend,
    sums: CellSums,
    spectrum: Spectrum,
    report: Option<ReportSearch>,
}

impl AckSearch {
    pub fn new(design: &Arc<AckSearchDesign>, backend: Backend) -> Self {
        let Code { family, payload_bits, .. } = design.code;
        Self {
            design: Arc::clone(design),
            backend,
            sums: CellSums::default(),
            spectrum: Spectrum::default(),
            report: (family == Family::ReedMuller).then(|| ReportSearch::new(payload_bits, backend)),
        }
    }

    /// Writes a soft bit for each block to `soft`, which is negative for an ACK; or the soft bits of a report.
    pub fn detect(&mut self, attempt: usize, received: &Received, soft: &mut [f32]) {
        let Self { design, backend, sums, spectrum, report } = self;
        let shapes = &design.shapes[attempt * design.blocks..][..design.blocks];
        for ((shape, threshold), soft) in shapes.iter().zip(soft.chunks_exact_mut(design.code.buffer_len())) {
            match (shape.gather(*backend, received, sums), &mut *report, threshold) {
                (true, Some(report), _) => report.decide(shape, sums, spectrum, soft),
                (false, Some(_), _) => soft.fill(0.0),
                (true, None, Some(threshold)) => {
                    soft[0] = -lead(shape, sums, (*threshold, design.has_nack), spectrum)
                }
                (_, None, _) => soft[0] = 1.0,
            }
        }
    }
}

/// Tells how plainly anything was sent, be it an ACK, a NACK or a report.
pub(crate) struct AckPresence {
    shapes: Vec<Shape>,
    is_report: bool,
    backend: Backend,
    sums: CellSums,
    spectrum: Spectrum,
}

impl AckPresence {
    pub fn new(plan: &Arc<Plan>, antennas: usize, backend: Backend) -> Self {
        Self {
            shapes: (0..plan.blocks).map(|block| Shape::new(plan, (0, block), antennas, backend)).collect(),
            is_report: plan.code.family == Family::ReedMuller,
            backend,
            sums: CellSums::default(),
            spectrum: Spectrum::default(),
        }
    }

    /// The log-likelihood, against noise, of the likelier answer for each block, or of the report that was `decoded`.
    pub fn likelihood(&mut self, received: &Received, decoded: &Bits) -> f32 {
        let of_block = |shape: &Shape| {
            shape.gather(self.backend, received, &mut self.sums).then(|| {
                let mut of_word = |flips| shape.likelihood(&self.sums, flips, &mut self.spectrum);
                if self.is_report {
                    // Noise had every word to choose from.
                    of_word(word_of(decoded.words()[0] as u32))
                        - decoded.len() as f32 * std::f32::consts::LN_2
                } else {
                    of_word(ACK).max(of_word(NACK))
                }
            })
        };
        self.shapes.iter().filter_map(of_block).sum()
    }
}
