//! The steps from a block's LLRs to small integers that the tail-biting and turbo decoders share.
//!
//! Only zero and NaN become zero. A sign is never lost, so noiseless input stays decodable however uneven it is.

use super::Llr;
use crate::Backend;
use crate::simd::dispatch;
use fearless_simd::{f32x16, i32x16, prelude::*, u8x64, u16x32};

/// The LLRs that are handled at once. Every output needs room for a whole number of groups.
pub(super) const GROUP: usize = 64;
/// Infinity is lowered to this, so that sums stay finite.
const LARGEST: f32 = 1e30;
/// A float of magnitude below 2^22 plus this has the nearest integer in the low bits of its mantissa.
const ROUNDER: f32 = 12_582_912.0;

/// A block's values in groups, the last of which is padded with zeros.
pub(super) struct Groups<'a, T> {
    whole: &'a [[T; GROUP]],
    last: Option<[T; GROUP]>,
}

impl<'a, T: Copy + Default> Groups<'a, T> {
    #[inline(always)]
    pub(super) fn new(values: &'a [T]) -> Self {
        let (whole, rest) = values.as_chunks();
        let mut groups = Self { whole, last: None };
        if !rest.is_empty() {
            groups.last.insert([T::default(); GROUP])[..rest.len()].copy_from_slice(rest);
        }
        groups
    }

    #[inline(always)]
    pub(super) fn iter(&self) -> impl Iterator<Item = &[T; GROUP]> {
        (0..).map_while(|index| {
            self.whole.get(index).or(self.last.as_ref().filter(|_| index == self.whole.len()))
        })
    }
}

/// Copies one block to `narrow`, lowering the mean magnitude of the received LLRs to `mean`.
pub(super) fn scale_llrs(backend: Backend, llrs: &[Llr], mean: u32, narrow: &mut [u8]) {
    dispatch!(backend, simd => scale_block(simd, llrs, mean, narrow));
}

#[inline(always)]
fn scale_block<S: Simd>(simd: S, llrs: &[Llr], mean: u32, narrow: &mut [u8]) {
    let mut padded = [0; GROUP];
    let mut bytes: &[u8] = bytemuck::cast_slice(llrs);
    // The mean is that of the whole half groups, if there are any.
    let surveyed = (bytes.len() - bytes.len() % (GROUP / 2)).max(GROUP / 2);
    if bytes.len() < GROUP {
        padded[..bytes.len()].copy_from_slice(bytes);
        bytes = &padded;
    }

    let (whole, half) = bytes[..surveyed].as_chunks::<GROUP>();
    let zeros = fearless_simd::u8x32::splat(simd, 0);
    let half = half.first_chunk().map_or(zeros, |&half| half.simd_into(simd));
    let first = byte_magnitudes(half.combine(zeros));
    let (mut sums, mut counts) = (first.pairwise_widening_add(), first.min(1));
    let (mut sum, mut received) = (0, 0);
    // 16 bits hold a lane's sum over 128 groups, and 8 bits its count.
    for run in 0..whole.len().div_ceil(128).max(1) {
        for &group in whole[128 * run..].iter().take(128) {
            let magnitudes = byte_magnitudes(u8x64::simd_from(simd, group));
            sums += magnitudes.pairwise_widening_add();
            counts += magnitudes.min(1);
        }
        sum += sums.pairwise_widening_add().reduce_sum();
        received += u32::from(counts.pairwise_widening_add().reduce_sum());
        (sums, counts) = (u16x32::splat(simd, 0), u8x64::splat(simd, 0));
    }
    // In 256ths. Scaling up would add no resolution.
    let gain = (256 * mean * received).checked_div(sum).map_or(256, |gain| gain.min(256)) as u16;

    for (&group, narrow) in bytes.as_chunks::<GROUP>().0.iter().zip(narrow.as_chunks_mut().0) {
        *narrow = *scale(u8x64::simd_from(simd, group), gain);
    }
    let last = bytes.len() - GROUP;
    scale(u8x64::from_slice(simd, &bytes[last..]), gain).store_slice(&mut narrow[last..][..GROUP]);
}

#[inline(always)]
fn scale<S: Simd>(bytes: u8x64<S>, gain: u16) -> u8x64<S> {
    let magnitudes = byte_magnitudes(bytes);
    let pairs: u16x32<S> = magnitudes.bitcast();
    let scaled = (((pairs & 0xFF) * gain + 128) >> 8) | (((pairs >> 8) * gain + 128) & 0xFF00);
    let scaled = scaled.bitcast::<u8x64<S>>().max(magnitudes.min(1)).cast_signed();
    bytes.cast_signed().simd_lt(0).select(-scaled, scaled).cast_unsigned()
}

#[inline(always)]
fn byte_magnitudes<S: Simd>(bytes: u8x64<S>) -> u8x64<S> {
    bytes.cast_signed().unsigned_abs()
}

