//! Gaussian tap gains with the classical Doppler spectrum.
//!
//! Each process is a sum of tones with independent Gaussian amplitudes, so it is exactly Gaussian.
//! It is sampled at knots, sixteen to a Doppler period, and interpolated by cubics (error -66 dB).

use super::ChannelSettings;
use super::random::{Purpose, Trial};
use super::tilt::{Modes, Tilt};
use crate::modem::SAMPLE_RATE_HZ;
use crate::simd::matrix::mix_rows;
use crate::simd::{
    Backend, Chunk, Elements, LANES, Packed, Vector, chunks_for, dispatch, pack, twice, zeros,
};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::Arc;

const KNOTS_PER_PERIOD: f64 = 16.0;
/// Beyond this many knots an FFT is cheaper than a matrix of tones.
const MOST_DIRECT_KNOTS: usize = 512;

enum Synthesis {
    /// Gauss-Chebyshev frequencies, enough of them for the autocorrelation to equal J0 over the whole
    /// span: for each knot, the cosine and sine of each.
    Tones { basis: Vec<f32>, count: usize },
    /// Frequencies on an FFT grid, each with the spectrum's power within its bin, from the lowest up.
    Spectrum { amplitudes: Vec<f32>, fft: Arc<dyn Fft<f32>> },
}

/// What all trials share.
pub(crate) struct FadingModel {
    links: usize,
    taps: usize,
    knots_per_sample: f64,
    knots: usize,
    synthesis: Synthesis,
    /// The amplitude of each fading tap, and (tap, amplitude) of the others.
    amplitudes: Vec<Chunk>,
    steady: Vec<(usize, f32)>,
    /// A square root of the links' correlation matrix, unless they are independent.
    mixing: Option<Vec<f32>>,
}

impl FadingModel {
    /// Fading between `ports` ports and the channel's antennas, from sample 0 to `span`.
    pub fn new(channel: &ChannelSettings, ports: usize, span: f64) -> Self {
        let knots = Self::knots(channel, span);
        let taps = channel.taps.iter();
        let amplitude = |tap: &super::Tap| tap.power.sqrt() as f32;
        let (at_transmitter, at_receiver) = channel.correlation;
        let mixing = (channel.correlation != (0.0, 0.0)).then(|| {
            let root = correlation_root(channel.rx_antennas, at_receiver)
                .kronecker(&correlation_root(ports, at_transmitter));
            root.iter().map(|&entry| entry as f32).collect()
        });
        Self {
            links: ports * channel.rx_antennas,
            taps: channel.taps.len(),
            knots_per_sample: KNOTS_PER_PERIOD * channel.doppler_hz / SAMPLE_RATE_HZ,
            knots,
            synthesis: if knots <= MOST_DIRECT_KNOTS { tones(knots) } else { spectrum(knots) },
            amplitudes: pack(
                taps.clone().map(|tap| Complex32::from(if tap.fades { amplitude(tap) } else { 0.0 })),
            ),
            steady: taps
                .enumerate()
                .filter(|(_, tap)| !tap.fades)
                .map(|(index, tap)| (index, amplitude(tap)))
                .collect(),
            mixing,
        }
    }

    fn knots(channel: &ChannelSettings, span: f64) -> usize {
        (span * KNOTS_PER_PERIOD * channel.doppler_hz / SAMPLE_RATE_HZ) as usize + 4
    }

    /// The memory that one thread's [`Fading`] would take.
    pub fn bytes(channel: &ChannelSettings, ports: usize, span: f64) -> usize {
        let row = ports * channel.rx_antennas * chunks_for(channel.taps.len()) * size_of::<Chunk>();
        let knots = Self::knots(channel, span);
        // An FFT has its series, its scratch space and its twiddle factors.
        knots * row + 3 * fft_size(knots) * size_of::<Complex32>()
    }

    /// Roughly how long a draw takes if it makes the whole span, and otherwise 0.
    pub fn whole_draw_us(channel: &ChannelSettings, ports: usize, span: f64) -> f64 {
        let (knots, processes) =
            (Self::knots(channel, span), ports * channel.rx_antennas * channel.taps.len());
        if knots > MOST_DIRECT_KNOTS { 0.01 * (processes * fft_size(knots)) as f64 } else { 0.0 }
    }

    /// Whether any draw makes the whole span. The attempts of a trial should then follow each other, so
    /// that they share one draw.
    pub fn is_drawn_whole(&self) -> bool {
        matches!(self.synthesis, Synthesis::Spectrum { .. })
    }

    /// Chunks that hold every tap of every link: the taps of each link start a new chunk.
    pub fn row_chunks(&self) -> usize {
        self.links * self.amplitudes.len()
    }

