//! The library's advice on a failure, with the flags that follow it.

use spgrad::{Method, Precond, PrecondSpec, Report, Status};

/// `None` if the solve converged. `saved_as` names the file that holds the best x.
pub fn advice(
    report: &Report,
    rtol: f64,
    ranks: usize,
    saved_as: Option<String>,
) -> Option<String> {
    let cause = report.advice()?;
    let resume = match saved_as {
        Some(name) => format!("--x0 {name} resumes from the best x"),
        None => "-o FILE would keep the best x, for --x0 FILE to resume from".into(),
    };
    let flags = flags_to_try(report, rtol, ranks).join(", or ");
    Some(match report.status() {
        Status::Interrupted => resume,
        Status::MaxIterations | Status::MaxTime => format!("{cause} (try {flags}); {resume}"),
        _ if flags.is_empty() => cause.into(),
        _ => format!("{cause} (try {flags})"),
    })
}

fn flags_to_try(report: &Report, rtol: f64, ranks: usize) -> Vec<String> {
    let iterative = report.method() != Method::Cholesky.name();
    let precond = report.preconditioner().parse().map(|spec: PrecondSpec| spec.precond());
    let weak = iterative && matches!(precond, Ok(Precond::None | Precond::Jacobi | Precond::Ic));
    let status = report.status();
    let cut_short = matches!(status, Status::MaxIterations | Status::MaxTime);
    let stagnated = status == Status::Stagnated;
    // A power of ten with some room above the residual that was reached.
    let power = (2.0 * report.relative_residual()).log10().ceil();
    let attainable = power < -1.0 && 10_f64.powf(power) > rtol;

    let candidates = [
        (status == Status::MaxIterations, "a larger --max-iter"),
        (status == Status::MaxTime, "a larger --max-time"),
        (status == Status::IndefinitePreconditioner, "--precond jacobi"),
        (stagnated && attainable, &format!("--rtol 1e{power}")),
        (cut_short && weak, "--precond amg"),
        ((cut_short || stagnated) && iterative && ranks == 1, "--method cholesky"),
        (report.advice().is_some_and(|cause| cause.contains("least squares")), "--least-squares"),
        (report.advice().is_some_and(|cause| cause.contains("null space")), "--null-space FILE"),
        (report.notes().iter().any(|note| note.contains("row-scaled")), "--no-row-scaled-test"),
    ];
    candidates.iter().filter(|(apt, _)| *apt).map(|(_, flag)| flag.to_string()).collect()
}
