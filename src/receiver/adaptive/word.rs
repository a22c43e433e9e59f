//! The likelihood of a short word, with no estimate of the channel.
//!
//! If a given word was sent, all its symbols are known, so the data are pilots too. Together they then make a narrow
//! band in the spectrum, and the statistic is the likelihood of that band at any offset and Doppler spread,
//! against noise of the received energy. Several tones are first summed, at each of a few delays.

use super::doppler::{FASTEST_SCALE, expected_offset};
use super::spectrum::{LONGEST_SERIES, Peak, Spectrum};
use crate::coding::{Bits, Family};
use crate::modem::Layout;
use crate::modem::ofdm::turn;
use crate::receiver::acknowledgement::units_of_block;
use crate::receiver::reach::{ACK_OFFSET_SHARE, SEQUENCE_DELAYS_US};
use crate::schedule::Plan;
use crate::signal::{Received, Transmitter};
use crate::simd::{Backend, Elements};
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;

/// One received symbol, on all tones.
struct Row {
    unit: usize,
    first_element: usize,
    /// The cell that it adds to.
    cell: usize,
}

/// Symbols are summed over half a pilot period, so that even the largest offset hardly turns within a sum. A
/// cell holds pilots, or one modulation symbol.
#[derive(PartialEq)]
pub(super) struct Cell {
    /// In half pilot periods from the start of its segment.
    pub tick: usize,
    pub symbol: Option<Symbol>,
    pub weight: f32,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Symbol {
    /// In the word.
    pub first_bit: usize,
    /// By its two bits from there, where they differ from the reference's: the factor that takes that change off.
    pub undo: [Complex32; 4],
}

/// A delay that is tried.
pub(super) struct Delay {
    /// What takes it off each tone.
    pub phasors: Vec<Complex32>,
    /// Its log-probability beforehand.
    pub plausibility: f32,
}

/// What is received in each cell, with the reference word taken off: by delay, and then by antenna.
#[derive(Default)]
pub(super) struct CellSums {
    pub values: Vec<Complex32>,
    /// The mean of an element.
    pub power: f32,
}

/// How one block of one attempt lies in the received elements. Its reference word is an ACK, or a report of zeros.
pub(super) struct Shape {
    rows: Vec<Row>,
    /// For the tones of each row, the conjugate of what the reference word sends there.
    factors: Vec<Complex32>,
    pub cells: Vec<Cell>,
    /// Runs of cells between which the phase holds.
    pub segments: Vec<Range<usize>>,
    pub delays: Vec<Delay>,
    longest: usize,
    pilot_period: usize,
    pub antennas: usize,
}

fn delays(layout: &Layout) -> Vec<Delay> {
    let tried: &[_] = if layout.width > 1 { &SEQUENCE_DELAYS_US } else { &[(0.0, 1.0)] };
    let delay = |&(delay_us, probability): &(f64, f32)| Delay {
        phasors: (0..layout.width).map(|tone| turn(layout.frequency_hz(tone) * delay_us * 1e-6)).collect(),
        plausibility: probability.ln(),
    };
    tried.iter().map(delay).collect()
}

/// That on `element` of a unit with `scrambling`, unless it is a pilot.
fn symbol_on(plan: &Plan, scrambling: &Bits, element: usize) -> Option<Symbol> {
    let index = plan.layout.data.iter().position(|&own| own == element)? / plan.layout.copies;
    if plan.code.family == Family::Repetition {
        return Some(Symbol { first_bit: 0, undo: [1.0, -1.0, 1.0, -1.0].map(Complex32::from) });
    }
    // One bit of QPSK turns it by a quarter, in a direction that depends on the quadrant.
    let is_alike = scrambling.get(2 * index) == scrambling.get(2 * index + 1);
    let quarter = if is_alike { Complex32::I } else { -Complex32::I };
    Some(Symbol { first_bit: 2 * index, undo: [Complex32::ONE, -quarter, quarter, -Complex32::ONE] })
}

/// The logarithm of the sum of what `scores` are the logarithms of.
fn log_sum(scores: impl Iterator<Item = f32>) -> f32 {
    scores.fold(f32::MIN, |sum, score| sum.max(score) + (-(sum - score).abs()).exp().ln_1p())
}

impl Shape {
    pub fn new(
        plan: &Arc<Plan>,
        (attempt, block): (usize, usize),
        antennas: usize,
        backend: Backend,
    ) -> Self {
        let (layout, transmission) = (&plan.layout, &plan.attempts[attempt]);
        let mut transmitter = Transmitter::new(plan, backend);
        let reference = Bits::from_iter(vec![plan.code.family == Family::Repetition; plan.code.payload_bits]);
        (0..plan.blocks).for_each(|block| _ = transmitter.load(block, &reference));
        let first_pilots = layout.snapshots.len() / (layout.numerology.unit_symbols() / 7);
        let (cell_samples, pilots_centre) = (
            layout.pilot_period as f64 / 2.0,
            layout.time(layout.snapshots[first_pilots / 2].elements[0][0]),
        );
        let mut shape = Self {
            rows: Vec::new(),
            factors: Vec::new(),
            cells: Vec::new(),
            segments: Vec::new(),
            delays: delays(layout),
            longest: 1,
            pilot_period: layout.pilot_period,
            antennas,
        };
        let mut segment = None;
        for unit in units_of_block(plan, attempt, block) {
            transmitter.select(attempt, unit);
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
            let scrambling = &transmission.groups[transmission.group_of[unit]].scrambling;
            for first_element in (0..layout.elements()).step_by(layout.width) {
                let sent =
                    (first_element..first_element + layout.width).map(|place| transmitter.grid().at(place));
                // Lost to retuning.
                if sent.clone().all(|value| value == Complex32::ZERO) {
                    continue;
                }
                let tick = (tick_of(first_element) - first_tick) as usize;
                let cell = shape.cell_for(tick, symbol_on(plan, scrambling, first_element));
                shape.cells[cell].weight += sent.clone().map(|value| value.norm_sqr()).sum::<f32>();
                shape.factors.extend(sent.map(|value| value.conj()));
                shape.rows.push(Row { unit, first_element, cell });
            }
        }
        shape
    }

