//! Solves Ad = r for a correction: a method runs from zero on the scaled residual.
//!
//! The residual is scaled to about 1, so the units of A and b never reach a method.

use super::iterate::Callback;
use super::log::Log;
use super::monitor::{Saving, Trajectory, Watch};
use super::precision::Precision;
use super::setup::Setup;
use super::stop_vote::StopVote;
use crate::accuracy::criterion::StoppingCriterion;
use crate::accuracy::estimate::{LowEnd, least_for_steps};
use crate::accuracy::norms::ResidualNorms;
use crate::accuracy::residual::{Residual, Verifier};
use crate::error::Error;
use crate::kernel::vector::dot;
use crate::method::spec::Algorithm;
use crate::method::stop::Curvature;
use crate::method::{Stop, System, lanczos, nonlinear};
use crate::operator::LinearOperator;
use crate::operator::communicator::Communicator;
use crate::operator::residual::Arithmetic;
use crate::planner::{Change, Review};
use crate::report::Status;
use crate::system::norm_weights::{NormWeights, Weights};

/// Steps without headway after which a gradient rule is first suspected of an impossible task.
const PATIENCE: usize = 500;
/// A complete factor resolves directions that look flat, within this many steps if at all.
const STEPS_OF_A_FACTOR: usize = 20;

/// What a run of a method is to achieve.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub criterion: &'a StoppingCriterion,
    /// The true residual of x, which the workspace holds.
    pub residual: ResidualNorms,
    pub goal: f64,
    /// x is near the limit of accuracy, and must stay as it is.
    pub near_rounding: bool,
    /// The residual is more than noise, so a stronger preconditioner could pay.
    pub accurate: bool,
}

/// How a run ended. The workspace holds the correction itself.
pub(super) struct Correction {
    pub stop: Stop,
    pub steps: usize,
    pub monotone: bool,
    /// The merit of the residual by the recurrence.
    pub merit: f64,
    /// As in [`estimate`](crate::accuracy::estimate), if CG has reached its goal.
    pub leftover: Option<f64>,
    /// Part of the correction is in x already, so the norms of its residual are out of date.
    pub moved_x: bool,
    /// Those of [`Equilibration::add_correction`](crate::system::equilibration::Equilibration).
    pub units: [f64; 2],
}

/// Runs the methods of one solve.
pub(super) struct Corrector<'s, 'a, 'c> {
    pub setup: &'s mut Setup<'a>,
    pub log: Log,
    /// The eigenvalues that the iteration itself has shown, in the user's units.
    pub seen: Option<(f64, f64)>,
    pub low_end: LowEnd,
    /// The workspace holds the true residual of x.
    pub holds_residual: bool,
    pub a: &'s dyn LinearOperator,
    pub vote: &'s StopVote<'s>,
    callback: Option<Callback<'c>>,
    row_scaled: Option<Weights>,
    /// A gradient rule's. `None` once CG has shown that the system can be solved.
    patience: Option<usize>,
    /// Estimates for a rule that needs them, under the present preconditioner.
    pub spectrum: Option<(f64, f64)>,
}

impl<'s, 'a, 'c> Corrector<'s, 'a, 'c> {
    pub(super) fn new(
        setup: &'s mut Setup<'a>,
        a: &'s dyn LinearOperator,
        vote: &'s StopVote<'s>,
        callback: Option<Callback<'c>>,
        log: Log,
    ) -> Self {
        let (seen, row_scaled, spectrum) = (None, None, None);
        let (low_end, patience) = (setup.low_end, Some(PATIENCE));
        Self {
            setup,
            log,
            seen,
            low_end,
            holds_residual: false,
            a,
            vote,
            callback,
            row_scaled,
            patience,
            spectrum,
        }
    }

