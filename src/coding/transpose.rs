//! Matrix transposes of bits and bytes.

use fearless_simd::{prelude::*, u8x32};

/// Transposes two 32 x 32 bit matrices, one in the low halves of `rows` and one in the high halves.
#[inline(always)]
pub(super) fn transpose_bits(rows: &mut [u64; 32]) {
    swap_corners::<16>(rows, 0x0000_FFFF_0000_FFFF);
    swap_corners::<8>(rows, 0x00FF_00FF_00FF_00FF);
    swap_corners::<4>(rows, 0x0F0F_0F0F_0F0F_0F0F);
    swap_corners::<2>(rows, 0x3333_3333_3333_3333);
    swap_corners::<1>(rows, 0x5555_5555_5555_5555);
}

/// Swaps the off-diagonal quarters of every square of side `2 * SIDE`.
#[inline(always)]
fn swap_corners<const SIDE: usize>(rows: &mut [u64; 32], mask: u64) {
    for square in rows.chunks_exact_mut(2 * SIDE) {
        let (upper, lower) = square.split_at_mut(SIDE);
        for (upper, lower) in upper.iter_mut().zip(lower) {
            let difference = ((*upper >> SIDE) ^ *lower) & mask;
            *upper ^= difference << SIDE;
            *lower ^= difference;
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

/// The 32 bytes from `start` on.
#[inline(always)]
pub(super) fn bytes_at(bytes: &[u8], start: usize) -> [u8; 32] {
    bytes[start..start + 32].try_into().expect("the range has 32 bytes")
}
