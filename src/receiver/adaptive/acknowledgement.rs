//! Detects an ACK with no estimate of the channel.
//!
//! If an ACK was sent, all its symbols are known, so the data are pilots too. Together they then make a narrow
//! band in the spectrum, and the statistic is the likelihood of that band at any offset and Doppler spread,
//! against noise of the received energy. An ACK is declared if it beats both a threshold and a NACK.
//!
//! The statistic does not change with the level of the noise, so one threshold gives the same rate of false ACKs
//! at any level. It has no closed form, and is found by running the detector on seeded noise.

use super::doppler::{FASTEST_SCALE, expected_offset};
use super::spectrum::{LONGEST_SERIES, Spectrum};
use crate::coding::Bits;
use crate::receiver::acknowledgement::{FALSE_ACK_RATE, units_of_block};
use crate::receiver::reach::ACK_OFFSET_SHARE;
use crate::schedule::Plan;
use crate::signal::{Gaussian, Received, Transmitter};
use crate::simd::{Backend, Elements, zeros};
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;

/// These set the rate of false ACKs within 5% of itself, as one standard error.
const NOISE_TRIALS: usize = 40_000;

/// One received element of an ACK.
struct Element {
    unit: usize,
    place: usize,
    /// The cell that it adds to, and the conjugate of what an ACK sends there.
    cell: usize,
    factor: Complex32,
}

/// Elements are summed over half a pilot period, so that even the largest offset hardly turns within a sum. A
/// cell holds pilots or data, not both.
struct Cell {
    /// In half pilot periods from the start of its segment.
    tick: usize,
    is_data: bool,
    weight: f32,
}

/// That of one block.
struct Shape {
    elements: Vec<Element>,
    cells: Vec<Cell>,
    /// Runs of cells between which the phase holds.
    segments: Vec<Range<usize>>,
    longest: usize,
    pilot_period: usize,
    antennas: usize,
}

impl Shape {
    fn new(plan: &Arc<Plan>, block: usize, antennas: usize, backend: Backend) -> Self {
        let (layout, transmission) = (&plan.layout, &plan.attempts[0]);
        let mut transmitter = Transmitter::new(plan, backend);
        (0..plan.blocks).for_each(|block| _ = transmitter.load(block, &Bits::from_iter([true])));
        let first_pilots = layout.snapshots.len() / (layout.numerology.unit_symbols() / 7);
        let (cell_samples, pilots_centre) = (
            layout.pilot_period as f64 / 2.0,
            layout.time(layout.snapshots[first_pilots / 2].elements[0][0]),
        );
        let mut shape = Self {
            elements: Vec::new(),
            cells: Vec::new(),
            segments: Vec::new(),
            longest: 1,
            pilot_period: layout.pilot_period,
            antennas,
        };
        let mut segment = None;
        for unit in units_of_block(plan, block) {
            transmitter.select(0, unit);
            let dwell = transmission.dwells.partition_point(|dwell| dwell.end <= unit);
            let tick_of = |place: usize| {
                ((transmission.time_of(unit) + layout.time(place) - pilots_centre) / cell_samples).round()
                    as i64
            };
            let last_tick = tick_of(layout.elements() - 1);
            let goes_on =
                |&(own, first): &(usize, i64)| own == dwell && last_tick - first < LONGEST_SERIES as i64;
            if !segment.as_ref().is_some_and(goes_on) {
                segment = Some((dwell, tick_of(0)));
                shape.segments.push(shape.cells.len()..shape.cells.len());
            }
            let first_tick = segment.map_or(0, |(_, first)| first);
            for place in 0..layout.elements() {
                let cell =
                    shape.cell_for((tick_of(place) - first_tick) as usize, layout.data.contains(&place));
                let factor = transmitter.grid().at(place).conj();
                shape.cells[cell].weight += factor.norm_sqr();
                shape.elements.push(Element { unit, place, cell, factor });
            }
        }
        shape
    }

    /// The last cell if that fits, and otherwise a new one.
    fn cell_for(&mut self, tick: usize, is_data: bool) -> usize {
        let segment = self.segments.last_mut().expect("a segment has been begun");
        if self.cells[segment.clone()].last().is_none_or(|cell| (cell.tick, cell.is_data) != (tick, is_data))
        {
            self.cells.push(Cell { tick, is_data, weight: 0.0 });
            (segment.end, self.longest) = (self.cells.len(), self.longest.max(tick + 1));
        }
        self.cells.len() - 1
    }

    /// Writes the cells of each antenna to `sums`. Returns the mean power of an element, unless all are zero.
    fn gather(&self, received: &Received, sums: &mut Vec<Complex32>) -> Option<f32> {
        sums.clear();
        sums.resize(self.cells.len() * self.antennas, Complex32::ZERO);
        let mut energy = 0.0;
        for (antenna, sums) in sums.chunks_exact_mut(self.cells.len().max(1)).enumerate() {
            for element in &self.elements {
                let value = received.grid(element.unit, antenna).at(element.place);
                (sums[element.cell], energy) =
                    (sums[element.cell] + value * element.factor, energy + value.norm_sqr());
            }
        }
        (energy > 0.0).then(|| energy / (self.elements.len() * self.antennas) as f32)
    }

