//! Solvers for large sparse symmetric positive definite systems Ax = b.
//!
//! [`solve`] picks a method and returns `Err` unless the recomputed residual passes:
//!
//! ```
//! let a = spgrad::io::read_matrix("data/poisson2d.mtx")?;
//! let b = vec![1.0; a.rows()];
//! let solution = spgrad::solve(&a, &b)?;
//! assert!(solution.report.relative_residual() <= 1e-8);
//! # Ok::<(), spgrad::Error>(())
//! ```
//!
//! A [`Solver`] takes options and keeps its set-up between solves. Any [`LinearOperator`] will
//! do for A, and a closure makes one:
//!
//! ```
//! use spgrad::{Method, Solver, operator};
//!
//! let n = 100;
//! let a = operator::from_fn(n, |v, out| {
//!     let at = |i: usize| v.get(i).copied().unwrap_or(0.0);
//!     (0..n).for_each(|i| out[i] = 3.0 * v[i] - at(i.wrapping_sub(1)) - at(i + 1));
//! });
//! let mut solver = Solver::builder().method(Method::New1b).rtol(1e-10).build(&a)?;
//! let mut x = vec![0.0; n]; // the start, then the answer
//! let report = solver.solve(&vec![1.0; n], &mut x)?;
//! assert!((x[50] - 1.0).abs() < 1e-8, "{report}");
//! # Ok::<(), spgrad::Error>(())
//! ```

mod accuracy;
pub mod complex;
mod error;
mod factor;
pub mod gallery;
pub mod io;
mod kernel;
mod method;
pub mod minimize;
#[cfg(feature = "mpi")]
#[path = "distributed/mod.rs"]
pub mod mpi;
pub mod operator;
mod parameter;
mod planner;
pub mod precond;
mod quantity;
mod report;
mod solver;
mod sparse;
mod system;

pub use error::Error;
pub use factor::Cholesky;
#[doc(hidden)]
pub use kernel::interrupt::interruptible;
#[doc(hidden)]
pub use kernel::team::{on_threads, rehearsal::rehearse};
pub use method::catalog::Method;
pub use method::precision::Precision;
pub use method::spec::MethodSpec;
pub use method::step::{Moments, Needs, StepRule};
pub use minimize::minimize;
pub use operator::LinearOperator;
pub use precond::{Precond, PrecondSpec, Preconditioner};
pub use report::{Criterion, Progress, Report, Solution, Status, Timings};
pub use solver::{Iterate, Solver, SolverBuilder};
pub use sparse::Matrix;
pub use sprs;

/// Solves Ax = b, choosing the method and the preconditioner.
///
/// It goes on until ‖b − Ax‖ ≤ 10⁻⁸‖b‖, or x is right to working precision, and the estimated error
/// in x is at most 10⁻⁴. If that cannot be had, the report has a [warning](Report::warning).
///
/// # Errors
/// On bad input, and with [`Error::NotConverged`], which holds the best x, on any other failure.
pub fn solve(a: impl LinearOperator, b: &[f64]) -> Result<Solution, Error> {
    let mut x = kernel::memory::zeroed(b.len());
    let report = Solver::builder().build(a)?.solve(b, &mut x)?;
    Ok(Solution { x, report })
}

/// The Rust snippets of the docs.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/tutorial.md")]
#[doc = include_str!("../docs/files.md")]
#[doc = include_str!("../docs/methods.md")]
#[doc = include_str!("../docs/minimize.md")]
#[doc = include_str!("../docs/guides/graph-laplacians.md")]
#[doc = include_str!("../docs/guides/many-loads.md")]
struct Docs;
