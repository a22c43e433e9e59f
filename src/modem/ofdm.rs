//! Between a unit's resource elements and its samples (TS 36.211 5.6, 6.12, 10.1.5, 10.2.8).
//!
//! Both directions are unitary, so noise has the same variance per sample and per element.

use super::{Layout, Numerology, SAMPLE_RATE_HZ};
use crate::simd::samples::multiply;
use crate::simd::{Backend, Chunk, Elements, dispatch};
use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftDirection, FftPlanner};
use std::f64::consts::TAU;
use std::sync::Arc;

/// `exp(j 2 pi turns)`.
pub(crate) fn turn(turns: f64) -> Complex32 {
    let value = Complex64::cis(TAU * turns);
    Complex32::new(value.re as f32, value.im as f32)
}

/// The factor of each symbol of the unit at sample `start`, once a signal that was built about 0 Hz has
/// been mixed down by `centre_hz`: its tones restart after each prefix, and the mixer runs on.
pub(crate) fn mixer_phases(numerology: Numerology, centre_hz: f64, start: u64) -> [Chunk; 2] {
    // The centre is a whole number of half subcarriers.
    let mixer_period = 2 * numerology.fft_size() as u64;
    let mut phases = [Chunk::ZERO; 2];
    for symbol in 0..numerology.unit_symbols() {
        let body = (start + numerology.body_start(symbol) as u64) % mixer_period;
        phases.put(symbol, turn(-centre_hz * body as f64 / SAMPLE_RATE_HZ));
    }
    phases
}

/// An FFT over all the symbols of a unit, with its buffers.
struct SymbolFft {
    fft: Arc<dyn Fft<f32>>,
    input: Vec<Complex32>,
    output: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl SymbolFft {
    fn new(layout: &Layout, direction: FftDirection) -> Self {
        let fft = FftPlanner::new().plan_fft(layout.numerology.fft_size(), direction);
        let input = vec![Complex32::ZERO; fft.len() * layout.elements() / layout.width];
        Self {
            output: input.clone(),
            input,
            scratch: vec![Complex32::ZERO; fft.get_immutable_scratch_len()],
            fft,
        }
    }

    fn run(&mut self) {
        self.fft.process_immutable_with_scratch(&self.input, &mut self.output, &mut self.scratch);
    }
}

/// Subcarrier k goes in FFT bin k; a phase ramp in time then moves it to its true frequency.
fn lowest_tone_turns_per_sample(layout: &Layout) -> f64 {
    layout.frequency_hz(0) / SAMPLE_RATE_HZ
}

pub(crate) struct Modulator {
    backend: Backend,
    fft: SymbolFft,
    /// The frequency shift from the start of the longest prefix; its phase is zero after the prefix.
    shift: Vec<Complex32>,
}

impl Modulator {
    pub fn new(layout: &Layout, backend: Backend) -> Self {
        let (size, prefix) = (layout.numerology.fft_size(), layout.numerology.prefix(0));
        let phase = |n: usize| turn(lowest_tone_turns_per_sample(layout) * (n as f64 - prefix as f64));
        let shift = (0..prefix + size).map(|n| phase(n) / (size as f32).sqrt()).collect();
        Self { backend, fft: SymbolFft::new(layout, FftDirection::Inverse), shift }
    }

    /// Writes the symbols of `grid`, each turned by its entry of `phases`, into the unit's `samples`.
    /// Samples outside those symbols are left alone.
    pub fn modulate(&mut self, layout: &Layout, grid: &[Chunk], phases: &[Chunk], samples: &mut [Complex32]) {
        let (numerology, size) = (layout.numerology, layout.numerology.fft_size());
        for (row, bins) in self.fft.input.chunks_exact_mut(size).enumerate() {
            let phase = phases.at(layout.first_symbol + row);
            for (subcarrier, bin) in bins[..layout.width].iter_mut().enumerate() {
                *bin = grid.at(row * layout.width + subcarrier) * phase;
            }
            if layout.skips_dc {
                let dc = layout.width / 2;
                bins.copy_within(dc..layout.width, dc + 1);
                bins[dc] = Complex32::ZERO;
            }
        }
        self.fft.run();
        let (before, after) = self.shift.split_at(numerology.prefix(0));
        dispatch!(self.backend, simd => {
            for (symbol, body) in (layout.first_symbol..).zip(self.fft.output.chunks_exact(size)) {
                let (start, prefix) = (numerology.body_start(symbol), numerology.prefix(symbol));
                multiply(simd, &mut samples[start - prefix..start], &body[size - prefix..], &before[before.len() - prefix..]);
                multiply(simd, &mut samples[start..start + size], body, after);
            }
        })
    }
}

pub(crate) struct Demodulator {
    backend: Backend,
    fft: SymbolFft,
    /// Samples by which the FFT window starts after the end of the nominal prefix.
    window: isize,
    shift: Vec<Complex32>,
    /// Undoes the phase slope that the window's position causes.
    slope: Vec<Complex32>,
}

impl Demodulator {
    pub fn new(layout: &Layout, backend: Backend) -> Self {
        let mut demodulator = Self {
            backend,
            fft: SymbolFft::new(layout, FftDirection::Forward),
            window: 0,
            shift: vec![Complex32::ZERO; layout.numerology.fft_size()],
            slope: vec![Complex32::ZERO; layout.width],
        };
        demodulator.tune(layout, 0, 0.0);
        demodulator
    }

