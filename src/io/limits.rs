//! The limits on input, which `docs/files.md` states, and allocation that can fail.

use bytemuck::Zeroable;

use super::{Error, ErrorKind, Result};
use crate::kernel::memory;

/// The most rows or columns, set by the 32-bit column indices.
pub(super) const DIMENSION: u64 = u32::MAX as u64;

/// The longest line of a Matrix Market file, in bytes.
pub(super) const LINE_BYTES: usize = 1 << 20;

/// The most rows, columns or implied zeros that a file with this many entries may ask for.
///
/// Entries are counted before anything of this size is allocated, so memory follows the data that
/// a file holds and not what its header claims.
pub(super) fn size_backed_by(entries: u64) -> u64 {
    entries.saturating_mul(16).saturating_add(10_000_000)
}

/// The most text that this many compressed bytes may expand to.
pub(super) fn decompressed_bytes(compressed: u64) -> u64 {
    compressed.saturating_mul(200).saturating_add(256 << 20)
}

/// The longest plain or CSV table of vectors of length `n`, in bytes.
pub(super) fn table_bytes(n: usize) -> u64 {
    (n as u64).saturating_mul(4096).saturating_add(16 << 20)
}

/// A vector of zeros whose pages are touched only on use, or an error if memory is short.
pub(super) fn zeroed<T: Zeroable>(len: usize) -> Result<Vec<T>> {
    // Zeroed allocation aborts on failure, so ask first, with room for the small ones that follow.
    const HEADROOM: usize = 64 << 20;
    let bytes = len.saturating_mul(size_of::<T>());
    if bytes > 1 << 20 {
        let mut probe = Vec::<u8>::new();
        probe.try_reserve_exact(bytes.saturating_add(HEADROOM)).map_err(|_| {
            let message = format!("out of memory: {} MiB more are needed to read it", bytes >> 20);
            Error::new(ErrorKind::TooLarge, message)
        })?;
        std::hint::black_box(&mut probe);
    }
    Ok(memory::zeroed(len))
}
