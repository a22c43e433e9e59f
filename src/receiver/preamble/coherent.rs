//! The statistic of whole segments, at every delay and at the offsets near one that the screen has found.
//!
//! The lanes are delays. Each repetition is summed once, and a short DFT across a segment's repetitions tries the
//! offsets. Those to either side share their products: with A the sum by cosines and B by sines, they get A -+ jB.

use super::screen::symbol_turn;
use super::search::{DELAY_STEP_S, Search};
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::ofdm::turn;
use crate::schedule::preambles::Resource;
use crate::signal::{GROUP_SYMBOLS, OccasionGrid};
use crate::simd::{Backend, Chunk, Elements, LANES, Packed, Vector, dispatch, math, pack, zeros};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// The turns by which neighbouring offsets differ over a segment. That loses 0.9 dB at worst, until it is refined.
pub(super) const STEP_TURNS: f64 = 0.5;
/// The same over a repetition. A short segment has false peaks in delay that are only 0.85 dB down, so the true one
/// may lose little between two offsets.
const LARGEST_STEP_TURNS: f64 = 1.0 / 16.0;
/// How far the screen's offset may be off in a weak signal, in turns over a repetition. The DFT tells no more.
const REACH_TURNS: f64 = 0.5;

/// The statistic at one hypothesis. For a signal it is about the signal's energy.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak {
    pub power: f32,
    pub offset_hz: f64,
    pub delay_s: f64,
}

/// The delays of a search, and what each tone of the hop range must be turned back by at them.
pub(super) struct Delays {
    pub times_s: Vec<f64>,
    /// For each chunk of delays and each tone; and the same times j.
    turns: Vec<[Chunk; 2]>,
    range: usize,
}

impl Delays {
    pub fn new(resource: &Resource, search: &Search) -> Self {
        let (range, spacing_hz) = (resource.format.hop_range(), resource.format.spacing_hz());
        let count = ((search.width_s() / DELAY_STEP_S).ceil() as usize).next_multiple_of(LANES);
        let time_s =
            |index: usize| search.delays_s.start + search.width_s() * (index as f64 + 0.5) / count as f64;
        let times_s = Vec::from_iter((0..count).map(time_s));
        let entry = |times_s: &[f64], tone: usize| {
            let back = times_s.iter().map(|time_s| turn(tone as f64 * spacing_hz * time_s));
            [pack(back.clone())[0], pack(back.map(|back| back * Complex32::I))[0]]
        };
        let turns =
            times_s.chunks(LANES).flat_map(|times_s| (0..range).map(move |tone| entry(times_s, tone)));
        Self { turns: turns.collect(), times_s, range }
    }

    /// The sum of `values`, each on a tone of the hop range, at the delays of `chunk`.
    #[inline(always)]
    pub fn sum<S: Simd>(&self, simd: S, chunk: usize, values: &[Complex32], tones: &[u8]) -> Packed<S> {
        let (turns, mut sums) = (&self.turns[chunk * self.range..][..self.range], [Packed::zero(simd); 2]);
        for (value, &tone) in values.iter().zip(tones) {
            let [back, turned] = &turns[usize::from(tone)];
            sums[0] = Packed::load(simd, back).scale_add(value.re, sums[0]);
            sums[1] = Packed::load(simd, turned).scale_add(value.im, sums[1]);
        }
        sums[0].plus(sums[1])
    }
}

/// The groups of one preamble, each summed over its symbols with an offset taken off.
pub(super) struct GroupSums {
    pub resource: Resource,
    backend: Backend,
    /// Antenna after antenna.
    pub values: Vec<Complex32>,
    /// That of each group, within the hop range.
    pub tones: Vec<u8>,
    starts: Vec<f64>,
    phasors: Vec<Chunk>,
}

impl GroupSums {
    pub fn new(resource: Resource, backend: Backend) -> Self {
        let starts =
            Vec::from_iter((0..resource.groups()).map(|group| resource.format.group_start(group) as f64));
        Self {
            resource,
            backend,
            values: Vec::new(),
            tones: Vec::new(),
            phasors: zeros(starts.len()),
            starts,
        }
    }

    pub fn load(&mut self, grid: &OccasionGrid, tones: &[u8], offset_hz: f64) {
        let format = self.resource.format;
        let back: [_; GROUP_SYMBOLS] = std::array::from_fn(|symbol| symbol_turn(format, offset_hz, symbol));
        math::phasors(self.backend, -offset_hz / SAMPLE_RATE_HZ, &self.starts, &mut self.phasors);
        self.values.clear();
        for antenna in 0..grid.antennas {
            self.values.extend(tones.iter().enumerate().map(|(group, &tone)| {
                let symbols = grid.on_tone(group, antenna, tone).zip(back);
                symbols.map(|(value, back)| value * back).sum::<Complex32>() * self.phasors.at(group)
            }));
        }
        let lowest = tones[0] - tones[0] % format.hop_range() as u8;
        self.tones.clear();
        self.tones.extend(tones.iter().map(|tone| tone - lowest));
    }
}

