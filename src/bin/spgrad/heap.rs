//! Tunes glibc's heap for this process. The library cannot, as the heap is its caller's.
//!
//! Touching fresh memory a small page at a time takes about a sixth of a short solve.

/// Keeps arrays of up to a few megabytes in one heap on huge pages, where they are reused.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub fn tune() {
    const HUGE_PAGE: usize = 2 << 20;
    /// Address space, which costs nothing until it is used.
    const RESERVE: i32 = 64 << 20;
    /// Larger arrays get mappings of their own, so that freeing them lowers the peak.
    const LARGEST: i32 = 4 << 20;
    for (parameter, value) in [
        (libc::M_ARENA_MAX, 1),
        (libc::M_MMAP_THRESHOLD, LARGEST),
        (libc::M_TOP_PAD, RESERVE),
        (libc::M_TRIM_THRESHOLD, 2 * RESERVE),
    ] {
        // SAFETY: these change only where later allocations go.
        unsafe { libc::mallopt(parameter, value) };
    }
    // This makes the heap grow by its reserve.
    let probe = std::hint::black_box(Vec::<u8>::with_capacity(HUGE_PAGE));
    let start = (probe.as_ptr() as usize).next_multiple_of(HUGE_PAGE);
    // SAFETY: the advice changes no contents, and is refused for addresses that are not mapped.
    unsafe { libc::madvise(start as *mut _, RESERVE as usize, libc::MADV_HUGEPAGE) };
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn tune() {}
