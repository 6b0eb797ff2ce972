//! Solvers for large sparse symmetric positive definite systems Ax = b.

#[allow(dead_code, unused)]
mod kernel;
pub mod io;
mod method;
pub mod minimize;
mod sparse;

pub use minimize::minimize;
pub use sparse::Matrix;
