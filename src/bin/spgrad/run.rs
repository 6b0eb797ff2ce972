//! One solve, converged or not, and its figures as JSON.

use serde_json::{Value, json};
use spgrad::{Error, LinearOperator, Report, Solver, Status};

use crate::watch::Watch;

/// Solves under the watch.
pub fn attempt(
    solver: &mut Solver<impl LinearOperator>,
    b: &[f64],
    x: &mut [f64],
    watch: &Watch,
) -> Result<Report, Error> {
    report_of(
        watch.interruptible(|| solver.solve_with(b, x, |progress, _| watch.observe(progress))),
    )
}

/// Falling short is a result here, and only bad input is an error.
pub fn report_of(result: Result<Report, Error>) -> Result<Report, Error> {
    match result {
        Err(Error::NotConverged(best)) => Ok(best.report),
        result => result,
    }
}

pub fn converged(report: &Report) -> bool {
    report.status() == Status::Converged
}

/// The keys of one solve. A figure that is missing or not finite is `null`.
pub fn to_json(report: &Report) -> Value {
    json!({
        "status": report.status().to_string(),
        "method": report.method(),
        "preconditioner": report.preconditioner(),
        "iterations": report.iterations(),
        "matvecs": report.matvecs(),
        "relative_residual": report.relative_residual(),
        "residual": report.residual(),
        "condition_estimate": report.condition_estimate(),
        "solve_seconds": report.solve_time().as_secs_f64(),
        "criterion": report.criterion().map(|criterion| criterion.to_string()),
        "backward_error": report.backward_error(),
        "error_estimate": report.error_estimate(),
    })
}

/// Adds the keys of `more` to `object`, over any that it has.
pub fn extend(object: &mut Value, more: Value) {
    if let (Value::Object(object), Value::Object(more)) = (object, more) {
        object.extend(more);
    }
}
