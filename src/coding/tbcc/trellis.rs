//! The code's definition (TS 36.212 5.1.3.1) and its trellis.
//!
//! A state is the last six input bits, the newest lowest. Butterfly `j` joins the *low* state `j` and the *high*
//! state `j + 32` to the states `2j` and `2j + 1`. Every generator has its first and last tap, so the branches
//! `j -> 2j` and `j + 32 -> 2j + 1` send the same three bits, and the two others send their complement.

use crate::{Error, Result};
use std::ops::RangeInclusive;

/// The block sizes K that the tail-biting encoder and decoders accept.
pub const TBCC_BLOCK_BITS: RangeInclusive<usize> = MEMORY..=16_384;

/// The top bit of a generator is the tap on the current input.
const GENERATORS: [u8; 3] = [0o133, 0o171, 0o165];
pub(super) const MEMORY: usize = 6;
pub(super) const STATES: usize = 1 << MEMORY;
pub(super) const BUTTERFLIES: usize = STATES / 2;

/// Bit `d` is set if the input of `d` steps ago is a term of `stream`.
pub(super) const fn taps(stream: usize) -> u8 {
    GENERATORS[stream].reverse_bits() >> 1
}

/// The bits sent for `register = state << 1 | input`, stream `i` in bit `i`.
pub(super) const fn label(register: usize) -> u8 {
    const fn output(register: usize, stream: usize) -> u8 {
        ((register as u8 & taps(stream)).count_ones() as u8 & 1) << stream
    }
    output(register, 0) | output(register, 1) | output(register, 2)
}

/// The label of the branch `j -> 2j`. It is linear in `j`.
pub(super) const BUTTERFLY_LABELS: [u8; BUTTERFLIES] = {
    let (mut labels, mut j) = ([0; BUTTERFLIES], 0);
    while j < BUTTERFLIES {
        labels[j] = label(2 * j);
        j += 1;
    }
    labels
};

/// The state before `state`, on the branch from the high or from the low state of its butterfly.
#[inline(always)]
pub(super) fn predecessor(state: usize, from_high: bool) -> usize {
    state >> 1 | usize::from(from_high) << (MEMORY - 1)
}

/// Where `state` stands when the even states are listed before the odd ones, as vectors of butterflies yield them.
#[inline(always)]
pub(super) fn even_odd_index(state: usize) -> usize {
    (state >> 1 | state << (MEMORY - 1)) % STATES
}

pub(super) fn check_block_bits(k: usize) -> Result<()> {
    if TBCC_BLOCK_BITS.contains(&k) {
        return Ok(());
    }
    let (least, most) = TBCC_BLOCK_BITS.into_inner();
    Err(Error::setting("k", k, format!("a tail-biting block has {least} to {most} bits")))
}
