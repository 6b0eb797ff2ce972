//! Turns the end of a solve into its report.

use super::monitor::Log;
use super::setup::Setup;
use crate::accuracy::criterion::StoppingCriterion;
use crate::accuracy::norms::ResidualNorms;
use crate::method::catalog::Method;
use crate::operator::communicator::Communicator;
use crate::report::{Report, Status};

/// A bound on the relative error above which a small residual deserves a warning.
const DOUBTFUL_ERROR: f64 = 1e-2;

pub(super) struct Outcome {
    pub status: Status,
    pub asymmetric: bool,
    pub residual: ResidualNorms,
    /// Absent if b = 0.
    pub criterion: Option<StoppingCriterion>,
    pub spectrum: Option<(f64, f64)>,
}

impl Outcome {
    /// That of b = 0.
    pub(super) fn of_zero() -> Self {
        let (status, residual) = (Status::Converged, ResidualNorms::default());
        Self { status, asymmetric: false, residual, criterion: None, spectrum: None }
    }
}

pub(super) fn summarize(
    setup: &Setup,
    ranks: &dyn Communicator,
    log: Log,
    outcome: Outcome,
) -> Report {
    let Setup { options, system, planner, preconditioner, .. } = setup;
    let Outcome { status, residual, .. } = outcome;
    let (method, footprint) = (planner.method(), system.footprint());
    let direct = method.as_ref().is_some_and(|spec| spec.method() == Method::Cholesky);
    // CG reads or writes 11 vectors: 5 to turn p and advance x, 3 for q = Ap, 3 to update r.
    let vector_bytes = (11 * 8 + if system.weights.is_some() { 4 } else { 0 }) * system.dim();
    let modelled = setup.runs_cg() && preconditioner.inverse.is_none();

    let mut notes: Vec<_> = system.refutation.iter().chain(&preconditioner.note).cloned().collect();
    if outcome.asymmetric {
        notes.push("the operator is not symmetric: uᵀAv and vᵀAu differ".into());
    }
    if system.equilibration.factor < 0.0 && status != Status::NotPositiveDefinite {
        notes.push("the matrix is negative, so −Ax = −b was solved".into());
    }
    if status != Status::Converged
        && outcome.criterion.as_ref().is_some_and(|criterion| residual.plain <= criterion.tolerance)
    {
        notes.push(format!(
            "‖b − Ax‖ passes, but a few large rows dominate it: scaled by the diagonal, the relative residual is {:.1e}; turn off the row-scaled test to accept that",
            residual.row_scaled
        ));
    }
    Report {
        status,
        method: method.map_or("custom".into(), |spec| spec.to_string()),
        preconditioner: if direct { "none".into() } else { planner.precond_name() },
        choice: planner.explain(footprint.is_some()),
        iterations: log.now.iteration,
        matvecs: log.now.matvecs,
        residual: outcome.criterion.as_ref().map_or(0.0, |criterion| criterion.absolute(residual)),
        relative_residual: residual.plain,
        eigenvalue_range: outcome.spectrum.filter(|_| !direct),
        setup_time: setup.time,
        solve_time: log.start.elapsed(),
        threads: options.threads,
        storage: footprint.map_or("matrix-free", |footprint| footprint.format.name()),
        bytes_per_iteration: footprint
            .filter(|_| modelled)
            .map(|footprint| ranks.sums([(footprint.bytes + vector_bytes) as f64])[0] as usize),
        notes,
        warning: doubt(&log, &outcome),
        history: log.history,
    }
}

/// The relative error can be as large as the condition number times the relative residual.
fn doubt(log: &Log, outcome: &Outcome) -> Option<String> {
    let of_iteration = outcome.spectrum.map_or(1.0, |(least, greatest)| greatest / least);
    let condition = of_iteration.max(log.curvature.greatest / log.curvature.least);
    let error = condition * outcome.residual.plain.max(outcome.residual.row_scaled);
    (outcome.status == Status::Converged && condition > 100.0 && error > DOUBTFUL_ERROR).then(|| {
        format!(
            "the condition number is at least {condition:.1e}, so despite the small residual the relative error in x may reach {error:.0e}; tighten rtol if x itself matters"
        )
    })
}
