//! Looks for slow modes that b does not excite, with CG on a right-hand side of entries from 0 to 1.
//!
//! Every mode has a part of a few tenths in that vector, and a region that moves as one has far more.
//! The residual keeps that part until CG has found the mode, so a small one shows that none is left.

use super::correction::Corrector;
use super::setup::Setup;
use super::stop_vote::Motion;
use crate::accuracy::estimate::Probed;
use crate::kernel::interrupt;
use crate::method::{Stop, System, Vectors, lanczos};
use crate::planner::{Review, Trend};
use crate::report::Status;
use crate::system::norm_weights::NormWeights;

/// One mode in thirty has a smaller part than this.
const NONE_LEFT: f64 = 1e-2;
/// A probe may take this many times the steps of the solve, and the next on top.
const PATIENCE: usize = 4;
const LEAST_PATIENCE: usize = 1000;
/// The planner has no use for the rate of fewer steps.
const FIRST_REVIEW: usize = 8;

impl Corrector<'_, '_, '_> {
    /// Returns whether the automatic choice has moved up, so that the probe is to be made again.
    pub(super) fn probe_or_move_up(&mut self) -> bool {
        let (ranks, vote, log) = (self.ranks(), self.vote, &self.log);
        let (patience, may_move_up) =
            (LEAST_PATIENCE + PATIENCE * log.now.iteration, self.setup.pursues_accuracy());
        let Setup { options, system, planner, preconditioner, work, .. } = &mut *self.setup;
        let Vectors { correction, residual, .. } = work.named();
        let mut random = ranks.random();
        for (i, r) in residual.iter_mut().enumerate() {
            *r = if system.equilibration.scale(i) > 0.0 { random.f64() } else { 0.0 };
        }
        system.scaled_null_space.remove_from(residual, ranks);
        correction.fill(0.0);

        let mut review =
            Review::new(planner, self.a, system, &options.near_null_space, preconditioner);
        let (mut change, start) = (None, (log.total_dim as f64).sqrt());
        let mut consult = |steps: usize, residual: f64| {
            let (distance, covered) =
                ((residual / NONE_LEFT).ln(), (start / residual).ln().max(0.0));
            let rate = covered / steps as f64;
            let trend = Trend {
                steps,
                distance,
                covered: 0.0,
                rate,
                sustained_rate: f64::INFINITY,
                condition: 1.0,
                is_probe: true,
            };
            change = may_move_up.then(|| review.improve(trend)).flatten();
            change.is_some()
        };
        let is_late = || options.max_time.is_some_and(|limit| log.start.elapsed() >= limit);
        let ending = &mut |steps: usize, residual: f64| match () {
            _ if residual <= NONE_LEFT => Err(Stop::Reached),
            _ if vote.carries(Motion::OutOfTime, is_late) => Err(Stop::Halt(Status::MaxTime)),
            _ if vote.carries(Motion::Interrupt, interrupt::is_requested) => {
                Err(Stop::Halt(Status::Interrupted))
            }
            _ if steps > patience => Err(Stop::Stalled),
            _ if steps >= FIRST_REVIEW && steps.is_power_of_two() && consult(steps, residual) => {
                Err(Stop::Switch)
            }
            _ => Ok(()),
        };
        let probe = system.with_product(self.a, |a| {
            let (m, null_space) = (preconditioner.unless_identity(), &system.scaled_null_space);
            let weights = NormWeights { plain: None, row_scaled: None };
            lanczos::run(System { a, m, null_space, weights, ranks }, work, log.curvature, ending)
        });
        if !(matches!(probe.stop, Stop::Reached | Stop::Switch) || probe.stop.is_limit()) {
            consult(patience, start);
        }

        (self.log.now.matvecs, self.holds_residual) = (log.now.matvecs + probe.products, false);
        self.low_end.lower(probe.spectrum.map(|(least, _)| least));
        self.low_end.probe = Some(match probe.stop {
            Stop::Reached => Probed::Complete,
            Stop::Halt(Status::Singular | Status::NotPositiveDefinite) => Probed::Singular,
            _ => Probed::CutShort,
        });
        self.adopt(change)
    }
}
