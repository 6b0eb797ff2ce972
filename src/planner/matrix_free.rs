//! The choice for an operator without entries, whose recipes must learn all from its products.

use super::choice::Planner;
use super::cost::{self, Trend};
use super::review::{Change, Review};
use crate::error::Error;
use crate::kernel::interrupt;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::operator::LinearOperator;
use crate::precond::Precond;
use crate::precond::products::{Products, Prospect};
use crate::precond::recipe::Built;
use crate::report::Status;
use crate::system::scaled::ScaledSystem;

/// Fewer Ritz values say little about the spectrum.
const LEAST_STEPS: usize = 8;

impl Planner {
    /// Builds the named preconditioner, if it is one that is made from products.
    pub(super) fn build_from_products(
        &mut self,
        a: &dyn LinearOperator,
        system: &ScaledSystem,
    ) -> Option<Result<Built<'static>, Error>> {
        let precond = self.request.precond.precond();
        let recipe = &mut self.candidates[precond as usize].recipe;
        if !recipe.takes_products() || self.request.distributed || !is_matrix_free(system) {
            return None;
        }
        self.present = Some(precond);
        // If the operator's units are still unknown, the first solve fits these to them.
        let factor = system.norm.map(|_| 1.0);
        let built = recipe.build_from_products(&Products::new(a, system));
        Some(built.map(|built| Built { factor, ..built }))
    }
}

fn is_matrix_free(system: &ScaledSystem) -> bool {
    system.stored.is_none() && system.refutation.is_none() && system.dim() > 0
}

impl Review<'_> {
    fn chooses_from_products(&self) -> bool {
        let request = &self.planner.request;
        request.precond.precond() == Precond::Auto
            && !request.supplied
            && !request.distributed
            && is_matrix_free(self.system)
    }

    /// Something that should finish sooner than this run of CG. It adds its products to `matvecs`.
    pub(crate) fn improve_from_products(
        &mut self,
        trend @ Trend { steps, distance, .. }: Trend,
        lanczos: &Tridiagonal,
        matvecs: &mut usize,
    ) -> Option<Change> {
        /// Ritz values further apart than this are copies of a few outliers and the bulk below
        /// them, which no sketch makes easier.
        const GAP: f64 = 10.0;
        if steps < LEAST_STEPS || !self.chooses_from_products() {
            return None;
        }
        let remaining = trend.remaining(cost::SLOWING);
        let earlier = self.planner.spent_earlier / self.step;
        let prospect = Prospect {
            taken: steps as f64 + earlier,
            steps: remaining + self.planner.later_solves * (remaining + steps as f64) + earlier,
            distance,
            // On a spectrum without gaps, the middle Ritz value is half the greatest.
            level: (lanczos.quartile(2)? / 2.0).min(GAP * lanczos.quartile(1)?),
        };
        let (products, planner) = (Products::new(self.a, self.system), &mut *self.planner);
        let mut untried = planner.candidates.iter_mut().filter(|candidate| !candidate.tried);
        let better = interrupt::until(planner.deadline, || {
            untried.find_map(|candidate| {
                let built = candidate.recipe.improve_from_products(&products, prospect)?;
                Some((candidate.spec.precond(), built))
            })
        });
        *matvecs += products.count();
        let (precond, built) = better?;
        let reason = planner.reason.take().unwrap_or_else(|| {
            format!("the Ritz values of {steps} iterations showed a spectrum that decays")
        });
        Some(self.adopt(precond, built, reason))
    }

    /// Goes back to the first preconditioner, if one that was made from products has failed.
    pub(crate) fn retreat(&mut self, failure: Status, at_rounding_level: bool) -> Option<Change> {
        let is_limit =
            matches!(failure, Status::MaxIterations | Status::MaxTime | Status::Interrupted);
        if is_limit || at_rounding_level || !self.chooses_from_products() {
            return None;
        }
        let failed = &mut self.planner.candidates[self.planner.present? as usize];
        if !failed.recipe.takes_products() {
            return None;
        }
        (failed.tried, failed.recipe) = (true, failed.spec.recipe());
        let reason = format!("{} ended with {failure}", failed.spec);
        let (first, built) = [Precond::Jacobi, Precond::None].into_iter().find_map(|first| {
            let recipe = &mut self.planner.candidates[first as usize].recipe;
            Some((first, recipe.build_matrix_free(self.system).ok()?))
        })?;
        Some(self.adopt(first, built, reason))
    }
}
