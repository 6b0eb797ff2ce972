//! Watches one round of a method: the goal, the limits, the history and the best iterate.

use std::ops::ControlFlow;
use std::time::Instant;

use super::auto::Trend;
use super::builder::Options;
use super::norms::{Norms, Target};
use super::poll::{Motion, Poll};
use super::working::Working;
use crate::kernel::vector::combine;
use crate::method::stop::Curvature;
use crate::method::{Lagging, Monitor, Stop};
use crate::report::{Progress, Status};
use crate::sparse::frame::{Frame, Sum};

pub(super) type Callback<'a> = &'a mut dyn FnMut(&Progress, &Iterate) -> ControlFlow<()>;

/// The present x, as a callback sees it. The solver holds it in pieces until it is asked for.
pub struct Iterate<'a> {
    base: &'a [f64],
    correction: Sum<'a>,
    frame: &'a Frame,
    units: [f64; 2],
}

impl Iterate<'_> {
    /// Assembles x, at about the cost of one iteration.
    pub fn to_vec(&self) -> Vec<f64> {
        let mut x = self.base.to_vec();
        self.frame.leave(0..x.len(), self.correction, self.units, &mut x);
        x
    }
}

/// What a solve carries from one round to the next.
pub(super) struct Log {
    pub start: Instant,
    pub now: Progress,
    pub history: Vec<Progress>,
    pub max_iter: usize,
    pub curvature: Curvature,
    /// The last direction had no measurable curvature.
    pub flat: bool,
}

/// When the solution takes over the iterate, so that a later spike or breakdown cannot lose it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Saving {
    /// The solution is verified and near the limit of accuracy, and must stay as it is.
    Never,
    Rarely,
    Often,
}

pub(super) struct Round<'r, 'a, 'c> {
    pub log: &'r mut Log,
    pub options: &'r Options<'a>,
    pub callback: Option<&'r mut Callback<'c>>,
    pub poll: &'r Poll<'r>,
    /// Asked now and then whether to end the round for something better.
    pub advisor: &'r mut dyn FnMut(Trend) -> bool,
    pub working: &'r Working,
    pub target: &'r Target,
    pub x: &'r mut [f64],
    pub units: [f64; 2],
    /// The true norms at the start, and the gauge's reading of them.
    pub start: (Norms, [f64; 2]),
    pub goal: f64,
    pub saving: Saving,
    /// Steps without headway that count as a stall, at the least.
    pub patience: usize,
    /// The working step length over the user's.
    pub step_unit: f64,
    pub course: Course,
}

/// How the merit has developed in this round.
#[derive(Default)]
pub(super) struct Course {
    steps: usize,
    merit: f64,
    best: f64,
    peak: f64,
    /// The step and the merit of the last clear gain, and of the last save.
    gain: (usize, f64),
    save: (usize, f64),
    /// The best merit at the last two reviews, older first.
    reviews: [(usize, f64); 2],
    pub saved: bool,
}

impl Course {
    pub(super) fn from(merit: f64) -> Self {
        let start = (0, merit);
        Self {
            merit,
            best: merit,
            gain: start,
            save: start,
            reviews: [start; 2],
            ..Self::default()
        }
    }

    pub(super) fn steps(&self) -> usize {
        self.steps
    }
}

