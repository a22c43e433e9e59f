//! The vector layer and run-time dispatch.

mod aligned;
mod backend;
pub(crate) mod bytes;
mod cache;
mod complex;
mod lanes;
pub(crate) mod math;
pub(crate) mod matrix;
mod packed;
pub(crate) mod samples;
mod shuffle;
mod wide;

pub(crate) use aligned::Lines;
pub use backend::Backend;
pub(crate) use cache::{prefetch, prefetch_from};
pub(crate) use complex::{Chunk, Elements, LANES, Vector, chunks_for, narrow, pack, zeros};
pub(crate) use lanes::{ByteVectors, MAX_LANES};
pub(crate) use packed::{Factor, Packed, twice};
pub(crate) use shuffle::Shuffle;
pub(crate) use wide::{WIDE, Wide, lane_numbers};

/// Runs `$body` compiled for `$backend`, with `$simd` bound to its token.
///
/// Everything that `$body` calls must be `#[inline(always)]` to get the instruction set. SSE2 is
/// left out because `portable` already compiles to it, and each level costs build time.
macro_rules! dispatch {
    ($backend:expr, $simd:ident => $body:expr) => {
        match $backend.level() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            fearless_simd::Level::Avx512($simd) => $crate::simd::dispatch!(@run $simd, $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            fearless_simd::Level::Avx2($simd) => $crate::simd::dispatch!(@run $simd, $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            fearless_simd::Level::Sse4_2($simd) => $crate::simd::dispatch!(@run $simd, $body),
            #[cfg(target_arch = "aarch64")]
            fearless_simd::Level::Neon($simd) => $crate::simd::dispatch!(@run $simd, $body),
            _ => {
                let $simd = fearless_simd::Fallback::new();
                $crate::simd::dispatch!(@run $simd, $body)
            }
        }
    };
    (@run $simd:ident, $body:expr) => {
        fearless_simd::Simd::vectorize(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use dispatch;
