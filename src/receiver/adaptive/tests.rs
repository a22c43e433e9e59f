//! The parts of the adaptive receiver against plain oracles and known signals.

use super::bins::{Bin, Bins};
use super::looks::{Dwell, Looks};
use super::returns::Returns;
use super::smoother::{Belief, Smoother, Track};
use super::spectrum::{Expectation, Spectrum};
use crate::signal::Gaussian;
use crate::simd::{Backend, Chunk, Elements, LANES, zeros};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex32;

fn noise(seed: u64, chunks: usize) -> Vec<Chunk> {
    let mut values = zeros(chunks * LANES);
    Gaussian::seeded(seed).fill(Backend::best(), 1.0, &mut values);
    values
}

#[test]
fn the_smoother_equals_a_gaussian_process_solved_by_matrices() {
    let times = [0.0, 960.0, 1920.0, 2880.0, 30_000.0, 30_960.0, 33_000.0, 90_000.0];
    let weights = [1.0, 1.0, 7.0, 0.0, 2.0, 2.0, 1.0, 30.0];
    let count = times.len();
    let mut bins = Bins::default();
    bins.bins.extend(times.iter().zip(weights).map(|(&time, weight)| Bin { looks: 0..0, time, weight }));
    bins.dwells.push(0..count);
    let mut modes = noise(1, count);
    modes[3] = Chunk::ZERO;
    let variance = [0.0, 0.01, 0.1, 0.5, 1.0, 10.0, 300.0, 1e4];
    let track = Track {
        bins: &bins,
        modes: &modes,
        beliefs: &[Belief { mean: Chunk::ZERO, variance }],
        doppler: 1e-5,
    };
    for backend in Backend::available() {
        let mut smoother = Smoother::default();
        let evidence = smoother.run(backend, &track, 0, false);
        smoother.run(backend, &track, 0, true);
        // The autocorrelation of an oscillator with the damping ratio 0.45.
        let (damping, ringing) = (0.45, (1.0 - 0.45f64 * 0.45).sqrt());
        let correlation = |a: usize, b: usize| {
            let x = smoother.rate * f64::abs(times[a] - times[b]);
            (-damping * x).exp() * ((ringing * x).cos() + damping / ringing * (ringing * x).sin())
        };
        let precision = DMatrix::from_diagonal(&DVector::from_iterator(count, weights.map(f64::from)));
        let (mut expected_evidence, mut errors) = (0.0, DVector::zeros(count));
        for (lane, power) in variance.into_iter().enumerate() {
            let prior = DMatrix::from_fn(count, count, correlation) * f64::from(power);
            let spread = DMatrix::identity(count, count) + &prior * &precision;
            let posterior = spread.clone().try_inverse().unwrap() * prior;
            expected_evidence -= spread.determinant().ln();
            errors += posterior.diagonal();
            for part in [|chunk: &Chunk| chunk.re, |chunk: &Chunk| chunk.im] {
                let seen = DVector::from_fn(count, |bin, _| f64::from(part(&modes[bin])[lane]));
                let mean = &posterior * &seen;
                expected_evidence += seen.dot(&mean);
                for bin in 0..count {
                    let found = f64::from(part(&smoother.states[2 * bin])[lane]);
                    assert!(
                        (found - mean[bin]).abs() < 2e-3,
                        "lane {lane}, bin {bin}: {found} against {}",
                        mean[bin]
                    );
                }
            }
        }
        assert!((evidence - expected_evidence).abs() < 0.01, "{evidence} against {expected_evidence}");
        for (found, expected) in smoother.errors.iter().zip(&errors) {
            assert!((f64::from(*found) / expected - 1.0).abs() < 0.01, "{found} against {expected}");
        }
    }
}

#[test]
fn a_tone_is_found_at_the_finest_scale_and_noise_has_little_evidence() {
    let (length, frequency, expected) = (200, 0.1234, Expectation { typical: 0.001, limit: 0.5 });
    let spectrum_of = |amplitude: f32| {
        let (mut spectrum, noise) = (Spectrum::default(), noise(2, length / LANES));
        spectrum.start(length);
        let sample = |n: usize| {
            noise.at(n) + Complex32::from_polar(amplitude, std::f32::consts::TAU * frequency * n as f32)
        };
        spectrum.add(1.0, |series| (0..length).for_each(|n| series[n] = sample(n)));
        spectrum.count(std::iter::once(1.0), |noise| noise[..length].fill(1.0));
        spectrum.smooth();
        Vec::from_iter((2..=spectrum.finest()).map(|scale| spectrum.peak(scale, 1.0, expected)))
    };
    let peaks = spectrum_of(1.0);
    // Only there is the evidence exact. At coarser scales the degrees of freedom are counted roughly.
    let best = peaks.last().unwrap();
    // The Cramer-Rao bound is 1.4e-4, and the evidence is about the tone's energy, with a deviation of 20.
    assert!((best.position - f64::from(frequency)).abs() < 5e-4, "{best:?}");
    assert!((best.evidence - length as f32).abs() < 70.0, "{best:?}");
    assert!(spectrum_of(0.0).iter().all(|peak| peak.score() < 4.0));
}

/// The squared error of the gains of 64 visits with random phases, over that of visits taken alone.
fn error_with_returns(is_static: bool) -> f32 {
    let (visits, power) = (64, 1.0);
    let (gains, noise, phases) = (noise(3, visits), noise(4, visits), noise(5, visits));
    let truth = |visit: usize, lane: usize| {
        gains.at(lane + if is_static { 0 } else { visit * LANES }) * Complex32::cis(phases.at(visit).arg())
    };
    let (mut looks, mut bins, mut modes) = (Looks::default(), Bins::default(), zeros(visits * LANES));
    for visit in 0..visits {
        looks.times.push(visit as f64 * 15_360.0);
        looks.ticks.push(16 * visit as u32);
        looks.dwells.push(Dwell { looks: visit..visit + 1, narrowband: 0, origin: 0.0 });
        bins.bins.push(Bin { looks: visit..visit + 1, time: 0.0, weight: 1.0 });
        bins.dwells.push(visit..visit + 1);
        (0..LANES).for_each(|lane| {
            modes.put(visit * LANES + lane, truth(visit, lane) + noise.at(visit * LANES + lane))
        });
    }
    let alone = vec![Belief { mean: Chunk::ZERO, variance: [power; LANES] }; visits];
    let mut informed = alone.clone();
    Returns::default().inform(&looks, &bins, &modes, 8, &mut informed);
    let error = |beliefs: &[Belief]| {
        let of_gain = |index: usize| {
            let (Belief { mean, variance }, lane) = (beliefs[index / LANES], index % LANES);
            let estimate = ([mean].at(lane) + modes.at(index) * variance[lane]) / (1.0 + variance[lane]);
            (estimate - truth(index / LANES, lane)).norm_sqr()
        };
        (0..visits * LANES).map(of_gain).sum::<f32>()
    };
    error(&informed) / error(&alone)
}

#[test]
fn returns_help_in_a_static_channel_and_do_no_harm_in_one_that_changes() {
    // With the pattern known, one real unknown of 16 is left: an eighth of the error at this SNR.
    assert!((0.1..0.4).contains(&error_with_returns(true)), "{}", error_with_returns(true));
    assert!((error_with_returns(false) - 1.0).abs() < 0.02, "{}", error_with_returns(false));
}
