//! What other visits to a narrowband tell of its channel, although each begins with an unknown phase.
//!
//! That phase is one number for all modes and antennas, so in slow fading their pattern and their size carry
//! over. A filter runs through the visits forwards, and one backwards, aligning each visit as well as its own
//! looks allow. Neither has seen a visit when it predicts it, so nothing is counted twice. How fast the pattern
//! is forgotten is chosen by its likelihood.

use super::bins::Bins;
use super::looks::Looks;
use super::smoother::Belief;
use crate::modem::SAMPLE_RATE_HZ;
use crate::simd::{Chunk, Elements, LANES};
use num_complex::Complex32;

/// The times in which the correlation may fall to `1 / e`, in seconds.
const MEMORIES_S: [f64; 5] = [0.03, 0.1, 0.3, 1.0, 4.0];
/// Two visits this far apart, in such times, have nothing in common.
const FORGOTTEN: f64 = 3.0;

/// One lane of a belief.
#[derive(Clone, Copy, Default)]
struct Known {
    mean: Complex32,
    variance: f32,
}

/// One lane of a look: `weight` times the gain, with noise of that power.
#[derive(Clone, Copy, Default)]
struct Seen {
    value: Complex32,
    weight: f32,
}

struct Visit {
    dwell: usize,
    narrowband: usize,
    time: f64,
}

#[derive(Default)]
pub(super) struct Returns {
    /// By narrowband, and then in time order.
    visits: Vec<Visit>,
    /// The lanes in use, and their powers.
    lanes: Vec<(usize, f32)>,
    /// A row for each visit: what it saw, and what was expected from before and from after.
    seen: Vec<Seen>,
    predictions: [Vec<Known>; 2],
    state: Vec<Known>,
    as_seen: Vec<Seen>,
    /// For each dwell, the variance that its uncertain phase leaves, summed over the lanes.
    pub errors: Vec<f32>,
}

impl Returns {
    /// Improves `beliefs`, which come with the modes' powers as their variances. Dwells of more than
    /// `coherent_ticks` fade too much within themselves to take part.
    pub fn inform(
        &mut self,
        looks: &Looks,
        bins: &Bins,
        modes: &[Chunk],
        coherent_ticks: u32,
        beliefs: &mut [Belief],
    ) {
        self.errors.clear();
        self.errors.resize(looks.dwells.len(), 0.0);
        let width = beliefs.len() / looks.dwells.len();
        self.list_visits(looks, coherent_ticks);
        if self.visits.windows(2).all(|pair| pair[0].narrowband != pair[1].narrowband) {
            return;
        }
        self.gather(bins, modes, &beliefs[..width]);
        let unrelated = (self.filter(f64::MIN_POSITIVE, 0), None);
        let tried = MEMORIES_S.map(|memory_s| (self.filter(memory_s, 0), Some(memory_s)));
        let likeliest =
            tried.into_iter().fold(unrelated, |best, other| if other.0 > best.0 { other } else { best });
        let Some(memory_s) = likeliest.1 else { return };
        self.filter(memory_s, 0);
        self.filter(memory_s, 1);
        for visit in 0..self.visits.len() {
            self.merge_predictions(visit);
            let dwell = self.visits[visit].dwell;
            self.errors[dwell] = self.align(visit, &mut beliefs[dwell * width..][..width]);
        }
    }

    fn list_visits(&mut self, looks: &Looks, coherent_ticks: u32) {
        self.visits.clear();
        for (dwell, own) in looks.dwells.iter().enumerate() {
            let (first, last) = (own.looks.start, own.looks.end - 1);
            if looks.ticks[last] - looks.ticks[first] < coherent_ticks {
                let time = own.origin + (looks.times[first] + looks.times[last]) / 2.0;
                self.visits.push(Visit { dwell, narrowband: own.narrowband, time });
            }
        }
        self.visits.sort_unstable_by(|a, b| a.narrowband.cmp(&b.narrowband).then(a.time.total_cmp(&b.time)));
    }

    fn gather(&mut self, bins: &Bins, modes: &[Chunk], beliefs: &[Belief]) {
        // Weaker modes are not worth their time.
        const WEAKEST: f32 = 0.01;
        let powers = beliefs.iter().flat_map(|belief| belief.variance).enumerate();
        self.lanes.clear();
        self.lanes.extend(powers.filter(|(_, power)| *power > WEAKEST * beliefs[0].variance[0]));
        self.seen.clear();
        for visit in &self.visits {
            let own = bins.dwells[visit.dwell].clone();
            let weight = bins.bins[own.clone()].iter().map(|bin| bin.weight).sum();
            let sum = |lane: usize| own.clone().map(|bin| modes[bin * beliefs.len()..].at(lane)).sum();
            self.seen.extend(self.lanes.iter().map(|&(lane, _)| Seen { value: sum(lane), weight }));
        }
    }

