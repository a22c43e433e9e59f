//! Byte operations that `fearless_simd` lacks. A *block* is 128 bits of a vector.

use fearless_simd::{prelude::*, u8x16};
#[cfg(target_arch = "x86_64")]
use fearless_simd::{u8x32, u8x64};

/// The bytes in a block.
pub(crate) const BLOCK: usize = 16;

/// Collects eight masks as the bits of each byte.
pub(crate) struct BitCollector<S: Simd> {
    bits: [S::u8s; 8],
}

impl<S: Simd> BitCollector<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S) -> Self {
        let mut bits = [S::u8s::splat(simd, 0); 8];
        for (index, bit) in bits.iter_mut().enumerate() {
            // Given constants, the compiler would turn a masked addition into a masked move and an OR.
            *bit = S::u8s::splat(
                simd,
                if S::u8s::LEN == 64 { std::hint::black_box(1 << index) } else { 1 << index },
            );
        }
        Self { bits }
    }

    /// Start from zero, and call it with `index` 0 to 7 in turn.
    #[inline(always)]
    pub(crate) fn add(&self, collected: S::u8s, index: usize, mask: S::mask8s) -> S::u8s {
        if S::u8s::LEN == 64 {
            // AVX-512 adds under a mask in one instruction.
            return mask.select(collected + self.bits[index], collected);
        }
        let ones: S::u8s = mask.to_vector().bitcast();
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = ones.token().level().as_avx2() {
            // The mean of an even byte and 255 is that byte shifted right, with a one shifted in.
            let (a, b) =
                (u8x32::from_slice(avx2, collected.as_slice()), u8x32::from_slice(avx2, ones.as_slice()));
            let mean: u8x32<_> = x86::average(avx2, a.into(), b.into()).simd_into(avx2);
            return S::u8s::from_slice(ones.token(), mean.as_slice());
        }
        collected | (ones & self.bits[index])
    }
}

/// The negative and the positive parts of signed bytes: for an LLR, the costs of a 0 and of a 1.
#[inline(always)]
pub(crate) fn bit_costs<S: Simd, V: SimdInt<S, Element = u8, Unsigned = V>>(llrs: V) -> [V; 2] {
    let one = llrs.cast_signed().max(0).cast_unsigned();
    [one - llrs, one]
}

/// The vector whose block `i` is `block(i)`.
#[inline(always)]
pub(crate) fn from_blocks<S: Simd>(simd: S, block: impl Fn(usize) -> u8x16<S>) -> S::u8s {
    match S::u8s::LEN / BLOCK {
        1 => S::u8s::from_slice(simd, block(0).as_slice()),
        2 => S::u8s::from_slice(simd, block(0).combine(block(1)).as_slice()),
        _ => S::u8s::from_slice(
            simd,
            block(0).combine(block(1)).combine(block(2).combine(block(3))).as_slice(),
        ),
    }
}

/// Interleaves the bytes of `a` and `b` within each block, which is quicker than across the blocks.
#[inline(always)]
pub(crate) fn interleave_within_blocks<S: Simd, V: SimdBase<S, Element = u8>>(a: V, b: V) -> (V, V) {
    let simd = a.token();
    #[cfg(target_arch = "x86_64")]
    if let (64, Some(avx512)) = (V::LEN, simd.level().as_avx512()) {
        let (a, b) = (u8x64::from_slice(avx512, a.as_slice()), u8x64::from_slice(avx512, b.as_slice()));
        let (low, high) = x86::unpack_512(avx512, a.into(), b.into());
        let (low, high) = (u8x64::simd_from(avx512, low), u8x64::simd_from(avx512, high));
        return (V::from_slice(simd, low.as_slice()), V::from_slice(simd, high.as_slice()));
    } else if let (32, Some(avx2)) = (V::LEN, simd.level().as_avx2()) {
        let (a, b) = (u8x32::from_slice(avx2, a.as_slice()), u8x32::from_slice(avx2, b.as_slice()));
        let (low, high) = x86::unpack_256(avx2, a.into(), b.into());
        let (low, high) = (u8x32::simd_from(avx2, low), u8x32::simd_from(avx2, high));
        return (V::from_slice(simd, low.as_slice()), V::from_slice(simd, high.as_slice()));
    }
    let (mut low, mut high) = (a, b);
    for start in (0..V::LEN).step_by(BLOCK) {
        let a = u8x16::from_slice(simd, &a.as_slice()[start..][..BLOCK]);
        let b = u8x16::from_slice(simd, &b.as_slice()[start..][..BLOCK]);
        a.zip_low(b).store_slice(&mut low.as_mut_slice()[start..][..BLOCK]);
        a.zip_high(b).store_slice(&mut high.as_mut_slice()[start..][..BLOCK]);
    }
    (low, high)
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn average(avx2: Avx2, a: __m256i, b: __m256i) -> __m256i {
            _mm256_avg_epu8(a, b)
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn unpack_256(avx2: Avx2, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
            (_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b))
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn unpack_512(avx512: Avx512, a: __m512i, b: __m512i) -> (__m512i, __m512i) {
            (_mm512_unpacklo_epi8(a, b), _mm512_unpackhi_epi8(a, b))
        }
    );
}