    pub(super) fn ranks(&self) -> &'s dyn Communicator {
        self.vote.ranks()
    }

    /// Writes b − Ax to the workspace, and measures it.
    pub(super) fn true_residual(
        &mut self,
        verifier: &Verifier,
        x: &[f64],
        arithmetic: Arithmetic,
    ) -> Residual {
        let Setup { work, system, .. } = &mut *self.setup;
        (self.log.now.matvecs, self.holds_residual) = (self.log.now.matvecs + 1, true);
        verifier.residual(system, x, work.named().residual, arithmetic)
    }

    /// Runs the present method until something stops it. It may save its progress in `x`.
    pub(super) fn solve(&mut self, x: &mut [f64], task: Task) -> Result<Correction, Error> {
        let units = self.scale_residual();
        let (algorithm, operator_unit) = (self.algorithm(units)?, self.setup.operator_unit());
        let (a, ranks, is_cg) = (self.a, self.ranks(), self.setup.runs_cg());
        let is_first_solve = self.setup.low_end.least.is_none();
        let pursues_accuracy = is_cg.then(|| self.setup.pursues_accuracy());
        let Setup { options, system, planner, preconditioner, work, single, lanczos, .. } =
            &mut *self.setup;
        if options.precision == Precision::Mixed {
            let is_linear = !matches!(algorithm, Algorithm::Nonlinear(_));
            single.prepare(
                system,
                is_linear && preconditioner.inverse.is_none() && !ranks.is_distributed(),
            );
        }
        let monotone = planner.method().is_some_and(|spec| spec.method().is_monotone());
        let weights =
            NormWeights { plain: system.weights.as_ref(), row_scaled: self.row_scaled.as_ref() };
        let r = &*work.named().residual;
        let squares = system.partition.sweep((), |i, ()| {
            weights.read(i.clone(), &r[i.clone()], || dot(&r[i.clone()], &r[i]))
        });

        let mut review = Review::new(planner, a, system, &options.near_null_space, preconditioner);
        let mut change = None;
        // CG can dwell on a plateau for several times n steps, and then converge.
        let patience = if is_cg { Some(1000 + 5 * self.log.total_dim) } else { self.patience };
        let mut watch = Watch {
            log: &mut self.log,
            options,
            callback: self.callback.as_mut(),
            vote: self.vote,
            review: &mut |trend, lanczos, matvecs| {
                let may_change = task.accurate || !task.near_rounding;
                change = may_change.then(|| review.improve(trend)).flatten();
                if may_change && is_cg && change.is_none() {
                    change = review.improve_from_products(trend, lanczos, matvecs);
                }
                change.is_some()
            },
            system,
            criterion: task.criterion,
            x,
            units,
            start: (task.residual, ranks.sums(squares)),
            goal: task.goal,
            saving: match monotone {
                _ if task.near_rounding => Saving::Never,
                true => Saving::Rarely,
                false => Saving::Often,
            },
            patience,
            flat_steps: if preconditioner.shift == Some(0.0) { STEPS_OF_A_FACTOR } else { 0 },
            step_unit: operator_unit.recip(),
            trajectory: Trajectory::from(task.criterion.merit(task.residual)),
            lanczos,
            pursues_accuracy,
            low_end: self.low_end,
            is_first_solve,
        };
        let stop = system.with_product(a, |a| {
            let (m, null_space) = (preconditioner.unless_identity(), &system.scaled_null_space);
            let system = System { a, m, null_space, weights, ranks };
            match algorithm {
                Algorithm::Cg => single.run(system, work, &mut watch, None),
                Algorithm::Gradient(mut rule) => {
                    single.run(system, work, &mut watch, Some(&mut *rule))
                }
                Algorithm::Nonlinear(search) => {
                    nonlinear::run(system, work, &mut watch, search).unwrap_err()
                }
            }
        });
        let Trajectory { steps, merit, length, leftover, saved: moved_x, .. } = watch.trajectory;
        if !matches!(change, Some(Change::Preconditioner(_))) {
            review.charge(steps);
        }
        self.note_eigenvalues(is_cg);
        if !is_cg {
            self.low_end.lower(least_for_steps(
                steps,
                length,
                task.criterion.merit(task.residual) / merit,
            ));
        }
        self.adopt(change);
        let leftover = leftover.filter(|_| stop == Stop::Reached);
        Ok(Correction { stop, steps, monotone, merit, leftover, moved_x, units })
    }

    /// Whether the automatic choice has something else to try after this failure.
    pub(super) fn rescue(&mut self, failure: Status, at_rounding_level: bool) -> bool {
        let Setup { options, system, planner, preconditioner, .. } = &mut *self.setup;
        let mut review =
            Review::new(planner, self.a, system, &options.near_null_space, preconditioner);
        let change = review.rescue(failure, at_rounding_level);
        let change = change.or_else(|| review.retreat(failure, at_rounding_level));
        self.adopt(change)
    }

    /// Returns whether there was a change.
    pub(super) fn adopt(&mut self, change: Option<Change>) -> bool {
        let changed = change.is_some();
        if let Some(Change::Preconditioner(built)) = change {
            (self.setup.preconditioner, self.spectrum, self.seen) = (built, None, None);
            (self.low_end, self.setup.low_end) = Default::default();
            self.setup.changes += 1;
        }
        changed
    }

    pub(super) fn follows_row_scaled(&self) -> bool {
        self.row_scaled.is_some()
    }

    /// Makes the methods follow ‖D⁻¹r‖ too, which costs them a little, or stop following it.
    pub(super) fn follow_row_scaled(&mut self, on: bool) {
        if on != self.follows_row_scaled() {
            self.row_scaled =
                on.then(|| self.setup.system.row_scaled_weights(self.ranks())).flatten();
        }
    }

    pub(super) fn lacks_spectrum(&self) -> bool {
        self.setup.options.method.needs_spectrum() && self.spectrum.is_none()
    }

    /// Estimates the eigenvalues for a rule that needs them. That uses up the residual.
    pub(super) fn find_spectrum(&mut self) {
        self.spectrum = self.side_run(None).spectrum;
    }

    /// How CG fares where a gradient rule has stalled after `steps`. That uses up the residual.
    pub(super) fn second_opinion(&mut self, steps: usize) -> Stop {
        let stop = self.side_run(Some(steps)).stop;
        self.patience = matches!(stop, Stop::Halt(_)).then_some(4 * steps);
        stop
    }

    /// CG for that many `steps` on the residual, or else for the spectrum on a random vector.
    fn side_run(&mut self, steps: Option<usize>) -> lanczos::Probe {
        self.scale_residual();
        let (ranks, curvature) = (self.ranks(), self.log.curvature);
        let Setup { work, system, preconditioner, .. } = &mut *self.setup;
        let weights = NormWeights { plain: system.weights.as_ref(), row_scaled: None };
        let probe = system.with_product(self.a, |a| {
            let (m, null_space) = (preconditioner.unless_identity(), &system.scaled_null_space);
            let system = System { a, m, null_space, weights, ranks };
            match steps {
                Some(steps) => {
                    lanczos::run(system, work, curvature, &mut lanczos::until(steps, 1e-8))
                }
                None => lanczos::spectrum(system, work, curvature),
            }
        });
        self.log.now.matvecs += probe.products;
        probe
    }

    /// Widens the range that has been seen by CG's Ritz values, or a rule's Rayleigh quotients.
    fn note_eigenvalues(&mut self, is_cg: bool) {
        let Curvature { least, greatest, .. } = self.log.curvature;
        let of_a = self.setup.preconditioner.inverse.is_none() && least <= greatest;
        let range = if is_cg {
            self.setup.lanczos.extremes(1e-3)
        } else {
            of_a.then_some((least, greatest))
        };
        self.note_range(range);
    }

    pub(super) fn note_range(&mut self, range: Option<(f64, f64)>) {
        let unit = self.setup.operator_unit();
        self.low_end.lower(range.map(|(least, _)| least));
        if let Some((low, high)) = range.map(|(low, high)| (low / unit, high / unit)) {
            self.seen =
                Some(self.seen.map_or((low, high), |seen| (seen.0.min(low), seen.1.max(high))));
        }
    }
}
