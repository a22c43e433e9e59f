//! Gaussian values from eight xoshiro128+ lanes, which are the same on every back end.

use crate::simd::{Backend, Chunk, LANES, Vector, dispatch, math};
use fearless_simd::{f32x16, i32x16, prelude::*, u32x8, u32x16};
use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// Circular Gaussian values by the Box-Muller method. The tails reach 6.6 standard deviations.
#[derive(Clone)]
pub(crate) struct Gaussian {
    state: [[u32; LANES]; 4],
}

impl Gaussian {
    pub fn new(mut seeds: SplitMix64) -> Self {
        let mut state = [[0; LANES]; 4];
        state.as_flattened_mut().iter_mut().for_each(|word| *word = (seeds.next_u64() >> 32) as u32);
        Self { state }
    }

    pub fn seeded(seed: u64) -> Self {
        Self::new(SplitMix64::seed_from_u64(seed))
    }

    /// Overwrites `out` with values of mean power `variance`.
    pub fn fill(&mut self, backend: Backend, variance: f32, out: &mut [Chunk]) {
        dispatch!(backend, simd => self.fill_with(simd, variance, out))
    }

    /// [`Self::fill`] for callers that have already dispatched.
    #[inline(always)]
    pub fn fill_with<S: Simd>(&mut self, simd: S, variance: f32, out: &mut [Chunk]) {
        let mut state = [u32x8::splat(simd, 0); 4];
        for (word, lanes) in state.iter_mut().zip(&self.state) {
            *word = u32x8::load_array_ref(simd, lanes);
        }
        let (pairs, last) = out.as_chunks_mut::<2>();
        for [first, second] in pairs {
            let (first_radii, first_angles) = (xoshiro(&mut state), xoshiro(&mut state));
            let (radii, angles) = (xoshiro(&mut state), xoshiro(&mut state));
            let [early, late] =
                box_muller(first_radii.combine(radii), first_angles.combine(angles), variance);
            early.store(first);
            late.store(second);
        }
        if let [last] = last {
            let (radii, angles) = (xoshiro(&mut state), xoshiro(&mut state));
            box_muller(radii.combine(radii), angles.combine(angles), variance)[0].store(last);
        }
        for (word, lanes) in state.into_iter().zip(&mut self.state) {
            word.store_array(lanes);
        }
    }
}

/// Sixteen values of mean power `variance`, each from two random words.
#[inline(always)]
fn box_muller<S: Simd>(radii: u32x16<S>, angles: u32x16<S>, variance: f32) -> [Vector<S>; 2] {
    const SCALE: f32 = 1.0 / (1u32 << 31) as f32;
    let uniform: f32x16<S> = (radii >> 1).bitcast::<i32x16<S>>().to_float();
    let radius = (math::ln(uniform.mul_add(SCALE, 0.5 * SCALE)) * -variance).sqrt();
    // The top bit picks the half of the circle, and the others the angle within it.
    let radius = radius.copysign(angles.bitcast::<f32x16<S>>());
    let angle: f32x16<S> = (angles.bitcast::<i32x16<S>>() << 1).to_float();
    let (cos, sin) = math::half_circle(angle * SCALE);
    let (re, im) = ((cos * radius).split(), (sin * radius).split());
    [Vector { re: re.0, im: im.0 }, Vector { re: re.1, im: im.1 }]
}

#[inline(always)]
fn xoshiro<S: Simd>(s: &mut [u32x8<S>; 4]) -> u32x8<S> {
    let result = s[0] + s[3];
    let shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = (s[3] << 11) | (s[3] >> 21);
    result
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::zeros;
    use num_complex::Complex64;

    #[test]
    fn every_back_end_equals_plain_box_muller_on_the_library_generator() {
        for backend in Backend::available() {
            let mut gaussian = Gaussian::seeded(3);
            let state = gaussian.state;
            let mut out = zeros(800);
            gaussian.fill(backend, 2.0, &mut out[..37]);
            gaussian.fill(backend, 2.0, &mut out[37..]);
            for (lane, words) in (0..LANES).map(|lane| (lane, state.map(|lanes| lanes[lane]))) {
                let seed = std::array::from_fn(|byte| words[byte / 4].to_le_bytes()[byte % 4]);
                let mut plain = rand_xoshiro::Xoshiro128Plus::from_seed(seed);
                for chunk in &out {
                    let uniform = (f64::from(plain.next_u32() >> 1) + 0.5) / 2f64.powi(31);
                    let angle = f64::from(plain.next_u32()) / 2f64.powi(31);
                    let half_turns = angle - angle.fract().round();
                    let expected = Complex64::from_polar(
                        (-2.0 * uniform.ln()).sqrt(),
                        std::f64::consts::PI * half_turns,
                    );
                    let found = Complex64::new(chunk.re[lane].into(), chunk.im[lane].into());
                    assert!((found - expected).norm() < 2e-5, "{found} against {expected}");
                }
            }
        }
    }
}
