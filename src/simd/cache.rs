//! A hint to the cache.

/// Starts to load `chunk`, which will be needed soon.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub(crate) fn prefetch<T>(chunk: &T) {
    // SAFETY: SSE is part of x86-64, and a prefetch has no effect that a program can observe.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
            std::ptr::from_ref(chunk).cast(),
        );
    }
}