    /// Predicts each visit from those before it (`direction` 0) or after it (1), and returns the log-likelihood.
    fn filter(&mut self, memory_s: f64, direction: usize) -> f32 {
        let (count, lanes) = (self.visits.len(), self.lanes.len());
        self.state.resize(lanes, Known::default());
        self.predictions[direction].resize(count * lanes, Known::default());
        let (mut evidence, mut last): (f32, Option<&Visit>) = (0.0, None);
        for index in (0..count).map(|step| if direction == 0 { step } else { count - 1 - step }) {
            let visit = &self.visits[index];
            let gap = last.replace(visit).filter(|last| last.narrowband == visit.narrowband);
            let gap = gap.map(|last| (visit.time - last.time).abs() / SAMPLE_RATE_HZ / memory_s);
            let kept = gap.filter(|&gap| gap < FORGOTTEN).map_or(0.0, |gap| (-gap as f32).exp());
            for (known, &(_, power)) in self.state.iter_mut().zip(&self.lanes) {
                let variance = power + kept * kept * (known.variance - power).min(0.0);
                *known =
                    Known { mean: if kept > 0.0 { known.mean * kept } else { Complex32::ZERO }, variance };
            }
            self.predictions[direction][index * lanes..][..lanes].copy_from_slice(&self.state);
            evidence += absorb(&mut self.state, &self.seen[index * lanes..][..lanes]);
        }
        evidence
    }

    /// Leaves in `state` what both directions expect of `visit`.
    fn merge_predictions(&mut self, visit: usize) {
        let lanes = self.lanes.len();
        let [before, after] = self.predictions.each_ref().map(|rows| &rows[visit * lanes..][..lanes]);
        // Both began from the modes' powers, so one of them counts only by what it has added to those.
        let added = |(known, &(_, power)): (&Known, &(usize, f32))| Seen {
            value: known.mean / known.variance,
            weight: known.variance.recip() - power.recip(),
        };
        self.as_seen.clear();
        self.as_seen.extend(after.iter().zip(&self.lanes).map(added));
        self.state.copy_from_slice(before);
        absorb(&mut self.state, &self.as_seen);
    }

    /// Turns `state` to the phase of `visit`, as `beliefs`. It returns the variance that the phase leaves.
    fn align(&self, visit: usize, beliefs: &mut [Belief]) -> f32 {
        let seen = &self.seen[visit * self.lanes.len()..][..self.lanes.len()];
        let phase = Phase::between(&self.state, seen);
        let mut error = 0.0;
        for ((known, seen), &(lane, power)) in self.state.iter().zip(seen).zip(&self.lanes) {
            let belief = &mut beliefs[lane / LANES];
            std::slice::from_mut(&mut belief.mean).put(lane % LANES, known.mean * phase.turn * phase.trust);
            belief.variance[lane % LANES] = known.variance.min(power);
            error += phase.doubt() * (known.mean * left(known, seen)).norm_sqr();
        }
        error
    }
}

/// The share of the variance of `known` that `seen` leaves.
fn left(known: &Known, seen: &Seen) -> f32 {
    (1.0 + known.variance * seen.weight).recip()
}

/// The phase of a look against a belief, which has a von Mises distribution.
struct Phase {
    turn: Complex32,
    /// The size of the mean of `exp(j phase)`.
    trust: f32,
    /// What the agreement adds to the log-likelihood.
    evidence: f32,
}

impl Phase {
    fn between(known: &[Known], seen: &[Seen]) -> Self {
        let agreement: Complex32 = known
            .iter()
            .zip(seen)
            .map(|(known, seen)| known.mean.conj() * seen.value * left(known, seen))
            .sum();
        let size = agreement.norm_sqr().sqrt();
        let (trust, evidence) = bessel_ratio_and_log(2.0 * size);
        Self { turn: if size > 0.0 { agreement / size } else { Complex32::ONE }, trust, evidence }
    }

    fn doubt(&self) -> f32 {
        1.0 - self.trust * self.trust
    }
}

/// `I1(x) / I0(x)`, within 0.04, and `ln I0(x)` as its integral. The form is Amos's (1974) bound.
fn bessel_ratio_and_log(x: f32) -> (f32, f32) {
    let root = (x * x + 2.25).sqrt();
    (x / (0.5 + root), root - 1.5 - 0.5 * ((0.5 + root) / 2.0).ln())
}

/// Adds what `seen` shows at an unknown phase to `known`. It returns its log-likelihood over that of noise.
fn absorb(known: &mut [Known], seen: &[Seen]) -> f32 {
    let phase = Phase::between(known, seen);
    let parts = |known: &Known, seen: &Seen| {
        let left = left(known, seen);
        (known.mean * left * phase.turn, seen.value * (known.variance * left), left)
    };
    let (mut old_energy, mut new_energy, mut evidence, mut all_left) = (0.0, 0.0, phase.evidence, 1.0);
    for (known, seen) in known.iter().zip(seen) {
        let (old, new, left) = parts(known, seen);
        (old_energy, new_energy) = (old_energy + old.norm_sqr(), new_energy + new.norm_sqr());
        evidence += (known.variance * seen.value.norm_sqr() - seen.weight * known.mean.norm_sqr()) * left;
        all_left *= f64::from(left);
        if all_left < 1e-200 {
            evidence += std::mem::replace(&mut all_left, 1.0).ln() as f32;
        }
    }
    // The result may have the phase of either part. Only the other is then in doubt, so that is the smaller.
    for (known, seen) in known.iter_mut().zip(seen) {
        let (old, new, left) = parts(known, seen);
        let (sure, unsure) = if old_energy > new_energy { (old, new) } else { (new, old) };
        let variance = known.variance * left + phase.doubt() * unsure.norm_sqr();
        *known = Known { mean: sure + unsure * phase.trust, variance };
    }
    evidence + all_left.ln() as f32
}
