//! A factor in single precision, which takes half the memory and about half the time.
//!
//! CG makes up the lost digits in a few steps, provided that M⁻¹A is close to I. That is tested by
//! the power method on I − M⁻¹A, from a random vector. Every eigenvector has a random part in that
//! vector, with a standard deviation of 0.29, and a null vector of A keeps its part for ever. So once
//! the norm is below τ, the chance that A is singular or nearly so is about 3τ.

use crate::error::Error;
use crate::factor::{Analysis, Input, Pivots, SingleFactor, System, Workspace, too_large};
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::multivector::{WIDTH, rows, rows_mut};
use crate::kernel::parallel;
use crate::kernel::vector::{axpy, dot};
use crate::precond::preconditioner::Preconditioner;
use crate::sparse::Rows;

/// A smaller pivot of a unit diagonal has lost all but two digits, and bounds the least eigenvalue
/// from above. Refusing it ends a factorisation early that the trial would reject.
const LEAST_PIVOT: f64 = 1e-5;
/// The norm τ at which the trial has succeeded.
const GOAL: f64 = 1e-4;
/// Each step of the trial must shrink the norm by this factor. With a slower contraction, the
/// further steps cost about as much as single precision saves.
const CONTRACTION: f64 = 0.1;

pub(super) struct SingleSolve {
    factor: SingleFactor,
    workspace: Workspace,
}

impl SingleSolve {
    /// Factors the matrix with this `diagonal`. `None` if single precision is not enough for it.
    pub(super) fn new(
        analysis: &Analysis,
        a: Input,
        diagonal: &(dyn Fn(usize) -> f64 + Sync),
    ) -> Result<Option<Self>, Error> {
        let Some(factor) = analysis.factor_in_single(a, &Pivots::above(LEAST_PIVOT, diagonal))?
        else {
            return Ok(None);
        };
        let mut inverse = Self { workspace: factor.workspace().map_err(too_large)?, factor };
        Ok(inverse.contracts(&a.rows(), diagonal)?.then_some(inverse))
    }

    /// Whether refinement with this factor quickly removes a random error.
    fn contracts(
        &mut self,
        a: &impl Rows,
        diagonal: &(dyn Fn(usize) -> f64 + Sync),
    ) -> Result<bool, Error> {
        let (dim, mut random) = (a.height(), fastrand::Rng::with_seed(0));
        MemoryEstimate::of(dim, 3 * 8).check().map_err(too_large)?;
        let mut error = Vec::from_iter((0..dim).map(|_| random.f64() - 0.5));
        let (mut correction, mut norm) = (vec![0.0; dim], dot(&error, &error).sqrt());
        while norm > GOAL {
            let residual = parallel::tabulate(dim, a.nnz(), |i| {
                let mut sum = diagonal(i) * error[i];
                a.visit(i, |j, value| sum += if j == i { 0.0 } else { value * error[j] });
                sum
            });
            self.apply(&residual, &mut correction);
            axpy(-1.0, &correction, &mut error);
            let before = std::mem::replace(&mut norm, dot(&error, &error).sqrt());
            if norm.is_nan() || norm > CONTRACTION * before {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Preconditioner for SingleSolve {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.factor.solve::<1>(System::A, rows(r), rows_mut(z), &mut self.workspace);
    }

    fn apply_to_multivector(&mut self, r: &[f64], z: &mut [f64]) {
        self.factor.solve::<WIDTH>(System::A, rows(r), rows_mut(z), &mut self.workspace);
    }
}
