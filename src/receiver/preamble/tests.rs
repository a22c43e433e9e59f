//! The kernels against the statistic as it is defined.

use super::coherent::{self, Delays, GroupSums, Peak, Segments};
use super::refine::refine;
use super::screen::{Screen, ScreenDesign, Track};
use super::search::Search;
use crate::modem::{PreambleFormat, SAMPLE_RATE_HZ};
use crate::schedule::preambles::{Preambles, Resource};
use crate::signal::{Gaussian, OccasionGrid};
use crate::simd::{Backend, Chunk, narrow};
use num_complex::Complex64;
use std::f64::consts::TAU;

const PREAMBLE: usize = 17;
const OFFSET_HZ: f64 = -171.0;
const DELAY_S: f64 = 41.3e-6;

struct Scene {
    preambles: Preambles,
    grid: OccasionGrid,
    search: Search,
}

impl Scene {
    fn new(format: PreambleFormat, noise: f32) -> Self {
        let resource =
            Resource { format, repetitions: 4, subcarrier_offset: 0, subcarriers: 2 * format.hop_range() };
        let search =
            Search { delays_s: -10e-6..70e-6, offset_hz: 600.0, segments: vec![], false_alarm_rate: 1e-3 };
        let mut scene = Self {
            preambles: Preambles::new(resource, 9, 60.0),
            grid: OccasionGrid::new(&resource, 2),
            search,
        };
        scene.grid.fill_with_noise(Backend::best(), Gaussian::seeded(1), noise);
        for (group, symbol) in
            (0..resource.groups()).flat_map(|group| (0..format.symbols()).map(move |l| (group, l)))
        {
            let (value, tone) = (scene.signal(group, symbol, OFFSET_HZ, DELAY_S), scene.tones()[group]);
            for antenna in 0..2 {
                scene.grid.group_mut(group, antenna)[symbol * resource.subcarriers + usize::from(tone)] +=
                    narrow(value);
            }
        }
        scene
    }

    fn tones(&self) -> &[u8] {
        self.preambles.tones(PREAMBLE)
    }

    fn signal(&self, group: usize, symbol: usize, offset_hz: f64, delay_s: f64) -> Complex64 {
        let format = self.preambles.resource.format;
        let time_s = (format.group_start(group) + symbol * format.symbol_samples()) as f64 / SAMPLE_RATE_HZ;
        let frequency_hz = f64::from(self.tones()[group]) * format.spacing_hz();
        Complex64::cis(TAU * (symbol as f64 / 2.0 + offset_hz * time_s - frequency_hz * delay_s))
    }

    fn statistic(&self, repetitions: usize, offset_hz: f64, delay_s: f64) -> f32 {
        let (resource, mut power) = (self.preambles.resource, 0.0);
        let groups = repetitions * resource.format.groups();
        for (antenna, first) in
            (0..resource.groups()).step_by(groups).flat_map(|first| [(0, first), (1, first)])
        {
            let mut sum = Complex64::ZERO;
            for group in first..first + groups {
                for (symbol, value) in self.grid.on_tone(group, antenna, self.tones()[group]).enumerate() {
                    let value = Complex64::new(value.re.into(), value.im.into());
                    sum += value * self.signal(group, symbol, offset_hz, delay_s).conj();
                }
            }
            power += sum.norm_sqr() / (groups * resource.format.symbols()) as f64;
        }
        power as f32
    }
}

#[test]
fn the_screen_is_the_statistic_of_single_repetitions_but_for_its_bands() {
    for (format, backend) in PreambleFormat::ALL
        .into_iter()
        .flat_map(|format| Backend::available().into_iter().map(move |b| (format, b)))
    {
        let scene = Scene::new(format, 0.1);
        let (design, mut track) = (ScreenDesign::new(format, &scene.search), Track::default());
        Screen::new(&design).look(backend, &design, &scene.grid, scene.tones(), &mut track);
        let delays_s = Delays::new(&scene.preambles.resource, &scene.search).times_s;
        for (&offset_hz, &found) in design.offsets_hz.iter().zip(&track.powers) {
            let plain =
                delays_s.iter().map(|&delay_s| scene.statistic(1, offset_hz, delay_s)).fold(0.0, f32::max);
            assert!(
                (found - plain).abs() < 0.08 * track.peak,
                "{format:?}, {offset_hz} Hz: {found} against {plain}"
            );
        }
        assert!((track.peak / track.energy - 0.87).abs() < 0.08 && track.rest < 0.13 * track.energy);
    }
}

#[test]
fn the_search_of_segments_finds_the_statistic_and_refining_finds_the_truth() {
    for (format, backend) in PreambleFormat::ALL
        .into_iter()
        .flat_map(|format| Backend::available().into_iter().map(move |b| (format, b)))
    {
        let scene = Scene::new(format, 1e-6);
        let (resource, centre_hz) = (scene.preambles.resource, OFFSET_HZ + 0.13 / format.repetition_s());
        let (mut sums, mut peaks) = (GroupSums::new(resource, backend), [Peak::default(); 3]);
        let (lengths, delays) =
            ([1, 2, 4].map(|length| Segments::new(&resource, length)), Delays::new(&resource, &scene.search));
        sums.load(&scene.grid, scene.tones(), centre_hz);
        coherent::search((&sums, centre_hz), (&delays, 600.0), &lengths, &mut [Chunk::ZERO; 8], &mut peaks);
        for (length, rough) in [1, 2, 4].into_iter().zip(peaks) {
            // Within a repetition it keeps the screen's offset.
            let plain = scene.statistic(length, rough.offset_hz, rough.delay_s);
            assert!(
                (rough.power / plain - 1.0).abs() < if length == 1 { 1e-4 } else { 0.08 },
                "{rough:?}, {plain}"
            );
            let top = refine(&mut sums, (&scene.grid, scene.tones()), (&scene.search, length), rough);
            assert!(
                (top.offset_hz - OFFSET_HZ).abs() < 0.3 && (top.delay_s - DELAY_S).abs() < 5e-8,
                "{top:?}"
            );
            assert!((top.power / scene.statistic(length, OFFSET_HZ, DELAY_S) - 1.0).abs() < 2e-3);
        }
    }
}
