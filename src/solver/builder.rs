//! The options of a solver, and their checks.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

use super::preconditioning::{Preconditioning, Supplied};
use super::working::Working;
use super::{Core, Solver};
use crate::error::Error;
use crate::kernel::team::Team;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::method::Workspace;
use crate::method::catalog::Method;
use crate::method::spec::MethodSpec;
use crate::method::step::StepRule;
use crate::operator::LinearOperator;
use crate::operator::ranks::Ranks;
use crate::precond::amg::modes::Hint;
use crate::precond::{Precond, Preconditioner};

const MAX_THREADS: usize = 1024;
/// CG steps that the condition estimate looks at.
const LANCZOS_STEPS: usize = 20_000;

type RuleFactory<'a> = Box<dyn Fn() -> Box<dyn StepRule + 'a> + Send + 'a>;

pub(super) struct Options<'a> {
    pub method: MethodSpec,
    pub rule: Option<RuleFactory<'a>>,
    pub precond: Precond,
    /// The preconditioner does not come from the operator, so the operator keeps its own basis.
    pub supplied: bool,
    pub hint: Hint,
    pub rtol: f64,
    pub atol: f64,
    pub max_iter: Option<usize>,
    pub max_time: Option<Duration>,
    pub row_scaled_test: bool,
    pub history: bool,
    pub threads: usize,
    /// The rows lie on several ranks, so a preconditioner sees only a block of them.
    pub distributed: bool,
}

impl Options<'_> {
    /// Whether the automatic choice covers the method too.
    pub(super) fn chooses_method(&self) -> bool {
        self.rule.is_none() && self.method.method() == Method::Auto
    }

    /// Refuses options that would lead the ranks down different paths.
    fn check_same(&self, ranks: &dyn Ranks) -> Result<(), Error> {
        let mut hasher = DefaultHasher::new();
        (self.method.to_string(), self.rule.is_some(), self.precond).hash(&mut hasher);
        (self.supplied, self.max_iter, self.row_scaled_test).hash(&mut hasher);
        [self.rtol, self.atol].map(f64::to_bits).hash(&mut hasher);
        let mark = (hasher.finish() >> 12) as f64;
        if ranks.maxima([mark, -mark]) == [mark, -mark] {
            return Ok(());
        }
        Err(Error::InvalidOption(
            "every rank must ask for the same method, preconditioner, tolerances and iteration limit"
                .into(),
        ))
    }
}

/// The options of a [`Solver`], from [`Solver::builder`].
#[must_use]
pub struct SolverBuilder<'a> {
    options: Options<'a>,
    supplied: Supplied<'a>,
}

impl Default for SolverBuilder<'_> {
    fn default() -> Self {
        let options = Options {
            method: MethodSpec::default(),
            rule: None,
            precond: Precond::Auto,
            supplied: false,
            hint: Hint::Constants,
            rtol: 1e-8,
            atol: 0.0,
            max_iter: None,
            max_time: None,
            row_scaled_test: true,
            history: false,
            threads: 0,
            distributed: false,
        };
        Self { options, supplied: Supplied::Nothing }
    }
}

impl<'a> SolverBuilder<'a> {
    /// The method: a [`Method`], or a [`MethodSpec`] with parameters. The default is `Auto`.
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
    pub fn precond(mut self, precond: Precond) -> Self {
        self.options.precond = precond;
        self
    }

    /// Your own preconditioner, in place of a built-in one.
    pub fn custom_precond(mut self, precond: impl Preconditioner + Send + 'a) -> Self {
        self.supplied = Supplied::Preconditioner(Box::new(precond));
        self
    }

    /// Builds the [preconditioner](Self::precond) from this approximation of A, which must have
    /// entries. That is how an operator without entries gets IC, AMG or Cholesky.
    pub fn precond_matrix(mut self, approximation: impl LinearOperator + 'a) -> Self {
        self.supplied = Supplied::Matrix(Box::new(approximation));
        self
    }

    /// For AMG: one to six vectors that A nearly annihilates. The default is a constant for each
    /// unknown of a node.
    pub fn near_null_space(mut self, vectors: Vec<Vec<f64>>) -> Self {
        self.options.hint = Hint::Vectors(vectors);
        self
    }

