//! Runs a method on Ad = r for a correction d: the start of the run, its pauses and its end.

use super::column::{Column, Correction, Quality};
use super::iterate::Observer;
use super::monitor::Monitors;
use super::search;
use super::setup::Setup;
use crate::accuracy::estimate::least_for_steps;
use crate::error::Error;
use crate::kernel::multivector::LEAST_VECTORS;
use crate::method::Stop;
use crate::method::catalog::Method;
use crate::method::precision::mixed_pays;
use crate::method::run::Run;
use crate::method::runner::Problem;
use crate::method::stop::Curvature;
use crate::method::trajectory::Trajectory;
use crate::operator::residual::Arithmetic;
use crate::planner::Trend;
use crate::precond::recipe::Factored;
use crate::sparse::Footprint;
use crate::system::scaled::ScaledSystem;

/// Starts a run on all `columns` if they can share one, and otherwise on the first.
pub(super) fn start<'a>(setup: &mut Setup<'a>, columns: &mut [Column]) -> Result<Run<'a>, Error> {
    let is_shared =
        columns.len() >= LEAST_VECTORS && setup.takes_multivectors(columns[0].verifier.given.a);
    let count = if is_shared { columns.len() } else { 1 };
    let first = &mut columns[0];
    if setup.options.method.needs_spectrum() && first.log.spectrum.is_none() {
        let run = setup.runner.spectrum(first.problem(&setup.system), first.log.curvature);
        (first.log.spectrum, first.log.now.matvecs) =
            (run.spectrum(1e-14), first.log.now.matvecs + run.seen.products);
    }
    let columns = &mut columns[..count];
    columns
        .iter_mut()
        .enumerate()
        .for_each(|(k, column)| set_up_correction(column, (k, count), setup));

    // A factor in double precision gets one solve on its own. CG refines the result only if that fails.
    let is_direct = setup.method() == Some(Method::Cholesky)
        && setup.runner.preconditioner.factored.is_some_and(|how| how != Factored::InSingle);
    let substitutes = is_direct
        && columns.iter().all(|each| !(each.log.has_substituted || each.correction.accurate));
    for column in &mut *columns {
        column.correction.is_substitution = substitutes;
        column.log.has_substituted |= substitutes;
    }
    let units = setup.runner.rule_units(
        &setup.system,
        columns[0].correction.units,
        columns[0].log.spectrum,
    );
    let algorithm = (!substitutes).then(|| setup.algorithm(units)).transpose()?;
    Ok(setup.runner.start(
        problem(columns, &setup.system),
        algorithm,
        setup.options.precision.unwrap_or_default(),
    ))
}

/// Hands the column's residual to the method, and sets the goal of the run.
fn set_up_correction(column: &mut Column, (place, columns): (usize, usize), setup: &mut Setup) {
    let (Quality { residual, change, estimate, .. }, stagnation) =
        (column.quality, column.stagnation);
    // Where rounding would hide the error, the run starts from a residual in twice the precision.
    let at_the_limit =
        stagnation.near_rounding && residual.at_rounding && setup.accepts_working_precision();
    let accurate = at_the_limit || change.is_some() || column.is_solved(setup);
    let (r, start) = column
        .take_residual(setup, if accurate { Arithmetic::Compensated } else { Arithmetic::Plain });
    let (units, start_squares) =
        setup.runner.set_rhs(Problem { columns, ..column.problem(&setup.system) }, place, &r);
    setup.runner.work.take_back(Some(r));
    let criterion = &column.verifier.criterion;
    let (norm, limit) = (criterion.norm(start.norms), criterion.error_limit());
    let goal = match accurate {
        true => stagnation.accurate_goal(
            criterion.tolerance,
            norm,
            limit / estimate.excess(limit).unwrap_or(limit),
        ),
        false => stagnation.goal(criterion.tolerance, norm),
    };
    column.log.lanczos.clear();
    column.correction = Correction {
        start: start.norms,
        start_squares,
        units,
        goal,
        accurate,
        near_rounding: accurate || stagnation.near_rounding,
        is_substitution: false,
        is_monotone: setup.method().is_some_and(Method::is_monotone),
        curvature_before: column.log.curvature,
        trajectory: Trajectory::new(norm),
        stop: Some(Stop::Paused),
    };
}

