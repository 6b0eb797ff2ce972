//! Follows each step of a run, and stops it at its goal, at a limit or at the end of its budget.

use super::column::{Column, Correction};
use super::iterate::{Iterate, Observer};
use super::options::Options;
use super::setup::Setup;
use crate::accuracy::estimate::smoothed_norm;
use crate::accuracy::verdict::DEEPEST;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::kernel::vector::combine;
use crate::method::trajectory::Trajectory;
use crate::method::{Lagging, Monitor, Stop};
use crate::operator::stop_vote::Motion;
use crate::report::Status;
use crate::system::dominance::Dominance;
use crate::system::equilibration::Sum;
use crate::system::norms::{Norms, ResidualNorms};
use crate::system::scaled::ScaledSystem;

/// The monitor of all columns in a run. Each call is about the `selected` one.
pub(super) struct Monitors<'r, 's, 'a, 'v, 'c> {
    pub columns: &'r mut [Column<'s>],
    pub selected: usize,
    pub system: &'r ScaledSystem,
    pub options: &'r Options<'a>,
    pub rules: Rules,
    pub observer: &'r mut Observer<'v, 'c>,
}

/// What the method and the preconditioner imply for the stop test.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    /// The step at which to pause.
    budget: usize,
    is_cg: bool,
    /// CG goes on past its goal while its estimate of the error is too large.
    pursues_accuracy: bool,
    /// A search for hidden eigenvalues would be a run of its own, and has no factor to shorten it.
    has_search_ahead: bool,
    /// The steps in which a direction without curvature is not yet a breakdown.
    flat_steps: usize,
    /// The user's step length over the scaled one.
    step_unit: f64,
}

impl Monitor for Monitors<'_, '_, '_, '_, '_> {
    fn select(&mut self, column: usize) {
        self.selected = column;
    }

    fn count_products(&mut self, products: usize) {
        self.columns[self.selected].log.now.matvecs += products;
    }

    fn lanczos(&mut self) -> &mut Tridiagonal {
        &mut self.columns[self.selected].log.lanczos
    }

    fn curvature(&mut self, vv: f64, vav: f64) -> Result<(), Stop> {
        let Column { log, correction, .. } = &mut self.columns[self.selected];
        correction.trajectory.is_flat |= log.curvature.judge(vv, vav)?;
        Ok(())
    }

    fn forget_spectrum(&mut self) {
        let Column { log, correction, .. } = &mut self.columns[self.selected];
        log.curvature = correction.curvature_before;
        log.lanczos.clear();
    }

    fn record(&mut self, alpha: f64, squares: [f64; 2]) {
        let Column { log, verifier, correction, .. } = &mut self.columns[self.selected];
        let Correction { trajectory, start, start_squares, .. } = correction;
        let mut norm = trajectory.norm;
        // A reading that has overflowed leaves the last one standing.
        if !squares[0].is_nan() {
            let fallen = |k: usize| {
                if start_squares[k] > 0.0 { (squares[k] / start_squares[k]).sqrt() } else { 0.0 }
            };
            let (plain, row_scaled) = (start.plain * fallen(0), start.row_scaled * fallen(1));
            let before =
                if trajectory.steps == 0 { start.plain } else { log.now.relative_residual };
            (trajectory.fall, log.now.relative_residual) = (plain / before, plain);
            norm = verifier.criterion.norm(ResidualNorms { plain, row_scaled, ..*start });
        }
        trajectory.step(alpha, norm);
        log.step(alpha * self.rules.step_unit, self.options, self.observer.callback.is_some());
    }

    fn check(&mut self, iterate: Lagging) -> Result<(), Stop> {
        self.check_in_parts(iterate, None)
    }

    fn check_in_parts(&mut self, iterate: Lagging, pending: Option<Sum<f32>>) -> Result<(), Stop> {
        let (column, halt) = (&self.columns[self.selected], |status| Err(Stop::Halt(status)));
        let (equilibration, units) = (&self.system.equilibration, column.correction.units);
        let view =
            Iterate { base: column.x, correction: iterate.as_sum(), pending, equilibration, units };
        if self.observer.interrupts(column.index, &column.log.now, &view) {
            return halt(Status::Interrupted);
        }
        let passed_a_goal = column.correction.trajectory.norm <= column.correction.goal;
        if passed_a_goal {
            self.columns[self.selected].correction.goal =
                self.lower_goal(&iterate, pending).ok_or(Stop::Reached)?;
        }
        let Column { log, correction, .. } = &mut self.columns[self.selected];
        let Trajectory { steps, last_gain: (gained_at, _), .. } = correction.trajectory;
        if std::mem::take(&mut correction.trajectory.is_flat) && steps > self.rules.flat_steps {
            return halt(Status::Singular);
        }
        if log.now.iteration >= log.max_iter {
            return halt(Status::MaxIterations);
        }
        let is_late = || self.options.max_time.is_some_and(|limit| log.now.elapsed >= limit);
        if self.observer.vote.carries(Motion::OutOfTime, is_late) {
            return halt(Status::MaxTime);
        }
        // CG can stay on a plateau for several times n steps, and then converge.
        let patience = if self.rules.is_cg { Some(1000 + 5 * log.total_dim) } else { log.patience };
        if patience.is_some_and(|patience| steps - gained_at > patience.max(3 * gained_at)) {
            return Err(Stop::Stalled);
        }
        if !(correction.is_monotone || correction.near_rounding)
            && correction.trajectory.has_drifted(correction.goal)
        {
            return Err(Stop::Drifted);
        }
        let may_save = !correction.near_rounding && pending.is_none() && iterate.column.is_none();
        if may_save && (passed_a_goal || self.is_time_to_save()) {
            self.save(iterate);
        }
        if steps >= self.rules.budget { Err(Stop::Paused) } else { Ok(()) }
    }

    fn steps_allowed(&self) -> usize {
        let log = &self.columns[self.selected].log;
        log.max_iter.saturating_sub(log.now.iteration).max(1)
    }
}

