//! From what an iteration has seen to the relative error in x. Nothing here looks at a vector.
//!
//! The error is A⁻¹r, so it is at most about ‖M⁻¹r‖ / μ for the least eigenvalue μ of M⁻¹A. The
//! numerator is the *leftover*. An iteration shows only the eigenvalues that b excites, so where
//! the structure can hide others, a probe with a random right-hand side looks for them.

/// What is known of the least eigenvalue of M⁻¹A, in the scaled system's units.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct LowEnd {
    pub least: Option<f64>,
    pub probe: Option<Probed>,
}

/// How the search for hidden eigenvalues ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Probed {
    Complete,
    CutShort,
    /// It met a direction without curvature.
    Singular,
}

impl LowEnd {
    pub(crate) fn lower(&mut self, eigenvalue: Option<f64>) {
        self.least = self.least.into_iter().chain(eigenvalue).reduce(f64::min);
    }

    /// Whether an eigenvalue `contrast` times below the least could take this error past the limit.
    pub(crate) fn needs_probe(self, error: f64, contrast: f64, limit: f64) -> bool {
        /// The leftover overstates the error by about this much anyway.
        const HARMLESS: f64 = 1e3;
        self.probe.is_none() && contrast > HARMLESS && error * contrast > limit
    }
}

/// The leftover of CG, from the norm of its last direction p, the `inertia` of that, and the `fall`
/// of the residual in the last step.
///
/// p / inertia is the least of all combinations of the residuals so far (Schönauer's smoothing),
/// which follows the error far more closely than the last one does.
pub(crate) fn leftover_of_cg(direction: f64, inertia: f64, fall: f64) -> Option<f64> {
    /// After a steeper fall than this, the last direction says little about what is left.
    const ABRUPT: f64 = 1e-2;
    (fall > ABRUPT).then(|| direction / inertia / (1.0 + (inertia * fall * fall).recip()).sqrt())
}

/// The least eigenvalue that gradient steps of this `total` length must have met, to bring the
/// residual down by this `factor`: they shrink a slow mode by exp(−λ·total).
pub(crate) fn least_for_steps(steps: usize, total: f64, factor: f64) -> Option<f64> {
    Some(factor.ln().max(1.0).min(steps as f64) / total).filter(|least| least.is_normal())
}

/// The relative error in x.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Estimate {
    /// There has been no iteration to learn from, and nothing is suspicious.
    #[default]
    Unknown,
    About(f64),
    /// The probe was cut short.
    AtLeast(f64),
    /// A is singular beyond its known null space.
    Undefined,
}

impl Estimate {
    pub(crate) fn value(self) -> Option<f64> {
        if let Self::About(error) = self { Some(error) } else { None }
    }

    /// The error, if it is known to be above the limit.
    pub(crate) fn excess(self, limit: f64) -> Option<f64> {
        match self {
            Self::About(error) | Self::AtLeast(error) if error > limit => Some(error),
            _ => None,
        }
    }

    /// What to tell a user whose solve has converged.
    pub(crate) fn warning(self, limit: f64) -> Option<String> {
        let doubt = match self {
            Self::About(error) if error >= 1.0 => "x may have no correct digit".into(),
            Self::About(error) if error > limit => {
                format!("x may be wrong by {error:.0e} of its size")
            }
            Self::AtLeast(_) => "the error in x could not be bounded, and may be large".into(),
            Self::Undefined => {
                return Some(
                    "the matrix is singular to working precision, so x is one of many that fit; \
                     fix enough unknowns, or give the null space"
                        .into(),
                );
            }
            _ => return None,
        };
        Some(format!("the residual is small, but the condition number is large: {doubt}"))
    }
}
