//! The fast LDPC decoder: layered message passing on bytes, with one check in each lane.

use super::graph::{Edge, MAX_DEGREE, MAX_LIFTING};
use super::{LdpcCode, check_iterations};
use crate::coding::decoder::split_blocks;
use crate::coding::{Bits, Decoder, Llr};
use crate::simd::dispatch;
use crate::{Backend, Result};
use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;

/// The LDPC decoders read an [`Llr`] as this many times the natural logarithm of the likelihood ratio.
pub const LDPC_LLR_SCALE: f32 = 6.0;
/// The largest magnitude of a received value. It is below that of a message, so that checks can overrule it.
const INPUT_LIMIT: i8 = 45;
/// Higher limits leave the posteriors too little room, which raises the error floor.
const MESSAGE_LIMIT: u8 = 50;
/// ln(1 + exp(-x)) at the scale of the LLRs, for x of 0 or 1, 2 or 3, and so on.
const CORRECTION: [u8; 16] = [4, 3, 2, 2, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0];

/// The widest vector of any back end.
const LINE: usize = 64;
/// How many of the narrowest vectors a row can need.
const MAX_VECTORS: usize = MAX_LIFTING / 16;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([i8; LINE]);

/// The fast decoder of the NR LDPC code. It gives the same bits on every back end.
///
/// Each check combines its four least sure inputs by the sum-product rule. Decoding stops after the first
/// iteration that satisfies every check. Input is the buffer of [`LdpcCode`] at [`LDPC_LLR_SCALE`].
pub struct LdpcDecoder {
    code: LdpcCode,
    backend: Backend,
    iterations: usize,
    rows: Vec<Vec<Edge>>,
    useful_rows: Vec<usize>,
    /// Each column repeats with period Z along its `stride` bytes, so any rotation of it is a plain run, and
    /// lanes beyond Z are true copies that need no mask.
    posteriors: Vec<Line>,
    stride: usize,
    /// The bit that each column starts with. A row leaves its columns in its own rotation.
    rotations: Vec<usize>,
    /// For each useful row and each vector of its checks, the last message on each edge.
    messages: Vec<Line>,
}

impl LdpcDecoder {
    /// A decoder that gives up after `iterations` passes over all rows.
    ///
    /// # Errors
    /// If `iterations` is not in [`LDPC_ITERATIONS`](super::LDPC_ITERATIONS).
    pub fn new(code: LdpcCode, iterations: usize, backend: Backend) -> Result<Self> {
        check_iterations(iterations)?;
        let (rows, lines) = (code.rows(), code.lifting_size().div_ceil(LINE));
        Ok(Self {
            code,
            backend: backend.narrowed_to(code.lifting_size()),
            iterations,
            useful_rows: Vec::with_capacity(rows.len()),
            posteriors: vec![Line::zeroed(); 2 * lines * code.graph().columns()],
            stride: 2 * lines * LINE,
            rotations: vec![0; code.graph().columns()],
            messages: vec![Line::zeroed(); lines * rows.iter().map(Vec::len).sum::<usize>()],
            rows,
        })
    }

    /// Decodes one buffer. Returns whether every bit of `block` has some evidence for it.
    pub(super) fn decode_block(&mut self, llrs: &[i8], block: &mut Bits) -> bool {
        dispatch!(self.backend, simd => {
            self.load(llrs);
            for iteration in 0..self.iterations {
                self.iterate(simd, iteration == 0);
                if self.checks_hold(simd) {
                    break;
                }
            }
            self.decide(simd, block)
        })
    }

    #[inline(always)]
    fn load(&mut self, llrs: &[i8]) {
        let (code, z) = (self.code, self.code.lifting_size());
        self.useful_rows.clear();
        self.useful_rows
            .extend(code.useful_rows(|range| llrs[range].iter().fold(0, |any, llr| any | llr) != 0));
        self.rotations.fill(0);
        let systematic = code.graph().systematic_columns();
        for column in (0..systematic).chain(self.useful_rows.iter().map(|row| systematic + row)) {
            let values: &mut [i8] =
                &mut bytemuck::cast_slice_mut(&mut self.posteriors)[column * self.stride..];
            if let Some(range) = code.buffer_range(column) {
                values[range.len()..z].fill(i8::MAX);
                for (value, &llr) in values.iter_mut().zip(&llrs[range]) {
                    *value = llr.clamp(-INPUT_LIMIT, INPUT_LIMIT);
                }
            } else {
                values[..z].fill(0);
            }
            let mut filled = z;
            while filled < self.stride {
                values.copy_within(..filled.min(self.stride - filled), filled);
                filled *= 2;
            }
        }
    }

