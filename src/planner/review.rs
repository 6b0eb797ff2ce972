//! Decides, during a step of refinement and after a failure, whether something else would do better.

use super::candidates::{Terms, build_cheapest};
use super::choice::{Gradient, Planner};
use super::cost::{self, Trend};
use crate::kernel::interrupt;
use crate::method::catalog::Method;
use crate::operator::LinearOperator;
use crate::precond::Precond;
use crate::precond::recipe::{Built, Outlook};
use crate::report::Status;
use crate::system::near_null_space::NearNullSpace;
use crate::system::scaled::ScaledSystem;

/// What to go on with.
pub(crate) enum Change {
    /// [`Planner::method`], which may have another answer now.
    Method,
    Preconditioner(Built<'static>),
}

/// The planner, with what it must know of the solve.
pub(crate) struct Review<'a> {
    pub(super) planner: &'a mut Planner,
    pub(super) a: &'a dyn LinearOperator,
    pub(super) system: &'a ScaledSystem,
    near_null_space: &'a NearNullSpace,
    /// There is no preconditioner beyond the scaling.
    only_scaled: bool,
    /// The work of an iteration without its preconditioner, and with it.
    iteration: f64,
    pub(super) step: f64,
}

impl<'a> Review<'a> {
    pub(crate) fn new(
        planner: &'a mut Planner,
        a: &'a dyn LinearOperator,
        system: &'a ScaledSystem,
        near_null_space: &'a NearNullSpace,
        present: &Built,
    ) -> Self {
        let ranks = a.internals().ranks;
        let own =
            cost::iteration(system, planner.method().map_or(Method::Sd, |spec| spec.method()));
        let iteration = ranks.maxima([own])[0] + cost::messages(ranks.count());
        let (only_scaled, step) = (present.inverse.is_none(), iteration + present.application);
        Self { planner, a, system, near_null_space, only_scaled, iteration, step }
    }

    /// Counts the work of steps that did not lead to another preconditioner.
    pub(crate) fn charge(&mut self, steps: usize) {
        self.planner.spent_in_this_solve += steps as f64 * self.step;
    }

    /// Something that should finish sooner than this trend does.
    pub(crate) fn improve(&mut self, trend: Trend) -> Option<Change> {
        self.improve_preconditioner(trend).or_else(|| self.improve_method(trend))
    }

    /// Something else to try after a failure. No preconditioner helps `at_rounding_level`.
    pub(crate) fn rescue(&mut self, failure: Status, at_rounding_level: bool) -> Option<Change> {
        let reason = format!("{} ended with {failure}", self.planner.precond_name());
        match failure {
            Status::Converged | Status::MaxIterations | Status::MaxTime | Status::Interrupted => {
                None
            }
            _ if self.planner.gradient == Gradient::Running => {
                self.planner.gradient = Gradient::Abandoned;
                Some(Change::Method)
            }
            _ if !self.may_move_up() || at_rounding_level => None,
            Status::Stagnated => self.move_up(f64::MAX, reason),
            Status::Singular if self.system.contrast > cost::DECEPTIVE_CONTRAST => {
                self.move_up(f64::MAX, reason)
            }
            // Single precision can fail a matrix whose entries span too many orders.
            Status::IndefinitePreconditioner | Status::NotFinite if !self.only_scaled => {
                Some(self.adopt(Precond::Jacobi, Built::identity(), reason))
            }
            _ => None,
        }
    }

    fn may_move_up(&self) -> bool {
        let request = &self.planner.request;
        request.precond.precond() == Precond::Auto
            && !request.supplied
            && self.system.stored.is_some()
            && !self.planner.is_direct()
    }

    fn improve_method(&mut self, trend: Trend) -> Option<Change> {
        let switch = self.planner.chooses_method()
            && self.planner.gradient == Gradient::Untried
            && self.only_scaled
            && !self.planner.request.distributed
            && cost::favours_arcsine(self.system, trend);
        switch.then(|| {
            self.planner.gradient = Gradient::Running;
            Change::Method
        })
    }

    fn improve_preconditioner(&mut self, trend: Trend) -> Option<Change> {
        if !self.may_move_up() {
            return None;
        }
        let (Trend { steps, distance, .. }, system) = (trend, self.system);
        let ranks = self.a.internals().ranks;
        let [to_cross] = ranks.sums([cost::steps_to_cross(system, distance)]);
        let [least_upgrade, penalty] =
            ranks.maxima([cost::least_upgrade(system), cost::scatter_penalty(system)]);
        // A gradient rule's residual falls by fits and starts, but no slower as it goes on.
        let remaining = match self.planner.gradient {
            Gradient::Running => Trend { rate: trend.sustained_rate, ..trend }.remaining(1.0),
            _ => trend.remaining(cost::SLOWING),
        };
        let mut remaining = remaining * cost::runs(system, trend);
        if self.only_scaled {
            remaining = remaining.max(to_cross - steps as f64);
        }
        let (ahead, earlier) = (remaining * self.step, self.planner.spent_earlier);
        let later = self.planner.later_solves * (remaining + steps as f64) * self.step;
        let budget = (ahead + earlier + later) / penalty;
        if budget < least_upgrade {
            return None;
        }
        let present = self.planner.precond_name();
        let reason = match earlier > ahead {
            true => format!("{present} has cost more than that over the solves so far"),
            false => format!(
                "after {steps} iterations, {present} looked set to need {remaining:.0} more"
            ),
        };
        self.move_up(
            budget,
            if later > 0.0 { reason + ", and more loads were waiting" } else { reason },
        )
    }

    /// Builds the best untried preconditioner that should cost less than `budget`.
    fn move_up(&mut self, budget: f64, reason: String) -> Option<Change> {
        let ranks = self.a.internals().ranks;
        let entries = ranks.agree(self.a.entries()).ok()??;
        let matrix = self.system.matrix(&entries, self.near_null_space)?;
        let later_solves = self.planner.later_solves;
        let steps = (budget / (1.0 + later_solves) / self.iteration).min(cost::MOST_STEPS);
        let candidates = &mut self.planner.candidates;
        let outlook = Outlook {
            iteration: self.iteration,
            jacobi_steps: candidates.iter().all(|candidate| !candidate.tried).then_some(steps),
        };
        let extra_steps = cost::steps_between_blocks(steps, ranks.count());
        let (terms, deadline) =
            (Terms { budget, outlook, extra_steps, later_solves }, self.planner.deadline);
        loop {
            let build = || build_cheapest(candidates, matrix, ranks, terms);
            // After an interrupt the method starts again, and its monitor meets the same cause.
            let Ok(choice) = interrupt::until(deadline, build) else { return Some(Change::Method) };
            let (precond, built) = choice?;
            if built.worthwhile {
                return Some(self.adopt(precond, built, reason));
            }
        }
    }

    pub(super) fn adopt(
        &mut self,
        precond: Precond,
        built: Built<'static>,
        reason: String,
    ) -> Change {
        let planner = &mut *self.planner;
        (planner.present, planner.reason) = (Some(precond), Some(reason));
        (planner.spent_earlier, planner.spent_in_this_solve) = (0.0, 0.0);
        planner.gradient = Gradient::Abandoned;
        Change::Preconditioner(built)
    }
}
