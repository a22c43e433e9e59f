//! The channel across frequency: its mean delay, its delay spread and its level.
//!
//! The spread is one of a ladder of *classes*, a factor of two apart. Each class has the eigenvectors, or
//! *modes*, of its covariance over the pilots. Modes fade independently, so the likelihood of a class follows
//! from their energies alone.

use super::bins::Bins;
use super::spectrum::{Expectation, Spectrum, climb};
use crate::modem::Layout;
use crate::receiver::prior::{Modes, over_frequency_for};
use crate::receiver::reach::{ADAPTIVE_DELAY_US, ADAPTIVE_SPREAD_US};
use crate::signal::PilotMap;
use crate::simd::matrix::{Transform, multiply_rows};
use crate::simd::{Backend, Chunk, Elements, LANES, math};
use num_complex::Complex32;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

/// The RMS spread of the class at scale 0, over the delays that the pilots can tell apart.
const SPREAD_AT_SCALE_0: f64 = 0.4;
/// The ladder reaches from this spread down to one that is this small against the inverse of the bandwidth.
const WIDEST_SPREAD_S: f64 = ADAPTIVE_SPREAD_US * 1e-6;
const FLATTEST: f64 = 0.008;
/// Before anything is known, this spread about this delay stands for both the profile and the timing error.
const UNSYNCHRONISED_SPREAD_S: f64 = 2.3e-6;
pub(super) const USUAL_DELAY_S: f64 = 0.5e-6;
const TYPICAL_DELAY_S: f64 = 1.5e-6;
const LARGEST_DELAY_S: f64 = ADAPTIVE_DELAY_US * 1e-6;
/// Modes weaker than these shares of the strongest hold noise alone, and do not help to find the offset.
const MODE_FLOOR: f64 = 1e-5;
const LEADING_FLOOR: f32 = 0.15;
/// A signal too weak to see is still there: its level is at least this many standard errors.
const LEAST_LEVEL: f32 = 0.7;
/// Too flat a class costs more than too wide a one, so each must earn this much more evidence than the last.
const FLATTER: f64 = 0.2;
const LEVEL_ITERATIONS: usize = 4;

pub(super) struct Class {
    pub powers: Vec<f32>,
    /// From pilots to modes, and from those to a tile of subcarriers.
    pub analysis: Transform,
    pub synthesis: Transform,
    /// From pilots to the strongest modes, and their powers over that of the first.
    pub to_leading: Transform,
    pub leading: Vec<f32>,
}

/// What all trials and attempts share. Each class is worked out when it is first needed.
pub(super) struct Ladder {
    pilots_hz: Vec<f64>,
    pub tile_hz: Vec<f64>,
    /// The delay that the pilots cannot tell from 0.
    range_s: f64,
    scales: RangeInclusive<u32>,
    classes: Vec<OnceLock<Class>>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Profile {
    pub delay_s: f64,
    /// That of its class.
    pub scale: u32,
}

impl Ladder {
    pub fn new(layout: &Layout, map: &PilotMap) -> Self {
        let pilots_hz = map.frequencies_hz.clone();
        let range_s = pilots_hz.get(1).map_or(0.0, |second| (second - pilots_hz[0]).recip());
        let widest = scale_within(range_s, WIDEST_SPREAD_S);
        let flattest =
            if range_s > 0.0 { (SPREAD_AT_SCALE_0 * pilots_hz.len() as f64 / FLATTEST).log2() } else { 0.0 };
        let scales = widest..=widest.max(flattest as u32);
        Self {
            tile_hz: (0..layout.tile()).map(|element| layout.frequency_hz(element)).collect(),
            classes: (0..=*scales.end()).map(|_| OnceLock::new()).collect(),
            pilots_hz,
            range_s,
            scales,
        }
    }

    pub fn class(&self, profile: Profile) -> &Class {
        let spread_s = SPREAD_AT_SCALE_0 * self.range_s / f64::from(1 << profile.scale);
        self.classes[profile.scale as usize]
            .get_or_init(|| Class::new(&self.pilots_hz, &self.tile_hz, spread_s))
    }

