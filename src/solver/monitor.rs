//! Watches one run of a method: the goal, the limits, the history and the best iterate.

use super::iterate::{Callback, Iterate};
use super::log::Log;
use super::options::Options;
use super::stop_vote::{Motion, StopVote};
use crate::accuracy::criterion::StoppingCriterion;
use crate::accuracy::estimate::{LowEnd, leftover_of_cg};
use crate::accuracy::norms::{Norms, ResidualNorms};
use crate::accuracy::verdict::DEEPEST;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::kernel::vector::combine;
use crate::method::{Lagging, Monitor, Stop};
use crate::planner::{Trend, condition};
use crate::report::Status;
use crate::system::equilibration::Sum;
use crate::system::scaled::ScaledSystem;

/// Saving x costs about a step, so this many lie between two saves.
const STEPS_BETWEEN_SAVES: usize = 32;

/// When the solution takes over the iterate, so that a later spike or breakdown cannot lose it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Saving {
    /// The solution is verified and near the limit of accuracy, and must stay as it is.
    Never,
    Rarely,
    Often,
}

pub(super) struct Watch<'r, 'a, 'c> {
    pub log: &'r mut Log,
    pub options: &'r Options<'a>,
    pub callback: Option<&'r mut Callback<'c>>,
    pub vote: &'r StopVote<'r>,
    /// Asked now and then whether to stop for something better. It counts any products of its own.
    pub review: &'r mut dyn FnMut(Trend, &Tridiagonal, &mut usize) -> bool,
    pub system: &'r ScaledSystem,
    pub criterion: &'r StoppingCriterion,
    pub x: &'r mut [f64],
    pub units: [f64; 2],
    /// The true norms at the start, and the weighted squares that stand for them.
    pub start: (ResidualNorms, [f64; 2]),
    pub goal: f64,
    pub saving: Saving,
    /// Steps without headway that count as a stall, at the least.
    pub patience: Option<usize>,
    /// Steps in which a direction without curvature is not yet a breakdown.
    pub flat_steps: usize,
    /// The scaled step length over the user's.
    pub step_unit: f64,
    pub trajectory: Trajectory,
    pub lanczos: &'r mut Tridiagonal,
    /// Set for CG, whose last direction shows the error. Whether to go on while that is too large.
    pub pursues_accuracy: Option<bool>,
    pub low_end: LowEnd,
    /// Under this preconditioner. A probe would serve all later solves too.
    pub is_first_solve: bool,
}

/// How the merit has developed in this run.
#[derive(Default)]
pub(super) struct Trajectory {
    pub steps: usize,
    pub merit: f64,
    /// The last step's residual over the one before.
    fall: f64,
    /// The sum of the step lengths.
    pub length: f64,
    /// That of CG at its goal, over ‖x‖.
    pub leftover: Option<f64>,
    best: f64,
    peak: f64,
    /// The step and the merit of the last clear gain, and of the last save.
    gain: (usize, f64),
    save: (usize, f64),
    /// The step, the best merit and the merit itself at the last two reviews, older first.
    reviews: [(usize, [f64; 2]); 2],
    /// The rates that they found.
    rates: [f64; 2],
    pub saved: bool,
}

impl Trajectory {
    pub(super) fn from(merit: f64) -> Self {
        let start = (0, merit);
        Self {
            merit,
            best: merit,
            gain: start,
            save: start,
            reviews: [(0, [merit; 2]); 2],
            rates: [f64::INFINITY; 2],
            ..Self::default()
        }
    }
}