    /// The correlation matrix of the links, unless they are independent.
    pub(super) fn link_correlation(&self) -> Option<DMatrix<f64>> {
        let entries = self.mixing.as_ref()?.iter().map(|&entry| f64::from(entry));
        let root = DMatrix::from_iterator(self.links, self.links, entries);
        Some(&root * &root)
    }

    /// The mean over `times` of the product of each two tones, and of each tone, if it is made of tones.
    pub(super) fn tone_moments(&self, times: &[f64]) -> Option<(DMatrix<f64>, DVector<f64>)> {
        let Synthesis::Tones { basis, count } = &self.synthesis else { return None };
        let tones = DMatrix::from_iterator(*count, self.knots, basis.iter().map(|&entry| f64::from(entry)));
        let (mut products, mut means) = (DMatrix::zeros(self.knots, self.knots), DVector::zeros(self.knots));
        for &time in times {
            let (first, position) = self.locate(time);
            let weights = cubic(position).map(f64::from);
            for (a, weight) in (first..).zip(weights) {
                means[a] += weight;
                (first..).zip(weights).for_each(|(b, other)| products[(a, b)] += weight * other);
            }
        }
        let count = times.len() as f64;
        Some((&tones * products * tones.transpose() / count, tones * means / count))
    }

    /// The first of the four knots around `time`, and the position between the middle two.
    fn locate(&self, time: f64) -> (usize, f32) {
        let position = time.max(0.0) * self.knots_per_sample;
        let first = (position as usize).min(self.knots - 4);
        (first, (position - first as f64) as f32)
    }
}

/// The weights of four knots at `x` between the middle two.
fn cubic(x: f32) -> [f32; 4] {
    let (a, b, c) = (x + 1.0, x - 1.0, x - 2.0);
    [-x * b * c * (1.0 / 6.0), a * b * c / 2.0, -a * x * c / 2.0, a * x * b * (1.0 / 6.0)]
}

fn tones(knots: usize) -> Synthesis {
    // The quadrature's error is 2 J_2n(x) for n nodes, which is below 1e-4 with this margin.
    let x = TAU * knots as f64 / KNOTS_PER_PERIOD;
    let pairs = ((x + 4.0 * x.cbrt() + 2.0) / 4.0).ceil() as usize;
    let entries = |knot: usize, pair: usize| {
        let frequency = (PI * (pair as f64 + 0.5) / (2 * pairs) as f64).cos() / KNOTS_PER_PERIOD;
        let (sin, cos) = (TAU * frequency * knot as f64).sin_cos();
        [cos, sin].map(|entry| (entry / (pairs as f64).sqrt()) as f32)
    };
    let basis = (0..knots).flat_map(|knot| (0..pairs).flat_map(move |pair| entries(knot, pair))).collect();
    Synthesis::Tones { basis, count: 2 * pairs }
}

/// A period of several spans keeps the end of a transmission unrelated to its start.
fn fft_size(knots: usize) -> usize {
    (3 * knots).next_power_of_two()
}

fn spectrum(knots: usize) -> Synthesis {
    let size = fft_size(knots);
    let edge = (size as f64 / KNOTS_PER_PERIOD) as i64;
    let power_below = |bin: f64| (bin / edge as f64).clamp(-1.0, 1.0).asin() / PI;
    let amplitude = |bin: i64| (power_below(bin as f64 + 0.5) - power_below(bin as f64 - 0.5)).sqrt() as f32;
    Synthesis::Spectrum {
        amplitudes: (-edge..=edge).map(amplitude).collect(),
        fft: FftPlanner::new().plan_fft_inverse(size),
    }
}

/// The symmetric square root of one side's correlation matrix (TS 36.101 Table B.2.3.1-1).
fn correlation_root(antennas: usize, parameter: f64) -> DMatrix<f64> {
    let entry =
        |m: usize, n: usize| parameter.powf((m.abs_diff(n) as f64 / (antennas.max(2) - 1) as f64).powi(2));
    let mut eigen = DMatrix::from_fn(antennas, antennas, entry).symmetric_eigen();
    eigen.eigenvalues.apply(|value| *value = value.max(0.0).sqrt());
    eigen.recompose()
}

/// One trial's fading.
pub(crate) struct Fading {
    model: Arc<FadingModel>,
    backend: Backend,
    /// One row for each knot, of independent processes with unit power.
    knots: Vec<Chunk>,
    draws: Vec<Chunk>,
    /// The gain of each steady tap, link by link.
    steady: Vec<Complex32>,
    row: Vec<Chunk>,
    fft_buffer: Vec<Complex32>,
    /// The trial and the source of the last draw.
    drawn: Option<(Trial, usize)>,
    tilt: Option<Tilt>,
}