    /// A profile that is wide enough to hold a usual channel near `delay_s`.
    pub fn unsynchronised(&self, delay_s: f64) -> Profile {
        Profile { delay_s, scale: scale_within(self.range_s, UNSYNCHRONISED_SPREAD_S) }
    }

    /// How far off a delay can be, and still be told from all others.
    pub fn largest_delay_s(&self) -> f64 {
        LARGEST_DELAY_S.min(self.range_s / 2.0)
    }
}

/// The first scale whose spread is at most `spread_s`.
fn scale_within(range_s: f64, spread_s: f64) -> u32 {
    (SPREAD_AT_SCALE_0 * range_s / spread_s).log2().ceil().max(1.0) as u32
}

impl Class {
    fn new(pilots_hz: &[f64], tile_hz: &[f64], spread_s: f64) -> Self {
        let correlation = |gap_hz: f64| over_frequency_for(spread_s, gap_hz);
        let modes = Modes::new(pilots_hz.len(), MODE_FLOOR, |a, b| correlation(pilots_hz[a] - pilots_hz[b]));
        let powers: Vec<f32> = modes.powers.iter().map(|&power| power as f32).collect();
        let relative = powers.iter().map(|power| power / powers[0]).take(LANES);
        let leading: Vec<f32> = relative.take_while(|&share| share > LEADING_FLOOR).collect();
        let entry = |pilot: usize, mode: usize| Complex32::from(modes.vectors[(pilot, mode)] as f32);
        // The mean of an element's gain, given that of a mode.
        let interpolation = |mode: usize, element: usize| {
            let with_pilots = pilots_hz.iter().map(|pilot_hz| correlation(tile_hz[element] - pilot_hz));
            let covariance: f64 = with_pilots.zip(&modes.vectors.column(mode)).map(|(a, b)| a * b).sum();
            Complex32::from((covariance / modes.powers[mode]) as f32)
        };
        Self {
            analysis: Transform::new(pilots_hz.len(), powers.len(), entry),
            synthesis: Transform::new(powers.len(), tile_hz.len(), interpolation),
            to_leading: Transform::new(pilots_hz.len(), leading.len(), entry),
            leading,
            powers,
        }
    }
}

/// Takes rows to the modes of a profile.
#[derive(Default)]
pub(super) struct Projector {
    phasors: Vec<Chunk>,
    turned: Vec<Chunk>,
    /// For each row and link, a row of the transform.
    pub modes: Vec<Chunk>,
}

impl Projector {
    pub fn project(
        &mut self,
        backend: Backend,
        map: &PilotMap,
        rows: &[Chunk],
        delay_s: f64,
        onto: &Transform,
    ) {
        // So many rows stay in the cache.
        const BATCH: usize = 64;
        let (width, out_width) = (map.row_chunks(), map.links * onto.width());
        self.phasors.resize(width, Chunk::ZERO);
        math::phasors(backend, delay_s, &map.lane_frequencies_hz, &mut self.phasors);
        self.modes.resize(rows.len() / width * out_width, Chunk::ZERO);
        for (rows, out) in rows.chunks(BATCH * width).zip(self.modes.chunks_mut(BATCH * out_width)) {
            rows.clone_into(&mut self.turned);
            multiply_rows(backend, &mut self.turned, &self.phasors, false);
            onto.apply_to_runs(backend, map.links, &self.turned, out);
        }
    }
}

/// Signal powers per resource element, over the noise.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    /// The one that the profile is likeliest with.
    pub fitted: f32,
    /// The one that was there, on average over the pilots.
    pub seen: f32,
}

#[derive(Default)]
pub(super) struct DelayFinder {
    spectrum: Spectrum,
    energies: Vec<[f32; LANES]>,
}

