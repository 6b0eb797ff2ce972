//! What is made once for an operator, and serves every solve.

use std::time::{Duration, Instant};

use super::options::{Options, Supplied};
use super::preconditioning::{of_approximation, of_operator};
use crate::accuracy::estimate::LeastEigenvalue;
use crate::error::Error;
use crate::kernel::multivector::{LEAST_VECTORS, WIDTH};
use crate::method::catalog::Method;
use crate::method::precision::Precision;
use crate::method::runner::Runner;
use crate::method::spec::{Algorithm, MethodSpec, Units};
use crate::operator::LinearOperator;
use crate::operator::kept_entries::{Given, KeptEntries};
use crate::planner::{Facts, History, Request, multivectors_pay, shape, trial};
use crate::precond::Precond;
use crate::precond::recipe::Built;
use crate::precond::recipes::Recipes;
use crate::report::Timings;
use crate::system::scaled::{Freedom, ScaledSystem};

pub(super) struct Setup<'a> {
    pub options: Options<'a>,
    pub system: ScaledSystem,
    pub facts: Facts,
    pub history: History,
    pub recipes: Recipes,
    pub runner: Runner<'a>,
    /// What earlier solves have learnt of the spectrum under the present preconditioner.
    pub least: LeastEigenvalue,
    pub time: Duration,
    /// The phases of the set-up, until a report has taken them.
    pub timings: Timings,
}

impl<'a> Setup<'a> {
    pub(super) fn new(
        a: &dyn LinearOperator,
        options: Options<'a>,
        supplied: Option<Supplied<'a>>,
        start: Instant,
    ) -> Result<(Self, KeptEntries), Error> {
        let (ranks, mut timings) = (a.internals().ranks, Timings::default());
        let request = Request {
            method: options.rule.is_none().then(|| options.method.method()),
            precond: options.precond.precond(),
            supplied: supplied.is_some(),
            distributed: ranks.is_distributed(),
            mixed_precision: options.precision == Some(Precision::Mixed)
                && options.precond.precond() != Precond::Cholesky,
            estimates_error: !options.skips_error_estimate,
            trial: trial::requested(options.max_time),
        };
        let entries = Timings::add(&mut timings.conversion, || ranks.agree(a.entries()))?;
        let given = Given { a, entries: entries.as_ref() };
        let (system, facts) = survey(given, &options, request, None, &mut timings)?;
        let (mut recipes, mut history) =
            (Recipes::new(&options.precond), History::starting_with(facts.first));
        let choice = (&mut recipes, &mut history);
        let preconditioner = match supplied {
            None => of_operator(choice, (&system, given), &options, &mut timings)?,
            Some(Supplied::Matrix(matrix)) => {
                of_approximation(choice, (&*matrix, a.dim()), (&options, ranks), &mut timings)?
            }
            Some(Supplied::Preconditioner(own)) => {
                (history.present, history.application) = (None, Some(0.0));
                Built { inverse: Some(own), factor: None, ..Built::identity() }
            }
        };
        let kept = Timings::add(&mut timings.conversion, || KeptEntries::new(entries, a));
        let (runner, least, time) =
            (Runner::new(preconditioner, a.dim()), Default::default(), start.elapsed());
        Ok((Self { options, system, facts, history, recipes, runner, least, time, timings }, kept))
    }

    /// Takes another operator, and changes nothing if that fails. A supplied preconditioner stays.
    pub(super) fn update(&mut self, a: &dyn LinearOperator) -> Result<KeptEntries, Error> {
        let (start, ranks, mut timings) = (Instant::now(), a.internals().ranks, Timings::default());
        Self::check_dim(a, self.system.dim())?;
        let entries = Timings::add(&mut timings.conversion, || ranks.agree(a.entries()))?;
        let (given, options) = (Given { a, entries: entries.as_ref() }, &self.options);
        let (system, facts) =
            survey(given, options, self.facts.request, Some(&self.system), &mut timings)?;
        self.recipes.discard_values(&mut self.history.candidates, Precond::Auto);
        let same_pattern =
            ranks.all(entries.is_some() && system.pattern() == self.system.pattern());
        // The preconditioner of the old values still takes memory. So one that the automatic choice
        // took may not fit now, and yet fit again in a later solve.
        let may_start_over = self.history.reason.is_some() && !ranks.is_distributed();
        let mut build =
            |choice: (&mut _, &mut _)| of_operator(choice, (&system, given), options, &mut timings);
        let rebuilt = match &mut self.runner.preconditioner {
            own if facts.request.supplied => {
                Some(Ok(Built { factor: None, ..std::mem::replace(own, Built::identity()) }))
            }
            _ => same_pattern.then(|| build((&mut self.recipes, &mut self.history))),
        };
        let preconditioner = match rebuilt {
            Some(built)
                if !(may_start_over && built.as_ref().is_err_and(Error::is_lack_of_memory)) =>
            {
                built?
            }
            _ => {
                let (mut recipes, mut history) =
                    (Recipes::new(&options.precond), History::starting_with(facts.first));
                build((&mut recipes, &mut history))
                    .inspect(|_| (self.recipes, self.history) = (recipes, history))?
            }
        };
        let kept = Timings::add(&mut timings.conversion, || KeptEntries::new(entries, a));
        (self.runner, self.least) = (Runner::new(preconditioner, a.dim()), Default::default());
        (self.system, self.facts) = (system, facts);
        (self.time, self.timings) = (start.elapsed(), timings);
        Ok(kept)
    }

