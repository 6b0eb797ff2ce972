//! Builds the preconditioner that a solver starts with, or that an update needs.

use std::time::Instant;

use super::options::Options;
use crate::error::Error;
use crate::method::precision::Precision;
use crate::operator::LinearOperator;
use crate::operator::communicator::Communicator;
use crate::operator::kept_entries::Given;
use crate::planner::{self, Action, Facts, History, Reason};
use crate::precond::Precond;
use crate::precond::recipe::Built;
use crate::precond::recipes::{Recipes, Source, with_source};
use crate::report::Timings;
use crate::system::scaled::ScaledSystem;
use crate::system::scaled_matrix::Approximation;

/// Builds the present preconditioner of the `history` from the operator, whatever it costs.
pub(super) fn of_operator(
    (recipes, history): (&mut Recipes, &mut History),
    (system, given): (&ScaledSystem, Given),
    options: &Options,
    timings: &mut Timings,
) -> Result<Built<'static>, Error> {
    // No solve will iterate on a matrix whose diagonal has shown that it is not definite.
    if system.refutation.is_some() && given.entries.is_some() {
        return Ok(Built::identity());
    }
    let (precond, ranks) = (history.present.unwrap_or_default(), given.a.internals().ranks);
    let choice = (precond, options.precision == Some(Precision::Mixed));
    let build = |source: Source| recipes.build_named(choice, source, ranks, timings);
    let built = with_source(system, given, &options.near_null_space, build).0?;
    history.application = built.work();
    history.candidates.each[precond as usize].tried = !built.can_grow;
    Ok(built)
}

/// Builds a preconditioner from the user's approximation of A, once and for all.
pub(super) fn of_approximation(
    (recipes, history): (&mut Recipes, &mut History),
    (matrix, dim): (&dyn LinearOperator, usize),
    (options, ranks): (&Options, &dyn Communicator),
    timings: &mut Timings,
) -> Result<Built<'static>, Error> {
    let (mut precond, start) = (options.precond.precond(), Instant::now());
    history.present = Some(precond);
    if precond == Precond::None {
        return ranks.agree(Approximation::entries(matrix, dim)).map(|_| Built::identity());
    }
    let approximation = ranks.agree(Approximation::new(matrix, dim, &options.near_null_space))?;
    let matrix = approximation.matrix(&options.near_null_space);
    let facts = Facts::of_approximation(matrix.structure, ranks);
    let (source, reason, mut chosen) = (Source::Entries(matrix), Reason::ApproximateMatrix, None);
    while precond == Precond::Auto {
        history.reason = Some(reason);
        let action = planner::best_untried(&facts, history, reason);
        let known = &mut history.candidates;
        match action {
            Some(Action::Measure) => history.shape = Some(planner::shape(matrix, ranks)),
            Some(Action::Count(baseline)) => recipes.count(known, source, baseline, ranks),
            Some(Action::Analyse(best, budget)) => {
                recipes.analyse(known, source, (best, budget), ranks)?
            }
            Some(Action::Build(best, _)) => {
                chosen = recipes.build(known, source, (best, false), ranks)?;
                precond = chosen.as_ref().map_or(precond, |_| best);
            }
            _ => precond = Precond::Jacobi,
        }
    }
    let built =
        chosen.map_or_else(|| recipes.build_named((precond, false), source, ranks, timings), Ok)?;
    (history.present, history.application) = (Some(precond), Some(built.application));
    timings.preconditioner = start.elapsed() - timings.ordering;
    ranks.agree(built.of_approximation(approximation, dim))
}
