//! Compares two curves at one point of their waterfall.

use crate::draft::Draft;
use crate::drawing::TYPE;
use crate::lab::{Curve, Failure, Lab, Stop, Verdict, applies_if, at_point};
use crate::statistics::{self, SUSPECT, Sample};
use nblink::internals::search::TrialCounts;
use std::ops::Range;

/// Fewer samples could not raise a suspicion.
const FEWEST_SAMPLES: u64 = 16;
const MOST_SAMPLES: u64 = 1000;
/// The trials that a comparison must afford: both curves, and the search for the waterfall.
pub const FEWEST_TRIALS: u64 = 3 * FEWEST_SAMPLES;

#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    NoWorse,
    Same,
}

#[derive(Clone, Copy)]
pub enum Measure {
    Bler,
    /// The share of the air time that delivers nothing.
    Waste,
}

/// That `other`, with `shift_db` more SNR, is no worse than `reference` or the same.
pub struct Comparison {
    pub reference: (&'static str, Draft),
    pub other: (&'static str, Draft),
    pub claim: Claim,
    pub shift_db: f64,
    /// A difference that is worth less SNR than this is allowed.
    pub tolerance_db: f64,
    pub measure: Measure,
}

struct Side {
    label: &'static str,
    curve: Curve,
    snr_db: f64,
    /// Trials in a sample, so that the samples of both sides hold about as many blocks.
    group: u64,
}

impl Comparison {
    pub fn new(
        reference: (&'static str, Draft),
        other: (&'static str, Draft),
        claim: Claim,
        tolerance_db: f64,
    ) -> Self {
        // False alarms have a limit, and any rate below it is right.
        let sending = |(label, draft): (&'static str, Draft)| match draft.keys[TYPE].as_str() {
            Some("nprach") => (label, draft.without(&["link.sends"])),
            _ => (label, draft),
        };
        let (reference, other) = (sending(reference), sending(other));
        Self { reference, other, claim, shift_db: 0.0, tolerance_db, measure: Measure::Bler }
    }

    pub fn test(&self, lab: &mut Lab) -> Verdict {
        self.test_where(lab, |_, _| true)
    }

    /// `holds_at` is told the SNR that was chosen, and whether that is on a waterfall rather than on a floor.
    pub fn test_where(&self, lab: &mut Lab, holds_at: impl Fn(f64, bool) -> bool) -> Verdict {
        let (reference, other) = (lab.curve(&self.reference.1)?, lab.curve(&self.other.1)?);
        // A stream counts its blocks' transmissions, and near the waterfall most blocks take all that they may.
        let blocks_of = |curve: &Curve| match curve.outline.blocks / curve.outline.sizes.burst_blocks {
            0 | 1 => curve.outline.blocks,
            _ => curve.outline.blocks / curve.outline.sizes.transmissions,
        };
        let blocks = blocks_of(&reference).max(blocks_of(&other));
        let side = |label, curve: Curve| Side {
            label,
            group: (blocks / blocks_of(&curve)) as u64,
            curve,
            snr_db: 0.0,
        };
        let (mut reference, mut other) = (side(self.reference.0, reference), side(self.other.0, other));
        let sample_us = |side: &Side| side.group as f64 * side.curve.cost.trial;
        let samples =
            lab.count(2.0 * sample_us(&reference) + sample_us(&other), FEWEST_SAMPLES..MOST_SAMPLES);

        let target = if samples * blocks as u64 > 200 { lab.random.pick(&[0.1, 0.3, 0.6]) } else { 0.4 };
        let (snr_db, crosses) =
            lab.waterfall(&mut reference.curve, target, (samples / 8).max(4) * reference.group)?;
        applies_if(holds_at(snr_db, crosses))?;
        (reference.snr_db, other.snr_db) = (snr_db, snr_db + self.shift_db);

        let of_other = self.samples(lab, &mut other, 0..samples)?;
        match statistics::excess(&of_other, &self.samples(lab, &mut reference, 0..samples)?) {
            score if score > SUSPECT => self.confirm(lab, [other, reference], samples),
            score if score < -SUSPECT && self.claim == Claim::Same => {
                self.confirm(lab, [reference, other], samples)
            }
            _ => Ok(()),
        }
    }

    fn samples(&self, lab: &mut Lab, side: &mut Side, samples: Range<u64>) -> Verdict<Vec<Sample>> {
        let counts =
            lab.run(&mut side.curve, side.snr_db, samples.start * side.group..samples.end * side.group)?;
        let add = |sum: Sample, trial: &TrialCounts| match self.measure {
            Measure::Bler => (sum.0 + trial.errors as f64, sum.1 + trial.blocks as f64),
            Measure::Waste => (sum.0 + trial.wasted as f64, sum.1 + trial.spent as f64),
        };
        Ok(counts.chunks(side.group as usize).map(|group| group.iter().fold((0.0, 0.0), add)).collect())
    }

    /// Fails if the first of `sides` is worse than the second even with the tolerance added to its SNR.
    fn confirm(&self, lab: &mut Lab, mut sides: [Side; 2], first_look: u64) -> Verdict {
        sides[0].snr_db += self.tolerance_db;
        for side in &mut sides {
            side.curve = lab.reseeded(&side.curve)?;
        }
        let mut seen = [Vec::new(), Vec::new()];
        let is_confirmed = statistics::confirm(first_look, |samples| {
            for (side, seen) in sides.iter_mut().zip(&mut seen) {
                seen.extend(self.samples(lab, side, seen.len() as u64..samples)?);
            }
            Ok(statistics::excess(&seen[0], &seen[1]))
        })?;
        if !is_confirmed {
            return Ok(());
        }
        let samples = seen[0].len() as u64;
        let measure = match self.measure {
            Measure::Bler => "BLER",
            Measure::Waste => "1 - throughput",
        };
        let [worse, better] = [0, 1].map(|index| {
            let (side, share) = (&sides[index], statistics::share(&seen[index]));
            format!("{share:.4} for \"{}\" at {:.2} dB", side.label, side.snr_db)
        });
        let score = statistics::excess(&seen[0], &seen[1]);
        let curve = |side: &Side| {
            (side.label, at_point(&side.curve.draft, &side.curve.outline, side.snr_db, samples * side.group))
        };
        Err(Stop::Failed(Failure {
            figures: format!("{measure} is {worse}, but {better} ({samples} samples, score {score:.1})"),
            curves: sides.iter().map(curve).collect(),
        }))
    }
}