    /// The log-likelihood of an ACK, or with `data_sign` -1 of a NACK. `sums` has the cells of each antenna,
    /// and `power` is the mean over all elements.
    fn likelihood(&self, sums: &[Complex32], power: f32, data_sign: f32, spectrum: &mut Spectrum) -> f32 {
        spectrum.start(self.longest);
        for segment in &self.segments {
            let cells = &self.cells[segment.clone()];
            for sums in sums.chunks_exact(self.cells.len()) {
                spectrum.add(1.0, |series| {
                    for (cell, sum) in cells.iter().zip(&sums[segment.clone()]) {
                        series[cell.tick] += sum * if cell.is_data { data_sign } else { 1.0 };
                    }
                });
            }
            spectrum.count(std::iter::repeat_n(1.0, self.antennas), |noise| {
                cells.iter().for_each(|cell| noise[cell.tick] += cell.weight)
            });
        }
        spectrum.smooth();
        let expected = expected_offset(self.pilot_period / 2, ACK_OFFSET_SHARE / 2.0);
        let scores = (FASTEST_SCALE + 1..=spectrum.finest())
            .map(|scale| spectrum.peak(scale, power, expected).score());
        // Each Doppler spread is as likely as any other.
        scores.fold(f32::MIN, |sum, score| sum.max(score) + (-(sum - score).abs()).exp().ln_1p())
    }

    /// By how much an ACK beats the likelier of `threshold` and a NACK.
    fn lead(&self, sums: &[Complex32], power: f32, threshold: f32, spectrum: &mut Spectrum) -> f32 {
        let ack = self.likelihood(sums, power, 1.0, spectrum);
        if ack <= threshold {
            ack - threshold
        } else {
            ack - threshold.max(self.likelihood(sums, power, -1.0, spectrum))
        }
    }

    /// The threshold at which noise passes for an ACK as often as it may.
    fn threshold(&self, backend: Backend) -> f32 {
        let (count, all) = (self.cells.len() * self.antennas, self.elements.len() * self.antennas);
        let (mut gaussian, mut spectrum) = (Gaussian::seeded(0), Spectrum::default());
        let (mut noise, mut sums) = (zeros(count + 1), vec![Complex32::ZERO; count]);
        // The highest so far, in rising order.
        let mut highest = vec![f32::MIN; (FALSE_ACK_RATE * NOISE_TRIALS as f64) as usize + 1];
        for _ in 0..NOISE_TRIALS {
            gaussian.fill(backend, 1.0, &mut noise);
            let mut energy = gamma((all - count) as f32, noise.at(count).re * std::f32::consts::SQRT_2);
            for (index, (sum, cell)) in sums.iter_mut().zip(self.cells.iter().cycle()).enumerate() {
                (*sum, energy) = (noise.at(index) * cell.weight.sqrt(), energy + noise.at(index).norm_sqr());
            }
            let power = energy / all as f32;
            let ack = self.likelihood(&sums, power, 1.0, &mut spectrum);
            if ack > highest[0] && ack > self.likelihood(&sums, power, -1.0, &mut spectrum) {
                let place = highest.partition_point(|&other| other < ack);
                highest[0] = ack;
                highest[..place].rotate_left(1);
            }
        }
        highest[0]
    }
}

/// The energy of `count` values of noise, from one standard `normal` value (Wilson and Hilferty, 1931).
fn gamma(count: f32, normal: f32) -> f32 {
    let variance = (9.0 * count).recip();
    count * (1.0 - variance + normal * variance.sqrt()).powi(3)
}

/// What all trials share: each block's shape and threshold. A recording may end before a block.
pub(crate) struct AckSearchDesign(Vec<Option<(Shape, f32)>>);

impl AckSearchDesign {
    pub fn new(plan: &Arc<Plan>, antennas: usize) -> Self {
        let backend = Backend::best();
        let shapes = (0..plan.blocks).map(|block| Shape::new(plan, block, antennas, backend));
        let with_threshold = |shape: Shape| {
            let threshold = (!shape.cells.is_empty()).then(|| shape.threshold(backend))?;
            Some((shape, threshold))
        };
        Self(shapes.map(with_threshold).collect())
    }
}

pub(crate) struct AckSearch {
    design: Arc<AckSearchDesign>,
    sums: Vec<Complex32>,
    spectrum: Spectrum,
}

impl AckSearch {
    pub fn new(design: &Arc<AckSearchDesign>) -> Self {
        Self { design: Arc::clone(design), sums: Vec::new(), spectrum: Spectrum::default() }
    }

    /// Writes a soft bit for each block to `soft`, which is negative for an ACK.
    pub fn detect(&mut self, received: &Received, soft: &mut [f32]) {
        for (block, soft) in self.design.0.iter().zip(soft) {
            *soft = 1.0;
            let Some((shape, threshold)) = block else { continue };
            if let Some(power) = shape.gather(received, &mut self.sums) {
                *soft = -shape.lead(&self.sums, power, *threshold, &mut self.spectrum);
            }
        }
    }
}

/// Tells how plainly anything was sent, be it an ACK or a NACK.
pub(crate) struct AckPresence {
    shapes: Vec<Shape>,
    sums: Vec<Complex32>,
    spectrum: Spectrum,
}

impl AckPresence {
    pub fn new(plan: &Arc<Plan>, antennas: usize, backend: Backend) -> Self {
        let shapes = (0..plan.blocks).map(|block| Shape::new(plan, block, antennas, backend)).collect();
        Self { shapes, sums: Vec::new(), spectrum: Spectrum::default() }
    }

    /// The log-likelihood, against noise, of the likelier answer for each block.
    pub fn likelihood(&mut self, received: &Received) -> f32 {
        let of_block = |shape: &Shape| {
            let power = shape.gather(received, &mut self.sums)?;
            let [ack, nack] =
                [1.0, -1.0].map(|sign| shape.likelihood(&self.sums, power, sign, &mut self.spectrum));
            Some(ack.max(nack))
        };
        self.shapes.iter().filter_map(of_block).sum()
    }
}
