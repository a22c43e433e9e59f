//! Exact passes over the trellis with 32-bit metrics.
//!
//! A branch costs the sum of the LLRs of its ones less that of its zeros, so its complement costs the negative.

use super::quantise::WIDE_LIMIT;
use super::trellis::{BUTTERFLY_LABELS, MEMORY, STATES};
use fearless_simd::{i32x8, prelude::*};

/// The LLRs of the three streams at one step.
pub(super) type Step = [i32; 3];

/// For each state by [`even_odd_index`](super::trellis::even_odd_index): its cost via the high state of its
/// butterfly, less its cost via the low state.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Differences(pub(super) [i32; STATES]);

/// The metric of a state in which no path may start. Every state is reached in [`MEMORY`] steps, for far less.
pub(super) const FORBIDDEN: i32 = 1 << 30;
/// A margin between two paths this large means that the worse has a forbidden start.
pub(super) const FORBIDDEN_MARGIN: i32 = FORBIDDEN / 2;
const RENORMALISATION_PERIOD: usize = 32;
const _: () = assert!(3 * WIDE_LIMIT * (2 * MEMORY + RENORMALISATION_PERIOD) as i32 <= FORBIDDEN_MARGIN);

type Metrics<S> = [i32x8<S>; STATES / 8];

/// The least cost of reaching each state after `steps`, starting from the costs `start`.
///
/// `differences` is filled as far as it goes, so it may be empty.
#[inline(always)]
pub(super) fn forward<S: Simd>(
    simd: S,
    steps: &[Step],
    start: &[i32; STATES],
    differences: &mut [Differences],
) -> [i64; STATES] {
    let mut metrics = [i32x8::splat(simd, 0); STATES / 8];
    for (metrics, start) in metrics.iter_mut().zip(start.as_chunks::<8>().0) {
        *metrics = (*start).simd_into(simd);
    }
    let (mut offset, mut differences) = (0, differences.iter_mut());
    for period in steps.chunks(RENORMALISATION_PERIOD) {
        for step in period {
            let (old, mut differences) = (metrics, differences.next());
            for (i, cost) in butterfly_costs(simd, step).into_iter().enumerate() {
                let (low, high) = (old[i], old[i + 4]);
                let (even, odd) = ([low + cost, high - cost], [low - cost, high + cost]);
                if let Some(Differences(differences)) = &mut differences {
                    (even[1] - even[0]).store_slice(&mut differences[8 * i..][..8]);
                    (odd[1] - odd[0]).store_slice(&mut differences[32 + 8 * i..][..8]);
                }
                (metrics[2 * i], metrics[2 * i + 1]) = even[0].min(even[1]).interleave(odd[0].min(odd[1]));
            }
        }
        offset += i64::from(renormalise(&mut metrics));
    }
    unpack(&metrics).map(|metric| offset + i64::from(metric))
}

/// The least cost of going through `steps` from each state, less a constant.
#[inline(always)]
pub(super) fn backward<S: Simd>(simd: S, steps: &[Step]) -> [i32; STATES] {
    let mut metrics = [i32x8::splat(simd, 0); STATES / 8];
    for period in steps.rchunks(RENORMALISATION_PERIOD) {
        for step in period.iter().rev() {
            let old = metrics;
            for (i, cost) in butterfly_costs(simd, step).into_iter().enumerate() {
                let (even, odd) = old[2 * i].deinterleave(old[2 * i + 1]);
                (metrics[i], metrics[i + 4]) = ((even + cost).min(odd - cost), (even - cost).min(odd + cost));
            }
        }
        renormalise(&mut metrics);
    }
    unpack(&metrics)
}

/// The cost of the branch `j -> 2j` of every butterfly.
#[inline(always)]
fn butterfly_costs<S: Simd>(simd: S, step: &Step) -> [i32x8<S>; 4] {
    let mut costs = [i32x8::splat(simd, 0); 4];
    for (stream, &llr) in step.iter().enumerate() {
        let sends_one = |j: usize| BUTTERFLY_LABELS[j] >> stream & 1 == 1;
        let negate = i32x8::from_fn(simd, |j| i32::from(sends_one(j)) - 1);
        let first_eight = (i32x8::splat(simd, llr) ^ negate) - negate;
        // Labels are linear, so each later vector has the same signs or the opposite ones.
        for (i, cost) in costs.iter_mut().enumerate() {
            *cost = if sends_one(8 * i) { *cost - first_eight } else { *cost + first_eight };
        }
    }
    costs
}

/// Subtracts the metric of state 0 from all, and returns it.
#[inline(always)]
fn renormalise<S: Simd>(metrics: &mut Metrics<S>) -> i32 {
    let offset = metrics[0][0];
    for metric in metrics {
        *metric -= offset;
    }
    offset
}

#[inline(always)]
fn unpack<S: Simd>(metrics: &Metrics<S>) -> [i32; STATES] {
    let mut plain = [0; STATES];
    for (plain, metrics) in plain.as_chunks_mut::<8>().0.iter_mut().zip(metrics) {
        *plain = **metrics;
    }
    plain
}