impl Fading {
    pub fn new(model: &Arc<FadingModel>, backend: Backend) -> Self {
        let width = model.row_chunks();
        let (draws, fft_buffer) = match &model.synthesis {
            Synthesis::Tones { count, .. } => (count * width * LANES, 0),
            Synthesis::Spectrum { amplitudes, fft } => {
                (amplitudes.len(), fft.len() + fft.get_inplace_scratch_len())
            }
        };
        Self {
            knots: vec![Chunk::ZERO; model.knots * width],
            draws: zeros(draws),
            steady: vec![Complex32::ZERO; model.links * model.steady.len()],
            row: vec![Chunk::ZERO; width],
            fft_buffer: vec![Complex32::ZERO; fft_buffer],
            drawn: None,
            tilt: None,
            model: Arc::clone(model),
            backend,
        }
    }

    /// Has later draws come from the mixture of tilts of this strength, or with `None` from the true channel.
    pub fn set_tilt(&mut self, tilt: Option<(&Arc<Modes>, f64)>) {
        if self.tilt.as_ref().map(|tilt| tilt.strength) != tilt.map(|(_, strength)| strength) {
            (self.tilt, self.drawn) = (tilt.map(|(modes, strength)| Tilt::new(modes, strength)), None);
        }
    }

    /// The energy of the last draw if it was tilted, and otherwise 0.
    pub fn energy(&self) -> f32 {
        self.tilt.as_ref().map_or(0.0, |tilt| tilt.energy)
    }

    /// Draws the fading of `source` in `trial`, at least for the samples `times`. Drawing again for
    /// other times continues the same processes.
    pub fn draw(&mut self, trial: Trial, source: usize, times: Range<f64>) {
        let (model, width) = (&*self.model, self.row.len());
        if self.drawn.replace((trial, source)) == Some((trial, source)) && model.is_drawn_whole() {
            return;
        }
        let mut stream = trial.stream(Purpose::Fading, source);
        for (gain, (_, amplitude)) in self.steady.iter_mut().zip(model.steady.iter().cycle()) {
            *gain = stream.phase() * amplitude;
        }
        if model.steady.len() == model.taps {
            return;
        }
        let mut gaussian = stream.gaussian();
        match &model.synthesis {
            Synthesis::Tones { basis, count } => {
                let (first, end) = (model.locate(times.start).0, model.locate(times.end).0 + 4);
                gaussian.fill(self.backend, 1.0, &mut self.draws);
                if let Some(tilt) = &mut self.tilt {
                    tilt.apply(self.backend, trial, &self.steady, &mut self.draws);
                }
                let knots = &mut self.knots[first * width..end * width];
                mix_rows(self.backend, &basis[first * count..end * count], &self.draws, width, knots);
            }
            Synthesis::Spectrum { amplitudes, fft } => {
                let (series, scratch) = self.fft_buffer.split_at_mut(fft.len());
                let link_lanes = model.amplitudes.len() * LANES;
                for lane in (0..width * LANES).filter(|lane| lane % link_lanes < model.taps) {
                    gaussian.fill(self.backend, 1.0, &mut self.draws);
                    series.fill(Complex32::ZERO);
                    for (index, amplitude) in amplitudes.iter().enumerate() {
                        series[(fft.len() + index - amplitudes.len() / 2) % fft.len()] =
                            self.draws.at(index) * amplitude;
                    }
                    fft.process_with_scratch(series, scratch);
                    self.knots
                        .chunks_exact_mut(width)
                        .zip(&*series)
                        .for_each(|(row, &value)| row.put(lane, value));
                }
            }
        }
    }

