//! Looks for small eigenvalues that b does not excite, with CG on a random right-hand side.
//!
//! Every eigenvector has a random part in that vector, with a standard deviation of 0.29. The residual
//! keeps that part until CG has found the eigenvalue. So once its norm is below τ, the chance that
//! an eigenvalue is still hidden is at most about 3τ.
//!
//! Where it can, the search starts as a [companion](crate::method::companion) of the solve.
//! After a solve on a grid in mixed precision, it runs in single precision.

use super::column::Column;
use super::error_estimate;
use super::setup::Setup;
use crate::accuracy::estimate::Searched;
use crate::accuracy::verdict::Verdict;
use crate::kernel::interrupt;
use crate::method::Stop;
use crate::method::lanczos::{Ending, Lanczos, Observations};
use crate::method::runner::{Problem, Runner};
use crate::method::stop::Curvature;
use crate::operator::stop_vote::{Motion, StopVote};
use crate::planner::Trend;
use crate::report::Status;

/// Rounding a matrix with a unit diagonal and short rows to single precision moves its eigenvalues by
/// about 10⁻⁷. A search in that precision is trusted only if it finds none below this.
const LEAST_IN_SINGLE: f64 = 1e-5;

/// The residual norm τ at which a search that has done this much `work` is complete. The chance of a
/// miss is allowed to grow with the work, because a cheap search can afford to be far more certain.
fn goal(work: f64) -> f64 {
    /// The work from which τ is at its largest: about a hundredth of a second.
    const COSTLY: f64 = 1.5e7;
    /// The chance of a miss is then about 1%.
    const LARGEST: f64 = 4e-3;
    /// CG reaches this without trouble from rounding.
    const LEAST: f64 = 1e-6;
    (LARGEST * (work / COSTLY).powi(2)).clamp(LEAST, LARGEST)
}

/// Whether a search is complete, if each of its steps is this much work. MINRES's residual keeps a
/// hidden part as CG's does, and is smaller.
fn is_complete(seen: &Observations, step: f64) -> bool {
    seen.least_residual() <= goal(seen.products as f64 * step)
}

/// Starts the search alongside CG on this column, if it will probably be needed.
pub(super) fn start_early(setup: &mut Setup, column: &Column) {
    let is_wanted = !setup.options.skips_error_estimate
        && column.least.search.is_none()
        && setup.runner.companion.is_none()
        && !error_estimate::expects_a_bound(column, setup);
    if is_wanted {
        let (curvature, step) = (column.log.curvature, setup.facts.iteration);
        let is_complete = move |seen: &Observations| is_complete(seen, step);
        setup.runner.start_companion(column.problem(&setup.system), curvature, is_complete);
    }
}

pub(super) struct Search {
    run: Lanczos,
    stop: Stop,
    /// The steps after which it gives up.
    patience: usize,
    /// The run is in single precision.
    is_narrow: bool,
    /// The products of such a run that had to be given up.
    wasted: usize,
}

impl Search {
    /// Takes over the search that was started early, or else starts one.
    pub(super) fn new(setup: &mut Setup, columns: &mut [Column]) -> Self {
        columns.iter_mut().for_each(|column| setup.runner.work.take_back(column.residual.take()));
        let (log, runner) = (&columns[0].log, &mut setup.runner);
        let early = runner.companion.take().and_then(|early| early.detach(&mut runner.work));
        let (system, problem) = (&setup.system, columns[0].problem(&setup.system));
        let is_narrow = system.unit_diagonal
            && system.footprint().is_some_and(|a| a.format.is_grid())
            && columns[0].least.value.is_none_or(|least| least > LEAST_IN_SINGLE)
            && runner.set_random_rhs_in_single(problem);
        let (run, is_complete) = early.unwrap_or_else(|| {
            if !is_narrow {
                runner.set_random_rhs(problem, 0);
            }
            (Lanczos::new(log.curvature), false)
        });
        // A good start makes the solve short but not the search, which takes about 2.5√n steps of
        // Jacobi on a plane mesh.
        let patience = 1000 + 4 * log.now.iteration + 5 * log.total_dim.isqrt();
        let stop = if is_complete { Stop::Reached } else { Stop::Paused };
        Self { run, stop, patience, is_narrow, wasted: 0 }
    }

