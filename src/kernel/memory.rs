//! Large arrays: on huge pages where the system grants them, and aligned for SIMD.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::Zeroable;

const CACHE_LINE: usize = 64;

/// `len` zeros. Pages are touched on first use, by whichever thread writes them.
pub(crate) fn zeroed<T: Zeroable>(len: usize) -> Vec<T> {
    let values = bytemuck::allocation::zeroed_vec(len);
    advise_huge_pages(&values);
    values
}

/// An empty vector with room for `len` items.
pub(crate) fn with_capacity<T>(len: usize) -> Vec<T> {
    let values = Vec::with_capacity(len);
    advise_huge_pages(&values);
    values
}

/// Whether this much more memory can be had. A system that overcommits would grant far more.
pub(crate) fn has_room_for(bytes: u64) -> bool {
    const ALWAYS_AVAILABLE: u64 = 64 << 20;
    let available = || {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let limits = system.cgroup_limits();
        let allowed =
            limits.map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
        // Zero means that the system does not say.
        Some(system.available_memory()).filter(|&free| free > 0).unwrap_or(u64::MAX).min(allowed)
    };
    let reserve =
        |bytes| std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes).is_ok();
    bytes <= ALWAYS_AVAILABLE || bytes <= available() && usize::try_from(bytes).is_ok_and(reserve)
}

/// Page faults would otherwise cost as much as filling the array.
#[cfg(target_os = "linux")]
fn advise_huge_pages<T>(values: &Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    let address = values.as_ptr() as usize;
    let start = address.next_multiple_of(HUGE_PAGE);
    let end = (address + values.capacity() * size_of::<T>()) / HUGE_PAGE * HUGE_PAGE;
    if start < end {
        // SAFETY: the range lies inside the allocation, and the advice leaves its contents alone.
        unsafe { libc::madvise(start as *mut _, end - start, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages<T>(_: &Vec<T>) {}

/// Asks for the cache line of `values[index]`, which need not exist.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], index: usize) {
    let address = values.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    let _ = address;
}

/// A zeroed array that starts on a cache line.
#[derive(Debug, Default)]
pub(crate) struct Buffer<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Zeroable> Buffer<T> {
    pub(crate) fn new(len: usize) -> Self {
        // Arrays that are streamed together should not start in the same cache set.
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let line = CACHE_LINE / size_of::<T>();
        let turn = MADE.fetch_add(1, Ordering::Relaxed);
        let stagger = if len > 4096 { turn * 11 % 64 * line } else { 0 };
        let mut storage = zeroed::<T>(len + stagger + line);
        let start = stagger + storage.as_ptr().align_offset(CACHE_LINE).min(line);
        storage.truncate(start + len);
        Self { storage, start }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}
