//! Fits a curve near its target to all steps of a search, and finds where it crosses.
//!
//! The log odds of a share are nearly a straight line in the SNR. The fit is a parabola whose bend is
//! held toward 0 by a prior, so doubt about the bend widens the interval. Distant steps count less, by an
//! error that grows with the cube of their distance. Near a floor or a stair the bend is far larger, so the
//! steps also choose how much of it to allow for.

use crate::results::{Estimate, Requirement};
use nalgebra::{Matrix3, Vector3};

/// A search stops when its interval happens to be narrow, mostly because the slope came out too steep. So
/// the quantile is a little over the normal one of 95%, and more by this times the slope's relative error.
const QUANTILE: f64 = 2.08;
const STOPPING_ALLOWANCE: f64 = 1.1;
/// Curves mostly steepen as they fall.
const MEAN_BEND: f64 = -0.04;
/// Multiples of the usual bend, each with the share of curves that need it.
const BEND_SCALES: [(f64, f64); 4] = [(1.0, 0.8), (3.0, 0.1), (10.0, 0.06), (40.0, 0.04)];
/// The log odds of flat Rayleigh fading fall by this much in a dB. Only a floor makes a curve shallower.
pub(super) const RAYLEIGH_SLOPE: f64 = 0.23;
/// The error of the parabola at a distance of 1 in log odds, over its bend, at least.
const CUBIC_SHARE: f64 = 0.3;
/// Steps count up to this distance, and an interval may reach this far.
const REACH: f64 = 4.0;
const INTERVAL_REACH: f64 = 2.5;
/// How firmly the slope is held to the last one while steering, and when answering.
const STEERING_GRIP: f64 = 4.0;
const ANSWERING_GRIP: f64 = 0.01;
/// An answer needs a slope that the steps themselves show, to this relative error. Above a floor the curve
/// is nearly flat, though the errors still follow the fades as a pilot run expects.
const MOST_SLOPE_DOUBT: f64 = 0.28;
/// A variance from few trials is more often too small than too large. This many make up for it.
const DOUBTED_TRIALS: f64 = 10.0;

pub(super) fn log_odds(share: f64) -> f64 {
    libm::log(share / (1.0 - share))
}

/// The result of one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub snr_db: f64,
    pub trials: f64,
    pub estimate: Estimate,
    /// The share that its tilt was made for.
    pub foreseen: Option<f64>,
    /// What a tilted trial adds to the scatter if it goes against the forecast.
    pub surprise: f64,
}

/// Where the curve is thought to cross, and by how much its log odds fall there in a dB.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub centre_db: f64,
    pub slope: f64,
}

impl Line {
    /// How far `snr_db` is past the crossing, in log odds.
    pub fn distance(&self, snr_db: f64) -> f64 {
        (snr_db - self.centre_db) * self.slope
    }

    pub fn snr_db(&self, distance: f64) -> f64 {
        self.centre_db + distance / self.slope
    }
}

/// What is known of a curve before its steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Model {
    pub level: f64,
    /// The standard deviation of the parabola's square term.
    pub bend: f64,
    /// Whether a trial is one plain block, whose variance is known.
    pub is_binomial: bool,
}

pub(super) struct Fit {
    line: Line,
    /// The log odds over those of the level are these times [`powers`] of the distance.
    terms: Vector3<f64>,
    covariance: Matrix3<f64>,
    /// The variance of a share over that of as many single blocks as its total has.
    pub dispersion: f64,
    /// The [`Model::bend`] that it allowed for.
    pub bend: f64,
    /// The log likelihood of that bend, but for a constant.
    evidence: f64,
    is_settled: bool,
}

fn powers(distance: f64) -> Vector3<f64> {
    Vector3::new(1.0, -distance, distance * distance)
}

impl Model {
    /// The variance of a single block at the level.
    pub fn block_variance(&self) -> f64 {
        self.level * (1.0 - self.level)
    }

    /// The variance of a trial of `reading`, but for the dispersion, if its true share is `share`.
    fn variance(&self, reading: &Reading, share: f64) -> f64 {
        // That of tilted trials comes from what the forecast misses.
        let tilted = |foreseen: f64| (foreseen / self.level).clamp(0.05, 20.0) * self.block_variance();
        reading.foreseen.map_or(share * (1.0 - share), tilted)
    }

    /// The distance at which to put steps, if the log odds will be known to `deviation`. Nearer ones
    /// would leave more doubt about the slope, and further ones about the bend.
    pub fn best_distance(&self, deviation: f64) -> f64 {
        (1.6 * libm::cbrt(deviation * deviation / self.bend)).max(3.5 * deviation).min(1.44)
    }

    /// A better line, which is never far from `line`.
    pub fn steer(&self, readings: &[Reading], mut line: Line) -> Line {
        for _ in 0..2 {
            let terms = self.solve(readings, line, STEERING_GRIP).terms;
            let steepening = terms[1].clamp(0.5, 2.0);
            let centre_db = line.snr_db((terms[0] / steepening).clamp(-1.5, 1.5));
            line = Line { centre_db, slope: line.slope * steepening };
        }
        line
    }

    /// The fit about `line`, which itself is no evidence, with the likeliest scale of the bend.
    pub fn fit(&self, readings: &[Reading], line: Line) -> Fit {
        // A Rayleigh curve that a floor has flattened so much has this bend. The slope may be too low by chance.
        let floor_bend = (0.9 * RAYLEIGH_SLOPE / line.slope - 1.0) / 2.0;
        let with_scale = |(scale, share): (f64, f64)| {
            let fit = Self { bend: (scale * self.bend).max(floor_bend), ..*self }.solve(
                readings,
                line,
                ANSWERING_GRIP,
            );
            (fit.evidence + libm::log(share), fit)
        };
        let fits = BEND_SCALES.into_iter().map(with_scale);
        fits.reduce(|best, next| if next.0 > best.0 { next } else { best }).expect("there are scales").1
    }

