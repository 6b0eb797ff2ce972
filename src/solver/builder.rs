//! The public way to set options.

use std::time::{Duration, Instant};

use super::options::{Options, Supplied};
use super::setup::Setup;
use super::{Solver, partitioning};
use crate::error::Error;
use crate::kernel::team::Team;
use crate::method::precision::Precision;
use crate::method::spec::MethodSpec;
use crate::method::step::StepRule;
use crate::operator::{LinearOperator, wrapper};
use crate::precond::standalone::Standalone;
use crate::precond::{Precond, PrecondSpec, Preconditioner};
use crate::system::near_null_space::NearNullSpace;

/// The options of a [`Solver`], from [`Solver::builder`].
#[derive(Default)]
#[must_use]
pub struct SolverBuilder<'a> {
    options: Options<'a>,
    supplied: Option<Supplied<'a>>,
}

impl<'a> SolverBuilder<'a> {
    /// The method: a [`Method`](crate::Method), or a [`MethodSpec`] with parameters. The default is `Auto`.
    pub fn method(mut self, method: impl Into<MethodSpec>) -> Self {
        (self.options.method, self.options.rule) = (method.into(), None);
        self
    }

    /// A gradient method with your own step rule, in place of a built-in method.
    pub fn custom_rule(mut self, rule: impl StepRule + Clone + Send + 'a) -> Self {
        self.options.method = MethodSpec::default();
        self.options.rule = Some(Box::new(move || Box::new(rule.clone())));
        self
    }

    /// A built-in preconditioner. The default is `Auto`.
    pub fn precond(self, precond: Precond) -> Self {
        self.precond_spec(precond.into())
    }

    /// A built-in preconditioner with parameters, from [`Precond::with`] or from text.
    pub fn precond_spec(mut self, precond: PrecondSpec) -> Self {
        self.options.precond = precond;
        self
    }

    /// The precision to iterate in. x is verified in double either way. Unless this is called, a
    /// named method iterates in double, and [`Method::Auto`](crate::Method::Auto) takes mixed
    /// precision where that is faster.
    pub fn precision(mut self, precision: Precision) -> Self {
        self.options.precision = Some(precision);
        self
    }

    /// Your own preconditioner, in place of a built-in one.
    pub fn custom_precond(mut self, precond: impl Preconditioner + Send + 'a) -> Self {
        self.supplied = Some(Supplied::Preconditioner(Box::new(precond)));
        self
    }

    /// Builds the [preconditioner](Self::precond) from this approximation of A, which must have
    /// entries. That is how an operator without entries gets IC, AMG or Cholesky.
    pub fn precond_matrix(mut self, approximation: impl LinearOperator + 'a) -> Self {
        self.supplied = Some(Supplied::Matrix(Box::new(approximation)));
        self
    }

    /// For AMG: one to six vectors that A nearly annihilates. The default is a constant for each
    /// unknown of a node.
    pub fn near_null_space(mut self, vectors: Vec<Vec<f64>>) -> Self {
        self.options.near_null_space = NearNullSpace::Vectors(vectors);
        self
    }

    /// For AMG on elasticity: the nodes' coordinates, one array for each of 2 or 3 axes. The
    /// unknowns must be the displacements, node by node. If supports have removed some of a node's
    /// unknowns, give an entry for each unknown that is left.
    pub fn coordinates(mut self, axes: Vec<Vec<f64>>) -> Self {
        self.options.near_null_space = NearNullSpace::Coordinates(axes);
        self
    }

    /// Vectors that A annihilates, such as the rigid-body modes of a free solid. x will be
    /// orthogonal to them. Constants on the floating parts of a Laplacian are found unasked.
    pub fn null_space(mut self, vectors: Vec<Vec<f64>>) -> Self {
        self.options.null_space = vectors;
        self
    }

    /// Whether the least-squares answer is a success where b has a part in the null space.
    pub fn least_squares(mut self, on: bool) -> Self {
        self.options.tolerances.least_squares = on;
        self
    }

    /// Success means ‖b − Ax‖₂ ≤ max(rtol·‖b‖₂, atol). If neither is set, it means 10⁻⁸ or else
    /// [working precision](crate::Criterion::WorkingPrecision).
    pub fn rtol(mut self, rtol: f64) -> Self {
        (self.options.tolerances.rtol, self.options.tolerances.named) = (rtol, true);
        self
    }