/// Lets the run go on up to its `budget`. If it is then only paused, returns the trend of the
/// column that has furthest to go.
pub(super) fn advance(
    run: &mut Run,
    setup: &mut Setup,
    columns: &mut [Column],
    observer: &mut Observer,
    budget: usize,
) -> Option<Trend> {
    invest(run, setup, &columns[0], budget);
    let (columns, rules) = (in_run(columns), Monitors::rules(setup, budget));
    let (problem, options) = (problem(columns, &setup.system), &setup.options);
    let mut monitors =
        Monitors { columns, selected: 0, system: problem.system, options, rules, observer };
    let stops = setup.runner.advance(run, problem, &mut monitors);
    columns.iter_mut().zip(stops).for_each(|(column, stop)| column.correction.stop = Some(stop));
    let paused = columns.iter_mut().filter(|column| column.correction.stop == Some(Stop::Paused));
    let trends = paused.map(|Column { correction, log, .. }| {
        let trend = Trend::of(&mut correction.trajectory, correction.goal);
        (
            Trend { is_noise: correction.near_rounding && !correction.accurate, ..trend },
            &log.lanczos,
        )
    });
    let (trend, lanczos) = trends.max_by(|a, b| a.0.distance.total_cmp(&b.0.distance))?;
    Some(if setup.runs_cg() {
        trend.with_ritz_values(lanczos, setup.facts.has_entries)
    } else {
        trend
    })
}

/// Sets up what pays only in a run of some length: mixed precision, or the search for hidden
/// eigenvalues as a companion.
fn invest(run: &mut Run, setup: &mut Setup, column: &Column, budget: usize) {
    /// A run that the planner pauses sooner may well give way to another preconditioner.
    const LEAST_BUDGET: usize = 10;
    /// A run whose residual has fallen further than this will soon end.
    const EARLY: f64 = 1e-3;
    if budget < LEAST_BUDGET
        || !run.is_cg_in_double()
        || setup.runner.preconditioner.inverse.is_some()
    {
        return;
    }
    let (Trajectory { first, norm, .. }, system) = (column.correction.trajectory, &setup.system);
    let is_open = setup.options.precision.is_none()
        && setup.facts.request.chooses_method()
        && !setup.facts.request.distributed
        && system.unit_diagonal;
    let pays = |a: Footprint| mixed_pays(a.format, system.dim(), system.contrast);
    if is_open && system.footprint().is_some_and(pays) && norm > EARLY * first {
        setup.runner.narrow(run, column.problem(system));
    } else {
        search::start_early(setup, column);
    }
}

/// Ends the run, and notes what it has shown of the spectrum.
pub(super) fn finish(run: Run, setup: &mut Setup, columns: &mut [Column]) {
    let (columns, unit) = (in_run(columns), setup.runner.operator_unit(&setup.system));
    setup.runner.finish(run, problem(columns, &setup.system));
    let steps = columns.iter().map(|column| column.correction.trajectory.steps).max().unwrap_or(0);
    setup.history.recent_steps += (steps * columns.len().min(LEAST_VECTORS)) as f64;
    for Column { log, least, correction, verdict, .. } in columns {
        // A gradient rule shows Rayleigh quotients of A, which say nothing about M⁻¹A.
        let Curvature { least: low, greatest: high, .. } = log.curvature;
        let quotients =
            (setup.runner.preconditioner.inverse.is_none() && low <= high).then_some((low, high));
        if let Some((low, high)) =
            if setup.runs_cg() { log.lanczos.extremes(1e-3) } else { quotients }
        {
            let (old_low, old_high) = log.eigenvalue_range.unwrap_or((f64::INFINITY, 0.0));
            log.eigenvalue_range = Some((old_low.min(low / unit), old_high.max(high / unit)));
            least.lower(Some(low));
        }
        let Trajectory { steps, length, first, norm, .. } = correction.trajectory;
        least.lower(least_for_steps(steps, length, first / norm).filter(|_| !setup.runs_cg()));
        *verdict = None;
    }
}

/// The first columns, whose corrections have been started and not yet verified.
pub(super) fn in_run<'c, 's>(columns: &'c mut [Column<'s>]) -> &'c mut [Column<'s>] {
    let count = columns.iter().take_while(|column| column.correction.stop.is_some()).count();
    &mut columns[..count]
}

fn problem<'p>(columns: &[Column<'p>], system: &'p ScaledSystem) -> Problem<'p> {
    let follows_rows = columns.iter().any(|column| column.follows_rows);
    Problem { follows_rows, columns: columns.len(), ..columns[0].problem(system) }
}
