//! Tells a fault from chance.
//!
//! Evidence against a property is a *score*, which chance takes beyond `z` with a probability of at most
//! about `exp(-z^2 / 2)`. A short first look raises a suspicion. Only a longer run on another seed confirms it.

/// A first look with a lower score ends the matter.
pub const SUSPECT: f64 = 2.0;
/// A long round has up to 2,000 suspicions, with five looks at each. This score has a probability below 1e-6,
/// so fewer than one round in 100 has a false alarm.
const CONFIRMED: f64 = 5.3;
/// The longer run doubles up to this many times the first look.
const LONGEST: u64 = 32;

/// Events among a total, in one trial or one group of trials. Such samples are independent; blocks are not.
pub type Sample = (f64, f64);

pub fn share(samples: &[Sample]) -> f64 {
    let (events, total) = samples.iter().fold((0.0, 0.0), |sum, sample| (sum.0 + sample.0, sum.1 + sample.1));
    events / total.max(1.0)
}

/// The score for a higher share in `first` than in `second`. Samples are taken in pairs, so that
/// noise and fading that both have in common cancel.
pub fn excess(first: &[Sample], second: &[Sample]) -> f64 {
    // What each sample says of the share, to first order, since totals may differ between samples.
    let estimates = |samples: &[Sample]| -> Vec<f64> {
        let mean_total = samples.iter().map(|sample| sample.1).sum::<f64>().max(1.0) / samples.len() as f64;
        let share = share(samples);
        samples.iter().map(|(events, total)| share + (events - share * total) / mean_total).collect()
    };
    let differences: Vec<f64> = estimates(first).iter().zip(estimates(second)).map(|(a, b)| a - b).collect();
    // Dividing by the root of the raw squares keeps the tail Gaussian even for few samples (Efron, 1969).
    let squares: f64 = differences.iter().map(|difference| difference * difference).sum();
    if squares < 1e-18 { 0.0 } else { differences.iter().sum::<f64>() / squares.sqrt() }
}

/// The score for a share above `most`, by Chernoff's bound.
pub fn excess_over(samples: &[Sample], most: f64) -> f64 {
    let share = share(samples);
    if share <= most {
        return 0.0;
    }
    let term = |seen: f64, expected: f64| if seen > 0.0 { seen * (seen / expected).ln() } else { 0.0 };
    (2.0 * samples.len() as f64 * (term(share, most) + term(1.0 - share, 1.0 - most))).sqrt()
}

/// Whether a suspicion from `first_look` samples holds. `score_of` extends the longer run to a number of samples.
pub fn confirm<E>(first_look: u64, mut score_of: impl FnMut(u64) -> Result<f64, E>) -> Result<bool, E> {
    for times in (1..=LONGEST.ilog2()).map(|doublings| 1 << doublings) {
        let score = score_of(times * first_look)?;
        // A true fault's score grows with the root of the samples. Give up once it is well behind that course.
        let on_course = CONFIRMED * (times as f64 / LONGEST as f64).sqrt();
        if score > CONFIRMED || score < on_course - 0.5 {
            return Ok(score > CONFIRMED);
        }
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    /// How many of 300 comparisons of two error rates end in an alarm. Blocks fail in runs, as in fading.
    fn alarms(rates: [f64; 2]) -> usize {
        let mut random = Random::new(1, 0, "alarms");
        let mut score_of = |samples: u64| {
            let [first, second] = rates.map(|rate| {
                let sample = |_| {
                    let blocks = (1 + random.below(8)) as f64;
                    (if random.chance(rate) { blocks } else { 0.0 }, blocks)
                };
                (0..samples).map(sample).collect::<Vec<_>>()
            });
            excess(&first, &second)
        };
        let alarm = |_: &_| {
            score_of(100) > SUSPECT && confirm::<()>(100, |samples| Ok(score_of(samples))) == Ok(true)
        };
        (0..300).filter(alarm).count()
    }

    #[test]
    fn equal_rates_raise_no_alarm_and_unequal_ones_do() {
        let _alone = crate::alone();
        assert_eq!(alarms([0.3, 0.3]), 0);
        assert_eq!(alarms([0.02, 0.02]), 0);
        assert!(alarms([0.6, 0.3]) > 270);
    }
}
