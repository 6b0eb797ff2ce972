//! Sparse Cholesky by the multifrontal method (Duff and Reid, 1983). faer does the dense work.
//!
//! The [`driver`] runs the two phases. An [`Analysis`] of the pattern finds an [`ordering`] and the
//! symbolic factor, and then turns the values into a [`Factor`]. A narrow band skips the ordering and
//! is factored within its [`envelope`], and a light factor is [`simplicial`]. The public
//! [`Cholesky`] and the `cholesky` preconditioner both go through the driver.

mod amalgamation;
mod cancellation;
mod cholesky;
mod counts;
mod dense;
mod driver;
mod elimination;
mod envelope;
mod fronts;
mod inversion;
mod level_sets;
mod numeric;
mod ordering;
mod pivots;
mod scalar;
mod simplicial;
mod substitution;
mod subtrees;
mod supernode;
mod symbolic;
#[cfg(test)]
mod tests;
mod trapezoid;
mod workspace;

pub(crate) use cancellation::too_large;
pub use cholesky::Cholesky;
pub(crate) use counts::Counts;
pub(crate) use dense::{factor_square, packing_buffers, row_pieces};
pub(crate) use driver::{Analysis, Factor, Input, SingleFactor};
pub(crate) use level_sets::System;
pub(crate) use pivots::Pivots;
pub(crate) use workspace::Workspace;
