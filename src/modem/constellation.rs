//! Modulation mapping (TS 36.211 7.1) and its inverse.

use crate::coding::{Bits, gold_sequence};
use num_complex::Complex32;

/// A constellation of unit mean energy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Modulation {
    Bpsk = 1,
    Qpsk = 2,
    Qam16 = 4,
    Qam64 = 6,
    Qam256 = 8,
}

impl Modulation {
    /// Bits per symbol, Qm.
    pub fn bits(self) -> usize {
        self as usize
    }

    /// Whether all points have the same energy.
    pub fn is_psk(self) -> bool {
        self.bits() <= 2
    }

    /// Amplitudes of one sign along each axis, and half the distance between two of them.
    #[inline(always)]
    fn axis(self) -> (usize, f32) {
        let levels = 1 << (self.bits().div_ceil(2) - 1);
        (levels, (1.5 / (4 * levels * levels - 1) as f32).sqrt())
    }

    /// The LLR of a sign over the matched-filter output along its axis, near 0.
    #[inline(always)]
    pub fn slope(self) -> f32 {
        4.0 * self.axis().1
    }

    /// The mean and the mean square of one part of a symbol, in steps, if its independent bits have the mean
    /// signs `sign(first)`, `sign(first + 2)` and so on.
    #[inline(always)]
    fn amplitude(self, first: usize, sign: impl Fn(usize) -> f32) -> (f32, f32) {
        let levels = 1 << (self.bits().div_ceil(2) - 1);
        let (mean, square) = (1..self.bits().div_ceil(2)).rev().fold((1.0, 1.0), |(mean, square), depth| {
            let (middle, shift) = ((levels >> (depth - 1)) as f32, sign(first + 2 * depth) * mean);
            (middle - shift, middle * (middle - 2.0 * shift) + square)
        });
        (sign(first) * mean, square)
    }

    /// The mean and the variance of a symbol whose bits have the mean signs `sign`.
    #[inline(always)]
    fn soft_point(self, step: f32, sign: impl Fn(usize) -> f32) -> (Complex32, f32) {
        // BPSK lies on the diagonal.
        let (re, im) = (self.amplitude(0, &sign), self.amplitude(1 % self.bits(), &sign));
        let mean = Complex32::new(re.0, im.0) * step;
        (mean, (re.1 + im.1) * step * step - mean.norm_sqr())
    }

    /// The point for `label`, whose lowest bit is sent first.
    pub fn point(self, label: usize) -> Complex32 {
        self.soft_point(self.axis().1, |bit| 1.0 - 2.0 * (label >> bit & 1) as f32).0
    }

    /// Writes the mean of each symbol, given that of each bit's sign. It returns the symbols' mean variance.
    pub fn mean_points(self, signs: &[f32], means: &mut [Complex32]) -> f32 {
        let step = self.axis().1;
        if self == Self::Qpsk {
            let parts: &mut [f32] = bytemuck::cast_slice_mut(means);
            parts.iter_mut().zip(signs).for_each(|(part, sign)| *part = step * sign);
            let (runs, rest) = signs.as_chunks::<8>();
            let add = |sums: [f32; 8], run: &[f32; 8]| {
                std::array::from_fn(|lane| sums[lane] + run[lane] * run[lane])
            };
            let known =
                runs.iter().fold([0.0; 8], add).into_iter().chain(rest.iter().map(|sign| sign * sign));
            return 1.0 - known.sum::<f32>() / signs.len() as f32;
        }
        let mut variances = 0.0;
        for (mean, signs) in means.iter_mut().zip(signs.chunks_exact(self.bits())) {
            let variance;
            (*mean, variance) = self.soft_point(step, |bit| signs[bit]);
            variances += variance;
        }
        variances / means.len() as f32
    }

    /// All points, by label.
    pub fn points(self) -> Vec<Complex32> {
        (0..1 << self.bits()).map(|label| self.point(label)).collect()
    }

    /// The label of each symbol in `bits`.
    pub fn labels(self, bits: &Bits) -> impl Iterator<Item = usize> + '_ {
        let (width, words) = (self.bits(), bits.words());
        (0..bits.len() / width).map(move |symbol| {
            let (word, shift) = (symbol * width / 64, symbol * width % 64);
            let spill = if shift + width > 64 { words[word + 1] << (64 - shift) } else { 0 };
            (words[word] >> shift | spill) as usize & ((1 << width) - 1)
        })
    }

    /// Exact max-log LLRs of matched-filter outputs: each is `sinr` times the symbol, plus noise of
    /// variance `sinr`.
    #[inline(always)]
    pub fn demap(self, matched: &[Complex32], sinr: &[f32], llrs: &mut [f32]) {
        let (step, slope) = (self.axis().1, self.slope());
        match self {
            Self::Bpsk => llrs.iter_mut().zip(matched).for_each(|(llr, u)| *llr = slope * (u.re + u.im)),
            Self::Qpsk => llrs
                .iter_mut()
                .zip(bytemuck::cast_slice::<_, f32>(matched))
                .for_each(|(llr, u)| *llr = slope * u),
            Self::Qam16 => demap_qam::<4>(step, matched, sinr, llrs),
            Self::Qam64 => demap_qam::<6>(step, matched, sinr, llrs),
            Self::Qam256 => demap_qam::<8>(step, matched, sinr, llrs),
        }
    }
}