impl DelayFinder {
    /// The likeliest profile of `bins`, which are taken to fade independently, and its log-likelihood over
    /// that of noise alone. The search begins with the class of `start`.
    pub fn find(
        &mut self,
        backend: Backend,
        (map, ladder): (&PilotMap, &Ladder),
        bins: &Bins,
        start: Profile,
        projector: &mut Projector,
    ) -> (f64, (Profile, Level)) {
        let pilots = ladder.pilots_hz.len();
        let weights = || bins.bins.iter().map(|bin| bin.weight);
        if pilots > 1 {
            self.spectrum.start(pilots);
            for (row, link) in
                bins.rows.chunks(map.row_chunks()).flat_map(|row| (0..map.links).map(move |link| (row, link)))
            {
                self.spectrum.add(1.0, |series| {
                    (0..pilots).for_each(|pilot| series[pilot] = row.at(link * pilots + pilot))
                });
            }
            let of_series = weights().flat_map(|weight| std::iter::repeat_n(weight, map.links));
            self.spectrum.count(of_series, |noise| noise[..pilots].fill(1.0));
            self.spectrum.smooth();
        }
        let (sum, squares) = (weights().sum::<f32>(), weights().map(|weight| weight * weight).sum::<f32>());
        let pool = Pool { weight: squares / sum, count: map.links as f32 * sum * sum / squares };
        let expected = Expectation {
            typical: TYPICAL_DELAY_S / ladder.range_s,
            limit: LARGEST_DELAY_S / ladder.range_s,
        };
        climb(start.scale, ladder.scales.clone(), |scale| {
            let peak = (pilots > 1).then(|| self.spectrum.peak(scale + 1, 1.0, expected));
            let profile = Profile {
                delay_s: peak.map_or(USUAL_DELAY_S, |peak| -peak.position * ladder.range_s),
                scale,
            };
            let class = ladder.class(profile);
            projector.project(backend, map, &bins.rows, profile.delay_s, &class.analysis);
            self.measure(&projector.modes, class.analysis.width(), map.links as f32 * sum);
            let (evidence, level) = pool.fit(&class.powers, self.energies.as_flattened());
            let plausibility =
                f64::from(peak.map_or(0.0, |peak| peak.plausibility)) - FLATTER * f64::from(scale);
            (evidence + plausibility, (profile, level))
        })
    }

    /// The energy of each mode, over the `noise` in it.
    fn measure(&mut self, modes: &[Chunk], width: usize, noise: f32) {
        self.energies.clear();
        self.energies.resize(width, [0.0; LANES]);
        for row in modes.chunks_exact(width) {
            for (sums, Chunk { re, im }) in self.energies.iter_mut().zip(row) {
                *sums = std::array::from_fn(|lane| sums[lane] + re[lane] * re[lane] + im[lane] * im[lane]);
            }
        }
        self.energies.as_flattened_mut().iter_mut().for_each(|energy| *energy /= noise);
    }
}

/// Bins of unequal weight count as this many of this one weight.
struct Pool {
    weight: f32,
    count: f32,
}

impl Pool {
    /// A mode of power `p` has the expected energy `1 + g p`, where `g` is the weight times the level.
    fn fit(&self, powers: &[f32], energies: &[f32]) -> (f64, Level) {
        let modes = || powers.iter().copied().zip(energies.iter().copied());
        let standard_error =
            (self.count * powers.iter().map(|power| power * power).sum::<f32>()).sqrt().recip();
        let least = LEAST_LEVEL * standard_error;
        let seen =
            (modes().map(|(_, energy)| energy - 1.0).sum::<f32>() / powers.iter().sum::<f32>()).max(least);
        let mut gain = seen;
        for _ in 0..LEVEL_ITERATIONS {
            // Least squares, with each mode weighed by the inverse of its variance.
            let (excess, expected) = modes().fold((0.0, 0.0), |(excess, expected), (power, energy)| {
                let trust = power / (1.0 + gain * power).powi(2);
                (excess + trust * (energy - 1.0), expected + trust * power)
            });
            gain = f32::max(excess / expected, least);
        }
        let of_mode = |(power, energy): (f32, f32)| {
            let snr = f64::from(gain * power);
            f64::from(energy) * snr / (1.0 + snr) - f64::from((gain * power).ln_1p())
        };
        let evidence = f64::from(self.count) * modes().map(of_mode).sum::<f64>();
        (evidence, Level { fitted: gain / self.weight, seen: seen / self.weight })
    }
}
