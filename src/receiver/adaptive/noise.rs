//! A first estimate of the noise, which needs no model of the channel.
//!
//! Once their common turn is taken out, neighbouring looks differ by little but noise. A second difference
//! also cancels the slope of the fading. What a strong signal still leaves is alike on neighbouring pilots, and
//! a difference across them removes it.

use super::looks::Looks;
use crate::signal::PilotMap;
use crate::simd::matrix::energy;
use crate::simd::{Backend, Elements, Factor, Packed, dispatch};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// The most that the received power exceeds the noise. Beyond this, single precision would show.
const LARGEST_SNR: f32 = 1e5;
/// The total's excess over the noise is believed from this many standard errors on.
const SIGNIFICANT: f32 = 2.0;
/// Differences across pilots have fewer values to go by. They count if they are below these shares of the
/// others, for a signal that is clearly there and for one that is not.
const CLEARLY_LESS: f32 = 0.5;
const FAR_LESS: f32 = 0.1;
const FEW_LOOKS: usize = 16;
const MOST_PAIRS_ACROSS: usize = 32;

/// Per resource element.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Powers {
    pub noise: f32,
    /// The noise, and the signal in a look of the mean weight.
    pub total: f32,
    /// Whether the fading moves the looks by clearly more than the noise does.
    pub is_moving: bool,
    least_noise: f32,
}

impl Powers {
    pub fn with_noise(self, noise: f32) -> Self {
        Self { noise: noise.max(self.least_noise), ..self }
    }
}

/// An energy, and what noise of the power 1 would have given.
#[derive(Clone, Copy, Default)]
struct Tally {
    energy: f32,
    gain: f32,
}

impl Tally {
    fn power(self) -> Option<f32> {
        (self.gain > 0.0).then(|| self.energy / self.gain)
    }
}

/// From the looks from `first` on, which begins a dwell.
pub(super) fn measure(backend: Backend, looks: &Looks, first: usize, map: &PilotMap) -> Powers {
    let own = Neighbours { looks, first, map };
    let turn = own.turn(backend);
    let [pairs, triples] = own.differences(backend, turn);
    let total = own.total(backend).power().unwrap_or(0.0);
    // Where runs of three are rare, pairs have far more to go by.
    let from_triples = triples.power().filter(|_| triples.gain > pairs.gain);
    let across_time = from_triples.or(pairs.power()).unwrap_or(total / 2.0);
    let excess = (total - across_time).max(f32::MIN_POSITIVE);
    let is_strong = excess >= across_time;
    // A few looks may all lie in one fade, where a strong signal changes by more than its own size.
    let share = if is_strong { CLEARLY_LESS } else { FAR_LESS };
    let across_both =
        (is_strong || looks.len() - first <= FEW_LOOKS).then(|| own.across_pilots(turn).power());
    let noise = across_both.flatten().filter(|&noise| noise < share * across_time).unwrap_or_else(|| {
        // Where the signal is too weak to show in the total, that is the better estimate.
        let standard_error = total / (((looks.len() - first) * map.lane_times.len()) as f32).sqrt();
        let doubt = (SIGNIFICANT * standard_error / excess).powi(2).min(1.0);
        if is_strong { across_time } else { total - excess * (1.0 - doubt) }
    });
    // Recalled looks are measured against this noise too, even if nothing at all has arrived since.
    let recalled = if first > 0 { Neighbours { first: 0, ..own }.total(backend).power() } else { None };
    let least_noise = (total.max(recalled.unwrap_or(0.0)) / LARGEST_SNR).max(1e-20);
    let is_moving = pairs.power().is_some_and(|power| CLEARLY_LESS * power > noise.max(least_noise));
    Powers { noise, total, is_moving, least_noise }.with_noise(noise)
}

struct Neighbours<'a> {
    looks: &'a Looks,
    first: usize,
    map: &'a PilotMap,
}

