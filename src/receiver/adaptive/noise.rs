//! A first estimate of the noise, which needs no model of the channel.
//!
//! Once their common turn is taken out, neighbouring looks differ by little but noise. A second difference
//! also cancels the slope of the fading.

use super::looks::Looks;
use crate::simd::{Backend, Factor, Packed, dispatch};
use fearless_simd::prelude::*;
use num_complex::{Complex32, Complex64};

/// The most that the received power exceeds the noise. Beyond this, single precision would show.
const LARGEST_SNR: f32 = 1e5;

/// Per resource element.
#[derive(Clone, Copy, Debug)]
pub(super) struct Powers {
    pub noise: f32,
    /// The noise, and the signal in a look of the mean weight.
    pub total: f32,
}

impl Powers {
    pub fn with_noise(self, noise: f32) -> Self {
        Self { noise: noise.max(self.total / LARGEST_SNR).max(1e-20), ..self }
    }
}

/// From the looks from `first` on, which begin a dwell and have `lanes` values each.
pub(super) fn measure(backend: Backend, looks: &Looks, first: usize, lanes: usize) -> Powers {
    let own_dwells = || looks.dwells.iter().filter(|dwell| dwell.looks.start >= first);
    let follows = |look: usize| {
        looks.ticks[look] == looks.ticks[look - 1] + 1 && looks.weights[look] == looks.weights[look - 1]
    };
    // Each has its energy, and what noise of power 1 would give a lane.
    let (mut all, mut pairs, mut triples) = ((0.0, 0.0), (0.0, 0.0), (0.0, 0.0));
    let add = |sums: &mut (f64, f64), energy: f32, gain: f32| {
        *sums = (sums.0 + f64::from(energy), sums.1 + f64::from(gain));
    };
    dispatch!(backend, simd => {
        let mut turn = Complex64::ZERO;
        for dwell in own_dwells() {
            let (mut products, mut squares) = (Packed::zero(simd), Packed::zero(simd));
            for look in dwell.looks.clone() {
                for value in looks.row(look) {
                    squares = Packed::load(simd, value).square_add(squares);
                }
                if look > dwell.looks.start && follows(look) {
                    for (early, late) in looks.row(look - 1).iter().zip(looks.row(look)) {
                        products = Factor::load(simd, early).conj().times_add(Packed::load(simd, late), products);
                    }
                }
            }
            let products = products.halves();
            turn += Complex64::new(products.re.reduce_sum().into(), products.im.reduce_sum().into());
            add(&mut all, squares.0.reduce_sum(), looks.weights[dwell.looks.clone()].iter().sum());
        }
        let forward = Factor::splat(simd, Complex32::cis(turn.arg() as f32));
        for dwell in own_dwells() {
            let (mut of_pairs, mut of_triples) = ((Packed::zero(simd), 0.0), (Packed::zero(simd), 0.0));
            for column in 0..looks.width {
                let (mut last_difference, is_counted) = (None, f32::from(column == 0));
                for look in dwell.looks.start + 1..dwell.looks.end {
                    if !follows(look) {
                        last_difference = None;
                        continue;
                    }
                    let (early, late) = (&looks.row(look - 1)[column], &looks.row(look)[column]);
                    let difference = Packed::load(simd, late).minus(forward.times(Packed::load(simd, early)));
                    let weight = is_counted * looks.weights[look];
                    of_pairs = (difference.square_add(of_pairs.0), of_pairs.1 + 2.0 * weight);
                    if let Some(last) = last_difference.replace(difference) {
                        let second = difference.minus(forward.times(last));
                        of_triples = (second.square_add(of_triples.0), of_triples.1 + 6.0 * weight);
                    }
                }
            }
            add(&mut pairs, of_pairs.0.0.reduce_sum(), of_pairs.1);
            add(&mut triples, of_triples.0.0.reduce_sum(), of_triples.1);
        }
    });
    let power = |(energy, gain): (f64, f64)| (gain > 0.0).then(|| (energy / gain / lanes as f64) as f32);
    let total = power(all).unwrap_or(0.0);
    // Where runs of three are rare, pairs have far more to go by.
    let from_triples = power(triples).filter(|_| triples.1 > pairs.1);
    let noise = from_triples.or(power(pairs)).unwrap_or(total / 2.0);
    Powers { noise, total }.with_noise(noise.min(total))
}
