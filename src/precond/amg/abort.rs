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

/// Makes one rank's abort every rank's.
pub(super) fn agreed<T>(own: Result<T, Abort>, ranks: &dyn Communicator) -> Result<T, Abort> {
    let value = ranks.agree_on_memory(match own {
        Ok(value) => Ok(Some(value)),
        Err(Abort::Interrupted) => Ok(None),
        Err(Abort::OutOfMemory(lack)) => Err(lack),
    })?;
    let is_interrupted = ranks.any(value.is_none());
    value.filter(|_| !is_interrupted).ok_or(Abort::Interrupted)
}

/// Fails on all ranks if the caller of any of them has asked to stop.
pub(super) fn check_interrupt(ranks: &dyn Communicator) -> Result<(), Abort> {
    if ranks.any(interrupt::is_requested()) { Err(Abort::Interrupted) } else { Ok(()) }
}