    /// Where the posterior of the first check of `edge` lies.
    #[inline(always)]
    fn start(&self, edge: Edge) -> usize {
        let rotation = self.rotations[edge.column];
        let wrap = if edge.shift < rotation { self.code.lifting_size() } else { 0 };
        edge.column * self.stride + edge.shift + wrap - rotation
    }

    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, is_first: bool) {
        let (z, width) = (self.code.lifting_size(), S::i8s::LEN);
        let correction = S::u8s::from_fn(simd, |lane| CORRECTION[lane % 16]);
        let mut answers = [Answer::<S>::unsure(simd); MAX_VECTORS];
        let answers = &mut answers[..z.div_ceil(width)];
        let (mut reads, mut writes, mut used) = ([0; MAX_DEGREE], [0; MAX_DEGREE], 0);
        for &row in &self.useful_rows {
            let degree = self.rows[row].len();
            for ((read, write), &edge) in reads.iter_mut().zip(&mut writes).zip(&self.rows[row]) {
                (*read, *write) = (self.start(edge), edge.column * self.stride);
                self.rotations[edge.column] = edge.shift;
            }
            let posteriors: &mut [i8] = bytemuck::cast_slice_mut(&mut self.posteriors);
            let messages: &mut [i8] =
                &mut bytemuck::cast_slice_mut(&mut self.messages)[used..][..answers.len() * degree * width];
            used += messages.len();
            if is_first {
                messages.fill(0);
            }
            // All reads come before any write, because writing rotates the columns.
            for (vector, answer) in answers.iter_mut().enumerate() {
                let slots = &mut messages[vector * degree * width..][..degree * width];
                *answer = gather(simd, &posteriors[vector * width..], &reads, slots, correction);
            }
            for (vector, answer) in answers.iter().enumerate() {
                let slots = &mut messages[vector * degree * width..][..degree * width];
                scatter(simd, answer, &mut posteriors[vector * width..], &writes, z, slots);
            }
        }
    }

    #[inline(always)]
    fn checks_hold<S: Simd>(&self, simd: S) -> bool {
        let (posteriors, width): (&[i8], _) = (bytemuck::cast_slice(&self.posteriors), S::i8s::LEN);
        for &row in &self.useful_rows {
            for first in (0..self.code.lifting_size()).step_by(width) {
                let mut signs = S::i8s::splat(simd, 0);
                for &edge in &self.rows[row] {
                    signs ^= S::i8s::from_slice(simd, &posteriors[self.start(edge) + first..][..width]);
                }
                if signs.simd_lt(0).any_true() {
                    return false;
                }
            }
        }
        true
    }

    #[inline(always)]
    fn decide<S: Simd>(&self, simd: S, block: &mut Bits) -> bool {
        let (posteriors, width): (&[i8], _) = (bytemuck::cast_slice(&self.posteriors), S::i8s::LEN);
        let (z, k, mut any_tie) = (self.code.lifting_size(), self.code.block_bits(), false);
        block.clear();
        for column in 0..k.div_ceil(z) {
            let start = self.start(Edge { column, shift: 0 });
            for first in (0..z).step_by(width) {
                let values = S::i8s::from_slice(simd, &posteriors[start + first..][..width]);
                block.push_word(values.simd_lt(0).to_bitmask(), width.min(z - first));
                any_tie |= values.simd_eq(0).any_true();
            }
        }
        block.truncate(k);
        !any_tie
    }
}

/// What a vector of checks tells its bits.
#[derive(Clone, Copy)]
struct Answer<S: Simd> {
    /// The top bit is the parity of all inputs.
    signs: S::i8s,
    weakest: S::u8s,
    /// The magnitude for the weakest input, which must not hear itself, and for all the others.
    to_weakest: S::u8s,
    to_others: S::u8s,
}