    /// The absolute tolerance of that test. The default is 0.
    pub fn atol(mut self, atol: f64) -> Self {
        self.options.tolerances.atol = atol;
        self.options.tolerances.named |= atol > 0.0;
        self
    }

    /// The most iterations of one solve. The default is 10n, but at least 100,000.
    pub fn max_iter(mut self, max_iter: usize) -> Self {
        self.options.max_iter = Some(max_iter);
        self
    }

    /// The longest time of one solve, checked between iterations and while `auto` factors. The default is no limit.
    pub fn max_time(mut self, max_time: Duration) -> Self {
        self.options.max_time = Some(max_time);
        self
    }

    /// Whether ‖D⁻¹r‖ must also be small beside ‖D⁻¹b‖, where D is A's diagonal. On by default.
    ///
    /// A few huge rows can dominate ‖b‖, and then a wrong x passes the plain test. For a relative
    /// tolerance ρ, this test allows min(1000ρ, √ρ), which ordinary systems meet anyway.
    pub fn row_scaled_test(mut self, on: bool) -> Self {
        self.options.tolerances.row_scaled_test = on;
        self
    }

    /// Whether to estimate the error in x. On by default.
    ///
    /// Without the estimate, success rests on the residual alone: the report has no error estimate
    /// and no warning, and `Auto` does not go on for a small error.
    pub fn estimate_error(mut self, on: bool) -> Self {
        self.options.skips_error_estimate = !on;
        self
    }

    /// Whether the report lists every iteration. Off by default, because the list allocates.
    pub fn history(mut self, on: bool) -> Self {
        self.options.history = on;
        self
    }

    /// The number of threads; 0, the default, means one for each physical core, or for
    /// each in an MPI rank's share. They are the solver's own,
    /// and their number changes no bit of the result.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = threads;
        self
    }

    /// Checks, surveys and preconditions the operator, which may be a reference.
    ///
    /// # Errors
    /// If an option is not valid or needs entries that the operator lacks; if the matrix is not
    /// square, symmetric and finite; or if the set-up would not fit in memory.
    pub fn build<A: LinearOperator>(mut self, operator: A) -> Result<Solver<'a, A>, Error> {
        let start = Instant::now();
        self.options.settle(self.supplied.as_ref(), operator.internals().ranks)?;
        let mut team = Team::new(self.options.threads);
        let (partitioned, (setup, entries)) = team.install(|| -> Result<_, Error> {
            wrapper::check(&operator)?;
            // What the user supplies to precondition with is made for the user's own rows.
            let partition = || partitioning::apply(&operator, &mut self.options);
            let partitioned = self.supplied.is_none().then(partition).transpose()?.flatten();
            let a = partitioning::operator(&partitioned, &operator);
            let setup = Setup::new(a, self.options, self.supplied, start)?;
            Ok((partitioned, setup))
        })?;
        Ok(Solver { operator, partitioned, entries, team, setup })
    }

    /// Builds the [preconditioner](Self::precond) alone, for an iteration of your own. `Auto`
    /// gives the one that a solve would start with.
    ///
    /// ```
    /// use spgrad::{Precond, Preconditioner, Solver};
    ///
    /// let a = spgrad::gallery::poisson(&[3])?;
    /// let mut jacobi = Solver::builder().precond(Precond::Jacobi).build_precond(&a)?;
    /// let mut z = [0.0; 3];
    /// jacobi.apply(&[2.0, 4.0, 6.0], &mut z);
    /// assert_eq!(z, [1.0, 2.0, 3.0]);
    /// # Ok::<(), spgrad::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`build`](Self::build), and if the set-up shows that A is not definite.
    pub fn build_precond(
        self,
        operator: &dyn LinearOperator,
    ) -> Result<impl Preconditioner + Send + use<'a>, Error> {
        if self.supplied.is_some() || operator.internals().ranks.is_distributed() {
            return Err(Error::InvalidOption(
                "a preconditioner on its own is built from the operator alone, in one process"
                    .into(),
            ));
        }
        let Solver { setup, team, .. } = self.build(operator)?;
        Standalone::new(setup.system, setup.runner.preconditioner, team)
    }
}
