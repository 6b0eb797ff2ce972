//! Solvers for large sparse symmetric positive definite systems Ax = b.

#[allow(dead_code, unused)]
mod kernel;
pub mod io;
mod method;
mod sparse;

pub use sparse::Matrix;
