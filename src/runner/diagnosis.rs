//! Signs in a finished curve that something other than noise makes its errors.

use crate::results::Point;

/// Noise alone is worst in flat Rayleigh fading, where the BLER still falls tenfold in 10 dB. A code and
/// a receiver that work at all put that line within this distance of the capacity.
const WORST_LOSS_DB: f64 = 20.0;
/// So a curve that has left its plateau falls more than this much in a decade of SNR.
const DECADE_DB: f64 = 10.0;
const LEAST_FALL: f64 = 3.0;
const PLATEAU: f64 = 0.8;
/// A rise must be this large, besides lying outside both intervals.
const LEAST_RISE: f64 = 1.2;

/// What is odd about `points`, which rise in SNR. `guess_db` is a little above the link's capacity.
pub(super) fn odd_sign(points: &[Point], guess_db: f64) -> Option<String> {
    // Each point with the interval of its BLER.
    let points: Vec<(&Point, (f64, f64))> = points
        .iter()
        .filter(|point| point.blocks() > 0)
        .map(|point| (point, point.bler_interval()))
        .collect();
    for (index, &(later, (later_low, _))) in points.iter().enumerate() {
        if let Some((earlier, _)) =
            points[..index].iter().find(|(_, (_, high))| later_low > LEAST_RISE * high)
        {
            return Some(format!(
                "the BLER rises from {:.2e} at {} dB to {:.2e} at {} dB",
                earlier.bler(),
                earlier.snr_db,
                later.bler(),
                later.snr_db
            ));
        }
    }
    let &(last, (low, _)) = points.last()?;
    let above_rayleigh = low > 10f64.powf((guess_db + WORST_LOSS_DB - last.snr_db) / 10.0);
    let is_level_with = |&(earlier, (_, high)): &(&Point, (f64, f64))| {
        let is_past_plateau = earlier.snr_db >= guess_db && high < PLATEAU;
        is_past_plateau && earlier.snr_db <= last.snr_db - DECADE_DB && low * LEAST_FALL > high
    };
    (above_rayleigh || points.iter().any(is_level_with)).then(|| {
        format!("the BLER is still {:.2e} at {} dB, which noise does not explain", last.bler(), last.snr_db)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::{Counts, Stop};
    use crate::trial::Outcome;

    fn sign(curve: impl Fn(f64) -> f64, snrs_db: &[f64]) -> Option<String> {
        let point = |&snr_db: &f64| {
            let (mut counts, errors) = (Counts::default(), (curve(snr_db) * 2000.0) as u32);
            for trial in 0..2000 {
                counts.push(&Outcome { blocks: 1, errors: u32::from(trial < errors), ..Outcome::default() });
            }
            Point { stop: Stop::Blocks, ..Point::unfinished(snr_db, 0, counts) }
        };
        odd_sign(&snrs_db.iter().map(point).collect::<Vec<_>>(), 0.0)
    }

    #[test]
    fn floors_and_rises_are_told_from_rayleigh_fading_and_from_guessing() {
        let snrs_db: Vec<f64> = (-6..=8).map(|step| 5.0 * f64::from(step)).collect();
        let rayleigh = |snr_db: f64| 1.0 - (-10f64.powf((12.0 - snr_db) / 10.0)).exp();
        for end in 1..snrs_db.len() {
            assert_eq!(sign(rayleigh, &snrs_db[..end]), None);
            assert_eq!(sign(|snr_db| rayleigh(snr_db + 12.0) / 2.0, &snrs_db[..end]), None);
        }
        assert!(
            sign(|snr_db| rayleigh(snr_db + 12.0).max(0.05), &snrs_db[..12]).unwrap().contains("still 5")
        );
        assert!(sign(|_| 0.5, &[40.0]).unwrap().contains("noise does not explain"));
        assert!(sign(|snr_db| snr_db / 100.0, &[5.0, 10.0]).unwrap().contains("rises"));
    }
}
