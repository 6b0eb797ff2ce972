//! Yuan's step, which ends a two-dimensional problem when it stands between two exact steps.
//!
//! - Y. Yuan, *A new stepsize for the steepest descent method* (2006).
//! - Y. Yuan, *Step-sizes for the gradient method* (2008).
//! - B. P. Silalahi, D. Wungguli and S. Guritman, *Steepest descent method with new step sizes*
//!   (2015).
//! - R. De Asmundis, D. di Serafino, W. W. Hager, G. Toraldo and H. Zhang, *An efficient gradient
//!   method using the Yuan steplength* (2014).

use super::{Formula, Moments, Needs, StepRule};

/// The reciprocal of the larger eigenvalue of [1/p, √t; √t, 1/q].
fn form(p: f64, q: f64, t: f64) -> f64 {
    let (p, q) = (p.recip(), q.recip());
    2.0 / (((p - q) * (p - q) + 4.0 * t).sqrt() + p + q)
}

/// ‖gₖ‖² / ‖s‖² for the displacement s = −αgₖ₋₁, in the inner product of Aʲ.
fn coupling(j: usize, before: &Moments, alpha: f64, now: &Moments) -> f64 {
    now.moment(j) / before.moment(j) / (alpha * alpha)
}

/// yₖ, from the step `alpha` that was really taken.
pub(crate) fn y(before: &Moments, alpha: f64, now: &Moments) -> f64 {
    form(before.cauchy(), now.cauchy(), coupling(0, before, alpha, now))
}

/// vₖ, which is yₖ as if the last step had been exact.
pub(crate) fn v(before: &Moments, _: f64, now: &Moments) -> f64 {
    y(before, before.cauchy(), now)
}

/// The even step of Algorithm 2.2, from β = ḡᵀg / ‖g‖² with ḡ the gradient at x − αg.
///
/// An operator gives ḡ = g − αAg without a second evaluation.
pub(crate) fn from_trial_gradient(before: &Moments, alpha: f64, now: &Moments) -> f64 {
    let beta = 1.0 - alpha / now.cauchy();
    let root = ((beta / alpha) * (beta / alpha) + 4.0 * coupling(0, before, alpha, now)).sqrt();
    2.0 / ((2.0 - beta) / alpha + root)
}

/// Yuan's step between two minimal-gradient steps.
pub(crate) fn minimal_gradient() -> impl StepRule {
    let special = |before: &Moments, alpha: f64, now: &Moments| {
        form(before.minimal_gradient(), now.minimal_gradient(), coupling(1, before, alpha, now))
    };
    alternating(Needs::MinimalGradient, Moments::minimal_gradient, |k| k % 2 == 0, special)
}

/// Cauchy steps, but `special(moments before, step before, moments now)` where `is_special(k)`.
pub(crate) fn cyclic(
    is_special: impl Fn(usize) -> bool,
    special: fn(&Moments, f64, &Moments) -> f64,
) -> impl StepRule {
    alternating(Needs::Cauchy, Moments::cauchy, is_special, special)
}

fn alternating(
    needs: Needs,
    exact: fn(&Moments) -> f64,
    is_special: impl Fn(usize) -> bool,
    special: fn(&Moments, f64, &Moments) -> f64,
) -> impl StepRule {
    let mut last = None;
    Formula(needs, move |now: &Moments| {
        let alpha = match &last {
            Some((before, alpha)) if is_special(now.k()) => special(before, *alpha, now),
            _ => exact(now),
        };
        last = Some((*now, alpha));
        alpha
    })
}

/// Some Cauchy steps, then vₖ computed once and used several times.
pub(crate) struct Sdc {
    cauchy: usize,
    period: usize,
    last: Option<Moments>,
    constant: f64,
}

impl Sdc {
    pub(crate) fn new(cauchy: usize, repeat: usize) -> Self {
        Self { cauchy, period: cauchy + repeat, last: None, constant: f64::NAN }
    }
}

impl StepRule for Sdc {
    fn step(&mut self, now: &Moments) -> f64 {
        let place = (now.k() - 1) % self.period;
        if let Some(before) = self.last.replace(*now).filter(|_| place == self.cauchy) {
            self.constant = v(&before, before.cauchy(), now);
        }
        if place < self.cauchy { now.cauchy() } else { self.constant }
    }

    fn plan(&self, ahead: usize) -> Option<f64> {
        let place = self.last?.k() % self.period;
        (place > self.cauchy && place + ahead < self.period).then_some(self.constant)
    }
}