/// The gain that brings the mean magnitude of the received LLRs to `mean`, or `None` if no bit was received.
#[inline(always)]
pub(super) fn gain_to_mean<S: Simd>(simd: S, soft: &Groups<f32>, mean: f32) -> Option<f32> {
    // The order of the additions is fixed, so that every back end finds the same gain.
    let (mut sums, mut counts) = ([f32x16::splat(simd, 0.0); 2], i32x16::splat(simd, 0));
    for group in soft.iter() {
        if is_punctured(simd, group) {
            continue;
        }
        for (i, values) in group.as_chunks().0.iter().enumerate() {
            let magnitudes = float_magnitudes(simd, values);
            sums[i % 2] += magnitudes.bitcast::<f32x16<S>>();
            counts += magnitudes.min(1);
        }
    }
    let ((a, b), (c, d)) = (sums[0].split(), sums[1].split());
    let (sum, received): (f32, _) = ((a + b + c + d).as_slice().iter().sum(), counts.reduce_sum());
    (received > 0).then_some((mean * received as f32 / sum).min(f32::MAX))
}

/// Whether a whole group is zero, as half a buffer or more is at a high code rate.
#[inline(always)]
fn is_punctured<S: Simd>(simd: S, group: &[f32; GROUP]) -> bool {
    // The first value settles it for most groups, at no cost to the vector units.
    if group[0].to_bits() != 0 {
        return false;
    }
    let mut any = i32x16::splat(simd, 0);
    for &values in group.as_chunks::<16>().0 {
        any |= f32x16::simd_from(simd, values).bitcast::<i32x16<S>>();
    }
    any.simd_eq(0).all_true()
}

/// The bits of finite magnitudes, which order as the floats do. NaN gives zero.
#[inline(always)]
fn float_magnitudes<S: Simd>(simd: S, values: &[f32; 16]) -> i32x16<S> {
    let bits = f32x16::simd_from(simd, *values).bitcast::<i32x16<S>>() & i32::MAX;
    let is_nan = bits.simd_gt(f32::INFINITY.to_bits() as i32);
    is_nan.select(i32x16::splat(simd, 0), bits.min(LARGEST.to_bits() as i32))
}

/// The integers nearest to `gain * values`, of magnitude 1 to `limit` for any bit that was received.
#[inline(always)]
pub(super) fn round<S: Simd>(simd: S, values: &[f32; 16], gain: f32, limit: i32) -> i32x16<S> {
    let values = f32x16::simd_from(simd, *values);
    let magnitudes = values.abs();
    let clamped = (magnitudes.min(LARGEST) * gain).max(1.0).min(limit as f32);
    let received = magnitudes.simd_gt(0.0).select(clamped, f32x16::splat(simd, 0.0));
    (received.copysign(values) + ROUNDER).bitcast::<i32x16<S>>() - ROUNDER.to_bits() as i32
}

/// [`round`] for a whole block, with a `limit` that fits a signed byte.
#[inline(always)]
pub(super) fn round_to_bytes<S: Simd>(simd: S, soft: &Groups<f32>, gain: f32, limit: i8, bytes: &mut [u8]) {
    to_bytes(
        simd,
        soft,
        bytes.as_chunks_mut().0,
        #[inline(always)]
        |values| round(simd, values, gain, limit.into()),
    );
}

#[inline(always)]
fn to_bytes<S: Simd>(
    simd: S,
    soft: &Groups<f32>,
    bytes: &mut [[u8; GROUP]],
    convert: impl Fn(&[f32; 16]) -> i32x16<S>,
) {
    let punctured = [convert(&[0.0; 16])[0] as u8; GROUP];
    for (group, bytes) in soft.iter().zip(bytes) {
        if is_punctured(simd, group) {
            *bytes = punctured;
            continue;
        }
        let values = group.as_chunks().0;
        let low = convert(&values[0]).saturating_narrow(convert(&values[1]));
        let high = convert(&values[2]).saturating_narrow(convert(&values[3]));
        *bytes = *low.saturating_narrow(high).cast_unsigned();
    }
}

/// The octave that holds the magnitude of some rank.
pub(super) struct Octave {
    /// Biased, as in a float.
    pub(super) exponent: u8,
    /// How many magnitudes are in this octave or a higher one, and how many in a higher one.
    pub(super) at_least: usize,
    pub(super) above: usize,
}

/// Ranks the magnitudes of a block by their exponents, without sorting them.
pub(super) struct Ranking {
    backend: Backend,
    /// The exponent of each LLR as a signed byte: -128 if, and only if, the bit was not received.
    exponents: Vec<[u8; GROUP]>,
    received: usize,
}

