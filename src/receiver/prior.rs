//! The channel statistics that the practical receiver assumes, given only its limits.

use super::Limits;
use nalgebra::DMatrix;
use std::f64::consts::{PI, TAU};

pub(super) fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// The correlation of gains `lag` samples apart: a flat Doppler spectrum a little wider than the
/// limit, and weak skirts for what the frequency estimate leaves behind.
pub(super) fn over_time(limits: &Limits, lag: f64) -> f64 {
    let periods = lag / limits.doppler_period();
    0.99 * sinc(2.4 * periods) + 0.01 * sinc(6.0 * periods)
}

/// The correlation of gains `gap_hz` apart once the mean delay is removed: a two-sided exponential
/// profile, whose long tails forgive a wrong guess of the true one.
pub(super) fn over_frequency(limits: &Limits, gap_hz: f64) -> f64 {
    // The floor covers what the timing estimate leaves behind.
    over_frequency_for(limits.delay_spread_us.max(0.02) * 1e-6, gap_hz)
}

/// The same for an RMS delay spread of `spread_s`.
pub(super) fn over_frequency_for(spread_s: f64, gap_hz: f64) -> f64 {
    1.0 / (1.0 + (TAU * gap_hz * spread_s).powi(2) / 2.0)
}

/// [`over_frequency`] before the mean delay is known.
pub(super) fn over_frequency_unsynchronised(limits: &Limits, gap_hz: f64) -> f64 {
    over_frequency(limits, gap_hz) * sinc(2.0 * gap_hz * limits.delay_range_s())
}

/// The eigenvectors of a covariance matrix, strongest first.
pub(super) struct Modes {
    pub powers: Vec<f64>,
    /// One column for each mode.
    pub vectors: DMatrix<f64>,
}

impl Modes {
    /// The modes with more than `floor` of the strongest one's power.
    pub fn new(size: usize, floor: f64, covariance: impl Fn(usize, usize) -> f64) -> Self {
        let eigen = DMatrix::from_fn(size, size, covariance).symmetric_eigen();
        let strongest = eigen.eigenvalues.max();
        let mut kept: Vec<usize> =
            (0..size).filter(|&mode| eigen.eigenvalues[mode] > floor * strongest).collect();
        kept.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        Self {
            powers: kept.iter().map(|&mode| eigen.eigenvalues[mode]).collect(),
            vectors: eigen.eigenvectors.select_columns(&kept),
        }
    }
}
