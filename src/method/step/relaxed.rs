//! Steps that are a multiple of an exact one, and the Armijo search for such a multiple.
//!
//! Any α in (0, 2cₖ) lowers f. All but the search are surveyed by Y. Yuan, *Step-sizes for the
//! gradient method* (2008).

use super::{Formula, Moments, Needs, StepRule};
use crate::method::armijo::Search;

/// `factor(k)`·cₖ.
pub(crate) fn scaled(mut factor: impl FnMut(usize) -> f64) -> impl StepRule {
    Formula(Needs::Cauchy, move |now: &Moments| factor(now.k()) * now.cauchy())
}

/// mₖ where `minimises_gradient(k)`, else cₖ.
pub(crate) fn exact(minimises_gradient: impl Fn(usize) -> bool) -> impl StepRule {
    Formula(Needs::MinimalGradient, move |now: &Moments| match minimises_gradient(now.k()) {
        true => now.minimal_gradient(),
        false => now.cauchy(),
    })
}

/// ‖g‖ / ‖Ag‖, the geometric mean of cₖ and mₖ.
pub(crate) fn geometric_mean() -> impl StepRule {
    Formula(Needs::MinimalGradient, |now: &Moments| (now.moment(0) / now.moment(2)).sqrt())
}

/// The same step every time.
pub(crate) struct Constant(pub f64);

impl StepRule for Constant {
    fn step(&mut self, _: &Moments) -> f64 {
        self.0
    }

    fn plan(&self, _: usize) -> Option<f64> {
        Some(self.0)
    }
}

/// Backtracking on the exact change of f, which rounding cannot swamp as it does f itself.
pub(crate) fn armijo(mut search: Search) -> impl StepRule {
    Formula(Needs::MinimalGradient, move |now: &Moments| {
        let [gg, gag, agag] = [0, 1, 2].map(|j| now.moment(j));
        search.suggest_lipschitz(gag / gg);
        let alpha = search.step(-gg, gg, |alpha| alpha * (0.5 * alpha * gag - gg));
        search.update(1.0, gag / gg, agag / gg);
        alpha.unwrap_or(now.cauchy())
    })
}