impl Monitors<'_, '_, '_, '_, '_> {
    pub(super) fn rules(setup: &Setup, budget: usize) -> Rules {
        /// A complete factor resolves directions that look flat, within this many steps if at all.
        const STEPS_OF_A_FACTOR: usize = 20;
        Rules {
            budget,
            is_cg: setup.runs_cg(),
            pursues_accuracy: setup.pursues_accuracy(),
            has_search_ahead: setup.runner.companion.is_none()
                && setup.runner.preconditioner.factored.is_none(),
            flat_steps: if setup.runner.preconditioner.factored.is_some() {
                STEPS_OF_A_FACTOR
            } else {
                0
            },
            step_unit: setup.runner.operator_unit(&setup.system),
        }
    }

    /// At the goal: a lower one, if CG's estimate of the error calls for that. Going on here keeps
    /// the Krylov space, which another run would have to build again.
    fn lower_goal(&mut self, iterate: &Lagging, pending: Option<Sum<f32>>) -> Option<f64> {
        /// The estimate moves with the least Ritz value, so the aim is below the limit.
        const MARGIN: f64 = 0.5;
        /// A search reduces a residual by about 10⁵. So it is cheaper to go on by this factor, if a
        /// dominant diagonal then bounds the error.
        const CHEAPER_THAN_A_SEARCH: f64 = 100.0;
        let knows_direction = iterate.owed.is_some() || pending.is_some();
        if !(knows_direction && self.rules.is_cg) || self.options.skips_error_estimate {
            return None;
        }
        let Column { x, verifier, least, log, correction, .. } = &mut self.columns[self.selected];
        let (Correction { trajectory, units, .. }, lanczos) = (correction, &log.lanczos);
        let (x, d, equilibration) = (&**x, iterate.as_sum(), &self.system.equilibration);
        let [size, direction] = Norms::new(self.system, verifier.ranks).of_vectors(|k, rows, v| {
            if k == 0 {
                v.copy_from_slice(&x[rows.clone()]);
                equilibration.add_correction(rows.clone(), d, *units, v);
            }
            match (pending, k) {
                (None, 0) => {}
                (None, _) => equilibration.add_correction(rows, d.direction(), *units, v),
                (Some(rest), 0) => equilibration.add_correction(rows, rest, *units, v),
                (Some(rest), _) => equilibration.add_correction(rows, rest.direction(), *units, v),
            }
        });
        trajectory.preconditioned_norm =
            smoothed_norm(direction / size, lanczos.direction_ratio, trajectory.fall);
        let (norm, mut least) =
            (trajectory.preconditioned_norm.filter(|_| self.rules.pursues_accuracy)?, *least);
        least.lower(lanczos.least());
        let limit = verifier.criterion.error_limit();
        let residual = verifier.criterion.absolute(log.now.relative_residual);
        let Dominance { relative, absolute, .. } = self.system.structure.as_ref()?.parts.dominance;
        // Varah's bound is not known here, but with a wide relative margin it will hold.
        let needs_search = self.rules.has_search_ahead
            && least.search.is_none()
            && verifier.criterion.tolerance > relative * limit;
        let to_spare_search = Some(residual / absolute / size / limit)
            .filter(|&excess| needs_search && excess < CHEAPER_THAN_A_SEARCH);
        let excess = (norm / least.value? / limit).max(to_spare_search.unwrap_or(0.0));
        let deepest = DEEPEST * trajectory.first;
        (excess > 1.0 && trajectory.norm > deepest)
            .then(|| deepest.max(MARGIN * trajectory.norm / excess))
    }

    /// Whether to move the correction into x, so that a later spike or breakdown cannot lose it.
    fn is_time_to_save(&self) -> bool {
        /// Saving costs about a step, so this many lie between two saves.
        const STEPS_BETWEEN_SAVES: usize = 32;
        let Column { log, correction, .. } = &self.columns[self.selected];
        let Trajectory { steps, first, norm, best, last_save, .. } = correction.trajectory;
        let (saved_at, saved_norm) = last_save.unwrap_or((0, first));
        let has_gained =
            |factor: f64| norm * factor <= saved_norm && steps >= saved_at + STEPS_BETWEEN_SAVES;
        let near_the_limit = log.max_iter - log.now.iteration < (log.max_iter / 4).max(100);
        norm <= best
            && if correction.is_monotone {
                has_gained(100.0)
            } else {
                has_gained(4.0) || near_the_limit
            }
    }

    fn save(&mut self, iterate: Lagging) {
        let ScaledSystem { equilibration, partition, .. } = self.system;
        let Column { x, correction: Correction { trajectory, units, .. }, .. } =
            &mut self.columns[self.selected];
        partition.update(&mut **x, |rows, x| {
            equilibration.add_correction(rows, iterate.as_sum(), *units, x)
        });
        // What is left of the correction cancels the step that the method still owes it.
        partition.update(iterate.x, |rows, x| match iterate.owed {
            Some((alpha, v)) => combine(x, &v[rows], move |_, v| -alpha * v),
            None => x.fill(0.0),
        });
        trajectory.last_save = Some((trajectory.steps, trajectory.norm));
    }
}
