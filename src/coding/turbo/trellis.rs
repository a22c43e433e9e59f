//! The constituent code (TS 36.212 5.1.3.2.1) and the places of its tail bits (5.1.3.2.2).
//!
//! A state is the register (s1, s2, s3), with the newest cell s1 in bit 2.

pub(super) const STATES: usize = 8;
/// The steps that return an encoder to state 0.
pub(super) const TAIL_STEPS: usize = 3;

/// The length of each of d0, d1 and d2.
pub(super) const fn stream_len(k: usize) -> usize {
    k + 4
}

/// The feedback 1 + D^2 + D^3. As an input it shifts a zero in, which is how the trellis is closed.
#[inline(always)]
pub(super) const fn feedback(state: usize) -> usize {
    (state >> 1 ^ state) & 1
}

#[inline(always)]
pub(super) const fn next_state(state: usize, input: usize) -> usize {
    (input ^ feedback(state)) << 2 | state >> 1
}

/// The output 1 + D + D^3.
#[inline(always)]
pub(super) const fn parity(state: usize, input: usize) -> usize {
    (input ^ feedback(state) ^ state >> 2 ^ state) & 1
}

/// Where the input and the parity of a tail step are, in d0, d1 and d2 laid end to end.
///
/// The twelve tail bits x, z, x, z, ... of the first encoder and then the second are dealt to the streams in turn.
#[inline(always)]
pub(super) fn tail_places(k: usize, encoder: usize, step: usize) -> [usize; 2] {
    let first = 2 * (TAIL_STEPS * encoder + step);
    [first, first + 1].map(|bit| bit % 3 * stream_len(k) + k + bit / 3)
}

/// Where an encoder's K parity bits are, in d0, d1 and d2 laid end to end.
#[inline(always)]
pub(super) fn parity_places(k: usize, encoder: usize) -> std::ops::Range<usize> {
    let start = (1 + encoder) * stream_len(k);
    start..start + k
}
