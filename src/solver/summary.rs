//! Turns the end of a solve into its report.

use super::Core;
use super::monitor::Log;
use super::norms::{Norms, Target};
use crate::method::catalog::Method;
use crate::operator::ranks::Ranks;
use crate::precond::Precond;
use crate::report::{Report, Status};

/// A bound on the relative error above which a small residual deserves a warning.
const DOUBTFUL_ERROR: f64 = 1e-2;

pub(super) struct Outcome {
    pub status: Status,
    pub asymmetric: bool,
    pub norms: Norms,
    /// Absent if b = 0.
    pub target: Option<Target>,
    pub spectrum: Option<(f64, f64)>,
}

pub(super) fn summarize(core: &Core, ranks: &dyn Ranks, log: Log, outcome: Outcome) -> Report {
    let Core { options, working, preconditioning, .. } = core;
    let (stage, planner) = (&preconditioning.stage, &preconditioning.planner);
    let Outcome { status, norms, .. } = outcome;
    let method = core.method();
    let direct = options.rule.is_none() && method.method() == Method::Cholesky;
    let footprint = working.stored.as_ref().map(|stored| stored.footprint());
    // CG reads or writes 11 vectors: 5 to turn p and advance x, 3 for q = Ap, 3 to update r.
    let vector_bytes = (11 * 8 + if working.gauge.plain.is_some() { 4 } else { 0 }) * working.dim();
    let modelled = core.is_cg() && stage.inner.is_none();

    let mut notes: Vec<_> = working.refutation.iter().chain(&stage.note).cloned().collect();
    if outcome.asymmetric {
        notes.push("the operator is not symmetric: uᵀAv and vᵀAu differ".into());
    }
    if working.frame.factor < 0.0 && status != Status::NotPositiveDefinite {
        notes.push("the matrix is negative, so −Ax = −b was solved".into());
    }
    if status != Status::Converged
        && outcome.target.as_ref().is_some_and(|target| norms.plain <= target.tolerance)
    {
        notes.push(format!(
            "‖b − Ax‖ passes, but a few large rows dominate it: scaled by the diagonal, the relative residual is {:.1e}; turn off the row-scaled test to accept that",
            norms.row_scaled
        ));
    }
    Report {
        status,
        method: if options.rule.is_some() { "custom".into() } else { method.to_string() },
        preconditioner: if direct { Precond::None.name() } else { stage.name() },
        choice: planner.explain(options, working, stage),
        iterations: log.now.iteration,
        matvecs: log.now.matvecs,
        residual: outcome.target.as_ref().map_or(0.0, |target| target.absolute(norms)),
        relative_residual: norms.plain,
        eigenvalue_range: outcome.spectrum.filter(|_| !direct),
        setup_time: core.setup_time,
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
    let error = condition * outcome.norms.plain.max(outcome.norms.row_scaled);
    (outcome.status == Status::Converged && condition > 100.0 && error > DOUBTFUL_ERROR).then(|| {
        format!(
            "the condition number is at least {condition:.1e}, so despite the small residual the relative error in x may reach {error:.0e}; tighten rtol if x itself matters"
        )
    })
}
