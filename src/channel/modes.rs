//! The eigenbasis of a channel's energy over an allocation.
//!
//! The energy is a quadratic form in the fading's amplitudes: the product of one form over the tones,
//! from the allocation's times, one over the links, from their correlation, and one over the taps, from its
//! subcarriers. With hopping that takes every hop to be used at every time. This costs a little
//! efficiency and no accuracy, since the weights are exact for whichever form the tilt uses.

use super::tilt::Modes;
use super::{ChannelSettings, FadingModel};
use crate::schedule::{Plan, Unit};
use crate::simd::matrix::Transform;
use crate::simd::{Elements, LANES, chunks_for, narrow, zeros};
use nalgebra::DMatrix;
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// Weaker modes are rounding errors, and are left out of the energy.
const LEAST_POWER: f64 = 1e-11;
/// A Gauss rule of two nodes, as shares of a unit.
const WITHIN_UNIT: [f64; 2] = [0.211, 0.789];
const STREAM_TIMES: usize = 2048;

/// The modes of the fading that lasts for `span` samples, or why it cannot be tilted.
pub(crate) fn find_modes(
    plan: &Plan,
    channel: &ChannelSettings,
    fading: &FadingModel,
    span: f64,
) -> Result<Modes, &'static str> {
    let steady: Vec<usize> = (0..channel.taps.len()).filter(|&tap| !channel.taps[tap].fades).collect();
    if steady.len() == channel.taps.len() {
        return Err("the channel does not fade");
    }
    let correlation = fading.link_correlation();
    if steady.len() > 1 || (steady.len() == 1 && correlation.is_some()) {
        return Err("a line of sight must be a single tap, between uncorrelated antennas");
    }
    let (over_tones, tone_means) =
        fading.tone_moments(&times(plan, span)).ok_or("the channel fades too often in a trial")?;
    let (taps, links) = (channel.taps.len(), plan.layout.antennas() * channel.rx_antennas);
    let products = tap_products(plan, channel);
    let fades = |tap: usize| f64::from(channel.taps[tap].fades);
    let of_taps =
        DMatrix::from_fn(taps, taps, |a, b| products[(a, b)] * fades(a) * fades(b)).symmetric_eigen();
    let (of_tones, of_links) = (over_tones.symmetric_eigen(), correlation.map(DMatrix::symmetric_eigen));

    // How much of the line of sight each mode of the tones, and each of the taps, can make.
    let tone_overlaps = of_tones.eigenvectors.tr_mul(&tone_means);
    let tap_overlap = |mode: usize| -> Complex64 {
        let overlap =
            |tap, line| of_taps.eigenvectors[(tap, mode)].conj() * products[(tap, line)] * fades(tap);
        steady.iter().flat_map(|&line| (0..taps).map(move |tap| overlap(tap, line))).sum()
    };
    let tap_overlaps: Vec<Complex64> = (0..taps).map(tap_overlap).collect();
    let (link_lanes, rows) = (chunks_for(taps) * LANES, tone_means.len() * links);
    let (mut roots, mut amplitudes) = (vec![[0.0; LANES]; rows * chunks_for(taps)], zeros(rows * link_lanes));
    let mut rest: f64 = steady.iter().map(|&line| channel.taps[line].power).sum();
    for (row, tap) in (0..rows).flat_map(|row| (0..taps).map(move |tap| (row, tap))) {
        let (tone, place) = (row / links, row * link_lanes + tap);
        let link_share = of_links.as_ref().map_or(1.0, |of| of.eigenvalues[row % links]) / links as f64;
        let power = of_tones.eigenvalues[tone] * link_share * of_taps.eigenvalues[tap];
        if power > LEAST_POWER {
            let amplitude = tap_overlaps[tap] * tone_overlaps[tone] * link_share / power.sqrt();
            roots[place / LANES][place % LANES] = power.sqrt() as f32;
            amplitudes.put(place, narrow(amplitude));
            rest -= amplitude.norm_sqr();
        }
    }
    let by_rows = |matrix: &DMatrix<f64>| matrix.transpose().iter().map(|&entry| entry as f32).collect();
    Ok(Modes {
        to_tones: by_rows(&of_tones.eigenvectors),
        to_links: of_links.map(|of| by_rows(&of.eigenvectors)),
        to_taps: Transform::new(taps, taps, |mode, tap| narrow(of_taps.eigenvectors[(tap, mode)])),
        links,
        roots,
        steady: amplitudes,
        rest: rest.max(0.0),
    })
}

fn data_units(plan: &Plan) -> impl Iterator<Item = &Unit> {
    plan.attempts.iter().flat_map(|attempt| &attempt.units).filter(|unit| unit.content.is_some())
}

/// When data are on the air, in samples from the origin. A stream of blocks fills the whole span.
fn times(plan: &Plan, span: f64) -> Vec<f64> {
    if span > plan.span() {
        return (0..STREAM_TIMES).map(|index| span * (index as f64 + 0.5) / STREAM_TIMES as f64).collect();
    }
    let length = plan.layout.numerology.unit_samples() as f64;
    let within = |unit: &Unit| WITHIN_UNIT.map(|share| (unit.start - plan.origin) as f64 + share * length);
    data_units(plan).flat_map(within).collect()
}

/// For each pair of taps, the mean product of their responses on the allocation's subcarriers.
fn tap_products(plan: &Plan, channel: &ChannelSettings) -> DMatrix<Complex64> {
    let (layout, taps) = (&plan.layout, &channel.taps);
    let subcarriers: BTreeSet<usize> = layout.data.iter().map(|element| element % layout.width).collect();
    let mut hops = BTreeMap::new();
    data_units(plan).for_each(|unit| hops.entry(unit.narrowband).or_insert((unit.centre_hz, 0.0)).1 += 1.0);
    let elements = hops.values().map(|(_, units)| units).sum::<f64>() * subcarriers.len() as f64;
    DMatrix::from_fn(taps.len(), taps.len(), |a, b| {
        let turn = |hz: f64| {
            let (sin, cos) = libm::sincos(TAU * hz * (taps[a].delay_s - taps[b].delay_s));
            Complex64::new(cos, sin)
        };
        let across: Complex64 = subcarriers.iter().map(|&tone| turn(layout.frequency_hz(tone))).sum();
        let between: Complex64 = hops.values().map(|&(centre_hz, units)| turn(centre_hz) * units).sum();
        across * between * (taps[a].power * taps[b].power).sqrt() / elements
    })
}