impl<S: Simd> Answer<S> {
    #[inline(always)]
    fn unsure(simd: S) -> Self {
        let zero = S::u8s::splat(simd, 0);
        Self { signs: S::i8s::splat(simd, 0), weakest: zero, to_weakest: zero, to_others: zero }
    }
}

/// Replaces each message in `slots` by the posterior without it, which is the check's input, and sums those up.
#[inline(always)]
fn gather<S: Simd>(
    simd: S,
    posteriors: &[i8],
    starts: &[usize],
    slots: &mut [i8],
    correction: S::u8s,
) -> Answer<S> {
    let width = S::i8s::LEN;
    let mut signs = S::i8s::splat(simd, 0);
    let [mut first, mut second, mut third, mut fourth] = [S::u8s::splat(simd, u8::MAX); 4];
    for (slot, &start) in slots.chunks_exact_mut(width).zip(starts) {
        let posterior = S::i8s::from_slice(simd, &posteriors[start..start + width]);
        let input = posterior.saturating_sub(S::i8s::from_slice(simd, slot));
        input.store_slice(slot);
        signs ^= input;
        let magnitude = input.unsigned_abs();
        fourth = fourth.min(third.max(magnitude));
        third = third.min(second.max(magnitude));
        second = second.min(first.max(magnitude));
        first = first.min(magnitude);
    }
    let to_weakest = box_plus::<S>(second, box_plus::<S>(third, fourth, correction), correction);
    let to_others = box_plus::<S>(first, to_weakest, correction);
    Answer {
        signs,
        weakest: first,
        to_weakest: to_weakest.min(MESSAGE_LIMIT),
        to_others: to_others.min(MESSAGE_LIMIT),
    }
}

/// The magnitude of the LLR of the sum of two bits, whose own magnitudes are `a` and `b`.
#[inline(always)]
fn box_plus<S: Simd>(a: S::u8s, b: S::u8s, correction: S::u8s) -> S::u8s {
    let low = a.min(b);
    let half_gap = (a.max(b) - low) >> 1;
    let at_gap = correction.swizzle_dyn_within_blocks(half_gap.min(15));
    let at_sum = correction.swizzle_dyn_within_blocks((half_gap + low).min(15));
    low + at_sum - at_gap
}

/// Adds `answer` to each input in `slots`, writes the posteriors, and leaves the new messages in `slots`.
#[inline(always)]
fn scatter<S: Simd>(
    simd: S,
    answer: &Answer<S>,
    posteriors: &mut [i8],
    starts: &[usize],
    z: usize,
    slots: &mut [i8],
) {
    let width = S::i8s::LEN;
    for (slot, &start) in slots.chunks_exact_mut(width).zip(starts) {
        let input = S::i8s::from_slice(simd, slot);
        let is_weakest = input.unsigned_abs().simd_eq(answer.weakest);
        let magnitude = is_weakest.select(answer.to_weakest, answer.to_others).cast_signed();
        let posterior = input.saturating_add((input ^ answer.signs).simd_lt(0).select(-magnitude, magnitude));
        // Only what saturation let in may be taken out again, or a sure bit would wear down.
        (posterior - input).store_slice(slot);
        let column = &mut posteriors[start..start + z + width];
        posterior.store_slice(&mut column[..width]);
        posterior.store_slice(&mut column[z..]);
    }
}

impl Decoder for LdpcDecoder {
    fn name(&self) -> &str {
        "ldpc"
    }

    fn block_bits(&self) -> usize {
        self.code.block_bits()
    }

    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        for (llrs, block) in split_blocks(llrs, blocks.len(), self.code.buffer_len())?.zip(blocks) {
            self.decode_block(bytemuck::cast_slice(llrs), block);
        }
        Ok(())
    }
}

/// Rounds true LLRs to the decoder's scale. NaN gives zero.
pub(in crate::coding) fn quantise(backend: Backend, soft: &[f32], llrs: &mut [i8]) {
    // A small float plus this has the nearest integer in the low bits of its mantissa.
    const ROUNDER: f32 = 12_582_912.0;
    dispatch!(backend, _simd => {
        for (llr, &value) in llrs.iter_mut().zip(soft) {
            let scaled = if value.is_nan() { 0.0 } else { value * LDPC_LLR_SCALE };
            *llr = (scaled.clamp(-127.0, 127.0) + ROUNDER).to_bits() as i8;
        }
    })
}
