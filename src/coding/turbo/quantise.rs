//! Finds the scale of a block of float LLRs, and rounds them to bytes.
//!
//! A block is decodable when about K of its bits are reliable. So at any code rate and however uneven the channel,
//! the K-th largest LLR of a block that is only just decodable has about the same true value. That one sets the scale,
//! where a mean would let a few strong LLRs flatten all the others.

use crate::Backend;
use crate::coding::Llr;
use crate::coding::tbcc::quantise::{float_magnitudes, round, scale_llrs};
use crate::simd::dispatch;
use fearless_simd::{i32x8, prelude::*, u8x32};

/// The magnitude of the pivot as a byte.
const PIVOT_BYTE: f32 = 16.0;
/// The largest byte made from a float. An extrinsic LLR must be able to overrule it.
const LIMIT: i32 = 95;
/// A second attempt is made if the LLR of rank 7 K / 4 is below this as a byte,
const UNRESOLVED_BYTE: f32 = 1.8;
/// and raises it to this. These were chosen by simulating redundancy versions that fade apart.
const RESOLVED_BYTE: f32 = 5.3;
/// The mean magnitude for LLRs that come as bytes, which are too narrow to be very uneven.
const MEAN_BYTE: u32 = 16;

/// Copies one block to `bytes` at the scale of the kernel.
#[inline(always)]
pub(super) fn narrow_from_llrs<S: Simd>(simd: S, llrs: &[Llr], bytes: &mut [u8]) {
    scale_llrs(simd, llrs, MEAN_BYTE, bytes);
}

#[derive(Clone, Copy)]
pub(super) struct Scale {
    /// The magnitude that becomes [`PIVOT_BYTE`].
    pivot: f32,
    /// Roughly.
    code_rate: f32,
}

impl Scale {
    /// What makes true LLRs of the block if it is only just decodable, which is when the scale matters.
    pub(super) fn gain_to_true_llrs(self) -> f64 {
        // About right for AWGN near 10% BLER: from 2.4 at rate 1/3 to 3.3 at rate 0.9.
        let true_pivot = 2.25 + 1.35 * self.code_rate * self.code_rate;
        f64::from(true_pivot) / f64::from(self.pivot)
    }
}

pub(super) struct Quantiser {
    k: usize,
    backend: Backend,
    /// The exponent of each LLR as a signed byte: -128 if, and only if, the bit was not received.
    exponents: Vec<[u8; 32]>,
}

impl Quantiser {
    pub(super) fn new(k: usize, backend: Backend) -> Self {
        Self { k, backend, exponents: vec![[0; 32]; super::buffer_len(k).div_ceil(32)] }
    }

    /// The scale to decode at, or `None` if no bit was received.
    pub(super) fn scale(&mut self, soft: &[f32]) -> Option<Scale> {
        let received = self.survey(soft);
        (received > 0).then(|| self.ranked(self.k, received))
    }

    /// A second scale to try, if the first rounds away LLRs that the block may need.
    ///
    /// That happens when the strong LLRs are mostly of parity bits, which iterative decoding cannot start from.
    pub(super) fn finer_scale(&mut self, soft: &[f32], first: Scale) -> Option<Scale> {
        let received = self.survey(soft);
        let weak = self.ranked(7 * self.k / 4, received);
        let unresolved = weak.pivot / first.pivot < UNRESOLVED_BYTE / PIVOT_BYTE;
        unresolved.then_some(Scale { pivot: weak.pivot * (PIVOT_BYTE / RESOLVED_BYTE), ..first })
    }

    /// Rounds `soft` for the kernel. Only zero and NaN become zero. `bytes` is padded to whole vectors.
    pub(super) fn quantise(&self, soft: &[f32], scale: Scale, bytes: &mut [u8]) {
        let gain = (PIVOT_BYTE / scale.pivot).min(f32::MAX);
        dispatch!(self.backend, simd => to_bytes(
            soft,
            bytes.as_chunks_mut().0,
            #[inline(always)]
            |values| round(simd, values, gain, LIMIT),
        ));
    }

    /// Takes the exponents of a block, and returns how many bits were received.
    fn survey(&mut self, soft: &[f32]) -> usize {
        dispatch!(self.backend, simd => {
            to_bytes(
                soft,
                &mut self.exponents,
                #[inline(always)]
                |values| {
                    let magnitudes = float_magnitudes(simd, values);
                    (magnitudes >> 23).max(magnitudes.min(1)) - 128
                },
            );
            count_from(simd, &self.exponents, 1)
        })
    }

    /// The scale whose pivot is about the `rank`-th largest magnitude of the surveyed block.
    fn ranked(&self, rank: usize, received: usize) -> Scale {
        // The very smallest magnitudes say little about the rest.
        let rank = rank.min((7 * received).div_ceil(8));
        let (mut exponent, mut at_least, mut above) = (0, received, 0);
        dispatch!(self.backend, simd => {
            for bit in (0..8).rev() {
                match count_from(simd, &self.exponents, exponent | 1 << bit) {
                    count if count >= rank => (exponent, at_least) = (exponent | 1 << bit, count),
                    count => above = count,
                }
            }
        });
        let within_octave = (at_least - rank) as f32 / (at_least - above) as f32;
        Scale {
            pivot: f32::from_bits(u32::from(exponent) << 23) * (1.0 + within_octave),
            code_rate: rank as f32 / received as f32,
        }
    }
}

/// Converts `soft`, padded with zeros to whole vectors, to signed bytes.
#[inline(always)]
fn to_bytes<S: Simd>(soft: &[f32], bytes: &mut [[u8; 32]], convert: impl Fn(&[f32; 8]) -> i32x8<S>) {
    let (whole, rest) = soft.as_chunks::<32>();
    let mut last = [0.0; 32];
    last[..rest.len()].copy_from_slice(rest);
    for (index, bytes) in bytes.iter_mut().enumerate() {
        let values = whole.get(index).unwrap_or(&last).as_chunks().0;
        let low = convert(&values[0]).saturating_narrow(convert(&values[1]));
        let high = convert(&values[2]).saturating_narrow(convert(&values[3]));
        *bytes = *low.saturating_narrow(high).cast_unsigned();
    }
}

/// How many of the exponents, biased as in a float, are at least `least`, which is not 0.
#[inline(always)]
fn count_from<S: Simd>(simd: S, exponents: &[[u8; 32]], least: u8) -> usize {
    let (below, mut count) = (((least - 1) ^ 0x80) as i8, 0);
    for exponents in exponents {
        count += u8x32::simd_from(simd, *exponents).cast_signed().simd_gt(below).to_bitmask().count_ones();
    }
    count as usize
}
