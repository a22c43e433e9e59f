//! Matrix transposes of bits and bytes.

use crate::simd::bytes::{BLOCK, from_blocks, interleave_within_blocks};
use fearless_simd::{prelude::*, u8x16, u8x32, u64x4};
use std::ops::{BitAnd, BitXor, Shl, Shr};

/// 64 bits, or a vector of such words that are treated alike.
pub(super) trait Word:
    Copy + Shl<u32, Output = Self> + Shr<u32, Output = Self> + BitXor<Output = Self> + BitAnd<u64, Output = Self>
{
}

impl Word for u64 {}
impl<S: Simd> Word for u64x4<S> {}

/// Transposes a 64 x 64 bit matrix, or two of 32 x 32: one in the low halves of `rows` and one in the high halves.
#[inline(always)]
pub(super) fn transpose_bits<const ROWS: usize>(rows: &mut [impl Word; ROWS]) {
    swap_corners::<32>(rows, 0x0000_0000_FFFF_FFFF);
    swap_corners::<16>(rows, 0x0000_FFFF_0000_FFFF);
    swap_corners::<8>(rows, 0x00FF_00FF_00FF_00FF);
    swap_corners::<4>(rows, 0x0F0F_0F0F_0F0F_0F0F);
    swap_corners::<2>(rows, 0x3333_3333_3333_3333);
    swap_corners::<1>(rows, 0x5555_5555_5555_5555);
}

/// Swaps the off-diagonal quarters of every square of side `2 * SIDE`.
#[inline(always)]
fn swap_corners<const SIDE: usize>(rows: &mut [impl Word], mask: u64) {
    for square in rows.chunks_exact_mut(2 * SIDE) {
        let (upper, lower) = square.split_at_mut(SIDE);
        for (upper, lower) in upper.iter_mut().zip(lower) {
            let difference = ((*upper >> SIDE as u32) ^ *lower) & mask;
            *upper = *upper ^ (difference << SIDE as u32);
            *lower = *lower ^ difference;
        }
    }
}

/// Interleaves `N` vectors byte by byte: byte `i` of vector `j` goes to place `N i + j` of the whole.
#[inline(always)]
pub(super) fn interleave_bytes<S: Simd, const N: usize>(mut vectors: [u8x32<S>; N]) -> [u8x32<S>; N] {
    for _ in 0..N.ilog2() {
        let before = vectors;
        for i in 0..N / 2 {
            (vectors[2 * i], vectors[2 * i + 1]) = before[i].interleave(before[i + N / 2]);
        }
    }
    vectors
}

/// Transposes a 32 x 32 byte matrix, from `row(i)` to `column(j, bytes)`.
///
/// It goes in two stages so that each fits in 16 registers.
#[inline(always)]
pub(super) fn transpose_bytes<S: Simd>(
    simd: S,
    row: impl Fn(usize) -> [u8; 32],
    mut column: impl FnMut(usize, [u8; 32]),
) {
    let zero = u8x32::splat(simd, 0);
    let mut halfway = [[zero; 8]; 4];
    for (first, mixed) in halfway.iter_mut().enumerate() {
        let mut rows = [zero; 8];
        for (i, vector) in rows.iter_mut().enumerate() {
            *vector = row(first + 4 * i).simd_into(simd);
        }
        *mixed = interleave_bytes(rows);
    }
    let [a, b, c, d] = &halfway;
    for part in 0..8 {
        for (i, vector) in interleave_bytes([a[part], b[part], c[part], d[part]]).iter().enumerate() {
            column(4 * part + i, **vector);
        }
    }
}

/// Transposes the 16 x 16 bytes in each 128-bit block of `vectors`.
#[inline(always)]
pub(super) fn transpose_within_blocks<S: Simd>(vectors: &mut [S::u8s; BLOCK]) {
    for _ in 0..BLOCK.ilog2() {
        let before = *vectors;
        for i in 0..BLOCK / 2 {
            (vectors[2 * i], vectors[2 * i + 1]) = interleave_within_blocks(before[i], before[i + BLOCK / 2]);
        }
    }
}

/// Deals rows of bytes to the lanes: byte `i` of row `lane` goes to that lane of `vectors[places[i]]`.
///
/// The rows begin at the multiples of `stride`, one for each lane, and are read in whole blocks.
#[inline(always)]
pub(super) fn rows_to_lanes<S: Simd>(
    simd: S,
    rows: &[u8],
    stride: usize,
    places: &[u16],
    vectors: &mut [S::u8s],
) {
    let rows = rows.as_chunks::<BLOCK>().0;
    for (tile, places) in places.chunks(BLOCK).enumerate() {
        let mut columns = [S::u8s::splat(simd, 0); BLOCK];
        for (row, column) in columns.iter_mut().enumerate() {
            *column = from_blocks(
                simd,
                #[inline(always)]
                |block| u8x16::simd_from(simd, rows[(BLOCK * block + row) * (stride / BLOCK) + tile]),
            );
        }
        transpose_within_blocks::<S>(&mut columns);
        for (i, &column) in columns.iter().enumerate() {
            if let Some(&place) = places.get(i) {
                vectors[usize::from(place)] = column;
            }
        }
    }
}

/// The stride for rows of `len` bytes. An odd number of cache lines spreads the rows over the cache's sets.
pub(super) fn row_stride(len: usize) -> usize {
    64 * (len.div_ceil(64) | 1)
}

/// The 32 bytes from `start` on.
#[inline(always)]
pub(super) fn bytes_at(bytes: &[u8], start: usize) -> [u8; 32] {
    bytes[start..start + 32].try_into().expect("the range has 32 bytes")
}
