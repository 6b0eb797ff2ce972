//! Computes the factor of a definite or semidefinite matrix, and applies it.
//!
//! Each floating part is tied to the ground at one unknown, which changes only the null part of a
//! solution. In any other semidefinite matrix, the pivots that vanish are replaced one by one. Where
//! rounding has grown too much for that, as in a kernel matrix, the whole diagonal gets a tiny shift.
//!
//! A heavy factor is first tried in [single](super::single) precision.

use super::single::SingleSolve;
use crate::error::Error;
use crate::factor::{Analysis, Factor, Input, Pivots, System, Workspace, too_large};
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::multivector::{WIDTH, rows, rows_mut};
use crate::kernel::parallel;
use crate::kernel::vector::{axpy, dot};
use crate::precond::preconditioner::Preconditioner;
use crate::precond::recipe::{Built, Factored};
use crate::sparse::Rows;
use crate::system::scaled_matrix::ScaledMatrix;

/// These shifts of the diagonal are tried in turn, up to 10⁻⁷ or 100 times the relative rounding error
/// of the entries, whichever is more. A matrix that needs a larger shift is not semidefinite.
const SHIFTS: [f64; 6] = [1e-14, 1e-12, 1e-10, 1e-7, 1e-5, 1e-4];

pub(super) fn input(ScaledMatrix { entries, equilibration, reordered, .. }: ScaledMatrix) -> Input {
    Input { entries, equilibration, reordered }
}

/// `application` is the work of one solve with the factor. Without `allows_single`, the factor is
/// in double precision, which needs fewer steps for each right-hand side.
pub(super) fn factor(
    analysis: &mut Analysis,
    matrix: ScaledMatrix,
    application: f64,
    allows_single: bool,
) -> Result<Built<'static>, Error> {
    let (anchors, most) = (matrix.anchors(), f64::max(1e-7, 100.0 * matrix.structure.rounding));
    let anchor = |i| f64::from(anchors.binary_search(&i).is_ok());
    analysis.complete(input(matrix), f64::INFINITY)?;
    if allows_single
        && analysis.counts().is_some_and(|counts| counts.tries_single)
        && let Some(inverse) = SingleSolve::new(analysis, input(matrix), &|i| 1.0 + anchor(i))?
    {
        return Ok(Built {
            factored: Some(Factored::InSingle),
            can_grow: true,
            ..Built::new(inverse, application)
        });
    }
    for shift in [0.0].into_iter().chain(SHIFTS).take_while(|&shift| shift <= most) {
        let diagonal = |i| 1.0 + shift + anchor(i);
        let pivots = if shift == 0.0 {
            Pivots::replacing_tiny(&diagonal)
        } else {
            Pivots::strict(&diagonal)
        };
        let Some(factor) = analysis.factor(input(matrix), &pivots)? else { continue };
        let mut inverse = FactorSolve { workspace: factor.workspace().map_err(too_large)?, factor };
        let change = match pivots.replaced() {
            0 if shift == 0.0 => None,
            0 => Some(format!("shifted its diagonal by {shift:.0e} of itself")),
            _ if !inverse.inverts(matrix)? => continue,
            count => Some(format!("replaced {count} of its pivots")),
        };
        let factored = Some(if change.is_none() { Factored::Exactly } else { Factored::Perturbed });
        let note = change.map(|change| {
            format!("the matrix is singular to working precision, so cholesky {change}")
        });
        return Ok(Built { note, factored, ..Built::new(inverse, application) });
    }
    Ok(Built::refuted(Some("the Cholesky factorisation met a negative pivot".into())))
}

struct FactorSolve {
    factor: Factor,
    workspace: Workspace,
}

impl FactorSolve {
    /// Whether a random system in the range of the matrix is solved about as well as with the least
    /// shift. It is not if a replaced pivot was more than rounding, or if it spoilt its column.
    fn inverts(&mut self, matrix: ScaledMatrix) -> Result<bool, Error> {
        const RESIDUAL: f64 = 1e-11;
        let (a, dim, mut random) =
            (matrix.rows(), matrix.structure.rows, fastrand::Rng::with_seed(0));
        MemoryEstimate::of(dim, 3 * 8).check().map_err(too_large)?;
        let times = |x: &[f64]| {
            parallel::tabulate(dim, a.nnz(), |i| {
                let mut sum = 0.0;
                a.visit(i, |j, value| sum += value * x[j]);
                sum
            })
        };
        let mut x = Vec::from_iter((0..dim).map(|_| random.f64() - 0.5));
        let b = times(&x);
        self.apply(&b, &mut x);
        let mut r = times(&x);
        axpy(-1.0, &b, &mut r);
        Ok(dot(&r, &r) <= RESIDUAL * RESIDUAL * dot(&b, &b))
    }
}

impl Preconditioner for FactorSolve {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.factor.solve::<1>(System::A, rows(r), rows_mut(z), &mut self.workspace);
    }

    fn apply_to_multivector(&mut self, r: &[f64], z: &mut [f64]) {
        self.factor.solve::<WIDTH>(System::A, rows(r), rows_mut(z), &mut self.workspace);
    }
}
