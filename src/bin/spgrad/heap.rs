//! Tunes glibc's heap for this process. The library cannot, as the heap is its caller's.
//!
//! Touching fresh memory a small page at a time would take about a sixth of a short solve.

#![allow(unsafe_code)]

/// Address space for the heap, which costs nothing until it is used.
const RESERVE: usize = 64 << 20;

/// Keeps all but the largest arrays in few heaps, where they are reused. The first has huge pages.
pub fn tune() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const HUGE_PAGE: usize = 2 << 20;
        /// Each heap has a lock, but reuses only what was freed to it.
        const THREADS_TO_A_HEAP: usize = 4;
        // Under a limit on address space, the reserve would count as if it were in use.
        let is_limited = |resource| {
            let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
            // SAFETY: the call writes only to `limit`.
            unsafe { libc::getrlimit(resource, &mut limit) };
            limit.rlim_cur != libc::RLIM_INFINITY
        };
        let set = |parameter, value: usize| {
            // SAFETY: these change only where later allocations go.
            unsafe { libc::mallopt(parameter, value as i32) };
        };
        if is_limited(libc::RLIMIT_AS) || is_limited(libc::RLIMIT_DATA) {
            set(libc::M_ARENA_MAX, 1);
            // A freed array then leaves no hole that would count too.
            return set(libc::M_MMAP_THRESHOLD, HUGE_PAGE / 8);
        }
        set(libc::M_ARENA_MAX, num_cpus::get().div_ceil(THREADS_TO_A_HEAP));
        set(libc::M_MMAP_THRESHOLD, 2 * HUGE_PAGE);
        set(libc::M_TOP_PAD, RESERVE);
        set(libc::M_TRIM_THRESHOLD, 2 * RESERVE);
        // This makes the heap grow by its reserve.
        let probe = std::hint::black_box(Vec::<u8>::with_capacity(HUGE_PAGE));
        let start = (probe.as_ptr() as usize).next_multiple_of(HUGE_PAGE);
        // SAFETY: the advice changes no contents, and is refused for addresses that are not mapped.
        unsafe { libc::madvise(start as *mut _, RESERVE, libc::MADV_HUGEPAGE) };
    }
}

/// Hands back what reading has freed, if the matrix is so large that the peak of memory matters.
pub fn trim_after_reading(entries: usize) {
    if 12 * entries > RESERVE / 4 {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        // SAFETY: only free memory is released.
        unsafe {
            libc::malloc_trim(0);
        }
    }
}
