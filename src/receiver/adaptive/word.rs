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
use crate::simd::{Backend, Elements, LANES, dispatch};
use fearless_simd::{f32x8, prelude::*};
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;

/// PUCCH's dwells are short, so their finest scale stands for all slower fading, which is this much likelier than
/// any one faster scale, in nats.
const STILL_DWELL_PLAUSIBILITY: f32 = 2.0;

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
    /// For the tones of each row, the conjugate of what the reference word sends there: the real parts, and then the
    /// imaginary ones.
    factors: Vec<f32>,
    /// For each tone, what its real and its imaginary part add to the sums at all delays.
    steering: Vec<[[f32; LANES]; 2]>,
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

fn steering(delays: &[Delay], tone: usize) -> [[f32; LANES]; 2] {
    let phasors: [Complex32; LANES / 2] =
        std::array::from_fn(|index| delays.get(index).map_or(Complex32::ZERO, |delay| delay.phasors[tone]));
    bytemuck::cast([phasors, phasors.map(|phasor| phasor * Complex32::I)])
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
        let delays = delays(layout);
        let mut shape = Self {
            rows: Vec::new(),
            factors: Vec::new(),
            cells: Vec::new(),
            segments: Vec::new(),
            steering: (0..layout.width).map(|tone| steering(&delays, tone)).collect(),
            delays,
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
                shape.factors.extend(sent.clone().map(|value| value.re).chain(sent.map(|value| -value.im)));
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
        self.rows.len() * self.steering.len() * self.antennas
    }

    /// Fills `sums`, and returns whether anything was received.
    pub fn gather(&self, backend: Backend, received: &Received, sums: &mut CellSums) -> bool {
        sums.values.resize(self.delays.len() * self.antennas * self.cells.len(), Complex32::ZERO);
        let energy = match self.steering.len() {
            1 => dispatch!(backend, simd => self.add_up::<_, 1, 1>(simd, received, &mut sums.values)),
            _ => dispatch!(backend, simd => self.add_up::<_, 12, 4>(simd, received, &mut sums.values)),
        };
        sums.power = energy / self.elements() as f32;
        energy > 0.0
    }

    /// Writes each cell at each delay, and returns the energy. The tones of a row come in runs within a chunk.
    #[inline(always)]
    fn add_up<S: Simd, const TONES: usize, const RUN: usize>(
        &self,
        simd: S,
        received: &Received,
        values: &mut [Complex32],
    ) -> f32 {
        let (mut energies, per_delay) = ([0.0; TONES], self.antennas * self.cells.len());
        let factors = self.factors.as_chunks::<TONES>().0.as_chunks::<2>().0;
        for antenna in 0..self.antennas {
            let mut factors = factors.iter();
            for rows in self.rows.chunk_by(|a, b| a.cell == b.cell) {
                let (mut sum_re, mut sum_im) = ([0.0; TONES], [0.0; TONES]);
                for (row, [factor_re, factor_im]) in rows.iter().zip(&mut factors) {
                    let grid = received.grid(row.unit, antenna);
                    for run in 0..TONES / RUN {
                        let place = row.first_element / RUN + run;
                        let (chunk, within) = (&grid[place / (LANES / RUN)], place % (LANES / RUN));
                        let (re, im) =
                            (chunk.re.as_chunks::<RUN>().0[within], chunk.im.as_chunks::<RUN>().0[within]);
                        for lane in 0..RUN {
                            let (tone, re, im) = (run * RUN + lane, re[lane], im[lane]);
                            sum_re[tone] += re * factor_re[tone] - im * factor_im[tone];
                            sum_im[tone] += re * factor_im[tone] + im * factor_re[tone];
                            energies[tone] += re * re + im * im;
                        }
                    }
                }
                let (mut from_re, mut from_im) = (f32x8::splat(simd, 0.0), f32x8::splat(simd, 0.0));
                for (tone, [for_re, for_im]) in self.steering[..TONES].iter().enumerate() {
                    from_re = f32x8::load_array_ref(simd, for_re).mul_add(sum_re[tone], from_re);
                    from_im = f32x8::load_array_ref(simd, for_im).mul_add(sum_im[tone], from_im);
                }
                let mut at_delays = [Complex32::ZERO; LANES / 2];
                (from_re + from_im).store_array(bytemuck::cast_mut(&mut at_delays));
                for (delay, &sum) in at_delays[..self.delays.len()].iter().enumerate() {
                    values[delay * per_delay + antenna * self.cells.len() + rows[0].cell] = sum;
                }
            }
        }
        energies.iter().sum()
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
        let for_finest = if self.steering.len() > 1 { STILL_DWELL_PLAUSIBILITY } else { 0.0 };
        (FASTEST_SCALE + 1..=spectrum.finest()).map(move |scale| {
            let mut peak = spectrum.peak(scale, power, expected);
            peak.plausibility += if scale == spectrum.finest() { for_finest } else { 0.0 };
            (scale, peak)
        })
    }

    /// The log-likelihood of a word at one delay. It is a sum over the Doppler spreads.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::Code;
    use crate::modem::Modulation;
    use crate::modem::pucch::Format;
    use crate::schedule::{Content, Unit};
    use crate::signal::Gaussian;

    #[test]
    fn cells_equal_plain_sums_over_their_elements() {
        let code = Code { family: Family::Repetition, payload_bits: 1, crc: None, crc_mask: 0 };
        let mut plan = Plan::new(Format::Ack.layout(), Modulation::Bpsk, code, 0);
        let sequence = |length: usize| Vec::from_iter((0..length).map(|n| turn((n * n) as f64 / 37.0)));
        (plan.pilots, plan.sequences) = (vec![sequence(72)], vec![sequence(96)]);
        let content = Some(Content { sequences: Some(0), muted: 1, ..Content::default() });
        plan.push_attempt(vec![Unit { content, ..Unit::default() }]);
        let (mut received, plan) = (Received::new(&plan, 1), Arc::new(plan));
        Gaussian::seeded(1).fill(Backend::best(), 1.0, received.grid_mut(0, 0));
        for backend in Backend::available() {
            let (shape, mut sums) = (Shape::new(&plan, (0, 0), 1, backend), CellSums::default());
            assert!(shape.gather(backend, &received, &mut sums));
            let mut transmitter = Transmitter::new(&plan, backend);
            transmitter.load(0, &Bits::from_iter([true]));
            transmitter.select(0, 0);
            let (heard, sent) = (received.grid(0, 0), transmitter.grid());
            for (delay, cells) in shape.delays.iter().zip(sums.values.chunks(shape.cells.len())) {
                let term = |place: usize| heard.at(place) * sent.at(place).conj() * delay.phasors[place % 12];
                // Symbol 0 is lost, and the last data of a slot lie with the first of the next.
                for (cell, symbols) in cells.iter().zip([1..2, 2..5, 5..9, 9..12, 12..14]) {
                    assert!(
                        (cell - (12 * symbols.start..12 * symbols.end).map(term).sum::<Complex32>()).norm()
                            < 1e-4
                    );
                }
            }
            let energy: f32 = (12..168).map(|place| heard.at(place).norm_sqr()).sum();
            assert!((sums.power - energy / 156.0).abs() < 1e-5);
        }
    }
}