impl Neighbours<'_> {
    /// Each look that follows one of the same weight at the next tick.
    #[inline(always)]
    fn followers(&self) -> impl Iterator<Item = usize> {
        let Looks { dwells, ticks, weights, .. } = self.looks;
        let own = dwells.iter().filter(|dwell| dwell.looks.start >= self.first);
        own.flat_map(|dwell| dwell.looks.start + 1..dwell.looks.end)
            .filter(|&look| ticks[look] == ticks[look - 1] + 1 && weights[look] == weights[look - 1])
    }

    fn total(&self, backend: Backend) -> Tally {
        let looks = self.looks;
        Tally {
            energy: energy(backend, &looks.rows[self.first * looks.width..]) as f32,
            gain: looks.weights[self.first..].iter().sum::<f32>() * self.map.lane_times.len() as f32,
        }
    }

    /// The mean turn from one look to the next.
    fn turn(&self, backend: Backend) -> Complex32 {
        let looks = self.looks;
        let sum = dispatch!(backend, simd => {
            let mut products = Packed::zero(simd);
            for look in self.followers() {
                for (early, late) in looks.row(look - 1).iter().zip(looks.row(look)) {
                    products = Factor::load(simd, early).conj().times_add(Packed::load(simd, late), products);
                }
            }
            Complex32::new(products.halves().re.reduce_sum(), products.halves().im.reduce_sum())
        });
        Complex32::cis(sum.arg())
    }

    /// The first and the second differences across time.
    fn differences(&self, backend: Backend, turn: Complex32) -> [Tally; 2] {
        let (looks, lanes) = (self.looks, self.map.lane_times.len() as f32);
        dispatch!(backend, simd => {
            let turn = Factor::splat(simd, turn);
            let (mut energies, mut weights, mut last) = ([Packed::zero(simd); 2], [0.0; 2], usize::MAX);
            for look in self.followers() {
                let is_third = std::mem::replace(&mut last, look) == look - 1;
                weights[0] += 2.0 * looks.weights[look];
                weights[1] += if is_third { 6.0 * looks.weights[look] } else { 0.0 };
                for place in look * looks.width..(look + 1) * looks.width {
                    let early = Packed::load(simd, &looks.rows[place - looks.width]);
                    let difference = Packed::load(simd, &looks.rows[place]).minus(turn.times(early));
                    energies[0] = difference.square_add(energies[0]);
                    if is_third {
                        let earlier = early.minus(turn.times(Packed::load(simd, &looks.rows[place - 2 * looks.width])));
                        energies[1] = difference.minus(turn.times(earlier)).square_add(energies[1]);
                    }
                }
            }
            [
                Tally { energy: energies[0].0.reduce_sum(), gain: weights[0] * lanes },
                Tally { energy: energies[1].0.reduce_sum(), gain: weights[1] * lanes },
            ]
        })
    }

    /// The differences across pilots of those across time.
    fn across_pilots(&self, turn: Complex32) -> Tally {
        let (looks, pilots) = (self.looks, self.map.frequencies_hz.len());
        // LTE's pilots alternate between two symbols, and only those of one symbol fade alike.
        let stride = if pilots > 4 && self.map.lane_times[0] != self.map.lane_times[1] { 2 } else { 1 };
        let upper_lanes = || (0..self.map.lane_times.len()).filter(|lane| lane % pilots >= stride);
        let Some(row) = self.followers().next().map(|look| looks.row(look)) else { return Tally::default() };
        let products: Complex32 = upper_lanes().map(|lane| row.at(lane) * row.at(lane - stride).conj()).sum();
        let (step, mut tally) = (Complex32::cis(products.arg()), Tally::default());
        for look in self.followers().take(MOST_PAIRS_ACROSS) {
            let difference = |lane: usize| looks.row(look).at(lane) - turn * looks.row(look - 1).at(lane);
            for lane in upper_lanes() {
                tally.energy += (difference(lane) - step * difference(lane - stride)).norm_sqr();
                tally.gain += 4.0 * looks.weights[look];
            }
        }
        tally
    }
}