    /// Writes the gain of every link and tap at sample `time`, as one row.
    pub fn gains_at(&mut self, time: f64, out: &mut [Chunk]) {
        let (model, width) = (&*self.model, self.row.len());
        let (first, x) = model.locate(time);
        let (weights, knots) = (cubic(x), &self.knots[first * width..][..4 * width]);
        let unmixed = if model.mixing.is_some() { &mut self.row[..] } else { &mut out[..width] };
        dispatch!(self.backend, simd => {
            for (column, (out, amplitudes)) in unmixed.iter_mut().zip(model.amplitudes.iter().cycle()).enumerate() {
                let mut sum = Packed::zero(simd);
                for (knot, weight) in weights.into_iter().enumerate() {
                    sum = Packed::load(simd, &knots[knot * width + column]).scale_add(weight, sum);
                }
                sum.scale(twice(Vector::load(simd, amplitudes).re)).store(out);
            }
        });
        if let Some(mixing) = &model.mixing {
            mix_rows(self.backend, mixing, &self.row, model.amplitudes.len(), out);
        }
        if model.steady.is_empty() {
            return;
        }
        for (link, taps) in out.chunks_exact_mut(model.amplitudes.len()).enumerate() {
            for (&(tap, _), &gain) in model.steady.iter().zip(&self.steady[link * model.steady.len()..]) {
                taps.put(tap, gain);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::Profile;

    /// Gains of `trials` draws at each of `times_s`, as rows with 8 lanes to a link.
    fn sample(channel: &ChannelSettings, span_s: f64, times_s: &[f64], trials: u64) -> Vec<Vec<Vec<Chunk>>> {
        let model = Arc::new(FadingModel::new(channel, 2, span_s * SAMPLE_RATE_HZ));
        let mut fading = Fading::new(&model, Backend::best());
        let draw = |index| {
            fading.draw(Trial { seed: 7, index }, 0, 0.0..span_s * SAMPLE_RATE_HZ);
            let at = |time: &f64| {
                let mut row = vec![Chunk::ZERO; model.row_chunks()];
                fading.gains_at(time * SAMPLE_RATE_HZ, &mut row);
                row
            };
            times_s.iter().map(at).collect()
        };
        (0..trials).map(draw).collect()
    }

    fn channel(model: &str, doppler_hz: f64, rx_antennas: usize, correlation: (f64, f64)) -> ChannelSettings {
        let taps = Profile::built_in(model).unwrap().1.taps(1.0);
        let (impairments, distortions) = Default::default();
        ChannelSettings { taps, doppler_hz, rx_antennas, correlation, impairments, distortions }
    }

    fn correlation(draws: &[Vec<Vec<Chunk>>], a: (usize, usize), b: (usize, usize)) -> Complex32 {
        draws.iter().map(|draw| draw[a.0].at(a.1) * draw[b.0].at(b.1).conj()).sum::<Complex32>()
            / draws.len() as f32
    }

    #[test]
    fn both_methods_have_unit_power_a_rayleigh_tail_and_the_j0_autocorrelation_also_20_s_in() {
        let trials = 12_000;
        let sigma = 1.0 / (trials as f32).sqrt();
        // 1 Hz is made from tones, and 5 Hz by FFT.
        for (doppler_hz, start_s) in [(1.0, 0.0), (1.0, 20.0), (5.0, 20.0)] {
            let periods = [0.0, 0.03, 0.2, 0.383, 0.61, 1.117, 2.5];
            let times = periods.map(|lag| start_s + lag / doppler_hz);
            let draws = sample(&channel("rayleigh", doppler_hz, 1, (0.0, 0.0)), 23.0, &times, trials);
            for (index, lag) in periods.iter().enumerate() {
                let found = correlation(&draws, (index, 0), (0, 0));
                assert!(
                    (found - libm::j0(TAU * lag) as f32).norm() < 4.0 * sigma,
                    "{doppler_hz} Hz, {lag}: {found}"
                );
            }
            for level in [0.01f32, 0.1, 1.0, 4.0] {
                let share = draws.iter().filter(|draw| draw[1].at(0).norm_sqr() < level).count() as f32
                    / trials as f32;
                let expected = 1.0 - (-level).exp();
                assert!((share - expected).abs() < 4.0 * sigma * (expected * (1.0 - expected)).sqrt());
            }
        }
    }

    #[test]
    fn taps_have_their_powers_and_are_independent_of_each_other_and_between_links() {
        let settings = channel("tu6", 3.0, 2, (0.0, 0.0));
        let draws = sample(&settings, 0.1, &[0.07], 10_000);
        let lanes = || (0..32).filter(|lane| lane % 8 < 6);
        for (a, b) in lanes().flat_map(|a| lanes().map(move |b| (a, b))) {
            let scale = (settings.taps[a % 8].power * settings.taps[b % 8].power).sqrt() as f32;
            assert!((correlation(&draws, (0, a), (0, b)) / scale - f32::from(a == b)).norm() < 0.04);
        }
    }

    #[test]
    fn medium_correlation_is_high_at_the_receiver() {
        let draws = sample(&channel("rayleigh", 1.0, 4, (0.3, 0.9)), 0.1, &[0.05], 20_000);
        // Link 2 * antenna + port, against TS 36.101 Table B.2.3.2-3.
        for (link, expected) in [(0, 1.0), (1, 0.3), (2, 0.9884), (4, 0.9543), (6, 0.9), (7, 0.27)] {
            assert!((correlation(&draws, (0, 0), (0, 8 * link)) - expected).norm() < 0.028, "link {link}");
        }
    }

    #[test]
    fn a_line_of_sight_tap_is_steady() {
        let settings = channel("ntn-tdl-d", 50.0, 1, (0.0, 0.0));
        for draw in sample(&settings, 0.1, &[0.0, 0.09], 10) {
            assert_eq!(draw[0].at(0), draw[1].at(0));
            assert!((f64::from(draw[0].at(0).norm_sqr()) - settings.taps[0].power).abs() < 1e-6);
            assert_ne!(draw[0].at(1), draw[1].at(1));
        }
    }
}
