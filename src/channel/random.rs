//! Random numbers as a function of (seed, trial, purpose).
//!
//! The generators are fixed by name, so counts are the same on any machine and thread count:
//! SplitMix64 for keys, payloads and signs, and eight xoshiro128+ lanes for Gaussian values.

use crate::coding::Bits;
use crate::schedule::Plan;
pub(crate) use crate::signal::Gaussian;
use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// What numbers are drawn for. Each purpose and index has a stream of its own.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Purpose {
    Payload = 1,
    Fading = 2,
    Noise = 3,
    Offsets = 4,
    Retuning = 5,
    /// Missed grants and misread reports.
    Control = 16,
    Preemption = 17,
    /// Which tilt of the mixture a trial gets.
    Tilt = 32,
    Drift = 48,
    Evm = 49,
    PhaseNoise = 50,
    RoundTrip = 64,
    Precoder = 80,
}

/// One trial of one run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Trial {
    pub seed: u64,
    pub index: u64,
}

impl Trial {
    /// The trial itself for `part` 0, and otherwise one with numbers of its own.
    pub fn fork(self, part: usize) -> Self {
        Self { seed: self.seed ^ (part as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15), ..self }
    }

    /// The stream for `purpose`; `part` tells apart its uses within the trial.
    pub fn stream(self, purpose: Purpose, part: usize) -> Stream {
        let scramble = |key: u64, word: u64| SplitMix64::seed_from_u64(key ^ word).next_u64();
        let key = [self.seed, self.index, purpose as u64, part as u64].into_iter().fold(0, scramble);
        Stream(SplitMix64::seed_from_u64(key))
    }
}

/// One burst of a trial: what decides its random numbers and its place in the fading.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Occasion {
    pub trial: Trial,
    /// Earlier bursts of the trial.
    pub burst: usize,
    /// Tells apart the grants of a trial, and so their payloads.
    pub grant: usize,
    /// Which attempt of the plan is sent.
    pub attempt: usize,
    /// Samples from the origin at which it is sent, if not at the plan's own time.
    pub moved_to: Option<f64>,
}

impl Occasion {
    /// An attempt of the trial's first grant, as the plan has it.
    pub fn planned(trial: Trial, attempt: usize) -> Self {
        Self { trial, burst: attempt, grant: 0, attempt, moved_to: None }
    }

    /// Samples from the origin to the first unit.
    pub fn start(&self, plan: &Plan) -> f64 {
        self.moved_to.unwrap_or((plan.attempts[self.attempt].units[0].start - plan.origin) as f64)
    }

    /// A stream for `purpose` that no other burst has.
    pub fn stream(&self, purpose: Purpose) -> Stream {
        self.trial.stream(purpose, self.burst)
    }

    /// Streams for `purpose` that no other burst has, nor any sender but `number`.
    pub fn streams(&self, purpose: Purpose, number: usize) -> Streams {
        Streams(self.trial.fork(number).stream(purpose, self.burst).0.next_u64())
    }
}

/// One stream for each unit of a burst, since the engines take units in different orders, and some twice.
#[derive(Clone, Copy, Default)]
pub(crate) struct Streams(u64);

impl Streams {
    pub fn of(self, index: usize) -> Stream {
        let key = SplitMix64::seed_from_u64(self.0 ^ index as u64).next_u64();
        Stream(SplitMix64::seed_from_u64(key))
    }
}

/// The noise variance per resource element and antenna, for a signal of unit mean energy.
pub(crate) fn noise_variance(snr_db: f64) -> f32 {
    10f64.powf(-snr_db / 10.0) as f32
}

/// A stream of uniform random numbers.
pub(crate) struct Stream(SplitMix64);

impl Stream {
    /// Uniform from 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A complex number of magnitude 1 and uniform phase.
    pub fn phase(&mut self) -> num_complex::Complex32 {
        num_complex::Complex32::cis((std::f64::consts::TAU * self.uniform()) as f32)
    }

    pub fn below(&mut self, count: usize) -> usize {
        (self.uniform() * count as f64) as usize
    }

    pub fn coin(&mut self) -> bool {
        self.0.next_u64() >> 63 == 1
    }

    pub fn fill_bits(&mut self, bits: &mut Bits, length: usize) {
        bits.fill_with(length, || self.0.next_u64());
    }

    pub fn gaussian(self) -> Gaussian {
        Gaussian::new(self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Backend, Chunk, Elements, zeros};

    fn draw(seed: u64, index: u64, purpose: Purpose, count: usize) -> Vec<Chunk> {
        let mut out = zeros(count);
        Trial { seed, index }.stream(purpose, 0).gaussian().fill(Backend::best(), 2.0, &mut out);
        out
    }

    #[test]
    fn tails_are_gaussian_out_to_five_sigma() {
        let (trials, per_trial) = (400, 1 << 18);
        let limits = [3.0, 4.0, 5.0];
        let mut beyond = [0u32; 3];
        for index in 0..trials {
            let values = draw(5, index, Purpose::Noise, per_trial);
            for value in bytemuck::cast_slice::<_, f32>(&values).iter().filter(|value| value.abs() > 3.0) {
                beyond
                    .iter_mut()
                    .zip(limits)
                    .for_each(|(count, limit)| *count += u32::from(value.abs() > limit));
            }
        }
        for (count, limit) in beyond.into_iter().zip(limits) {
            let expected =
                libm::erfc(f64::from(limit) / 2f64.sqrt()) * 2.0 * trials as f64 * per_trial as f64;
            assert!((f64::from(count) - expected).abs() < 4.0 * expected.sqrt(), "{limit} sigma: {count}");
        }
    }

    #[test]
    fn lanes_trials_seeds_and_purposes_are_uncorrelated() {
        let count = 1 << 16;
        let base = draw(1, 1, Purpose::Noise, count + 64);
        let correlation = |other: &[Chunk], lag: usize| {
            let sum: num_complex::Complex32 = (0..count).map(|n| base.at(n + lag) * other.at(n).conj()).sum();
            sum.norm() / 2.0 / (count as f32).sqrt()
        };
        assert!(correlation(&base, 0) > 250.0);
        for lag in 1..64 {
            assert!(correlation(&base, lag) < 3.6, "lag {lag}");
        }
        for (seed, index, purpose) in
            [(1, 2, Purpose::Noise), (2, 1, Purpose::Noise), (1, 1, Purpose::Fading)]
        {
            assert!(correlation(&draw(seed, index, purpose, count), 0) < 3.6);
        }
    }
}