    /// Quasi-likelihood, by reweighted least squares.
    fn solve(&self, readings: &[Reading], line: Line, grip: f64) -> Fit {
        let near = readings.iter().map(|reading| (line.distance(reading.snr_db), reading));
        let near: Vec<_> = near.filter(|(distance, _)| distance.abs() <= REACH).collect();
        let expected = Vector3::new(0.0, 1.0, MEAN_BEND);
        let prior = Matrix3::from_diagonal(&Vector3::new(ANSWERING_GRIP, grip, self.bend.powi(-2)));
        // A curve that levels off exponentially has two thirds of its bend squared.
        let cubic = self.bend * CUBIC_SHARE.max(self.bend * 2.0 / 3.0);
        let mut fit = Fit {
            line,
            terms: expected,
            covariance: Matrix3::identity(),
            dispersion: self.dispersion(&near),
            bend: self.bend,
            evidence: 0.0,
            is_settled: false,
        };
        for _ in 0..30 {
            let terms = fit.terms;
            let share_at = |distance: f64| {
                let log_odds = log_odds(self.level) + terms.dot(&powers(distance)).clamp(-12.0, 12.0);
                (1.0 + libm::exp(-log_odds)).recip()
            };
            let (mut information, mut score) = (prior, prior * (expected - terms));
            let mut misfit = (expected - terms).dot(&score);
            for &(distance, reading) in near.iter().filter(|(_, reading)| reading.estimate.total > 0.0) {
                let (share, row) = (share_at(distance), powers(distance));
                let derivative = share * (1.0 - share);
                let chance = fit.dispersion * self.variance(reading, share)
                    / reading.estimate.total
                    / derivative.powi(2);
                let weight = (chance + (cubic * distance.powi(3)).powi(2)).recip();
                information += row * row.transpose() * weight;
                let residual = (reading.estimate.share - share) / derivative;
                score += row * (weight * residual);
                misfit += weight * residual * residual - libm::log(weight * chance);
            }
            let Some(covariance) = information.try_inverse() else { break };
            let change = covariance * score;
            let size = change.xy().amax().max(change[2].abs() / self.bend.max(1.0));
            fit.evidence = -(misfit + libm::log(information.determinant() * self.bend * self.bend)) / 2.0;
            (fit.terms, fit.covariance) = (terms + change / (2.0 * size).max(1.0), covariance);
            fit.is_settled = size < 0.02;
            if size < 1e-4 {
                break;
            }
        }
        fit
    }

    fn dispersion(&self, near: &[(f64, &Reading)]) -> f64 {
        let (mut seen, mut expected, mut trials, mut surprises) = (0.0, 0.0, 0.0, 0.0);
        for &(distance, reading) in near {
            let nearness = (1.0 + distance.powi(4)).recip();
            seen += nearness * reading.estimate.scatter;
            // A variance from a step's own share lacks the same one trial as its scatter.
            let freedom =
                reading.estimate.total * (1.0 - f64::from(reading.foreseen.is_some()) / reading.trials);
            expected += nearness * freedom * self.variance(reading, reading.estimate.share);
            trials += nearness * reading.trials;
            surprises += nearness * reading.trials * reading.surprise;
        }
        // A good forecast can go without a miss for long, so one more is counted.
        let dispersion = (seen + surprises / trials) / expected * (1.0 + DOUBTED_TRIALS / trials);
        if self.is_binomial || !dispersion.is_normal() { 1.0 } else { dispersion }
    }
}

impl Fit {
    /// By how much the log odds fall in a dB.
    pub fn slope(&self) -> f64 {
        self.terms[1] * self.line.slope
    }

    /// The crossing, within the SNRs at which the fit does not reject the level, if those have two ends.
    pub fn requirement(&self) -> Option<Requirement> {
        let slope_doubt = self.covariance[(1, 1)].sqrt() / self.terms[1].abs();
        let quantile = QUANTILE + STOPPING_ALLOWANCE * slope_doubt;
        let excess = |distance: f64| self.terms.dot(&powers(distance));
        let margin =
            |distance: f64| quantile * powers(distance).dot(&(self.covariance * powers(distance))).sqrt();
        let side = 1f64.copysign(excess(0.0));
        let crossing = first_past(0.0, side, |distance| side * excess(distance) <= 0.0)?;
        let low = first_past(crossing, -1.0, |distance| excess(distance) > margin(distance))?;
        let high = first_past(crossing, 1.0, |distance| -excess(distance) > margin(distance))?;
        let [snr_db, snr_low_db, snr_high_db] =
            [crossing, low, high].map(|distance| self.line.snr_db(distance));
        (self.is_settled && slope_doubt <= MOST_SLOPE_DOUBT).then_some(Requirement {
            snr_db,
            snr_low_db,
            snr_high_db,
        })
    }
}

/// The first distance from `start` in `direction` at which `is_past` holds.
fn first_past(start: f64, direction: f64, is_past: impl Fn(f64) -> bool) -> Option<f64> {
    // The strides grow, since a parabola with a large bend turns back within a short distance.
    let offsets = std::iter::successors(Some(1e-5), |offset| Some(offset * 1.2));
    let distances = offsets.map(|offset| start + direction * offset);
    let mut far =
        distances.take_while(|distance| distance.abs() <= INTERVAL_REACH).find(|&far| is_past(far))?;
    let mut near = start;
    for _ in 0..20 {
        let middle = (near + far) / 2.0;
        *if is_past(middle) { &mut far } else { &mut near } = middle;
    }
    Some(far)
}
