//! A hint to the cache.

/// Starts to load `chunk`, which will be needed soon.
#[inline(always)]
pub(crate) fn prefetch<T>(chunk: &T) {
    prefetch_from(std::slice::from_ref(chunk), 0);
}

/// The same for what lies `offset` items from the start of `items`, which may be outside them.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub(crate) fn prefetch_from<T>(items: &[T], offset: isize) {
    // SAFETY: SSE is part of x86-64, and a prefetch of any address has no effect that a program can observe.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
            items.as_ptr().wrapping_offset(offset).cast(),
        );
    }
}
