//! New1: turn the gradient into an eigenvector, then remove it with one Cauchy step.
//!
//! u = Ag − λg vanishes when g is an eigenvector for λ. The step uᵀAu / ‖Au‖² makes the next u as
//! small as it can be. From S. Idaman, B. P. Silalahi and S. Guritman, *Penyelarasan arah vektor
//! gradient untuk menentukan step size metode steepest descent*.

use super::{Formula, Moments, Needs, StepRule};

/// Below this share of ‖Ag‖², uᵀu is lost to cancellation.
const ROUNDING: f64 = 1e-13;

/// When g counts as an eigenvector.
#[derive(Clone, Copy)]
pub(crate) enum Negligible {
    /// uᵀu ≤ τ‖Ag‖², whatever the units.
    Relative(f64),
    /// uᵀu ≤ ε, as in the paper.
    Absolute(f64),
}

/// New1a with λ = λ_min if that is given, else New1b with the Rayleigh quotient.
pub(crate) fn new1(lambda_min: Option<f64>, negligible: Negligible) -> impl StepRule {
    Formula(Needs::FourthMoment, move |now: &Moments| {
        let lambda = lambda_min.unwrap_or(now.cauchy().recip());
        // uᵀAʲu, expanded in the moments of g.
        let u = |j: usize| {
            now.moment(j + 2) - lambda * (2.0 * now.moment(j + 1) - lambda * now.moment(j))
        };
        let threshold = match negligible {
            Negligible::Relative(tau) => tau * now.moment(2),
            Negligible::Absolute(epsilon) => epsilon,
        };
        let aligning = u(1) / u(2);
        let lowers_f = aligning < 2.0 * now.cauchy();
        if u(0) > threshold.max(ROUNDING * now.moment(2)) && lowers_f {
            aligning
        } else {
            now.cauchy()
        }
    })
}
