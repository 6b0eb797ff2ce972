//! The automatic choice of storage, method and preconditioner.
//!
//! A solve starts with Jacobi on the user's arrays. Before the first step and at each pause, [`plan`]
//! predicts the remaining time, and asks for something stronger if that should cost less, set-up
//! included. It is a pure function of the [`Facts`] and the [`History`]. Its predictions come from
//! fitted [`laws`] of counted quantities, and never from a clock. So a run repeats exactly, and all
//! MPI ranks choose alike.

mod facts;
mod graph;
mod history;
mod laws;
mod plan;
mod price;
#[cfg(test)]
mod replay;
mod sample;
#[cfg(test)]
mod tests;
mod trend;
pub(crate) mod trial;

pub(crate) use facts::{Facts, Request, multivectors_pay, shape};
pub(crate) use history::{History, Reason};
pub(crate) use plan::{Action, Stage, best_untried, plan};
pub(crate) use trend::Trend;