impl Watch<'_, '_, '_> {
    /// [`Monitor::check`], where the iterate may lack a `pending` part.
    pub(super) fn judge(
        &mut self,
        iterate: Lagging,
        pending: Option<Sum<f32>>,
    ) -> Result<(), Stop> {
        let view = Iterate {
            base: self.x,
            correction: iterate.as_sum(),
            pending,
            equilibration: &self.system.equilibration,
            units: self.units,
        };
        let halt = |status| Err(Stop::Halt(status));
        let (callback, now) = (self.callback.as_mut(), &self.log.now);
        let breaks = || callback.is_some_and(|callback| callback(now, &view).is_break());
        if self.vote.carries(Motion::Interrupt, breaks) {
            return halt(Status::Interrupted);
        }
        let Trajectory { steps, merit, gain: (gained_at, _), .. } = self.trajectory;
        let passed_a_goal = merit <= self.goal;
        if passed_a_goal {
            self.goal = self.lower_goal(&iterate).ok_or(Stop::Reached)?;
        }
        if std::mem::take(&mut self.log.flat) && steps > self.flat_steps {
            return halt(Status::Singular);
        }
        if self.log.now.iteration >= self.log.max_iter {
            return halt(Status::MaxIterations);
        }
        let is_late = || self.options.max_time.is_some_and(|limit| self.log.now.elapsed >= limit);
        if self.vote.carries(Motion::OutOfTime, is_late) {
            return halt(Status::MaxTime);
        }
        if self.patience.is_some_and(|patience| steps - gained_at > patience.max(3 * gained_at)) {
            return Err(Stop::Stalled);
        }
        if self.has_drifted() {
            return Err(Stop::Drifted);
        }
        if self.planner_has_better() {
            return Err(Stop::Switch);
        }
        let saves = self.should_save() || passed_a_goal && self.saving != Saving::Never;
        if saves && pending.is_none() {
            self.save(iterate);
        }
        Ok(())
    }

    /// At the goal: a lower one, if CG's estimate of the error calls for that. Going on here keeps
    /// the Krylov space, which another step of refinement would have to build again.
    fn lower_goal(&mut self, iterate: &Lagging) -> Option<f64> {
        /// The estimate moves with the least Ritz value, so the aim is below the limit.
        const MARGIN: f64 = 0.5;
        /// A probe costs about as much as a whole solve, and this further fall half of that.
        const CHEAPER_THAN_A_PROBE: f64 = 1e4;
        let ((_, p), pursues) = iterate.owed.zip(self.pursues_accuracy)?;
        let (x, units, d) = (&*self.x, self.units, iterate.as_sum());
        let equilibration = &self.system.equilibration;
        let [size, direction] =
            Norms::new(self.system, self.vote.ranks()).of_vectors(|k, rows, v| {
                if k == 0 {
                    v.copy_from_slice(&x[rows.clone()]);
                }
                equilibration.add_correction(rows, [d, p.into()][k], units, v);
            });
        let Trajectory { merit, fall, leftover, .. } = &mut self.trajectory;
        *leftover = leftover_of_cg(direction / size, self.lanczos.inertia, *fall);
        let (leftover, mut low_end) = (leftover.filter(|_| pursues)?, self.low_end);
        low_end.lower(self.lanczos.least());
        let (error, limit) = (leftover / low_end.least?, self.criterion.error_limit());
        let contrast = self.system.contrast;
        let spares_a_probe = self.is_first_solve
            && low_end.needs_probe(error, contrast, limit)
            && error * contrast <= CHEAPER_THAN_A_PROBE * limit;
        let excess = error / limit * if spares_a_probe { contrast } else { 1.0 };
        let deepest = DEEPEST * self.criterion.merit(self.start.0);
        (excess > 1.0 && *merit > deepest).then(|| deepest.max(MARGIN * *merit / excess))
    }

    fn should_save(&self) -> bool {
        let Trajectory { steps, merit, best, save: (saved_at, saved_merit), .. } = self.trajectory;
        let near_the_limit =
            self.log.max_iter - self.log.now.iteration < (self.log.max_iter / 4).max(100);
        let due =
            |gain: f64| merit * gain <= saved_merit && steps >= saved_at + STEPS_BETWEEN_SAVES;
        merit <= best
            && match self.saving {
                Saving::Never => false,
                Saving::Rarely => due(100.0),
                Saving::Often => due(4.0) || near_the_limit,
            }
    }

    /// A spike leaves rounding errors in the recurrence in proportion to its height. If they would
    /// exceed the goal, they cost least to remove while the residual is still well above them.
    fn has_drifted(&self) -> bool {
        /// The share of a spike's height that its errors reach, over the steps around it.
        const ERRORS: f64 = 1e-14;
        const WELL_ABOVE_THEM: f64 = 1e-9;
        let Trajectory { merit, best, peak, .. } = self.trajectory;
        self.saving == Saving::Often
            && ERRORS * peak > self.goal
            && merit <= best
            && merit < WELL_ABOVE_THEM * peak
    }

    /// Moves the correction into x.
    fn save(&mut self, iterate: Lagging) {
        let (ScaledSystem { equilibration, partition, .. }, units) = (self.system, self.units);
        partition.update(&mut *self.x, |rows, x| {
            equilibration.add_correction(rows, iterate.as_sum(), units, x)
        });
        partition.update(iterate.x, |rows, x| match iterate.owed {
            Some((alpha, v)) => combine(x, &v[rows], move |_, v| -alpha * v),
            None => x.fill(0.0),
        });
        self.trajectory.save = (self.trajectory.steps, self.trajectory.merit);
        self.trajectory.saved = true;
    }

    /// At steps that grow by √2, shows the planner the rate over the latter half of the run.
    fn planner_has_better(&mut self) -> bool {
        let Trajectory { steps, best, merit, reviews: [(then, before), last], .. } =
            self.trajectory;
        if steps < 2 || 5 * steps < 7 * last.0 {
            return false;
        }
        self.trajectory.reviews = [last, (steps, [best, merit])];
        // After a rise, only the merit itself shows the fall.
        let rate = (before[0] / best).max(before[1] / merit).ln() / (steps - then) as f64;
        let [older, newer] = self.trajectory.rates;
        self.trajectory.rates = [newer, if then == 0 { f64::INFINITY } else { rate }];
        let trend = Trend {
            steps,
            distance: (best / self.goal).ln(),
            covered: (self.criterion.merit(self.start.0) / best).ln(),
            rate,
            is_probe: false,
            sustained_rate: rate.max(newer).max(older),
            condition: self.pursues_accuracy.map_or(1.0, |_| condition(self.lanczos)),
        };
        (self.review)(trend, self.lanczos, &mut self.log.now.matvecs)
    }
}

