//! Refuses a factor that would not fit in memory.

use crate::error::Error;
use crate::kernel::memory;

pub(super) fn too_large(entries: f64) -> Error {
    Error::FactorTooLarge { bytes: (8.0 * entries) as u64 }
}

pub(super) fn check_room(entries: f64) -> Result<(), Error> {
    if memory::has_room_for((8.0 * entries) as u64) { Ok(()) } else { Err(too_large(entries)) }
}
