//! How likely it is that noise or another signal gives what a search has found.

use statrs::function::gamma::checked_gamma_ur;

/// The chance that the mean of `looks` independent powers of Gaussian noise exceeds `ratio` times what is expected.
pub(super) fn of_power(ratio: f64, looks: f64) -> f64 {
    checked_gamma_ur(looks, looks * ratio).ok().filter(|chance| chance.is_finite()).unwrap_or(1.0)
}

/// The logarithm of a bound on the chance that soft bits with random signs agree this well with any of
/// `2^payload_bits` codewords. `agreements` are the soft bits, positive where they agree with the one found.
///
/// A CRC of 16 bits passes once in 65536 tries, and a long search makes more than that. Chernoff's bound
/// holds for any slope: P(sum > total) <= exp(-slope total) times the product of cosh(slope size).
pub(super) fn ln_of_codeword(agreements: &[f32], payload_bits: usize) -> f64 {
    let mean_size =
        agreements.iter().map(|&soft| f64::from(soft.abs())).sum::<f64>() / agreements.len() as f64;
    let ln_bound = |slope: f64| {
        let of_bit = |&soft: &f32| {
            let scaled = slope * f64::from(soft) / mean_size;
            scaled.abs() - scaled + (0.5 + 0.5 * (-2.0 * scaled.abs()).exp()).ln()
        };
        agreements.iter().map(of_bit).sum::<f64>()
    };
    let tightest = (-4..=10).map(|step| ln_bound(2f64.powf(f64::from(step) / 2.0))).fold(0.0, f64::min);
    tightest + payload_bits as f64 * std::f64::consts::LN_2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_look_has_the_exponential_tail_and_silence_is_no_find() {
        assert!((of_power(7.0, 1.0) - (-7f64).exp()).abs() < 1e-12);
        assert_eq!([of_power(0.0, 3.0), of_power(f64::NAN, 3.0)], [1.0; 2]);
        assert!(ln_of_codeword(&[0.0; 150], 34) > 0.0);
    }

    #[test]
    fn the_bound_on_a_codeword_is_close_above_the_binomial_tail() {
        let ln_choose = |k: usize| (0..k).map(|i| ((150 - i) as f64 / (i + 1) as f64).ln()).sum::<f64>();
        for wrong in [0, 5, 20, 40] {
            let agreements: Vec<f32> = (0..150).map(|bit| if bit < wrong { -3.0 } else { 3.0 }).collect();
            let tail: f64 = (0..=wrong).map(|k| (ln_choose(k) - 150.0 * 2f64.ln()).exp()).sum();
            let excess = ln_of_codeword(&agreements, 0) - tail.ln();
            assert!((-1e-9..4.0).contains(&excess), "{wrong}: {excess}");
        }
    }
}
