//! Logarithm, exponential, sine and cosine on vectors, good to about 1e-6.

use super::{Backend, Chunk, LANES, Vector, dispatch};
use fearless_simd::{f32x8, f32x16, f64x8, i32x16, prelude::*};

#[inline(always)]
fn polynomial<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize>(x: V, rising: [f32; N]) -> V {
    let mut sum = V::splat(x.token(), rising[N - 1]);
    for index in (0..N - 1).rev() {
        sum = sum.mul_add(x, V::splat(x.token(), rising[index]));
    }
    sum
}

/// The natural logarithm of positive, normal `x`. It is never positive for `x <= 1`.
#[inline(always)]
pub(crate) fn ln<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let lowest_mantissa = std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32;
    let shifted = x.bitcast::<i32x16<S>>() - lowest_mantissa;
    let exponent: f32x16<S> = (shifted >> 23).to_float();
    let t = ((shifted & 0x007f_ffff) + lowest_mantissa).bitcast::<f32x16<S>>() - 1.0;
    // Chebyshev fit of ln(1 + t) / t for 1 + t between 1/sqrt(2) and sqrt(2).
    let ratio =
        [1.000_001, -0.500_011_4, 0.333_146_74, -0.249_082_9, 0.204_917_6, -0.186_807_5, 0.119_310_54];
    exponent.mul_add(std::f32::consts::LN_2, t * polynomial(t, ratio))
}

/// `exp(x)` for `x <= 0`. Below -80 it stays at that value, which is as good as none.
#[inline(always)]
pub(crate) fn exp<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let octaves = x.max(-80.0) * std::f32::consts::LOG2_E;
    let whole = octaves.round_ties_even();
    let rest = (octaves - whole) * std::f32::consts::LN_2;
    let series = polynomial(rest, [1.0, 1.0, 1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0]);
    (series.bitcast::<i32x16<S>>() + (whole.to_int::<i32x16<S>>() << 23)).bitcast()
}

/// The cosine and the sine of `x pi / 2`, for `x` from -1 to 1.
#[inline(always)]
pub(crate) fn half_circle<S: Simd, V: SimdFloat<S, Element = f32>>(x: V) -> (V, V) {
    let square = x * x;
    (
        polynomial(square, [1.0, -1.233_698_2, 0.253_650_7, -0.020_810_57, 0.000_858_162_5]),
        x * polynomial(square, [1.570_791, -0.645_892_7, 0.079_433_97, -0.004_332_88]),
    )
}

/// `exp(j 2 pi turns)` for `turns` from -1/2 to 1/2.
#[inline(always)]
pub(crate) fn phasor<S: Simd>(turns: f32x8<S>) -> Vector<S> {
    let (re, im) = half_circle(turns + turns);
    let half = Vector { re, im };
    half.times(half)
}

/// Fills `out` with `exp(j 2 pi frequency time)` for each time. Whole turns are removed in double
/// precision, so the error does not grow with time.
pub(crate) fn phasors(backend: Backend, frequency: f64, times: &[f64], out: &mut [Chunk]) {
    dispatch!(backend, simd => {
        let (whole, rest) = times.as_chunks::<LANES>();
        let last = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0));
        for (index, out) in out.iter_mut().enumerate().take(times.len().div_ceil(LANES)) {
            let turns = f64x8::load_array_ref(simd, whole.get(index).unwrap_or(&last)) * frequency;
            let parts = (turns - turns.round_ties_even()).to_array();
            phasor(f32x8::from_fn(simd, #[inline(always)] |lane| parts[lane] as f32)).store(out);
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Elements, zeros};
    use num_complex::Complex64;

    #[test]
    fn logarithm_and_exponential_match_the_standard_library() {
        for backend in Backend::available() {
            for step in 0..4000 {
                let x = (-0.0055 * step as f32).exp();
                let found = dispatch!(backend, simd => ln(f32x16::splat(simd, x)).to_array()[3]);
                assert!((found - x.ln()).abs() <= 3e-6 * x.ln().abs(), "ln {x} = {found}");
                let back = dispatch!(backend, simd => exp(f32x16::splat(simd, x.ln())).to_array()[11]);
                assert!((back - x).abs() <= 5e-6 * x, "exp gives {back} for {x}");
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
