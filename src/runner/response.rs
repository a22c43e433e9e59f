//! A rough model of a link: its trials fail below a threshold in the received SNR, which is the SNR times
//! the channel's energy. It only steers the sampling, so a poor fit costs trials and never accuracy.

use crate::channel::Energy;
use crate::results::{Forecast, Share, Weighting, soft_step};
use std::sync::OnceLock;

/// The thresholds that a fit weighs: this many steps on either side of the guess.
const STEP_DB: f64 = 0.125;
const STEPS: usize = 256;
/// The orders of the step that it weighs, in octaves from 1, and what is expected of them.
const OCTAVES: usize = 8;
const USUAL_OCTAVE: f64 = 5.0;
const OCTAVE_DEVIATION: f64 = 2.0;
/// No outcome is taken to be less likely than this.
const LEAST_CHANCE: f64 = 1e-4;
/// Above the threshold, the chance of an error is taken to fall tenfold in this many times the softness,
/// or in this many dB if that is less. Rare failures of the receiver make that tail far longer than the step's.
const TAIL_SOFTNESS: f64 = 1.2;
const TAIL_DB: f64 = 1.3;

fn linear(decibels: f64) -> f64 {
    libm::exp10(decibels / 10.0)
}

/// The soft step of a [`Forecast`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Response {
    pub threshold_db: f64,
    pub order: usize,
    pub height: f64,
}

/// What is believed of a threshold: its place, and by how much that may be off.
#[derive(Clone, Copy, Debug)]
pub(super) struct Belief {
    pub threshold_db: f64,
    pub deviation_db: f64,
}

/// For each octave, the log chances of failing and of passing, as the threshold rises past the received SNR.
fn log_chances() -> &'static [Vec<(f32, f32)>] {
    static TABLE: OnceLock<Vec<Vec<(f32, f32)>>> = OnceLock::new();
    let entry = |order: usize, step: usize| {
        let margin = linear(STEP_DB * (STEPS as f64 - step as f64));
        let chance = soft_step(order, order as f64 * margin).clamp(LEAST_CHANCE, 1.0 - LEAST_CHANCE);
        (libm::log(chance) as f32, libm::log(1.0 - chance) as f32)
    };
    let row = |octave: usize| (0..=2 * STEPS).map(|step| entry(1 << octave, step)).collect();
    TABLE.get_or_init(|| (0..OCTAVES).map(row).collect())
}

impl Response {
    /// The posterior mean after `trials`, each a received SNR in dB and a loss, and the threshold's deviation.
    pub fn fit(prior: Belief, trials: &[(f64, f64)]) -> (Self, f64) {
        let height = trials.iter().map(|&(_, loss)| loss).fold(1.0, f64::max);
        let offset_db = |step: usize| STEP_DB * (step as f64 - STEPS as f64);
        // Student's t with 3 degrees of freedom, since a guess can be far off.
        let belief = |step| (1.0 + (offset_db(step) / prior.deviation_db).powi(2) / 3.0).powi(-2);
        let mut cells = Vec::with_capacity(OCTAVES * (2 * STEPS + 1));
        for (octave, chances) in log_chances().iter().enumerate() {
            let surprise = ((octave as f64 - USUAL_OCTAVE) / OCTAVE_DEVIATION).powi(2) / 2.0;
            let mut likelihoods = [-surprise as f32; 2 * STEPS + 1];
            for &(received_db, loss) in trials {
                let shift = ((received_db - prior.threshold_db) / STEP_DB).round().clamp(-1e4, 1e4) as isize;
                let failed = (loss / height).clamp(0.0, 1.0) as f32;
                for (step, likelihood) in likelihoods.iter_mut().enumerate() {
                    let (fail, pass) = chances[step.saturating_add_signed(-shift).min(2 * STEPS)];
                    *likelihood += failed * fail + (1.0 - failed) * pass;
                }
            }
            cells.extend(
                likelihoods.into_iter().enumerate().map(|(step, likelihood)| (octave, step, likelihood)),
            );
        }
        let best = cells.iter().map(|&(_, _, likelihood)| likelihood).fold(f32::MIN, f32::max);
        let (mut total, mut octaves, mut offsets, mut squares) = (0.0, 0.0, 0.0, 0.0);
        for (octave, step, likelihood) in cells.into_iter().filter(|cell| cell.2 > best - 25.0) {
            let weight = libm::exp(f64::from(likelihood - best)) * belief(step);
            total += weight;
            octaves += weight * octave as f64;
            offsets += weight * offset_db(step);
            squares += weight * offset_db(step).powi(2);
        }
        let (offset_db, order) = (offsets / total, libm::exp2(octaves / total).round() as usize);
        let deviation_db = (squares / total - offset_db * offset_db).max(0.0).sqrt();
        (Self { threshold_db: prior.threshold_db + offset_db, order, height }, deviation_db)
    }