    /// The last cell if that fits, and otherwise a new one.
    fn cell_for(&mut self, tick: usize, symbol: Option<Symbol>) -> usize {
        let segment = self.segments.last_mut().expect("a segment has been begun");
        if self.cells[segment.clone()].last().is_none_or(|cell| (cell.tick, cell.symbol) != (tick, symbol)) {
            self.cells.push(Cell { tick, symbol, weight: 0.0 });
            (segment.end, self.longest) = (self.cells.len(), self.longest.max(tick + 1));
        }
        self.cells.len() - 1
    }

    /// Those that it reads, on all antennas.
    pub fn elements(&self) -> usize {
        self.factors.len() * self.antennas
    }

    /// Fills `sums`, and returns whether anything was received.
    pub fn gather(&self, received: &Received, sums: &mut CellSums) -> bool {
        let (cells, tones) = (self.cells.len(), self.delays[0].phasors.len());
        sums.values.clear();
        sums.values.resize(self.delays.len() * self.antennas * cells, Complex32::ZERO);
        let (mut energy, mut matched) = (0.0, [Complex32::ZERO; 12]);
        for antenna in 0..self.antennas {
            for (row, factors) in self.rows.iter().zip(self.factors.chunks_exact(tones)) {
                let grid = received.grid(row.unit, antenna);
                for (tone, (matched, factor)) in matched.iter_mut().zip(factors).enumerate() {
                    let value = grid.at(row.first_element + tone);
                    (*matched, energy) = (value * factor, energy + value.norm_sqr());
                }
                for (index, delay) in self.delays.iter().enumerate() {
                    let sum: Complex32 =
                        matched.iter().zip(&delay.phasors).map(|(value, phasor)| value * phasor).sum();
                    sums.values[(index * self.antennas + antenna) * cells + row.cell] += sum;
                }
            }
        }
        sums.power = energy / self.elements() as f32;
        energy > 0.0
    }

    /// The cells of each antenna, at `delay`.
    pub fn series<'a>(&self, sums: &'a CellSums, delay: usize) -> impl Iterator<Item = &'a [Complex32]> {
        sums.values.chunks_exact(self.cells.len()).skip(delay * self.antennas).take(self.antennas)
    }

    /// The likeliest band at each scale of the spectrum. `flips` has a 1 for each bit in which the word differs from
    /// the reference; without it only the pilots count.
    pub fn bands<'a>(
        &self,
        (sums, delay): (&CellSums, usize),
        flips: Option<u32>,
        spectrum: &'a mut Spectrum,
    ) -> impl Iterator<Item = (u32, Peak)> + use<'a> {
        let factor = |cell: &Cell| match (cell.symbol, flips) {
            (None, _) => Complex32::ONE,
            (Some(symbol), Some(flips)) => symbol.undo[(flips >> symbol.first_bit) as usize % 4],
            (Some(_), None) => Complex32::ZERO,
        };
        spectrum.start(self.longest);
        for segment in &self.segments {
            let cells = &self.cells[segment.clone()];
            for sums in self.series(sums, delay) {
                spectrum.add(1.0, |series| {
                    for (cell, sum) in cells.iter().zip(&sums[segment.clone()]) {
                        series[cell.tick] += sum * factor(cell);
                    }
                });
            }
            spectrum.count(std::iter::repeat_n(1.0, self.antennas), |noise| {
                let counted = cells.iter().filter(|cell| flips.is_some() || cell.symbol.is_none());
                counted.for_each(|cell| noise[cell.tick] += cell.weight)
            });
        }
        spectrum.smooth();
        let (expected, power) = (expected_offset(self.pilot_period / 2, ACK_OFFSET_SHARE / 2.0), sums.power);
        (FASTEST_SCALE + 1..=spectrum.finest())
            .map(move |scale| (scale, spectrum.peak(scale, power, expected)))
    }

    /// The log-likelihood of a word at one delay. Each Doppler spread is as likely as any other.
    pub fn likelihood_at(&self, sums: (&CellSums, usize), flips: u32, spectrum: &mut Spectrum) -> f32 {
        log_sum(self.bands(sums, Some(flips), spectrum).map(|(_, peak)| peak.score()))
    }

    /// The same at any delay.
    pub fn likelihood(&self, sums: &CellSums, flips: u32, spectrum: &mut Spectrum) -> f32 {
        let at = |(index, delay): (usize, &Delay)| {
            self.likelihood_at((sums, index), flips, spectrum) + delay.plausibility
        };
        log_sum(self.delays.iter().enumerate().map(at))
    }
}
