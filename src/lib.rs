//! Solvers for large sparse symmetric positive definite systems Ax = b.

mod method;
mod sparse;

pub use sparse::Matrix;
