//! Finds a distributed operator that is hidden inside a user's own.
//!
//! Such a wrapper looks like a whole system to each rank. Every sum would stay on its rank, and the
//! answer would be wrong. A trial product shows what the wrapper calls.

#![cfg_attr(not(feature = "mpi"), allow(dead_code))]

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};

use super::LinearOperator;
use super::communicator::Communicator;
use crate::error::Error;

/// Spares the trial in a program that has no distributed operator.
static ANY_DISTRIBUTED: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, PartialEq)]
enum Trial {
    Off,
    /// Of an operator with this dimension.
    Running(usize),
    Exposed,
}

thread_local! {
    static TRIAL: Cell<Trial> = const { Cell::new(Trial::Off) };
}

/// Called when an operator is spread over several ranks.
pub(crate) fn expect() {
    ANY_DISTRIBUTED.store(true, Ordering::Relaxed);
}

/// Called by every product of a distributed operator with `total_dim` rows in all.
pub(crate) fn witness(ranks: &dyn Communicator, total_dim: usize) {
    // A wrapper that gives each rank the whole vectors is right to sum on that rank alone.
    if let Trial::Running(dim) = TRIAL.get()
        && ranks.is_distributed()
        && ranks.any(dim != total_dim)
    {
        TRIAL.set(Trial::Exposed);
    }
}

/// Refuses an operator that claims to be whole, but is one rank's part of a distributed one.
pub(crate) fn check(a: &dyn LinearOperator) -> Result<(), Error> {
    if a.internals().ranks.is_distributed() || !ANY_DISTRIBUTED.load(Ordering::Relaxed) {
        return Ok(());
    }
    let outer = TRIAL.replace(Trial::Running(a.dim()));
    a.apply(&vec![0.0; a.dim()], &mut vec![0.0; a.dim()]);
    if TRIAL.replace(outer) != Trial::Exposed {
        return Ok(());
    }
    Err(Error::InvalidOption(
        "this operator wraps one that is spread over MPI ranks, and would be solved on each rank \
         alone; pass it as `spgrad::mpi::Operator::new(&communicator, wrapper)`"
            .into(),
    ))
}
