//! Systems whose rows are spread over the ranks of an MPI communicator. Needs the `mpi` feature.
//!
//! Each rank holds a run of consecutive rows, in the order of the ranks, and the same part of b
//! and x. A [`Matrix`] or an [`Operator`] then goes to a [`Solver`](crate::Solver) like any other.
//!
//! ```no_run
//! use spgrad::mpi::{Matrix, rsmpi};
//!
//! let (universe, _) = rsmpi::initialize_with_threading(rsmpi::Threading::Funneled).unwrap();
//! let a = Matrix::read(&universe.world(), &Default::default(), "data/poisson2d.mtx")?;
//! let solution = spgrad::solve(&a, &vec![1.0; a.rows().len()])?;
//! if let Some(x) = a.gather(&solution.x)? {
//!     println!("{}, and x starts with {}", solution.report, x[0]);
//! }
//! # Ok::<(), spgrad::Error>(())
//! ```
//!
//! Making an operator, applying it, and building, updating or running a solver are collective:
//! every rank makes the same calls with the same options. One rank's error is returned on all of
//! them, with rows counted over the whole system. A callback's `Break` on any rank stops all of
//! them one iteration later. Only the calling thread uses MPI, so `Funneled` is enough; under
//! `Single` a solver keeps to that one thread. Drop operators before MPI is finalised.

mod balance;
mod cores;
mod group;
mod matrix;
mod operator;
mod pieces;
mod read;
mod vectors;
mod wire;

/// The `mpi` crate, in the version whose communicators this module takes.
pub use ::mpi as rsmpi;
pub use cores::cores_per_rank;
pub use matrix::Matrix;
pub use operator::Operator;
