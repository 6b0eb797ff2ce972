//! Turns the end of a solve into its report.

use super::log::Log;
use super::setup::Setup;
use crate::accuracy::criterion::StoppingCriterion;
use crate::accuracy::estimate::Estimate;
use crate::accuracy::residual::Residual;
use crate::accuracy::verdict::Verdict;
use crate::method::catalog::Method;
use crate::operator::communicator::Communicator;
use crate::report::{Criterion, Report, Status};
use crate::system::scaled::ScaledSystem;

pub(super) struct Outcome {
    pub verdict: Verdict,
    pub asymmetric: bool,
    pub residual: Residual,
    pub estimate: Estimate,
    /// Absent if b = 0.
    pub criterion: Option<StoppingCriterion>,
    pub spectrum: Option<(f64, f64)>,
}

impl Outcome {
    /// That of b = 0.
    pub(super) fn of_zero() -> Self {
        Self {
            verdict: Verdict::Success(Criterion::Residual),
            asymmetric: false,
            residual: Residual { backward_error: Some(0.0), ..Residual::default() },
            estimate: Estimate::About(0.0),
            criterion: None,
            spectrum: None,
        }
    }
}

pub(super) fn summarize(
    setup: &Setup,
    ranks: &dyn Communicator,
    log: Log,
    outcome: Outcome,
) -> Report {
    let Setup { options, system, planner, preconditioner, .. } = setup;
    let Outcome { verdict, residual, estimate, .. } = outcome;
    let (status, criterion) = match verdict {
        Verdict::Success(criterion) => (Status::Converged, Some(criterion)),
        Verdict::Failure(status) => (status, None),
        Verdict::Unbalanced | Verdict::GoOn => (Status::Singular, None),
    };
    let advice = match verdict {
        Verdict::Unbalanced => Some(format!(
            "the system is singular and inconsistent: the load is out of balance by {:.1e} of ‖b‖, and x is the least-squares answer; balance b, fix an unknown, or accept least squares",
            residual.norms.null
        )),
        _ => status.advice().map(String::from),
    };
    let limit = outcome.criterion.as_ref().map(StoppingCriterion::error_limit);
    let (method, footprint) = (planner.method(), system.footprint());
    let direct = method.as_ref().is_some_and(|spec| spec.method() == Method::Cholesky);
    // CG reads or writes 11 vectors: 5 to turn p and advance x, 3 for q = Ap, 3 to update r.
    let vector_bytes = (11 * 8 + if system.weights.is_some() { 4 } else { 0 }) * system.dim();
    let modelled = setup.runs_cg() && preconditioner.inverse.is_none();

    let mut notes: Vec<_> = system.refutation.iter().chain(&preconditioner.note).cloned().collect();
    notes.extend(reductions(system));
    notes.extend(setup.single.note());
    if outcome.asymmetric {
        notes.push("the operator is not symmetric: uᵀAv and vᵀAu differ".into());
    }
    if system.equilibration.factor < 0.0 && status != Status::NotPositiveDefinite {
        notes.push("the matrix is negative, so −Ax = −b was solved".into());
    }
    if status != Status::Converged
        && outcome.criterion.as_ref().is_some_and(|criterion| residual.whole <= criterion.tolerance)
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
        method: method.map_or("custom".into(), |spec| spec.to_string()),
        preconditioner: if direct { "none".into() } else { planner.precond_name() },
        choice: planner.explain(footprint.is_some()),
        iterations: log.now.iteration,
        matvecs: log.now.matvecs,
        residual: outcome
            .criterion
            .as_ref()
            .map_or(0.0, |criterion| criterion.absolute(residual.whole)),
        relative_residual: residual.whole,
        backward_error: residual.backward_error,
        error_estimate: estimate.value(),
        eigenvalue_range: outcome.spectrum.filter(|_| !direct),
        setup_time: setup.time,
        solve_time: log.start.elapsed(),
        threads: options.threads,
        storage: footprint.map_or("matrix-free", |footprint| footprint.format.name()),
        bytes_per_iteration: footprint
            .filter(|_| modelled)
            .map(|footprint| ranks.sums([(footprint.bytes + vector_bytes) as f64])[0] as usize),
        notes,
        warning: criterion.and(limit).and_then(|limit| estimate.warning(limit)),
        history: log.history,
    }
}

/// Notes on what the structure has settled without iterating.
fn reductions(system: &ScaledSystem) -> impl Iterator<Item = String> {
    let (fixed, floating) = system.structure.as_ref().map_or((0, 0), |structure| {
        (structure.eliminated.total, structure.parts.shared.layout.total())
    });
    let eliminated = match fixed {
        0 => None,
        1 => Some("1 unknown is fixed by its own row, and was eliminated".into()),
        _ => Some(format!("{fixed} unknowns are fixed by their own rows, and were eliminated")),
    };
    let centred = match floating {
        0 => None,
        1 => {
            Some("the matrix is singular: it has a floating part, on which x has zero mean".into())
        }
        _ => Some(format!(
            "the matrix is singular: it has {floating} floating parts, and x has zero mean on each"
        )),
    };
    eliminated.into_iter().chain(centred)
}
