//! The part of a recording that is searched at one time, and the resource elements of a cell in it.

use super::clean::clean;
use super::track::Track;
use crate::Result;
use crate::modem::downlink::DownlinkGrid;
use crate::modem::ofdm::{Demodulator, Modulator, Symbols, turn};
use crate::modem::sync_signals::FIRST_SYMBOL;
use crate::modem::{Layout, SAMPLE_RATE_HZ, SUBFRAME_SAMPLES};
use crate::schedule::calendar::Subframe;
use crate::simd::{Backend, Chunk, Elements, dispatch, pack, zeros};
use num_complex::Complex32;
use std::ops::Range;

pub(super) const SUBCARRIERS: usize = 12;
/// Those of NPSS and NSSS.
pub(super) const SYMBOLS: usize = 14 - FIRST_SYMBOL;
pub(super) const ELEMENTS: usize = SYMBOLS * SUBCARRIERS;
/// The elements of a synchronisation signal, symbol by symbol.
pub(super) type SyncGrid = [Complex32; ELEMENTS];

/// A subframe counts as recorded if no more than this many of its samples are missing.
const SLACK: usize = 16;
/// Silence on either side of the samples.
const MARGIN: usize = 2 * SLACK;
/// The FFT window starts in the middle of the prefix.
const WINDOW: isize = -4;
/// Samples that are read at once. Longer runs would each be fresh memory from the system.
const RUN: usize = 8192;
/// Tones that are nearer than this share a notch.
const SAME_TONE_HZ: f64 = 10.0;
/// Of the peak's power. Anything weaker is rounding.
const SILENCE: f32 = 1e-10;

/// Gives a range of samples at 1.92 Msps, one series for each antenna.
pub(crate) type Reader<'a> = &'a dyn Fn(Range<usize>) -> Result<Vec<Vec<Complex32>>>;

#[derive(Default)]
pub(super) struct Excerpt {
    /// With their margins.
    antennas: Vec<Vec<Complex32>>,
    /// What the samples were divided by.
    pub scale: f64,
    /// The steady tones that have been taken out.
    pub tones_hz: Vec<f64>,
    /// The energy of an element of the strongest cell that has been taken out.
    pub strongest: f32,
}

impl Excerpt {
    /// Holds `range` from now on, [cleaned](clean).
    pub fn load(&mut self, read: Reader, range: Range<usize>) -> Result<()> {
        self.antennas.iter_mut().for_each(|samples| samples.truncate(MARGIN));
        let mut peak = f32::MIN_POSITIVE;
        for first in range.clone().step_by(RUN) {
            let runs = read(first..range.end.min(first + RUN))?;
            self.antennas.resize(runs.len(), vec![Complex32::ZERO; MARGIN]);
            for (samples, run) in self.antennas.iter_mut().zip(runs) {
                samples.reserve_exact(range.end - first + MARGIN);
                peak = peak.max(largest_part(&run));
                samples.extend(run);
            }
        }
        let gain = peak.recip();
        self.tones_hz.clear();
        for samples in &mut self.antennas {
            samples.iter_mut().for_each(|sample| *sample *= gain);
            for tone_hz in clean(&mut samples[MARGIN..]) {
                if self.tones_hz.iter().all(|known_hz| (known_hz - tone_hz).abs() > SAME_TONE_HZ) {
                    self.tones_hz.push(tone_hz);
                }
            }
            samples.extend([Complex32::ZERO; MARGIN]);
        }
        (self.scale, self.strongest) = (peak.into(), 0.0);
        Ok(())
    }

    /// Mirrors the spectrum.
    pub fn conjugate(&mut self) {
        self.antennas.iter_mut().flatten().for_each(|sample| *sample = sample.conj());
    }

    pub fn len(&self) -> usize {
        self.antennas[0].len() - 2 * MARGIN
    }

    pub fn antennas(&self) -> usize {
        self.antennas.len()
    }

    pub fn samples(&self, antenna: usize) -> &[Complex32] {
        &self.antennas[antenna][MARGIN..][..self.len()]
    }

    /// Noise that a search adds to each element, so that it does not take what is left of a strong cell for
    /// another: `share` of that cell's energy.
    pub fn floor(&self, share: f32) -> f32 {
        SILENCE + share * self.strongest
    }

    /// The subframes of `track` that are recorded, and start within `span`.
    pub fn subframes(&self, track: Track, span: &Range<usize>) -> impl Iterator<Item = Subframe> + use<> {
        let earliest = span.start as f64 - SLACK as f64;
        let latest = (span.end as f64).min((self.len() + SLACK) as f64 - SUBFRAME_SAMPLES as f64);
        let first = Subframe((10.0 * track.frames_to(earliest)).ceil() as u64);
        first.onwards().take_while(move |&subframe| track.start_of(subframe) < latest)
    }
}

