//! What a run hands back.

use std::fmt;

/// Why a run stopped. It is displayed in snake case, as in `max_iterations`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The gradient evaluated at the returned x meets the tolerance.
    Converged,
    /// The iteration limit was reached.
    MaxIterations,
    /// Steps no longer help: rounding hides the rest, or the gradient is not that of f.
    Stagnated,
    /// The callback stopped the run.
    Interrupted,
    /// A NaN or an infinity came back where a shorter step cannot avoid it.
    NotFinite,
    /// A black box showed a direction with dᵀAd ≤ 0.
    NotPositiveDefinite,
}

impl Status {
    fn advice(self) -> &'static str {
        match self {
            Self::Converged => "the tolerance is met",
            Self::MaxIterations => "raise max_iter or try another method",
            Self::Stagnated => "check the gradient, or loosen the tolerance",
            Self::Interrupted => "the callback stopped the run",
            Self::NotFinite => "the function gave NaN or infinity; check it and the starting point",
            Self::NotPositiveDefinite => "the gradient must be Ax − b with A positive definite",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::MaxIterations => "max_iterations",
            Self::Stagnated => "stagnated",
            Self::Interrupted => "interrupted",
            Self::NotFinite => "not_finite",
            Self::NotPositiveDefinite => "not_positive_definite",
        })
    }
}

/// One iterate, as the callback and the history see it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Progress {
    pub(super) iteration: usize,
    pub(super) evaluations: usize,
    pub(super) value: f64,
    pub(super) gradient_norm: f64,
    pub(super) step: f64,
}

impl Progress {
    /// The steps taken so far.
    pub fn iteration(&self) -> usize {
        self.iteration
    }

    /// The calls of the function so far.
    pub fn evaluations(&self) -> usize {
        self.evaluations
    }

    /// f at this iterate.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// ‖∇f‖₂ at this iterate.
    pub fn gradient_norm(&self) -> f64 {
        self.gradient_norm
    }

    /// The α of the step x ← x + αd that led here, where d = −g except in CG. Zero at the start.
    pub fn step(&self) -> f64 {
        self.step
    }
}

/// How a run went.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub(super) status: Status,
    pub(super) iterations: usize,
    pub(super) evaluations: usize,
    pub(super) value: f64,
    pub(super) gradient_norm: f64,
    pub(super) tolerance: f64,
    pub(super) history: Vec<Progress>,
}

impl Report {
    /// Why the run stopped.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The steps taken.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The calls of the function, rejected trials included.
    pub fn evaluations(&self) -> usize {
        self.evaluations
    }

    /// f at the returned x. For a black box it is ½xᵀAx − bᵀx, worked out from the gradients.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// ‖∇f‖₂ at the returned x. For a black box it is the residual ‖Ax − b‖₂.
    pub fn gradient_norm(&self) -> f64 {
        self.gradient_norm
    }

    /// The bound that the gradient norm had to meet.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The start and every iterate after it. Empty unless the history was asked for.
    pub fn history(&self) -> &[Progress] {
        &self.history
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} after {} iterations and {} evaluations, gradient norm {:.2e} (tolerance {:.2e})",
            self.status, self.iterations, self.evaluations, self.gradient_norm, self.tolerance
        )
    }
}

/// A point, and the report of the run that found it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The point.
    pub x: Vec<f64>,
    /// How the run went.
    pub report: Report,
}

/// Why there is no converged answer.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option, a method name or the starting point is not valid. Nothing was evaluated.
    #[error("{0}")]
    Invalid(String),
    /// The run stopped short of the tolerance. Here are its best point and its report.
    #[error("not converged: {}; {}", .0.report, .0.report.status.advice())]
    NotConverged(Box<Solution>),
}

impl Error {
    /// The report, if the run started.
    pub fn report(&self) -> Option<&Report> {
        match self {
            Self::NotConverged(best) => Some(&best.report),
            Self::Invalid(_) => None,
        }
    }
}