/// The offsets that are tried over segments of one length.
pub(super) struct Segments {
    pub repetitions: usize,
    step_hz: f64,
    /// For each step from none on, the phasor of each repetition.
    phasors: Vec<Complex32>,
}

impl Segments {
    pub fn new(resource: &Resource, repetitions: usize) -> Self {
        let turns_per_step = (STEP_TURNS / repetitions as f64).min(LARGEST_STEP_TURNS);
        // One repetition has no phase from one to the next.
        let steps = if repetitions == 1 { 0 } else { (REACH_TURNS / turns_per_step) as usize };
        let of_step = |step: usize| (0..repetitions).map(move |n| turn(turns_per_step * (step * n) as f64));
        let phasors = (0..=steps).flat_map(of_step).collect();
        Self { repetitions, step_hz: turns_per_step / resource.format.repetition_s(), phasors }
    }
}

/// Sets each of `peaks` to the best hypothesis for one of `lengths`. `sums` have `centre_hz` taken off, and no offset
/// far beyond `limit_hz` is tried. `scratch` has a chunk for each repetition and antenna.
pub(super) fn search(
    (sums, centre_hz): (&GroupSums, f64),
    (delays, limit_hz): (&Delays, f64),
    lengths: &[Segments],
    scratch: &mut [Chunk],
    peaks: &mut [Peak],
) {
    let (groups, symbols) = (sums.resource.format.groups(), sums.resource.format.symbols());
    peaks.fill(Peak::default());
    dispatch!(sums.backend, simd => {
        for (chunk, times_s) in delays.times_s.chunks_exact(LANES).enumerate() {
            let repetitions = sums.values.chunks_exact(groups).zip(sums.tones.chunks_exact(groups).cycle());
            for ((values, tones), out) in repetitions.zip(&mut *scratch) {
                delays.sum(simd, chunk, values, tones).store(out);
            }
            for (segments, peak) in lengths.iter().zip(&mut *peaks) {
                let scale = 1.0 / (segments.repetitions * groups * symbols) as f32;
                for (step, phasors) in segments.phasors.chunks_exact(segments.repetitions).enumerate() {
                    for (sign, powers) in [1.0, -1.0].into_iter().zip(both_sides(simd, scratch, phasors)) {
                        let offset_hz = centre_hz + sign * step as f64 * segments.step_hz;
                        if offset_hz.abs() <= limit_hz + segments.step_hz / 2.0 {
                            peak.raise(powers, scale, offset_hz, times_s);
                        }
                    }
                }
            }
        }
    })
}

impl Peak {
    /// Moves to the largest of `powers`, which are those at `times_s`, if `scale` times that is larger.
    #[inline(always)]
    pub fn raise(&mut self, powers: [f32; LANES], scale: f32, offset_hz: f64, times_s: &[f64]) {
        if powers.iter().fold(false, |any, power| any | (power * scale > self.power)) {
            let lane = (0..LANES).fold(0, |best, lane| if powers[lane] > powers[best] { lane } else { best });
            *self = Self { power: powers[lane] * scale, offset_hz, delay_s: times_s[lane] };
        }
    }
}

/// The powers of all segments of `repetitions`, turned back by `phasors` and by their conjugates.
#[inline(always)]
fn both_sides<S: Simd>(simd: S, repetitions: &[Chunk], phasors: &[Complex32]) -> [[f32; LANES]; 2] {
    let (mut squares, mut crossed) = (Packed::zero(simd), Packed::zero(simd));
    for segment in repetitions.chunks_exact(phasors.len()) {
        let (mut by_cosines, mut by_sines) = (Packed::zero(simd), Packed::zero(simd));
        for (sum, phasor) in segment.iter().zip(phasors) {
            by_cosines = Packed::load(simd, sum).scale_add(phasor.re, by_cosines);
            by_sines = Packed::load(simd, sum).scale_add(phasor.im, by_sines);
        }
        squares = by_cosines.square_add(by_sines.square_add(squares));
        crossed = by_cosines.scale_add(by_sines.exchanged().0, crossed);
    }
    let (Vector { re, im }, squares) = (crossed.halves(), squares.sum_of_halves());
    [(squares + (re - im) * 2.0).to_array(), (squares - (re - im) * 2.0).to_array()]
}