/// With the number of bits known, the compiler unrolls the inner loops and takes many symbols at a time.
#[inline(always)]
fn demap_qam<const BITS: usize>(step: f32, matched: &[Complex32], sinr: &[f32], llrs: &mut [f32]) {
    for ((llrs, u), sinr) in llrs.as_chunks_mut::<BITS>().0.iter_mut().zip(matched).zip(sinr) {
        let (mut axes, spacing) = ([u.re, u.im], 2.0 * step * sinr);
        for (bit, llr) in llrs.iter_mut().enumerate() {
            let (u, levels) = (&mut axes[bit % 2], 1 << ((BITS - 1 - bit) / 2));
            let ramps = (1..levels).map(|level| (u.abs() - level as f32 * spacing).max(0.0));
            *llr = 4.0 * step * ramps.fold(u.abs(), |sum, ramp| sum + ramp).copysign(*u);
            // Gray labels mirror: the next bit sees the axis folded about its middle.
            *u = (levels / 2) as f32 * spacing - u.abs();
        }
    }
}

/// The pseudo-random quarter turns of TS 36.211 10.2.3.4, 10.2.4.4 and 10.2.5.5.
pub(crate) fn quarter_turns(c_init: u32, count: usize) -> Vec<Complex32> {
    let turns = [Complex32::ONE, Complex32::I, -Complex32::ONE, -Complex32::I];
    Modulation::Qpsk.labels(&gold_sequence(c_init, 2 * count)).map(|label| turns[label]).collect()
}

#[cfg(test)]
mod tests {
    use super::Modulation::*;
    use super::*;

    fn label(bits: &str) -> usize {
        bits.bytes().rev().fold(0, |label, bit| 2 * label + usize::from(bit - b'0'))
    }

    #[test]
    fn points_match_rows_of_the_tables() {
        let rows = [
            (Bpsk, "1", -1.0, -1.0, 2.0),
            (Qpsk, "01", 1.0, -1.0, 2.0),
            (Qam16, "0001", 1.0, 3.0, 10.0),
            (Qam16, "1010", -3.0, 1.0, 10.0),
            (Qam64, "000000", 3.0, 3.0, 42.0),
            (Qam64, "001011", 7.0, 1.0, 42.0),
            (Qam64, "110110", -1.0, -5.0, 42.0),
            (Qam256, "00000000", 5.0, 5.0, 170.0),
            (Qam256, "11111111", -15.0, -15.0, 170.0),
        ];
        for (modulation, bits, re, im, energy) in rows {
            let expected = Complex32::new(re, im) / f32::sqrt(energy);
            assert!((modulation.point(label(bits)) - expected).norm() < 1e-6, "{modulation:?} {bits}");
        }
    }

    #[test]
    fn llrs_equal_a_search_over_all_points() {
        for modulation in [Bpsk, Qpsk, Qam16, Qam64, Qam256] {
            for step in 0..300 {
                let received = Complex32::from_polar(0.006 * step as f32, 2.4 * step as f32);
                let mut llrs = vec![0.0; modulation.bits()];
                modulation.demap(&[received * 7.0], &[7.0], &mut llrs);
                for (bit, llr) in llrs.iter().enumerate() {
                    let cost = |value| {
                        let labels = (0..1 << modulation.bits()).filter(|label| label >> bit & 1 == value);
                        labels
                            .map(|label| 7.0 * (received - modulation.point(label)).norm_sqr())
                            .fold(1e9, f32::min)
                    };
                    assert!(
                        (llr - (cost(1) - cost(0))).abs() < 1e-3,
                        "{modulation:?} bit {bit} at {received}"
                    );
                }
            }
        }
    }

    #[test]
    fn soft_points_equal_sums_over_all_points() {
        for modulation in [Bpsk, Qpsk, Qam16, Qam64, Qam256] {
            let signs = &[0.3, -0.9, 0.5, 0.0, -0.2, 1.0, 0.7, -0.6][..modulation.bits()];
            let of_bit =
                |label: usize, bit: usize| (1.0 + signs[bit] * (1.0 - 2.0 * (label >> bit & 1) as f32)) / 2.0;
            let chance = |label: usize| (0..signs.len()).map(|bit| of_bit(label, bit)).product::<f32>();
            let points = || modulation.points().into_iter().enumerate();
            let mean: Complex32 = points().map(|(label, point)| point * chance(label)).sum();
            let variance: f32 =
                points().map(|(label, point)| (point - mean).norm_sqr() * chance(label)).sum();
            let mut found = [Complex32::ZERO];
            assert!((modulation.mean_points(signs, &mut found) - variance).abs() < 1e-5, "{modulation:?}");
            assert!((found[0] - mean).norm() < 1e-5, "{modulation:?}");
        }
    }

    #[test]
    fn quarter_turns_follow_the_bit_pairs() {
        // c_init = 35 starts 10 11 10 10 01 10 11 10 10 10 01 01 00.
        let (j, one) = (Complex32::I, Complex32::ONE);
        assert_eq!(quarter_turns(35, 13), [j, -j, j, j, -one, j, -j, j, j, j, -one, -one, one]);
    }
}