    /// Goes on up to the `budget`. Returns a trend unless the search is over.
    pub(super) fn advance(
        &mut self,
        setup: &mut Setup,
        column: &Column,
        vote: &StopVote,
        budget: usize,
    ) -> Option<Trend> {
        if self.stop != Stop::Paused {
            return None;
        }
        let (max_time, patience) = (setup.options.max_time, self.patience);
        let is_late = || column.log.is_late(max_time);
        let step = setup.facts.iteration + setup.history.application.unwrap_or(0.0);
        let ending = &mut |seen: &Observations| match () {
            _ if is_complete(seen, step) => Err(Stop::Reached),
            _ if vote.carries(Motion::OutOfTime, is_late) => Err(Stop::Halt(Status::MaxTime)),
            _ if vote.carries(Motion::Interrupt, interrupt::is_requested) => {
                Err(Stop::Halt(Status::Interrupted))
            }
            _ if seen.products > patience => Err(Stop::Stalled),
            _ if seen.products >= budget => Err(Stop::Paused),
            _ => Ok(()),
        };
        let problem = column.problem(&setup.system);
        if self.is_narrow {
            self.advance_in_single(&mut setup.runner, problem, column.log.curvature, ending);
        }
        if !self.is_narrow {
            self.stop = setup.runner.lanczos(&mut self.run, problem, ending);
        }
        let start = (column.log.total_dim as f64).sqrt();
        let (steps, residual) = match self.stop {
            Stop::Paused => (self.run.seen.products, self.run.seen.residual),
            stop if stop == Stop::Reached || stop.is_limit() => return None,
            Stop::Halt(_) if !setup.facts.high_contrast => return None,
            // The planner sees a failed search as one without progress, which a stronger
            // preconditioner may still complete.
            _ => (patience, start),
        };
        let (distance, rate) = (
            (residual / goal(steps as f64 * step)).ln(),
            (start / residual).ln().max(0.0) / steps as f64,
        );
        Some(Trend { is_search: true, ..Trend::after(steps, distance, rate) })
    }

    /// If single precision cannot be trusted with what it meets, prepares a new run in double.
    fn advance_in_single(
        &mut self,
        runner: &mut Runner,
        problem: Problem,
        curvature: Curvature,
        ending: Ending,
    ) {
        /// Counting the small Ritz values takes a pass over all steps so far.
        const STEPS_BETWEEN_COUNTS: usize = 16;
        self.stop = runner.lanczos_in_single(&mut self.run, problem, &mut |seen| {
            let outcome = ending(seen);
            let is_due = outcome.is_err() || seen.products.is_multiple_of(STEPS_BETWEEN_COUNTS);
            if is_due && seen.shows_less_than(LEAST_IN_SINGLE) {
                Err(Stop::Restart)
            } else {
                outcome
            }
        });
        if !(matches!(self.stop, Stop::Reached | Stop::Paused) || self.stop.is_limit()) {
            runner.set_random_rhs(problem, 0);
            (self.wasted, self.is_narrow) = (self.run.seen.products, false);
            self.run = Lanczos::new(curvature);
        }
    }

    /// Tells every column what was found, and has those that waited for it judged again.
    pub(super) fn finish(self, columns: &mut [Column]) {
        columns[0].log.now.matvecs += self.wasted + self.run.seen.products;
        let (least, searched) = (
            self.run.spectrum(1e-3).map(|(least, _)| least),
            match self.stop {
                Stop::Reached => Searched::Complete,
                Stop::Halt(Status::Singular) => Searched::Singular,
                Stop::Halt(Status::NotPositiveDefinite) => Searched::Indefinite,
                _ => Searched::CutShort,
            },
        );
        for column in columns {
            // The least Ritz value of a singular matrix says nothing about the determined part of x.
            column.least.lower(least.filter(|_| searched != Searched::Singular));
            column.least.search = Some(searched);
            column.verdict = column.verdict.filter(|&verdict| verdict != Verdict::Search);
        }
    }
}
