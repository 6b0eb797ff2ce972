//! Rules that use the exact steps of earlier iterations, and so know α before the product.
//!
//! - J. Barzilai and J. M. Borwein, *Two-point step size gradient methods* (1988).
//! - Y.-H. Dai, *Alternate step gradient method* (2003).
//! - G. Frassoldati, L. Zanni and G. Zanghirati, *New adaptive stepsize selections in gradient
//!   methods* (2008).
//! - Y. Huang, Y.-H. Dai and X.-W. Liu, *Equipping the Barzilai–Borwein method with the two
//!   dimensional quadratic termination property* (2021).

use super::{Moments, Needs, StepRule};

/// A rule that chooses each step one iteration early. It starts with c₁.
pub(crate) struct Retarded<F> {
    needs: Needs,
    /// From this step's moments to the next step's length; `None` leaves that a Cauchy step.
    choose_next: F,
    next: Option<f64>,
}

impl<F: FnMut(&Moments) -> Option<f64>> StepRule for Retarded<F> {
    fn needs(&self) -> Needs {
        self.needs
    }

    fn step(&mut self, now: &Moments) -> f64 {
        std::mem::replace(&mut self.next, (self.choose_next)(now)).unwrap_or(now.cauchy())
    }

    fn plan(&self, ahead: usize) -> Option<f64> {
        self.next.filter(|_| ahead == 0)
    }
}

fn retarded(needs: Needs, choose_next: impl FnMut(&Moments) -> Option<f64>) -> impl StepRule {
    Retarded { needs, choose_next, next: None }
}

/// cₖ₋₁, which is sᵀs / sᵀy.
pub(crate) fn long() -> impl StepRule {
    retarded(Needs::Cauchy, |now| Some(now.cauchy()))
}

/// mₖ₋₁, which is sᵀy / yᵀy.
pub(crate) fn short() -> impl StepRule {
    retarded(Needs::MinimalGradient, |now| Some(now.minimal_gradient()))
}

/// Each Cauchy step, twice.
pub(crate) fn alternate() -> impl StepRule {
    retarded(Needs::Cauchy, |now| (now.k() % 2 == 1).then(|| now.cauchy()))
}

/// The least of the last `memory` short steps while m/c < τ, that is, until g is close to an
/// eigenvector; then the long step.
pub(crate) fn abbmin(tau: f64, memory: usize) -> impl StepRule {
    let mut recent = vec![f64::INFINITY; memory];
    retarded(Needs::MinimalGradient, move |now| {
        let (long, short) = (now.cauchy(), now.minimal_gradient());
        recent[now.k() % memory] = short;
        if short / long < tau { recent.iter().copied().reduce(f64::min) } else { Some(long) }
    })
}

/// As ABBmin with a moving τ, and with a short step that ends two-dimensional problems.
pub(crate) fn bbq(mut tau: f64, gamma: f64) -> impl StepRule {
    let mut before = (f64::NAN, f64::NAN);
    retarded(Needs::MinimalGradient, move |now| {
        let (long, short) = (now.cauchy(), now.minimal_gradient());
        let (old_long, old_short) = std::mem::replace(&mut before, (long, short));
        if short / long >= tau {
            tau *= gamma;
            return Some(long);
        }
        tau /= gamma;
        let p = (old_short - short) / (old_short * short * (old_long - long));
        let q = p * old_long + old_short.recip();
        let terminating = 2.0 / (q + (q * q - 4.0 * p).sqrt());
        [short, old_short, terminating].into_iter().filter(|&step| step > 0.0).reduce(f64::min)
    })
}