impl Round<'_, '_, '_> {
    fn should_save(&self) -> bool {
        let Course { steps, merit, best, save: (saved_at, saved_merit), .. } = self.course;
        let near_the_limit =
            self.log.max_iter - self.log.now.iteration < (self.log.max_iter / 4).max(100);
        let due = |gain: f64| merit * gain <= saved_merit && steps >= saved_at + 32;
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
        let Course { merit, best, peak, .. } = self.course;
        self.saving == Saving::Often
            && 1e-14 * peak > self.goal
            && merit <= best
            && merit < 1e-9 * peak
    }

    /// Moves the correction into x.
    fn save(&mut self, iterate: Lagging) {
        let (Working { frame, partition, .. }, units) = (self.working, self.units);
        partition.update(&mut *self.x, |rows, x| frame.leave(rows, iterate.as_sum(), units, x));
        partition.update(iterate.x, |rows, x| match iterate.owed {
            Some((alpha, v)) => combine(x, &v[rows], move |_, v| -alpha * v),
            None => x.fill(0.0),
        });
        self.course.save = (self.course.steps, self.course.merit);
        self.course.saved = true;
    }

    /// At steps that grow by √2, shows the advisor the rate over the latter half of the round.
    fn advisor_wants_switch(&mut self) -> bool {
        let Course { steps, best, reviews: [(then, merit_then), last], .. } = self.course;
        if steps < 2 || 5 * steps < 7 * last.0 {
            return false;
        }
        self.course.reviews = [last, (steps, best)];
        let rate = (merit_then / best).ln() / (steps - then) as f64;
        (self.advisor)(Trend {
            steps,
            distance: (best / self.goal).ln(),
            covered: (self.target.merit(self.start.0) / best).ln(),
            rate,
        })
    }
}

impl Monitor for Round<'_, '_, '_> {
    fn count_products(&mut self, products: usize) {
        self.log.now.matvecs += products;
    }

    fn curvature(&mut self, vv: f64, vav: f64) -> Result<(), Stop> {
        self.log.flat |= self.log.curvature.judge(vv, vav)?;
        Ok(())
    }

    fn record(&mut self, alpha: f64, squares: [f64; 2]) {
        let (course, now) = (&mut self.course, &mut self.log.now);
        (course.steps, now.iteration) = (course.steps + 1, now.iteration + 1);
        now.step = alpha / self.step_unit;
        // A reading that has overflowed leaves the last one standing.
        if !squares[0].is_nan() {
            let (norms, first) = self.start;
            let fallen =
                |k: usize| if first[k] > 0.0 { (squares[k] / first[k]).sqrt() } else { 0.0 };
            now.relative_residual = norms.plain * fallen(0);
            let estimate =
                Norms { plain: now.relative_residual, row_scaled: norms.row_scaled * fallen(1) };
            course.merit = self.target.merit(estimate);
            (course.best, course.peak) =
                (course.best.min(course.merit), course.peak.max(course.merit));
        }
        if course.merit < 0.9 * course.gain.1 {
            course.gain = (course.steps, course.merit);
        }
        if self.options.history || self.options.max_time.is_some() || self.callback.is_some() {
            now.elapsed = self.log.start.elapsed();
        }
        if self.options.history {
            self.log.history.push(*now);
        }
    }

    fn check(&mut self, iterate: Lagging) -> Result<(), Stop> {
        let view = Iterate {
            base: self.x,
            correction: iterate.as_sum(),
            frame: &self.working.frame,
            units: self.units,
        };
        let halt = |status| Err(Stop::Halt(status));
        let (callback, now) = (self.callback.as_mut(), &self.log.now);
        let breaks = || callback.is_some_and(|callback| callback(now, &view).is_break());
        if self.poll.carries(Motion::Interrupt, breaks) {
            return halt(Status::Interrupted);
        }
        let Course { steps, merit, gain: (gained_at, _), .. } = self.course;
        if merit <= self.goal {
            return Err(Stop::Reached);
        }
        if std::mem::take(&mut self.log.flat) {
            return halt(Status::Singular);
        }
        if self.log.now.iteration >= self.log.max_iter {
            return halt(Status::MaxIterations);
        }
        let is_late = || self.options.max_time.is_some_and(|limit| self.log.now.elapsed >= limit);
        if self.poll.carries(Motion::OutOfTime, is_late) {
            return halt(Status::MaxTime);
        }
        if steps - gained_at > self.patience.max(3 * gained_at) {
            return Err(Stop::Stalled);
        }
        if self.has_drifted() {
            return Err(Stop::Drifted);
        }
        if self.advisor_wants_switch() {
            return Err(Stop::Switch);
        }
        if self.should_save() {
            self.save(iterate);
        }
        Ok(())
    }

    fn steps_allowed(&self) -> usize {
        self.log.max_iter.saturating_sub(self.log.now.iteration).max(1)
    }
}
