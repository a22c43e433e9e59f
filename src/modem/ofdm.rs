//! Between a unit's resource elements and its samples (TS 36.211 5.6, 6.12, 10.1.5, 10.2.8).
//!
//! Both directions are unitary, so noise has the same variance per sample and per element.

use super::tones::{RADIX, Tones, ramp};
use super::{Layout, Numerology, SAMPLE_RATE_HZ};
use crate::simd::samples::{self, Factors, SampleBuffer};
use crate::simd::{Backend, Chunk, Elements, LANES, dispatch, narrow, prefetch};
use fearless_simd::Simd;
use num_complex::{Complex32, Complex64};
use std::f64::consts::TAU;

/// Samples by which loading runs ahead of demodulation.
const LOOK_AHEAD: usize = 1024;

/// `exp(j 2 pi turns)`.
pub(crate) fn turn(turns: f64) -> Complex32 {
    narrow(Complex64::cis(TAU * turns))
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

/// Subcarrier k goes in DFT bin k; a phase ramp in time then moves it to its true frequency.
fn lowest_tone_turns_per_sample(layout: &Layout) -> f64 {
    layout.frequency_hz(0) / SAMPLE_RATE_HZ
}

/// The rows of bins that hold the subcarriers.
fn bin_rows(layout: &Layout) -> usize {
    (layout.width + usize::from(layout.skips_dc)).div_ceil(RADIX)
}

pub(crate) struct Modulator {
    backend: Backend,
    tones: Tones,
    elements: SampleBuffer,
    /// Symbol after symbol. Those without a subcarrier stay zero.
    bins: SampleBuffer,
}

impl Modulator {
    pub fn new(layout: &Layout, backend: Backend) -> Self {
        let size = layout.numerology.fft_size();
        let mut tones = Tones::new(size, bin_rows(layout), 1.0);
        tones.set_ramp((size as f64).sqrt().recip().into(), lowest_tone_turns_per_sample(layout));
        let bins = SampleBuffer::zeros(layout.elements() / layout.width * bin_rows(layout) * RADIX);
        Self { backend, tones, elements: SampleBuffer::zeros(layout.elements()), bins }
    }

    /// Writes the symbols of `grid`, each turned by its entry of `phases`, into the unit's `samples`.
    /// Samples outside those symbols are left alone.
    pub fn modulate(&mut self, layout: &Layout, grid: &[Chunk], phases: &[Chunk], samples: &mut [Complex32]) {
        let (numerology, size) = (layout.numerology, layout.numerology.fft_size());
        let (symbols, symbol_bins) =
            (layout.first_symbol..numerology.unit_symbols(), bin_rows(layout) * RADIX);
        // Tones at odd multiples of half the spacing change sign from one period to the next.
        let prefix_sign = if layout.lowest_half_tone % 2 == 0 { 1.0 } else { -1.0 };
        dispatch!(self.backend, simd => {
            samples::from_chunks(simd, grid, &mut self.elements);
            let rows = self.elements.chunks_exact(layout.width).zip(self.bins.chunks_exact_mut(symbol_bins));
            for (symbol, (elements, bins)) in symbols.clone().zip(rows) {
                place_subcarriers(layout, elements, phases.at(symbol), bins);
            }
            for (symbol, bins) in symbols.clone().zip(self.bins.chunks_exact(symbol_bins)) {
                self.tones.synthesise(simd, bins, &mut samples[numerology.body_start(symbol)..][..size]);
            }
            for symbol in symbols {
                let prefix = numerology.prefix(symbol);
                let whole = &mut samples[numerology.body_start(symbol) - prefix..][..prefix + size];
                add_prefix(simd, whole, prefix, prefix_sign);
            }
        })
    }
}

#[inline(always)]
fn place_subcarriers(layout: &Layout, elements: &[Complex32], phase: Complex32, bins: &mut [Complex32]) {
    if phase == Complex32::ONE {
        bins[..layout.width].copy_from_slice(elements);
    } else {
        bins.iter_mut().zip(elements).for_each(|(bin, element)| *bin = element * phase);
    }
    if layout.skips_dc {
        let dc = layout.width / 2;
        bins.copy_within(dc..layout.width, dc + 1);
        bins[dc] = Complex32::ZERO;
    }
}

/// Copies the last `prefix` samples of `symbol` to its start.
#[inline(always)]
fn add_prefix<S: Simd>(simd: S, symbol: &mut [Complex32], prefix: usize, sign: f32) {
    let (size, width) = (symbol.len() - prefix, samples::width::<S>());
    for first in (0..prefix).step_by(width) {
        // The last vector overlaps the one before.
        let first = first.min(prefix - width);
        samples::store::<S>(samples::load(simd, &symbol[size + first..]) * sign, &mut symbol[first..]);
    }
}

/// Which symbols of a unit to demodulate: bit `l` stands for symbol `l`.
#[derive(Clone, Copy)]
pub(crate) struct Symbols(u16);

impl Symbols {
    pub const ALL: Self = Self(u16::MAX);

    pub fn with_pilots(layout: &Layout) -> Self {
        let dmrs = layout.predefined_beams().into_iter().flat_map(|beams| &beams.side_elements).copied();
        Self(
            layout
                .pilot_elements()
                .chain(dmrs)
                .fold(0, |mask, (_, element)| mask | 1 << layout.symbol_of(element)),
        )
    }
}

pub(crate) struct Demodulator {
    backend: Backend,
    tones: Tones,
    /// Samples by which the FFT window starts after the end of the nominal prefix.
    window: isize,
    /// Undoes the phase slope over the bins that the window's position causes.
    slope: Vec<Factors>,
    /// With room for the spare bins of the last symbol.
    elements: SampleBuffer,
}

impl Demodulator {
    pub fn new(layout: &Layout, backend: Backend) -> Self {
        let mut demodulator = Self {
            backend,
            tones: Tones::new(layout.numerology.fft_size(), bin_rows(layout), -1.0),
            window: 0,
            slope: vec![Factors::from_fn(|_| Complex32::ONE); bin_rows(layout)],
            elements: SampleBuffer::zeros(layout.elements() + RADIX),
        };
        demodulator.tune(layout, 0, 0.0);
        demodulator
    }

    /// Moves the window and keeps subcarriers orthogonal under a frequency offset. The elements keep
    /// the phases that delay and offset give them, so later stages need not know about either.
    pub fn tune(&mut self, layout: &Layout, window: isize, offset_hz: f64) {
        let (size, lowest) = (layout.numerology.fft_size() as f64, lowest_tone_turns_per_sample(layout));
        let (offset, late) = (offset_hz / SAMPLE_RATE_HZ, window as f64);
        let first = Complex64::cis(TAU * offset * ((size - 1.0) / 2.0 - late)) / size.sqrt();
        self.tones.set_ramp(first, -(lowest + offset));
        let mut slope = ramp(Complex64::cis(-TAU * lowest * late), -late / size);
        self.slope.fill_with(|| Factors::from_fn(&mut slope));
        self.window = window;
    }

    /// The inverse of [`Modulator::modulate`] for a unit that starts at `samples[start]`. The elements of
    /// other symbols than `symbols` get values that mean nothing.
    pub fn demodulate(
        &mut self,
        layout: &Layout,
        (samples, start): (&[Complex32], usize),
        symbols: Symbols,
        phases: &[Chunk],
        grid: &mut [Chunk],
    ) {
        let (numerology, size) = (layout.numerology, layout.numerology.fft_size());
        dispatch!(self.backend, simd => {
            for symbol in (layout.first_symbol..numerology.unit_symbols()).filter(|symbol| symbols.0 >> symbol & 1 == 1) {
                let first = (start + numerology.body_start(symbol)).saturating_add_signed(self.window);
                // A long transmission does not fit in the cache, and the next unit usually follows in memory.
                if let Some(ahead) = samples.get(first + LOOK_AHEAD..first + LOOK_AHEAD + size + LANES) {
                    ahead.iter().step_by(LANES).for_each(prefetch);
                }
                // The spare bins fall on the next symbol, which then overwrites them.
                let bins = &mut self.elements[layout.element(symbol, 0)..][..self.slope.len() * RADIX];
                self.tones.analyse(simd, &samples[first..][..size], bins);
                turn_back(simd, &self.slope, phases.at(symbol), bins);
                if layout.skips_dc {
                    let dc = layout.width / 2;
                    bins.copy_within(dc + 1..=layout.width, dc);
                }
            }
            self.elements[layout.elements()..][..RADIX].fill(Complex32::ZERO);
            samples::to_chunks(simd, &self.elements, grid);
        })
    }
}

#[inline(always)]
fn turn_back<S: Simd>(simd: S, slope: &[Factors], phase: Complex32, bins: &mut [Complex32]) {
    let back = samples::splat(simd, phase.conj());
    for (slope, bins) in slope.iter().zip(bins.chunks_exact_mut(RADIX)) {
        for lane in (0..LANES).step_by(samples::width::<S>()) {
            let level = slope.times(simd, lane, samples::load(simd, &bins[lane..]));
            samples::store::<S>(samples::times(simd, level, back), &mut bins[lane..]);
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
            demodulator.demodulate(&layout, (&offset, 0), Symbols::ALL, &phases, &mut found);
            for element in 0..168 {
                let expected = grid.at(element) * turn(layout.time(element) * 900.0 / 1.92e6);
                assert!((found.at(element) - expected).norm() < 1e-4);
            }
        }
    }
}
