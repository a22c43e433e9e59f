//! A first-order loop that follows the turn from one pilot to the next, in time or across frequency.
//!
//! It keeps a leaky sum of each pilot times the conjugate of the one before, and reads the angle of that.
//! Noise alone would give any angle, so the correction shrinks toward none while the sum is weak.

use crate::simd::{Packed, Vector};
use fearless_simd::prelude::*;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Sums over pairs of pilots.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pairs {
    /// Of the second times the conjugate of the first.
    pub product: Complex64,
    /// Of the mean of their energies.
    pub energy: f64,
    pub count: f64,
}

impl std::ops::Add for Pairs {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            product: self.product + other.product,
            energy: self.energy + other.energy,
            count: self.count + other.count,
        }
    }
}

/// The same, lane by lane.
#[derive(Clone, Copy)]
pub(super) struct PairLanes<S: Simd> {
    alike: Packed<S>,
    crossed: Packed<S>,
    squares: [Packed<S>; 2],
}

impl<S: Simd> PairLanes<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { alike: Packed::zero(simd), crossed: Packed::zero(simd), squares: [Packed::zero(simd); 2] }
    }

    #[inline(always)]
    pub fn add(&mut self, first: Packed<S>, second: Packed<S>) {
        self.alike = first.scale_add(second.0, self.alike);
        self.crossed = first.scale_add(second.exchanged().0, self.crossed);
        self.squares = [first.square_add(self.squares[0]), second.square_add(self.squares[1])];
    }

    #[inline(always)]
    pub fn total(self, count: usize) -> Pairs {
        let Vector { re: re_times_im, im: im_times_re } = self.crossed.halves();
        let (re, im) = (self.alike.0.reduce_sum(), (re_times_im - im_times_re).reduce_sum());
        Pairs {
            product: Complex64::new(re.into(), im.into()),
            energy: f64::from(self.squares[0].plus(self.squares[1]).0.reduce_sum()) / 2.0,
            count: count as f64,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Loop {
    doubt: f64,
    leaky: Pairs,
    /// The sum of the squares of the weights that the pairs have in `leaky`.
    squared_weights: f64,
    /// From one pilot to the next.
    pub turns: f64,
}

impl Loop {
    pub fn new(doubt: f64) -> Self {
        Self { doubt, leaky: Pairs::default(), squared_weights: 0.0, turns: 0.0 }
    }

    /// Takes in `new` pairs, and keeps the share `kept` of the earlier ones.
    pub fn update(&mut self, new: Pairs, kept: f64) {
        if new.count == 0.0 {
            return;
        }
        let Pairs { product, energy, count } = &mut self.leaky;
        (*product, *energy, *count) =
            (*product * kept + new.product, *energy * kept + new.energy, *count * kept + new.count);
        self.squared_weights = self.squared_weights * kept * kept + new.count;
        let strength = product.norm_sqr();
        let noise = (*energy - strength.sqrt()) / *count;
        let strength_of_noise = noise * noise * self.squared_weights;
        let trust = strength / (strength + self.doubt * strength_of_noise).max(f64::MIN_POSITIVE);
        // Single precision is quicker, and ample for an angle.
        self.turns = trust * f64::from((product.im as f32).atan2(product.re as f32)) / TAU;
    }
}

/// Takes for noise half the energy of the difference of two pilots, once a loop's turn is undone.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct NoiseMeter {
    energy: f64,
    noise: f64,
    count: f64,
}

impl NoiseMeter {
    pub fn add(&mut self, pairs: Pairs, turned_by: &Loop) {
        let (sine, cosine) = ((TAU * turned_by.turns) as f32).sin_cos();
        let signal = pairs.product.re * f64::from(cosine) + pairs.product.im * f64::from(sine);
        self.energy += pairs.energy;
        self.noise += pairs.energy - signal;
        self.count += pairs.count;
    }

    /// The mean energy of a pilot, and of the noise in it.
    pub fn levels(&self) -> Option<(f64, f64)> {
        (self.count > 0.0).then(|| (self.energy / self.count, self.noise / self.count))
    }
}
