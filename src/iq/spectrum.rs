//! Where in frequency a recording's power lies.

use num_complex::{Complex32, Complex64};
use rustfft::FftPlanner;
use std::f64::consts::PI;

/// The sum of the periodograms of half-overlapping frames.
pub(super) struct Spectrum {
    pub bin_hz: f64,
    /// From the lowest frequency.
    pub powers: Vec<f64>,
}

impl Spectrum {
    /// `size` is even.
    pub fn new<'a>(runs: impl Iterator<Item = &'a Vec<Complex32>>, rate_hz: f64, size: usize) -> Self {
        let fft = FftPlanner::<f32>::new().plan_fft_forward(size);
        let hann: Vec<f32> =
            (0..size).map(|n| ((PI * n as f64 / size as f64).sin().powi(2) / size as f64) as f32).collect();
        let mut powers = vec![0.0; size];
        for frame in runs.flat_map(|run| run.windows(size).step_by(size / 2)) {
            let mut bins: Vec<Complex32> =
                frame.iter().zip(&hann).map(|(sample, weight)| sample * weight).collect();
            fft.process(&mut bins);
            for (power, bin) in powers.iter_mut().zip(bins) {
                *power += Complex64::new(bin.re.into(), bin.im.into()).norm_sqr();
            }
        }
        powers.rotate_right(size / 2);
        Self { bin_hz: rate_hz / size as f64, powers }
    }

    pub fn frequency_hz(&self, bin: f64) -> f64 {
        (bin - (self.powers.len() / 2) as f64) * self.bin_hz
    }

    /// The power of a bin without a signal, from those within `reach_hz` of the middle.
    pub fn floor(&self, reach_hz: f64) -> f64 {
        let mut powers: Vec<f64> =
            self.bins().filter(|(hz, _)| hz.abs() <= reach_hz).map(|(_, power)| power).collect();
        powers.sort_by(f64::total_cmp);
        powers[powers.len() / 4]
    }

    /// The frequency and the power of each.
    pub fn bins(&self) -> impl Iterator<Item = (f64, f64)> {
        self.powers.iter().enumerate().map(|(bin, power)| (self.frequency_hz(bin as f64), *power))
    }
}
