//! A short run that finds how a link's errors depend on its channel's energy. Its trials are not counted.
//!
//! It goes in rounds, each tilted toward the threshold that the earlier ones suggest.

use super::ledger::Goal;
use super::response::{Belief, Response};
use super::session::Session;
use crate::Result;
use crate::channel::{Energy, Mixture};
use crate::results::{Counts, Share, Weighting, trials_per_error};
use std::f64::consts::FRAC_1_SQRT_2;
use std::time::Instant;

/// No point has trials with such numbers.
const FIRST_TRIAL: u64 = 3 << 62;
const POINT_ROUNDS: [u64; 5] = [8, 8, 16, 32, 64];
/// A point's pilot run then doubles until its trials would be worth this many errors, or are this many.
const PILOT_ERRORS: f64 = 30.0;
const MOST_POINT_TRIALS: u64 = 8192;
/// The tilts that it chooses from are so many half octaves weaker than the response suggests.
const WEAKER_TILTS: i32 = 12;
/// Too much tilt is far worse than too little, so it takes the weakest that is within this factor of the best.
const CAUTION: f64 = 1.3;
/// A point is tilted if that leaves its errors less than this weight, since plain ones have 1.
const MOST_ERROR_WEIGHT: f64 = 0.7;
/// The pilot run of a point ends early above this BLER.
const HOPELESS_BLER: f64 = 0.5;
/// How far above the guess from capacity a threshold usually lies, and how that varies.
const USUAL_LOSS_DB: f64 = 2.0;
const LOSS_DEVIATION_DB: f64 = 4.0;

struct Record {
    snr_db: f64,
    energy: f64,
    weight: f64,
    /// What the trial adds to the share: 0 in a good channel, and 1 for a lost block.
    loss: f64,
}

/// How to sample a point.
pub(super) struct Advice {
    /// `None` if plain trials are as good.
    pub weighting: Option<Weighting>,
    /// Whether a deadline cut the pilot run short.
    pub is_provisional: bool,
}

pub(super) struct Pilot<'a> {
    energy: &'a Energy,
    share: Share,
    /// The share that is aimed at, which prices a trial's extra air time.
    level: f64,
    prior: Belief,
    records: Vec<Record>,
    pub response: Response,
    pub deviation_db: f64,
}

impl<'a> Pilot<'a> {
    pub fn new(energy: &'a Energy, share: Share, level: f64, prior: Belief) -> Self {
        let (response, deviation_db) = Response::fit(prior, &[]);
        Self { energy, share, level, prior, records: Vec::new(), response, deviation_db }
    }

    /// What is believed of a link of which nothing is known but its capacity.
    pub fn first_belief(session: &Session) -> Belief {
        Belief {
            threshold_db: session.case.facts.snr_guess_db + USUAL_LOSS_DB,
            deviation_db: LOSS_DEVIATION_DB,
        }
    }

    /// How to sample the point at `snr_db`. No other point has a say in it.
    pub fn for_point(session: &mut Session, energy: &'a Energy, snr_db: f64) -> Result<Advice> {
        let deadline = session.deadline();
        let settled = |weighting| Ok(Advice { weighting, is_provisional: false });
        let provisional = |weighting| Ok(Advice { weighting, is_provisional: true });
        let mut pilot = Self::new(energy, Share::Errors, 0.0, Self::first_belief(session));
        let blocks = session.case.facts.blocks;
        for trials in POINT_ROUNDS {
            let weighting = pilot.response.weighting(energy, snr_db, blocks, None);
            if !pilot.run(session, snr_db, weighting, trials, deadline)? {
                return provisional(None);
            }
            pilot.fit();
            if pilot.trials() >= 32 && pilot.response.mean(energy, snr_db) > HOPELESS_BLER {
                return settled(None);
            }
        }
        // Errors above the threshold are too rare for the response, but their weights can call for less tilt.
        let suggested = pilot.response.weighting(energy, snr_db, blocks, None);
        let weakened = |strength: f64| Weighting { mixture: energy.mixture(strength), ..suggested };
        let strengths =
            (0..=WEAKER_TILTS).map(|halves| suggested.mixture.strength() * FRAC_1_SQRT_2.powi(halves));
        let choices: Vec<Weighting> = strengths.map(weakened).collect();
        loop {
            let squares: Vec<f64> = choices.iter().map(|choice| pilot.mean_square(&choice.mixture)).collect();
            let square = squares.iter().copied().fold(f64::INFINITY, f64::min);
            let best = &choices[squares.iter().rposition(|other| *other <= CAUTION * square).unwrap_or(0)];
            if square >= MOST_ERROR_WEIGHT * pilot.mean(|record| record.loss.powi(2)) {
                return settled(None);
            }
            let bler = pilot.mean(|record| record.loss);
            let wanted = PILOT_ERRORS * trials_per_error(bler).max(square / (bler * bler));
            if pilot.trials() >= (wanted as u64).min(MOST_POINT_TRIALS) {
                return settled(Some(*best));
            }
            if !pilot.run(
                session,
                snr_db,
                weakened(best.mixture.strength() / 2.0),
                pilot.trials(),
                deadline,
            )? {
                return provisional(Some(*best));
            }
        }
    }

    /// The mean square of the weighted loss, if trials came from `mixture`.
    fn mean_square(&self, mixture: &Mixture) -> f64 {
        self.mean(|record| record.loss.powi(2) * mixture.weight(record.energy))
    }

    /// Runs a round, and tells whether the deadline let it finish.
    pub fn run(
        &mut self,
        session: &mut Session,
        snr_db: f64,
        weighting: Weighting,
        trials: u64,
        deadline: Option<Instant>,
    ) -> Result<bool> {
        let goal = Goal { first: FIRST_TRIAL + self.trials(), ..Goal::trials(trials, deadline) };
        let empty = Counts { outcomes: Some(Vec::new()), ..Counts::new(Some(weighting)) };
        let counts = session.probe(snr_db, goal, empty)?;
        for outcome in counts.outcomes.iter().flatten() {
            let ((events, total), blocks) = (self.share.of(outcome), weighting.blocks as f64);
            let (energy, loss) =
                (f64::from(outcome.energy), (events - self.level * (total - blocks)) / blocks);
            self.records.push(Record { snr_db, energy, weight: weighting.mixture.weight(energy), loss });
        }
        Ok(counts.trials == trials)
    }

    /// Fits the response to all rounds so far.
    pub fn fit(&mut self) {
        let received = |record: &Record| (record.snr_db + 10.0 * libm::log10(record.energy), record.loss);
        let received: Vec<_> = self.records.iter().map(received).collect();
        (self.response, self.deviation_db) = Response::fit(self.prior, &received);
    }

    pub fn trials(&self) -> u64 {
        self.records.len() as u64
    }

    /// The mean of `value` in the true channel.
    fn mean(&self, value: impl Fn(&Record) -> f64) -> f64 {
        self.records.iter().map(|record| record.weight * value(record)).sum::<f64>() / self.trials() as f64
    }

    /// The variance that a trial would have with a forecast at the SNR of the target.
    pub fn variance(&self, blocks: usize) -> f64 {
        let snr_db = self.response.snr_db(self.energy, self.level);
        let mixture = self.response.weighting(self.energy, snr_db, blocks, Some(self.share)).mixture;
        self.mean(|record| {
            let unforeseen = record.loss - self.response.at(record.snr_db, record.energy);
            unforeseen.powi(2) * mixture.weight(record.energy)
        })
    }
}