fn largest_part(samples: &[Complex32]) -> f32 {
    // Positive numbers are in the order of their bits, and those are compared many at a time.
    let parts: &[u32] = bytemuck::cast_slice(samples);
    dispatch!(Backend::best(), _simd => {
        let mut largest = 0;
        for part in parts {
            largest = largest.max(part & (u32::MAX >> 1));
        }
        f32::from_bits(largest)
    })
}

/// Demodulates subframes of a track, as if the cell had no offset in time, frequency or clock.
pub(super) struct Tuner {
    track: Track,
    layout: Layout,
    demodulator: Demodulator,
    /// What the frequency offset does to each symbol, from the start of its subframe.
    symbol_phases: [Complex32; 14],
    grid: Vec<Chunk>,
}

impl Tuner {
    pub fn new(track: Track, layout: &Layout) -> Self {
        let mut demodulator = Demodulator::new(layout, Backend::best());
        demodulator.tune(layout, WINDOW, track.offset_hz);
        let phase = |symbol| turn(track.offset_hz * layout.numerology.symbol_centre(symbol) / SAMPLE_RATE_HZ);
        let symbol_phases = std::array::from_fn(phase);
        Self { track, layout: layout.clone(), demodulator, symbol_phases, grid: zeros(layout.elements()) }
    }

    /// For the symbols of NPSS and NSSS.
    pub fn for_sync(track: Track) -> Self {
        thread_local!(static LAYOUT: Layout = DownlinkGrid::narrowband(0, 1, 0, FIRST_SYMBOL).layout());
        LAYOUT.with(|layout| Self::new(track, layout))
    }

    /// The nearest index to the start of `subframe`, the phase of the offset there, and the factor that the
    /// rest of a sample gives each subcarrier.
    fn place(&self, subframe: Subframe) -> (usize, Complex32, [Complex32; SUBCARRIERS]) {
        let exact = self.track.start_of(subframe);
        let (nearest, late_s) = (exact.round(), (exact - exact.round()) / SAMPLE_RATE_HZ);
        let step = turn(-self.layout.numerology.spacing_hz() * late_s);
        let mut factors = [turn(-self.layout.frequency_hz(0) * late_s); SUBCARRIERS];
        (1..SUBCARRIERS).for_each(|k| factors[k] = factors[k - 1] * step);
        let phase = turn((self.track.offset_hz * nearest / SAMPLE_RATE_HZ).fract());
        ((nearest + MARGIN as f64) as usize, phase, factors)
    }

    /// Gives each element of `subframe`, one of [`Excerpt::subframes`], to `put`.
    pub fn demodulate(
        &mut self,
        (excerpt, antenna): (&Excerpt, usize),
        subframe: Subframe,
        mut put: impl FnMut(usize, Complex32),
    ) {
        let (start, phase, factors) = self.place(subframe);
        let phases = pack(self.symbol_phases.iter().map(|own| own * phase));
        let samples = (&excerpt.antennas[antenna][..], start);
        self.demodulator.demodulate(&self.layout, samples, Symbols::ALL, &phases, &mut self.grid);
        for element in 0..self.layout.elements() {
            put(element, self.grid.at(element) * factors[element % SUBCARRIERS].conj());
        }
    }

    pub fn sync_grid(&mut self, source: (&Excerpt, usize), subframe: Subframe) -> SyncGrid {
        let mut grid = [Complex32::ZERO; ELEMENTS];
        self.demodulate(source, subframe, |element, value| grid[element] = value);
        grid
    }
}

/// Takes elements that a [`Tuner`] has found out of the samples.
pub(super) struct Eraser {
    pub tuner: Tuner,
    modulator: Modulator,
    /// The frequency offset over one subframe.
    mixer: Vec<Complex32>,
    samples: Vec<Complex32>,
}

impl Eraser {
    pub fn new(track: Track) -> Self {
        let tuner = Tuner::for_sync(track);
        Self {
            modulator: Modulator::new(&tuner.layout, Backend::best()),
            mixer: (0..SUBFRAME_SAMPLES).map(|n| turn(track.offset_hz * n as f64 / SAMPLE_RATE_HZ)).collect(),
            samples: vec![Complex32::ZERO; SUBFRAME_SAMPLES],
            tuner,
        }
    }

    pub fn erase(&mut self, (excerpt, antenna): (&mut Excerpt, usize), subframe: Subframe, grid: &SyncGrid) {
        let (start, phase, factors) = self.tuner.place(subframe);
        let grid =
            pack(grid.iter().enumerate().map(|(element, value)| value * factors[element % SUBCARRIERS]));
        self.modulator.modulate(&self.tuner.layout, &grid, &pack([phase; 14].into_iter()), &mut self.samples);
        let recorded = &mut excerpt.antennas[antenna][start..];
        for ((recorded, sent), mixer) in recorded.iter_mut().zip(&self.samples).zip(&self.mixer) {
            *recorded -= sent * mixer;
        }
    }
}

/// The energy of some elements.
pub(super) fn energy(values: &[Complex32]) -> f32 {
    values.iter().map(Complex32::norm_sqr).sum()
}
