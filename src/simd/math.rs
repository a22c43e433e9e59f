//! Logarithm, sine and cosine on vectors, good to about 1e-6.

use super::{Backend, Chunk, LANES, Vector, dispatch};
use fearless_simd::{f32x8, i32x8, prelude::*};

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: f32x8<S>, rising: [f32; N]) -> f32x8<S> {
    let mut sum = f32x8::splat(x.simd, rising[N - 1]);
    for index in (0..N - 1).rev() {
        sum = sum.mul_add(x, rising[index]);
    }
    sum
}

/// The natural logarithm of positive, normal `x`. It is never positive for `x <= 1`.
#[inline(always)]
pub(crate) fn ln<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    let lowest_mantissa = std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32;
    let shifted = x.bitcast::<i32x8<S>>() - lowest_mantissa;
    let exponent: f32x8<S> = (shifted >> 23).to_float();
    let t = ((shifted & 0x007f_ffff) + lowest_mantissa).bitcast::<f32x8<S>>() - 1.0;
    // Chebyshev fit of ln(1 + t) / t for 1 + t between 1/sqrt(2) and sqrt(2).
    let ratio =
        [1.000_001, -0.500_011_4, 0.333_146_74, -0.249_082_9, 0.204_917_6, -0.186_807_5, 0.119_310_54];
    exponent.mul_add(std::f32::consts::LN_2, t * polynomial(t, ratio))
}

/// `exp(j x pi / 2)` for `x` from -1 to 1.
#[inline(always)]
pub(crate) fn half_circle<S: Simd>(x: f32x8<S>) -> Vector<S> {
    let square = x * x;
    Vector {
        re: polynomial(square, [1.0, -1.233_698_2, 0.253_650_7, -0.020_810_57, 0.000_858_162_5]),
        im: x * polynomial(square, [1.570_791, -0.645_892_7, 0.079_433_97, -0.004_332_88]),
    }
}

/// `exp(j 2 pi turns)` for `turns` from -1/2 to 1/2.
#[inline(always)]
pub(crate) fn phasor<S: Simd>(turns: f32x8<S>) -> Vector<S> {
    let half = half_circle(turns + turns);
    half.times(half)
}

/// Fills `out` with `exp(j 2 pi frequency time)` for each time. Whole turns are removed in double
/// precision, so the error does not grow with time.
pub(crate) fn phasors(backend: Backend, frequency: f64, times: &[f64], out: &mut [Chunk]) {
    dispatch!(backend, simd => {
        for (times, out) in times.chunks(LANES).zip(out) {
            let mut turns = [0.0; LANES];
            for (turn, time) in turns.iter_mut().zip(times) {
                let whole = frequency * time;
                *turn = (whole - whole.round_ties_even()) as f32;
            }
            phasor(f32x8::load_array(simd, turns)).store(out);
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Elements, zeros};
    use num_complex::Complex64;

    #[test]
    fn logarithm_matches_the_standard_library() {
        for backend in Backend::available() {
            for step in 0..4000 {
                let x = (-0.0055 * step as f32).exp();
                let found = dispatch!(backend, simd => ln(f32x8::splat(simd, x)).to_array()[3]);
                assert!((found - x.ln()).abs() <= 3e-6 * x.ln().abs(), "ln {x} = {found}");
            }
        }
    }

    #[test]
    fn phasors_stay_exact_after_many_turns() {
        let times: Vec<f64> = (0..1001).map(|n| 1e7 + f64::from(n) * 13.7).collect();
        for backend in Backend::available() {
            let mut out = zeros(times.len());
            phasors(backend, 0.0123, &times, &mut out);
            for (index, time) in times.iter().enumerate() {
                let expected = Complex64::cis(std::f64::consts::TAU * 0.0123 * time);
                let found = Complex64::new(out.at(index).re.into(), out.at(index).im.into());
                assert!((found - expected).norm() < 3e-6);
            }
        }
    }
}
