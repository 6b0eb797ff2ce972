//! Preconditioners: the built-in ones by name, and a trait for your own.
//!
//! ```
//! use spgrad::{Solver, operator, precond};
//!
//! let d = [1.0, 1e3, 1e6];
//! let m = precond::from_fn(|r, z| (0..3).for_each(|i| z[i] = r[i] / d[i]));
//! let mut solver = Solver::builder().custom_precond(m).build(operator::Diagonal::new(d))?;
//! assert_eq!(solver.solve(&[1.0; 3], &mut [0.0; 3])?.iterations(), 1);
//! # Ok::<(), spgrad::Error>(())
//! ```

pub(crate) mod amg;
pub(crate) mod cholesky;
pub(crate) mod framed;
pub(crate) mod ic;
pub(crate) mod jacobi;

use std::fmt;
use std::str::FromStr;

use crate::error::Error;

/// A symmetric positive definite approximation M of A that is cheap to invert.
pub trait Preconditioner {
    /// Overwrites `z` with M⁻¹r.
    fn apply(&mut self, r: &[f64], z: &mut [f64]);
}

/// The preconditioner whose `apply(r, z)` overwrites z with M⁻¹r.
pub fn from_fn(apply: impl FnMut(&[f64], &mut [f64])) -> impl Preconditioner {
    struct FromFn<F>(F);

    impl<F: FnMut(&[f64], &mut [f64])> Preconditioner for FromFn<F> {
        fn apply(&mut self, r: &[f64], z: &mut [f64]) {
            self.0(r, z);
        }
    }

    FromFn(apply)
}

/// A built-in preconditioner. It parses from and displays as its name on the command line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precond {
    /// Starts with Jacobi, and moves to something stronger when that should cost less.
    #[default]
    Auto,
    /// No preconditioner.
    None,
    /// The diagonal of A.
    Jacobi,
    /// Incomplete Cholesky without fill. On breakdown it shifts the diagonal and retries.
    Ic,
    /// Algebraic multigrid by smoothed aggregation.
    Amg,
    /// A complete sparse Cholesky factorisation.
    Cholesky,
}

impl Precond {
    /// Every built-in preconditioner.
    pub const ALL: &[Self] =
        &[Self::Auto, Self::None, Self::Jacobi, Self::Ic, Self::Amg, Self::Cholesky];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::None => "none",
            Self::Jacobi => "jacobi",
            Self::Ic => "ic",
            Self::Amg => "amg",
            Self::Cholesky => "cholesky",
        }
    }
}

impl fmt::Display for Precond {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Precond {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        crate::error::look_up("preconditioner", name, Self::ALL, Self::name)
    }
}
