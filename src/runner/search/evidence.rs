//! What the steps of a search show by themselves, with no curve fitted to them.

use super::fit::{Reading, log_odds};
use super::steps::{SIDES, Steps};
use crate::results::Point;

/// A search looks at many steps, so each one's 95% interval is stretched to about 99.9% before it proves anything.
const PROOF_STRETCH: f64 = 1.9;
/// The latest steps that have this share of the trials must bear a fit out.
const LATEST_SHARE: f64 = 0.7;
/// And a fit may be this many times as steep as they are.
const MOST_STEEPNESS: f64 = 2.0;

/// The highest SNR of a step that is above the level, and the lowest of one that is below it. If those
/// contradict each other, neither is proven.
pub(super) fn proven_ends(steps: &Steps) -> (Option<f64>, Option<f64>) {
    let bounds = |point: &Point| {
        let ((low, high), estimate) = (point.counts.interval(steps.share), point.counts.share(steps.share));
        [low, high].map(|end| estimate + PROOF_STRETCH * (end - estimate))
    };
    let above = steps.points.iter().filter(|point| bounds(point)[0] > steps.level);
    let below = steps.points.iter().filter(|point| bounds(point)[1] < steps.level);
    let snr_db = |point: &Point| point.snr_db;
    match (above.map(snr_db).reduce(f64::max), below.map(snr_db).reduce(f64::min)) {
        (Some(low_db), Some(high_db)) if low_db >= high_db => (None, None),
        ends => ends,
    }
}

/// Whether the latest steps, pooled on either side of `crossing_db`, fall through `level` nearly as steeply as
/// `slope` says. On a flat stretch above a floor, a parabola can find a crossing where there is none.
pub(super) fn bears_out(readings: &[Reading], level: f64, crossing_db: f64, slope: f64) -> bool {
    let mut wanted = LATEST_SHARE * readings.iter().map(|reading| reading.trials).sum::<f64>();
    let mut sides = [Pool::default(); 2];
    // A stage's steps count together, or one side could be left out.
    for stage in readings.rchunks(SIDES.len()) {
        for reading in stage {
            sides[usize::from(reading.snr_db > crossing_db)].add(reading);
            wanted -= reading.trials;
        }
        if wanted <= 0.0 {
            break;
        }
    }
    let [(low_db, above), (high_db, below)] = sides.map(Pool::means);
    let seen_slope = (log_odds(above.min(1.0)) - log_odds(below.max(0.0))) / (high_db - low_db);
    above > level && below < level && MOST_STEEPNESS * seen_slope >= slope
}

#[derive(Clone, Copy, Default)]
struct Pool {
    total: f64,
    snrs_db: f64,
    events: f64,
}

impl Pool {
    fn add(&mut self, reading: &Reading) {
        let total = reading.estimate.total;
        self.total += total;
        self.snrs_db += total * reading.snr_db;
        self.events += total * reading.estimate.share;
    }

    /// The SNR and the share. Those of an empty pool are NaN, and fail every comparison.
    fn means(self) -> (f64, f64) {
        (self.snrs_db / self.total, self.events / self.total)
    }
}
