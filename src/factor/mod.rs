//! Sparse Cholesky by the multifrontal method (Duff and Reid, 1983). faer does the dense work.
//!
//! An [`ordering`] and the pattern give the [`Symbolic`] factor, and that and the values give the
//! [`Numeric`] one, which solves. [`Cholesky`] is their public face. A narrow [`Envelope`] needs
//! none of that.

mod cholesky;
mod dense;
mod elimination;
mod envelope;
mod fronts;
mod halt;
mod inversion;
mod numeric;
pub(crate) mod ordering;
mod stretches;
mod substitution;
mod supernode;
mod symbolic;
#[cfg(test)]
mod tests;
mod trapezoid;
mod waves;

pub use cholesky::Cholesky;
pub(crate) use dense::{factor_square, packing_buffers, row_pieces};
pub(crate) use envelope::{Envelope, EnvelopeFactor};
pub(crate) use fronts::Diagonal;
pub(crate) use numeric::Numeric;
pub(crate) use symbolic::Symbolic;
pub(crate) use waves::Part;