impl Ranking {
    /// For blocks of `len` LLRs.
    pub(super) fn new(len: usize, backend: Backend) -> Self {
        Self { backend, exponents: vec![[0; GROUP]; len.div_ceil(GROUP)], received: 0 }
    }

    /// Takes a block, and returns how many of its bits were received.
    pub(super) fn survey(&mut self, soft: &[f32]) -> usize {
        self.received = dispatch!(self.backend, simd => {
            to_bytes(simd,
                &Groups::new(soft),
                &mut self.exponents,
                #[inline(always)]
                |values| {
                    let magnitudes = float_magnitudes(simd, values);
                    (magnitudes >> 23).max(magnitudes.min(1)) - 128
                },
            );
            self.count_from(simd, 1)
        });
        self.received
    }

    /// Where the `rank`-th largest magnitude of the surveyed block lies.
    pub(super) fn octave(&self, rank: usize) -> Octave {
        let mut octave = Octave { exponent: 0, at_least: self.received, above: 0 };
        dispatch!(self.backend, simd => {
            for bit in (0..8).rev() {
                let exponent = octave.exponent | 1 << bit;
                match self.count_from(simd, exponent) {
                    count if count >= rank => (octave.exponent, octave.at_least) = (exponent, count),
                    count => octave.above = count,
                }
            }
        });
        octave
    }

    /// How many of the exponents, biased as in a float, are at least `least`, which is not 0.
    #[inline(always)]
    fn count_from<S: Simd>(&self, simd: S, least: u8) -> usize {
        let (below, mut count) = (((least - 1) ^ 0x80) as i8, 0);
        for &exponents in &self.exponents {
            count += u8x64::simd_from(simd, exponents).cast_signed().simd_gt(below).to_bitmask().count_ones();
        }
        count as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Both signs and many octaves, with odd values among them and a punctured stretch.
    fn floats(len: usize) -> Vec<f32> {
        let value = |i: usize| match i % 29 {
            _ if (60..200).contains(&i) => 0.0,
            3 => f32::NAN,
            6 => 0.0,
            11 => -0.0,
            17 => -1e-42,
            _ => (i as f32).sin() * 1.3f32.powi(i as i32 % 31 - 20),
        };
        (0..len).map(value).collect()
    }

    #[test]
    fn floats_equal_plain_rounding_and_sorting_on_every_back_end() {
        for len in [18, 64, 65, 255, 1000] {
            let soft = floats(len);
            let mut sorted: Vec<f32> = soft.iter().map(|llr| llr.abs()).filter(|&llr| llr > 0.0).collect();
            sorted.sort_by(|a, b| b.total_cmp(a));
            let gain = 22.0 * sorted.len() as f32 / sorted.iter().sum::<f32>();
            let plain = |&llr: &f32| match llr.abs() > 0.0 {
                true => (gain * llr.abs()).round_ties_even().clamp(1.0, 95.0).copysign(llr) as i8 as u8,
                false => 0,
            };
            for backend in Backend::available() {
                let (groups, mut bytes) = (Groups::new(&soft), vec![1; len.next_multiple_of(GROUP)]);
                let found = dispatch!(backend, simd => {
                    round_to_bytes(simd, &groups, gain, 95, &mut bytes);
                    gain_to_mean(simd, &groups, 22.0)
                });
                assert!((found.unwrap() / gain - 1.0).abs() < 1e-5, "{len}");
                assert!(bytes[..len].iter().copied().eq(soft.iter().map(plain)), "{len}");

                let mut ranking = Ranking::new(len, backend);
                assert_eq!(ranking.survey(&soft), sorted.len());
                for (rank, magnitude) in (1..).zip(&sorted).step_by(5) {
                    assert_eq!(u32::from(ranking.octave(rank).exponent), (magnitude.to_bits() >> 23).max(1));
                }
            }
        }
    }

    #[test]
    fn bytes_equal_plain_scaling_on_every_back_end() {
        for len in [18, 32, 63, 64, 120, 8192 + 40, 49_152] {
            let llrs: Vec<Llr> = (0..len).map(|i| Llr::from_f32(400.0 * (i as f32).sin())).collect();
            let surveyed = llrs.iter().take((len / 32 * 32).max(32)).map(|llr| i32::from(llr.get().abs()));
            let gain =
                256 * 22 * surveyed.clone().filter(|&llr| llr > 0).count() as i32 / surveyed.sum::<i32>();
            let plain = |llr: &Llr| {
                ((i32::from(llr.get().abs()) * gain + 128) / 256).max(1) as i8 * llr.get().signum()
            };
            for backend in Backend::available() {
                let mut narrow = vec![0; len.next_multiple_of(GROUP)];
                scale_llrs(backend, &llrs, 22, &mut narrow);
                assert!(narrow[..len].iter().map(|&byte| byte as i8).eq(llrs.iter().map(plain)), "{len}");
            }
        }
    }
}
