//! Turns the end of a solve into its report.

use std::time::Instant;

use super::column::{Column, Quality};
use super::judgement::conclude;
use super::log::Log;
use super::setup::Setup;
use crate::accuracy::criterion::StoppingCriterion;
use crate::accuracy::estimate::{Estimate, Searched};
use crate::accuracy::residual::{Residual, Verifier};
use crate::accuracy::verdict::Verdict;
use crate::method::catalog::Method;
use crate::method::spec::MethodSpec;
use crate::operator::communicator::Communicator;
use crate::planner::Reason;
use crate::report::{Criterion, Report, Status, Timings};
use crate::system::structure::Structure;

/// The report on a column that has ended. What it has learnt of the spectrum is kept for later solves.
pub(super) fn report_of(mut column: Column, setup: &mut Setup, timings: Timings) -> Report {
    let verdict = conclude(&mut column, setup);
    let Column { verifier, quality, residual, least, mut log, .. } = column;
    setup.runner.work.take_back(residual);
    let is_puzzling = match verdict {
        Verdict::Failure(Status::Stagnated | Status::NotPositiveDefinite | Status::Singular) => {
            true
        }
        Verdict::Failure(Status::MaxIterations) => setup.options.max_iter.is_none(),
        _ => false,
    };
    let checks_symmetry = is_puzzling && !setup.facts.has_entries;
    let asymmetric =
        checks_symmetry && verifier.is_asymmetric(&setup.system, setup.runner.work.vectors(3));
    log.now.matvecs += 2 * usize::from(checks_symmetry);
    // A failed solve may have seen the null space, and a search that was cut short proves nothing.
    if !matches!(verdict, Verdict::Failure(_)) {
        setup.least.lower(least.value);
        setup.least.search = least.search.filter(|&search| search != Searched::CutShort);
    }
    let timings = std::mem::take(&mut setup.timings).plus_share(timings, log.sharers);
    let mut report = summarize(setup, verifier.ranks, log, (verdict, quality), Some(&verifier));
    report
        .notes
        .extend(asymmetric.then(|| "the operator is not symmetric: uᵀAv and vᵀAu differ".into()));
    Report { timings, ..report }
}

/// The report on x = 0 for b = 0.
pub(super) fn report_of_zero(setup: &Setup, ranks: &dyn Communicator, start: Instant) -> Report {
    let residual = Residual { backward_error: Some(0.0), ..Residual::default() };
    let quality = Quality { residual, estimate: Estimate::About(0.0), ..Quality::default() };
    let log = Log::new((start, 1), 0, &setup.options, &setup.system);
    summarize(setup, ranks, log, (Verdict::Success(Criterion::Residual), quality), None)
}

fn summarize(
    setup: &Setup,
    ranks: &dyn Communicator,
    log: Log,
    (verdict, Quality { residual, estimate, .. }): (Verdict, Quality),
    verifier: Option<&Verifier>,
) -> Report {
    let test = verifier.map(|verifier| &verifier.criterion);
    let (Setup { options, system, facts, history, .. }, preconditioner) =
        (setup, &setup.runner.preconditioner);
    let (status, criterion) = match verdict {
        Verdict::Success(criterion) => (Status::Converged, Some(criterion)),
        Verdict::Failure(status) => (status, None),
        _ => (Status::Singular, None),
    };
    let moving = (system.found_null_vectors > 0).then(|| {
        let b = verifier.filter(|_| status == Status::Singular).map(|verifier| verifier.b);
        let numbers: Vec<_> = system.moving_most(b, ranks).iter().map(usize::to_string).collect();
        format!(" (the unknowns that move most, counted from 1: {})", numbers.join(", "))
    });
    let named = moving.as_deref().unwrap_or_default();
    let advice = match verdict {
        Verdict::Unbalanced => Some(format!(
            "the system is singular and inconsistent: b is out of balance by {:.1e} of ‖b‖{named}, and x is the least-squares answer; balance b, fix an unknown, or accept least squares",
            residual.norms.null
        )),
        Verdict::Failure(Status::Singular) => {
            status.advice().map(|advice| format!("{advice}{named}"))
        }
        _ => status.advice().map(String::from),
    };
    let limit = test.map(StoppingCriterion::error_limit);
    let (direct, footprint) = (setup.method() == Some(Method::Cholesky), system.footprint());
    let method = match setup.method() {
        None => "custom".into(),
        Some(chosen) if facts.request.chooses_method() => MethodSpec::from(chosen).to_string(),
        Some(_) => options.method.to_string(),
    };
    let name = match history.present {
        None => "custom".into(),
        Some(named) if named == facts.request.precond => options.precond.to_string(),
        Some(chosen) => chosen.to_string(),
    };
    // CG reads or writes 11 vectors: 5 to turn p and advance x, 3 for q = Ap, 3 to update r.
    let vector_bytes =
        (11 * 8 + if system.equilibration.scale.is_some() { 4 } else { 0 }) * system.dim();
    let modelled = setup.runs_cg() && preconditioner.inverse.is_none();

    let mut notes: Vec<_> = system.refutation.iter().chain(&preconditioner.note).cloned().collect();
    notes.extend(system.structure.iter().flat_map(Structure::notes));
    notes.extend(setup.runner.single.note().filter(|_| facts.request.mixed_precision));
    if system.equilibration.factor < 0.0 && status != Status::NotPositiveDefinite {
        notes.push("the matrix is negative, so −Ax = −b was solved".into());
    }
    if status != Status::Converged
        && test.is_some_and(|criterion| residual.whole <= criterion.tolerance)
    {
        notes.push(format!(
            "‖b − Ax‖ passes, but a few large rows dominate it: scaled by the diagonal, the relative residual is {:.1e}; turn off the row-scaled test to accept that",
            residual.norms.row_scaled
        ));
    }
    Report {
        status,
        criterion,
        advice,
        method,
        choice: history.explain(facts, &name),
        preconditioner: if direct { "none".into() } else { name },
        moved_up_after: match history.reason {
            Some(Reason::TooSlow { steps, .. } | Reason::DecayingSpectrum { steps }) => Some(steps),
            _ => None,
        },
        too_large: history.candidates.too_large(),
        preconditioner_solves: preconditioner.applications,
        iterations: log.now.iteration,
        matvecs: log.now.matvecs,
        residual: test.map_or(0.0, |criterion| criterion.absolute(residual.whole)),
        relative_residual: residual.whole,
        backward_error: residual.backward_error,
        error_estimate: estimate.value(),
        eigenvalue_range: log.eigenvalue_range.filter(|_| !direct),
        setup_time: setup.time,
        solve_time: log.elapsed(),
        timings: Timings::default(),
        threads: options.threads,
        storage: footprint.map_or("matrix-free", |footprint| footprint.format.name()),
        bytes_per_iteration: footprint
            .filter(|_| modelled)
            .map(|footprint| ranks.sums([(footprint.bytes + vector_bytes) as f64])[0] as usize),
        notes,
        warning: criterion.and(limit).and_then(|limit| estimate.warning(limit, moving)),
        history: log.history,
    }
}
