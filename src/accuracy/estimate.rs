//! From what an iteration has seen to the relative error in x. Nothing here looks at a vector.
//!
//! The error is A⁻¹r, so it is at most about ‖M⁻¹r‖ / μ for the least eigenvalue μ of M⁻¹A. An
//! iteration shows only the eigenvalues that b excites. So unless something proves that there
//! are no smaller ones, a search with a random right-hand side looks for them.

use crate::method::spectral_runs::InverseEstimate;

/// What is known of the least eigenvalue of M⁻¹A, in the scaled system's units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct LeastEigenvalue {
    /// The least that any run has shown.
    pub value: Option<f64>,
    pub search: Option<Searched>,
    /// How the search for null vectors ended, if there has been one.
    pub null_vectors: Option<NullVectors>,
    /// For an exact factor, what takes the place of a search.
    pub inverse: Option<InverseEstimate>,
}

/// How the search for hidden eigenvalues ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Searched {
    Complete,
    CutShort,
    /// It met a direction without curvature.
    Singular,
    /// It met a direction of negative curvature.
    Indefinite,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NullVectors {
    /// All have been found, and there may be none.
    All,
    /// The matrix is singular, but its null space is too large to be found.
    TooMany,
    /// The search was cut short before it found any.
    Unknown,
}

impl LeastEigenvalue {
    pub(crate) fn lower(&mut self, eigenvalue: Option<f64>) {
        self.value = self.value.into_iter().chain(eigenvalue).reduce(f64::min);
    }
}

/// CG's preconditioned residual norm, from the norm of its last `direction` p, the `ratio`
/// pᵀMp / rᵀM⁻¹r, and the factor by which the residual fell in the last step.
///
/// p / ratio is the least of all combinations of the preconditioned residuals so far (Schönauer's
/// smoothing), which follows the error far more closely than the last residual does.
pub(crate) fn smoothed_norm(direction: f64, ratio: f64, fall: f64) -> Option<f64> {
    /// After a steeper fall than this, the last direction says little about what is left.
    const ABRUPT: f64 = 1e-2;
    (fall > ABRUPT).then(|| direction / ratio / (1.0 + (ratio * fall * fall).recip()).sqrt())
}

/// The least eigenvalue that gradient steps of this `total` length must have met, to bring the
/// residual down by this `factor`: they shrink a slow mode by exp(−λ·total).
pub(crate) fn least_for_steps(steps: usize, total: f64, factor: f64) -> Option<f64> {
    Some(factor.ln().max(1.0).min(steps as f64) / total).filter(|least| least.is_normal())
}

/// The relative error in x.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Estimate {
    /// None was asked for, or the solve has failed.
    #[default]
    Unknown,
    About(f64),
    /// A search for hidden eigenvalues may still raise it.
    Provisional(f64),
    /// That search was cut short, or could not be made.
    AtLeast(f64),
    /// A is singular beyond its known null space. This is the error in the part of x that A determines.
    Determined(f64),
    /// A is indefinite, so no estimate holds.
    Indefinite,
}

impl Estimate {
    pub(crate) fn value(self) -> Option<f64> {
        if let Self::About(error) | Self::Determined(error) = self { Some(error) } else { None }
    }

    /// The estimate that stands if no search follows.
    pub(crate) fn without_search(self) -> Self {
        if let Self::Provisional(error) = self { Self::AtLeast(error) } else { self }
    }

    /// The error, if it is known to be above the limit.
    pub(crate) fn excess(self, limit: f64) -> Option<f64> {
        match self {
            Self::About(error) | Self::AtLeast(error) if error > limit => Some(error),
            _ => None,
        }
    }

    /// What to tell a user whose solve has converged. If the matrix has been found `singular`, that
    /// holds a remark on which unknowns move.
    pub(crate) fn warning(self, limit: f64, singular: Option<String>) -> Option<String> {
        let doubt = match self {
            Self::Indefinite => return Some(
                "the residual is small, but the matrix is indefinite, so the error in x is unknown"
                    .into(),
            ),
            Self::AtLeast(_) => {
                Some("the error in x could not be bounded, and may be large".into())
            }
            _ => self.value().filter(|&error| error > limit).map(|error| match error {
                1.0.. => "x may have no correct digit".into(),
                _ => format!("x may be wrong by {error:.0e} of its size"),
            }),
        };
        match singular.or(matches!(self, Self::Determined(_)).then(String::new)) {
            None => doubt.map(|doubt| {
                format!("the residual is small, but the condition number is large: {doubt}")
            }),
            Some(moving) => Some(format!(
                "the matrix is singular to working precision, so x is one of many that fit{moving}; \
                 fix enough unknowns, or give the null space{}",
                doubt.map_or(String::new(), |doubt| format!("; apart from that, {doubt}"))
            )),
        }
    }
}
