//! Why a set-up ends without a hierarchy.

use crate::error::Error;
use crate::kernel::interrupt;
use crate::kernel::memory_check::OutOfMemory;
use crate::operator::communicator::Communicator;

pub(super) enum Abort {
    OutOfMemory(OutOfMemory),
    Interrupted,
}

impl From<OutOfMemory> for Abort {
    fn from(lack: OutOfMemory) -> Self {
        Self::OutOfMemory(lack)
    }
}

impl From<Abort> for Error {
    fn from(abort: Abort) -> Self {
        match abort {
            Abort::OutOfMemory(lack) => Self::out_of_memory_for("amg")(lack),
            Abort::Interrupted => Self::Interrupted,
        }
    }
}

/// Fails on all ranks if the caller of any of them has asked to stop.
pub(super) fn check_interrupt(ranks: &dyn Communicator) -> Result<(), Abort> {
    if ranks.any(interrupt::is_requested()) { Err(Abort::Interrupted) } else { Ok(()) }
}
