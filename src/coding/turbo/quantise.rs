//! Finds the scale of a block of float LLRs, and rounds them to bytes.
//!
//! A block is decodable when about K of its bits are reliable. So at any code rate and however uneven the channel,
//! the K-th largest LLR of a block that is only just decodable has about the same true value. That one sets the scale,
//! where a mean would let a few strong LLRs flatten all the others.

use crate::Backend;
use crate::coding::Llr;
use crate::coding::quantise::{Groups, Octave, Ranking, round_to_bytes, scale_llrs};
use crate::simd::dispatch;

/// The magnitude of the pivot as a byte.
const PIVOT_BYTE: f32 = 16.0;
/// The largest byte made from a float. An extrinsic LLR must be able to overrule it.
const LIMIT: i8 = 95;
/// A second attempt is made if the LLR of rank 7 K / 4 is below this as a byte,
const UNRESOLVED_BYTE: f32 = 1.8;
/// and raises it to this. These were chosen by simulating redundancy versions that fade apart.
const RESOLVED_BYTE: f32 = 5.3;
/// The mean magnitude for LLRs that come as bytes, which are too narrow to be very uneven.
const MEAN_BYTE: u32 = 16;

/// Copies one block to `bytes` at the scale of the kernel.
pub(super) fn narrow_from_llrs(backend: Backend, llrs: &[Llr], bytes: &mut [u8]) {
    scale_llrs(backend, llrs, MEAN_BYTE, bytes);
}

#[derive(Clone, Copy)]
pub(in crate::coding) struct Scale {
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

pub(in crate::coding) struct Quantiser {
    k: usize,
    backend: Backend,
    ranking: Ranking,
}

impl Quantiser {
    pub(in crate::coding) fn new(k: usize, backend: Backend) -> Self {
        Self { k, backend, ranking: Ranking::new(super::buffer_len(k), backend) }
    }

    /// The scale to decode at, or `None` if no bit was received.
    pub(in crate::coding) fn scale(&mut self, soft: &[f32]) -> Option<Scale> {
        let received = self.ranking.survey(soft);
        (received > 0).then(|| self.ranked(self.k, received))
    }

    /// A second scale to try, if the first rounds away LLRs that the block may need.
    ///
    /// That happens when the strong LLRs are mostly of parity bits, which iterative decoding cannot start from.
    pub(super) fn finer_scale(&mut self, soft: &[f32], first: Scale) -> Option<Scale> {
        let received = self.ranking.survey(soft);
        let weak = self.ranked(7 * self.k / 4, received);
        let unresolved = weak.pivot / first.pivot < UNRESOLVED_BYTE / PIVOT_BYTE;
        unresolved.then_some(Scale { pivot: weak.pivot * (PIVOT_BYTE / RESOLVED_BYTE), ..first })
    }

    /// Rounds `soft` for the kernel. Only zero and NaN become zero. `bytes` is padded to whole groups.
    pub(in crate::coding) fn quantise(&self, soft: &[f32], scale: Scale, bytes: &mut [u8]) {
        let gain = (PIVOT_BYTE / scale.pivot).min(f32::MAX);
        dispatch!(self.backend, simd => round_to_bytes(simd, &Groups::new(soft), gain, LIMIT, bytes));
    }

    /// The scale whose pivot is about the `rank`-th largest magnitude of the surveyed block.
    fn ranked(&self, rank: usize, received: usize) -> Scale {
        // The very smallest magnitudes say little about the rest.
        let rank = rank.min((7 * received).div_ceil(8));
        let Octave { exponent, at_least, above } = self.ranking.octave(rank);
        let within_octave = (at_least - rank) as f32 / (at_least - above) as f32;
        Scale {
            pivot: f32::from_bits(u32::from(exponent) << 23) * (1.0 + within_octave),
            code_rate: rank as f32 / received as f32,
        }
    }
}
