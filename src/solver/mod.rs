//! The solver: set up once, solve many times, and verify every answer.

mod auto;
mod blockwise;
mod builder;
mod cost;
mod monitor;
mod norms;
mod poll;
mod preconditioning;
mod round;
mod run;
mod summary;
mod working;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

pub use builder::SolverBuilder;
pub use monitor::Iterate;

use crate::error::Error;
use crate::kernel::team::Team;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::method::Workspace;
use crate::method::catalog::Method;
use crate::method::spec::MethodSpec;
use crate::operator::LinearOperator;
use crate::report::{Progress, Report, Solution, Status};
use builder::Options;
use preconditioning::Preconditioning;
use working::{Basis, Working};

/// An operator, analysed and preconditioned, ready for any number of right-hand sides.
///
/// ```
/// use spgrad::{Method, Precond, Solver};
///
/// let a = spgrad::io::read_matrix("data/poisson2d.mtx")?;
/// let mut solver = Solver::builder().method(Method::Cg).precond(Precond::Amg).build(&a)?;
/// let mut x = vec![0.0; a.rows()];
/// for load in [1.0, 1.01] {
///     // Each solve starts from the last answer.
///     let report = solver.solve(&vec![load; a.rows()], &mut x)?;
///     assert!(report.iterations() < 20);
/// }
/// # Ok::<(), spgrad::Error>(())
/// ```
pub struct Solver<'a, A> {
    operator: A,
    team: Team,
    core: Core<'a>,
}

/// Everything that does not depend on the operator's type.
struct Core<'a> {
    options: Options<'a>,
    working: Working,
    preconditioning: Preconditioning<'a>,
    work: Workspace,
    lanczos: Tridiagonal,
    setup_time: Duration,
}

impl<'a> Solver<'a, ()> {
    /// A builder with the defaults: the automatic choice, and ‖b − Ax‖ ≤ 10⁻⁸‖b‖.
    pub fn builder() -> SolverBuilder<'a> {
        SolverBuilder::default()
    }
}

impl<A: LinearOperator> Solver<'_, A> {
    /// Solves Ax = b. `x` holds the start, and then the answer or the best attempt at it.
    ///
    /// # Errors
    /// [`Error::NotConverged`] unless the recomputed residual passes. Other errors, for a wrong
    /// length or a value that is not finite, leave `x` as it was.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Report, Error> {
        self.run(b, x, None)
    }

    /// [`solve`](Self::solve), with a callback after each iteration that can stop the run.
    ///
    /// Where a rule takes several steps in one sweep, as `sdc` does on a large banded matrix,
    /// the callback comes after the last of them.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let a = spgrad::operator::GridLaplacian::new(&[100])?;
    /// let mut solver = spgrad::Solver::builder().build(a)?;
    /// let stopped = solver.solve_with(&[1.0; 100], &mut [0.0; 100], |progress, _| {
    ///     if progress.iteration() < 5 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// });
    /// assert_eq!(stopped.unwrap_err().report().unwrap().status(), spgrad::Status::Interrupted);
    /// # Ok::<(), spgrad::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for `solve`.
    pub fn solve_with(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        mut callback: impl FnMut(&Progress, &Iterate) -> ControlFlow<()>,
    ) -> Result<Report, Error> {
        self.run(b, x, Some(&mut callback))
    }

    fn run(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        callback: Option<monitor::Callback>,
    ) -> Result<Report, Error> {
        let report =
            self.team.install(|| run::solve(&mut self.core, &self.operator, b, x, callback))?;
        match report.status {
            Status::Converged => Ok(report),
            _ => {
                // Freed first, so that the copy of x does not raise the peak of memory.
                self.core.work = Workspace::new(x.len());
                Err(Error::NotConverged(Box::new(Solution { x: x.to_vec(), report })))
            }
        }
    }

    /// Replaces the operator by another of the same dimension.
    ///
    /// If it has the same pattern, the orderings, the symbolic factorisation and the automatic
    /// choice are kept, and only the numbers are computed again.
    ///
    /// # Errors
    /// As for [`SolverBuilder::build`]. The solver then keeps its old operator.
    pub fn update(&mut self, operator: A) -> Result<(), Error> {
        self.team.install(|| self.core.update(&operator))?;
        self.operator = operator;
        Ok(())
    }

    /// The operator.
    pub fn operator(&self) -> &A {
        &self.operator
    }
}

impl Core<'_> {
    fn method(&self) -> MethodSpec {
        self.preconditioning.planner.method(&self.options, &self.preconditioning.stage)
    }

    fn is_cg(&self) -> bool {
        self.options.rule.is_none()
            && matches!(self.method().method(), Method::Cg | Method::Cholesky)
    }

    /// The working M⁻¹A over the user's.
    fn operator_unit(&self) -> f64 {
        let stage = &self.preconditioning.stage;
        let from_the_operator = self.working.basis == Basis::UnitDiagonal
            || stage.inner.is_some() && !self.options.supplied;
        if from_the_operator {
            1.0
        } else {
            (self.working.frame.factor * stage.factor.unwrap_or(1.0)).abs()
        }
    }

    fn update(&mut self, a: &dyn LinearOperator) -> Result<(), Error> {
        let (start, expected) = (Instant::now(), self.working.dim());
        let ranks = a.internals().ranks;
        let entries = ranks.agree(match a.dim() {
            found if found == expected => a.entries(),
            found => Err(Error::WrongLength { what: "the new operator", expected, found }),
        })?;
        let working = Working::new(a, entries.as_ref(), &self.options, Some(&self.working))?;
        let same_pattern = !ranks.any(working.pattern != self.working.pattern);
        self.preconditioning.update(
            &working,
            entries.as_ref(),
            &self.options,
            same_pattern,
            ranks,
        )?;
        self.work = Workspace::new(expected);
        (self.working, self.setup_time) = (working, start.elapsed());
        Ok(())
    }
}