impl Monitor for Watch<'_, '_, '_> {
    fn count_products(&mut self, products: usize) {
        self.log.now.matvecs += products;
    }

    fn lanczos(&mut self) -> &mut Tridiagonal {
        self.lanczos
    }

    fn curvature(&mut self, vv: f64, vav: f64) -> Result<(), Stop> {
        self.log.flat |= self.log.curvature.judge(vv, vav)?;
        Ok(())
    }

    fn record(&mut self, alpha: f64, squares: [f64; 2]) {
        let (trajectory, now) = (&mut self.trajectory, &mut self.log.now);
        (trajectory.steps, now.iteration) = (trajectory.steps + 1, now.iteration + 1);
        (now.step, trajectory.length) = (alpha / self.step_unit, trajectory.length + alpha);
        // A reading that has overflowed leaves the last one standing.
        if !squares[0].is_nan() {
            let (norms, first) = self.start;
            let fallen =
                |k: usize| if first[k] > 0.0 { (squares[k] / first[k]).sqrt() } else { 0.0 };
            let before = if trajectory.steps == 1 { norms.plain } else { now.relative_residual };
            now.relative_residual = norms.plain * fallen(0);
            trajectory.fall = now.relative_residual / before;
            let estimate = ResidualNorms {
                plain: now.relative_residual,
                row_scaled: norms.row_scaled * fallen(1),
                ..norms
            };
            trajectory.merit = self.criterion.merit(estimate);
            (trajectory.best, trajectory.peak) =
                (trajectory.best.min(trajectory.merit), trajectory.peak.max(trajectory.merit));
        }
        if trajectory.merit < 0.9 * trajectory.gain.1 {
            trajectory.gain = (trajectory.steps, trajectory.merit);
        }
        if self.options.history || self.options.max_time.is_some() || self.callback.is_some() {
            now.elapsed = self.log.start.elapsed();
        }
        if self.options.history {
            self.log.history.push(*now);
        }
    }

    fn check(&mut self, iterate: Lagging) -> Result<(), Stop> {
        self.judge(iterate, None)
    }

    fn steps_allowed(&self) -> usize {
        self.log.max_iter.saturating_sub(self.log.now.iteration).max(1)
    }
}