    /// Moves the window and keeps subcarriers orthogonal under a frequency offset. The elements keep
    /// the phases that delay and offset give them, so later stages need not know about either.
    pub fn tune(&mut self, layout: &Layout, window: isize, offset_hz: f64) {
        let size = layout.numerology.fft_size() as f64;
        let offset = offset_hz / SAMPLE_RATE_HZ;
        let step = Complex64::cis(-TAU * (lowest_tone_turns_per_sample(layout) + offset));
        let mut phase = Complex64::cis(TAU * offset * ((size - 1.0) / 2.0 - window as f64)) / size.sqrt();
        for shift in &mut self.shift {
            *shift = Complex32::new(phase.re as f32, phase.im as f32);
            phase *= step;
        }
        for (subcarrier, slope) in self.slope.iter_mut().enumerate() {
            *slope = turn(-layout.frequency_hz(subcarrier) / SAMPLE_RATE_HZ * window as f64);
        }
        self.window = window;
    }

    /// The inverse of [`Modulator::modulate`] for a unit that starts at `samples[start]`.
    pub fn demodulate(
        &mut self,
        layout: &Layout,
        samples: &[Complex32],
        start: usize,
        phases: &[Chunk],
        grid: &mut [Chunk],
    ) {
        let size = layout.numerology.fft_size();
        dispatch!(self.backend, simd => {
            for (symbol, body) in (layout.first_symbol..).zip(self.fft.input.chunks_exact_mut(size)) {
                let first = (start + layout.numerology.body_start(symbol)).saturating_add_signed(self.window);
                multiply(simd, body, &samples[first..first + size], &self.shift);
            }
        });
        self.fft.run();
        for (row, bins) in self.fft.output.chunks_exact_mut(size).enumerate() {
            if layout.skips_dc {
                let dc = layout.width / 2;
                bins.copy_within(dc + 1..=layout.width, dc);
            }
            let phase = phases.at(layout.first_symbol + row).conj();
            for (subcarrier, (bin, slope)) in bins.iter().zip(&self.slope).enumerate() {
                grid.put(row * layout.width + subcarrier, bin * slope * phase);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::downlink::DownlinkGrid;
    use crate::simd::{pack, zeros};

    #[test]
    fn samples_equal_the_formula_of_clause_10_2_8_and_demodulate_from_anywhere_in_the_prefix() {
        let layout = DownlinkGrid::narrowband(0, 1, 0, 0).layout();
        let grid = pack((0..168).map(|n| turn(f64::from(n * n) / 17.0)));
        let phases = pack([Complex32::ONE; 14].into_iter());
        let mut samples = vec![Complex32::ZERO; 1920];
        Modulator::new(&layout, Backend::best()).modulate(&layout, &grid, &phases, &mut samples);
        let mut sample = samples.iter();
        for symbol in 0..14 {
            let prefix = if symbol % 7 == 0 { 10 } else { 9 };
            for n in -prefix..128 {
                let tone =
                    |k: usize| grid.at(12 * symbol + k) * turn((k as f64 - 5.5) * f64::from(n) / 128.0);
                let expected = (0..12).map(tone).sum::<Complex32>() / 128f32.sqrt();
                assert!((sample.next().unwrap() - expected).norm() < 1e-5);
            }
        }
        let mut demodulator = Demodulator::new(&layout, Backend::best());
        let offset: Vec<_> =
            samples.iter().enumerate().map(|(n, x)| x * turn(n as f64 * 900.0 / 1.92e6)).collect();
        for window in [0, -4, -9] {
            let mut found = zeros(168);
            demodulator.tune(&layout, window, 900.0);
            demodulator.demodulate(&layout, &offset, 0, &phases, &mut found);
            for element in 0..168 {
                let expected = grid.at(element) * turn(layout.time(element) * 900.0 / 1.92e6);
                assert!((found.at(element) - expected).norm() < 1e-4);
            }
        }
    }
}
