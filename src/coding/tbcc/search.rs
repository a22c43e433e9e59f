//! The wrap-around Viterbi algorithm on 8-bit metrics, as both of its kernels carry it out.
//!
//! The search starts [`WRAP`] steps before the block with all states equal, goes round it and [`WRAP`] steps on, and
//! traces back from the best state. A branch costs the magnitudes of the LLRs that disagree with it, so metrics only
//! grow, and saturation forgets only paths far behind the best. Ties go to the lower state. The two kernels agree
//! bit for bit, which lets the number of blocks choose between them.

use crate::simd::bytes::bit_costs;
use fearless_simd::prelude::*;

/// Steps before and after the block.
pub(super) const WRAP: usize = 32;
/// Steps between subtractions of the best metric, counted back from the last step.
pub(super) const RENORMALISATION_PERIOD: usize = 15;

/// The cost of each label, given the LLRs of the three streams.
#[inline(always)]
pub(super) fn branch_costs<S: Simd, V: SimdInt<S, Element = u8, Unsigned = V>>(llrs: [V; 3]) -> [V; 8] {
    let ([a0, a1], [b0, b1], [c0, c1]) = (bit_costs(llrs[0]), bit_costs(llrs[1]), bit_costs(llrs[2]));
    let pairs = [a0 + b0, a1 + b0, a0 + b1, a1 + b1];
    let mut costs = [a0; 8];
    for (label, pair) in pairs.into_iter().enumerate() {
        (costs[label], costs[label + 4]) = (pair.saturating_add(c0), pair.saturating_add(c1));
    }
    costs
}