    /// The standard deviation of the received SNR that a trial needs.
    pub fn softness_db(&self) -> f64 {
        10.0 / std::f64::consts::LN_10 / (self.order as f64).sqrt()
    }

    fn rate(&self, order: usize, snr_db: f64) -> f64 {
        order as f64 * linear(snr_db - self.threshold_db)
    }

    /// The loss that it expects of a trial.
    pub fn at(&self, snr_db: f64, energy: f64) -> f64 {
        self.height * soft_step(self.order, self.rate(self.order, snr_db) * energy)
    }

    /// The mean loss at `snr_db`.
    pub fn mean(&self, energy: &Energy, snr_db: f64) -> f64 {
        self.height * energy.poisson(self.rate(self.order, snr_db), self.order - 1).iter().sum::<f64>()
    }

    /// The SNR at which the mean loss is `level`.
    pub fn snr_db(&self, energy: &Energy, level: f64) -> f64 {
        let (mut low, mut high) = (self.threshold_db - 28.0, self.threshold_db + 100.0);
        for _ in 0..13 {
            let middle = (low + high) / 2.0;
            *if self.mean(energy, middle) > level { &mut low } else { &mut high } = middle;
        }
        (low + high) / 2.0
    }

    /// How to sample at `snr_db`, with a forecast of the share `foreseen` if there is one.
    ///
    /// The best density is the true one times the root of the variance that is left to chance, and a step
    /// of half the order is about that root. Without a forecast, all below the threshold is left to
    /// chance, and with one only what is near it.
    pub fn weighting(
        &self,
        energy: &Energy,
        snr_db: f64,
        blocks: usize,
        foreseen: Option<Share>,
    ) -> Weighting {
        let order = self.order.div_ceil(2);
        let rate = self.rate(order, snr_db);
        let chances = energy.poisson(rate, order + 1);
        let numbers = if foreseen.is_some() { order..order + 1 } else { 0..order };
        // The mean energy of the trials with n Poisson events is (n + 1) P(n + 1) / (rate P(n)).
        let energies: f64 = numbers.clone().map(|n| (n + 1) as f64 * chances[n + 1] / rate).sum();
        let aim = energies / chances[numbers].iter().sum::<f64>();
        let mean = self.mean(energy, snr_db);
        let decades = -libm::log10(mean.clamp(1e-15, 1.0));
        let tail_db = decades * (TAIL_SOFTNESS * self.softness_db()).min(TAIL_DB);
        let forecast = foreseen.map(|share| Forecast {
            share,
            order: self.order,
            rate: self.rate(self.order, snr_db),
            height: self.height,
            mean,
        });
        let strength = energy.strength_for(if aim.is_normal() { aim } else { order as f64 / rate });
        let mixture = energy.mixture(strength);
        // With much diversity, the tail reaches channels that are not rare at all. Doubt about those would
        // leave nothing of the gain, so the cube root limits it.
        let at_tail = mixture.weight(linear(self.threshold_db + tail_db - snr_db));
        let at_threshold = mixture.weight(linear(self.threshold_db - snr_db));
        let unseen_weight = at_tail.min(libm::cbrt(mean)).max(at_threshold);
        Weighting { mixture, blocks, forecast, unseen_weight }
    }
}