    /// For AMG on elasticity: the nodes' coordinates, one array for each of 2 or 3 axes. The
    /// unknowns must be the displacements, node by node.
    pub fn coordinates(mut self, axes: Vec<Vec<f64>>) -> Self {
        self.options.hint = Hint::Coordinates(axes);
        self
    }

    /// Success means ‖b − Ax‖₂ ≤ max(rtol·‖b‖₂, atol). The default is 10⁻⁸.
    pub fn rtol(mut self, rtol: f64) -> Self {
        self.options.rtol = rtol;
        self
    }

    /// The absolute tolerance of that test. The default is 0.
    pub fn atol(mut self, atol: f64) -> Self {
        self.options.atol = atol;
        self
    }

    /// The most iterations of one solve. The default is 10n, but at least 100,000.
    pub fn max_iter(mut self, max_iter: usize) -> Self {
        self.options.max_iter = Some(max_iter);
        self
    }

    /// The longest time of one solve, checked between iterations. The default is no limit.
    pub fn max_time(mut self, max_time: Duration) -> Self {
        self.options.max_time = Some(max_time);
        self
    }

    /// Whether ‖D⁻¹r‖ must also be small beside ‖D⁻¹b‖, where D is A's diagonal. On by default.
    ///
    /// A few huge rows can dominate ‖b‖, and then a wrong x passes the plain test. For a relative
    /// tolerance ρ, this test allows min(1000ρ, √ρ), which ordinary systems meet anyway.
    pub fn row_scaled_test(mut self, on: bool) -> Self {
        self.options.row_scaled_test = on;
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

    /// Checks, analyses, converts and preconditions the operator, which may be a reference.
    ///
    /// # Errors
    /// If an option is not valid or needs entries that the operator lacks; if the matrix is not
    /// square, symmetric and finite; or if a Cholesky factor would not fit in memory.
    pub fn build<A: LinearOperator>(mut self, operator: A) -> Result<Solver<'a, A>, Error> {
        let start = Instant::now();
        let ranks = operator.internals().ranks;
        ranks.agree(self.check(ranks))?;
        self.options.check_same(ranks)?;
        let mut team = Team::new(self.options.threads);
        let core = team.install(|| self.set_up(&operator, start))?;
        Ok(Solver { operator, team, core })
    }

    fn check(&mut self, ranks: &dyn Ranks) -> Result<(), Error> {
        let options = &mut self.options;
        let invalid = |message| Err(Error::InvalidOption(message));
        for (name, value) in [("rtol", options.rtol), ("atol", options.atol)] {
            if !(value >= 0.0 && value.is_finite()) {
                return invalid(format!("{name} must be finite and not negative, not {value}"));
            }
        }
        options.threads = match options.threads {
            0 => ranks.cores().unwrap_or(0),
            threads @ ..=MAX_THREADS => threads,
            threads => {
                return invalid(format!("threads must be at most {MAX_THREADS}, not {threads}"));
            }
        };
        options.distributed = ranks.is_distributed();
        options.supplied = !matches!(self.supplied, Supplied::Nothing);
        if matches!(self.supplied, Supplied::Preconditioner(_)) && options.precond != Precond::Auto
        {
            return invalid(format!(
                "choose either your own preconditioner or {}",
                options.precond
            ));
        }
        if options.method.method() == Method::Cholesky {
            if options.distributed {
                return invalid(
                    "the cholesky method needs the whole matrix on one rank; use cg, which takes \
                     cholesky on each rank's block as a preconditioner"
                        .into(),
                );
            }
            if options.supplied
                || !matches!(options.precond, Precond::Auto | Precond::None | Precond::Cholesky)
            {
                return invalid(
                    "cholesky is a direct method; leave out the preconditioner, or use cg".into(),
                );
            }
            options.precond = Precond::Cholesky;
        }
        Ok(())
    }

    fn set_up(self, a: &dyn LinearOperator, start: Instant) -> Result<Core<'a>, Error> {
        let Self { options, supplied } = self;
        let ranks = a.internals().ranks;
        let entries = ranks.agree(a.entries())?;
        let working = Working::new(a, entries.as_ref(), &options, None)?;
        let preconditioning =
            Preconditioning::new(&working, entries.as_ref(), &options, supplied, ranks)?;
        Ok(Core {
            options,
            working,
            preconditioning,
            work: Workspace::new(a.dim()),
            lanczos: Tridiagonal::with_capacity(LANCZOS_STEPS),
            setup_time: start.elapsed(),
        })
    }
}
