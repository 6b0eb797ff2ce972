//! Solvers for large sparse symmetric positive definite systems Ax = b.

mod sparse;

pub use sparse::Matrix;