    /// Converts the matrix during a solve. A paused run of CG is renumbered along with it. Without
    /// the memory for that, the solve stays on the user's arrays.
    pub(super) fn convert(&mut self, given: Given, is_paused: bool) {
        let Self { system, history, .. } = self;
        let _ = system.convert(given, None);
        let facts = Facts::new(self.facts.request, system, given.a.internals().ranks);
        (self.facts, history.candidates.is_counted) =
            (Facts { may_convert: false, ..facts }, false);
        if is_paused && system.equilibration.order.is_some() {
            self.runner.work.map_cg_vectors(|v, out| system.equilibration.permute(v, out));
        }
    }

    /// Records the shape of the matrix for the planner.
    pub(super) fn measure(&mut self, Given { a, entries }: Given) {
        let matrix = entries.and_then(|it| self.system.matrix(it, &self.options.near_null_space));
        let measured = matrix.map(|matrix| shape(matrix, a.internals().ranks));
        self.history.shape = Some(measured.unwrap_or_default());
    }

    pub(super) fn check_dim(a: &dyn LinearOperator, expected: usize) -> Result<(), Error> {
        let wrong = Error::WrongLength { what: "the new operator", expected, found: a.dim() };
        a.internals().ranks.agree(if a.dim() == expected { Ok(()) } else { Err(wrong) })
    }

    /// The method to run now; `None` for the user's own step rule.
    pub(super) fn method(&self) -> Option<Method> {
        self.history.method(self.facts.request)
    }

    pub(super) fn runs_cg(&self) -> bool {
        matches!(self.method(), Some(Method::Cg | Method::Cholesky))
    }

    /// Whether a solve goes on past a small residual until the error is small too.
    pub(super) fn pursues_accuracy(&self) -> bool {
        let Facts { request, has_entries, .. } = self.facts;
        request.chooses_method() && request.estimates_error && has_entries
    }

    pub(super) fn accepts_working_precision(&self) -> bool {
        !self.options.tolerances.named && self.system.has_true_entries
    }

    fn can_take_multivectors(&self) -> bool {
        self.runs_cg() && !(self.facts.request.mixed_precision || self.facts.request.distributed)
    }

    /// Whether the next run is to be on a multivector. If so, its workspace is there afterwards.
    pub(super) fn takes_multivectors(&mut self, a: &dyn LinearOperator) -> bool {
        let pays = match self.facts.has_entries {
            true => multivectors_pay(&self.system, &self.runner.preconditioner),
            false => a.has_block_product(),
        };
        pays && self.can_take_multivectors() && self.runner.provide_multivectors(self.system.dim())
    }

    /// The single solves that would cost as much as this `count` of right-hand sides.
    pub(super) fn as_single_solves(&self, count: usize) -> f64 {
        let in_groups = (count / WIDTH * LEAST_VECTORS) + (count % WIDTH).min(LEAST_VECTORS);
        (if self.can_take_multivectors() { in_groups } else { count }) as f64
    }

    pub(super) fn algorithm(&self, units: Units) -> Result<Algorithm<'a>, Error> {
        match (&self.options.rule, self.method().filter(|_| self.facts.request.chooses_method())) {
            (Some(fresh), _) => Ok(Algorithm::Gradient(fresh())),
            (None, Some(chosen)) => MethodSpec::from(chosen).algorithm(units),
            (None, None) => self.options.method.algorithm(units),
        }
    }
}

/// Surveys and scales the operator. It is converted too, unless that can wait for a solve. After an
/// update it is converted if the system `before` it was.
fn survey(
    given: Given,
    options: &Options,
    request: Request,
    before: Option<&ScaledSystem>,
    timings: &mut Timings,
) -> Result<(ScaledSystem, Facts), Error> {
    let freedom = match request.precond {
        _ if request.supplied => Freedom::Neither,
        Precond::None => Freedom::Reorder,
        _ => Freedom::ReorderAndScale,
    };
    let modes = (&options.near_null_space, &options.null_space[..]);
    let mut system =
        Timings::add(&mut timings.survey, || ScaledSystem::new(given, modes, freedom))?;
    let before = before.filter(|old| old.stored.is_some() && old.pattern() == system.pattern());
    if before.is_some() || !request.defers_conversion(&system) {
        Timings::add(&mut timings.conversion, || system.convert(given, before))?;
    }
    let ranks = given.a.internals().ranks;
    let facts = Timings::add(&mut timings.survey, || Facts::new(request, &system, ranks));
    Ok((system, facts))
}
