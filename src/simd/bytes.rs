//! Byte operations that `fearless_simd` lacks.

use fearless_simd::{mask8x32, prelude::*, u8x32};

/// Shifts each byte of `bits` right by one, and sets its top bit where `mask` is true. The lowest bits must be zero.
#[inline(always)]
pub(crate) fn shift_in<S: Simd>(bits: u8x32<S>, mask: mask8x32<S>) -> u8x32<S> {
    let ones: u8x32<S> = mask.to_vector().bitcast();
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = bits.token().level().as_avx2() {
        return x86::average(avx2, bits.into(), ones.into()).simd_into(bits.token());
    }
    (bits >> 1) | (ones & 0x80)
}

/// Interleaves the bytes of `a` and `b` within each 128-bit half, which is quicker than across the halves.
#[inline(always)]
pub(crate) fn interleave_within_halves<S: Simd>(a: u8x32<S>, b: u8x32<S>) -> (u8x32<S>, u8x32<S>) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = a.token().level().as_avx2() {
        let (low, high) = x86::unpack(avx2, a.into(), b.into());
        return (low.simd_into(a.token()), high.simd_into(a.token()));
    }
    let ((a0, a1), (b0, b1)) = (a.split(), b.split());
    (a0.zip_low(b0).combine(a1.zip_low(b1)), a0.zip_high(b0).combine(a1.zip_high(b1)))
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256i, _mm256_avg_epu8, _mm256_unpackhi_epi8, _mm256_unpacklo_epi8};

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn average(avx2: Avx2, a: __m256i, b: __m256i) -> __m256i {
            _mm256_avg_epu8(a, b)
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn unpack(avx2: Avx2, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
            (_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b))
        }
    );
}
