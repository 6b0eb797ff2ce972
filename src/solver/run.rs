//! One solve: rounds of a method, each started from and judged by the true residual.
//!
//! A round solves for a correction to x, on a residual scaled to about 1. So the units of A and b
//! never reach a method, and drift in its recurrence is wiped out at the next round.

use std::time::Instant;

use super::Core;
use super::auto::Advisor;
use super::monitor::{Callback, Log};
use super::norms::{Norms, Target};
use super::poll::Poll;
use super::preconditioning::Stage;
use super::round::Ending;
use super::summary::{Outcome, summarize};
use crate::error::Error;
use crate::kernel::vector::{combine, dot, scale};
use crate::method::Stop;
use crate::method::stop::Curvature;
use crate::operator::LinearOperator;
use crate::operator::ranks::Ranks;
use crate::report::{Progress, Report, Status};

/// Rounds in a row that may fail to halve the residual.
const MAX_FRUITLESS: usize = 3;

pub(super) fn solve(
    core: &mut Core,
    a: &dyn LinearOperator,
    b: &[f64],
    x: &mut [f64],
    callback: Option<Callback>,
) -> Result<Report, Error> {
    let (start, dim, poll) = (Instant::now(), core.working.dim(), &Poll::new(a.internals().ranks));
    let ranks = poll.ranks();
    ranks.agree(Error::check_vector("b", b, dim))?;
    ranks.agree(Error::check_vector("the starting x", x, dim))?;
    let total_dim = ranks.sums([dim as f64])[0] as usize;
    let log = Log {
        start,
        now: Progress::default(),
        history: Vec::new(),
        max_iter: core.options.max_iter.unwrap_or(total_dim.saturating_mul(10).max(100_000)),
        curvature: Curvature { softest: core.working.softest, ..Curvature::UNKNOWN },
        flat: false,
    };
    core.lanczos.clear();
    core.preconditioning.planner.begin_solve();
    let Some(target) = Target::new(b, core.working.ruler(ranks), &core.options) else {
        x.fill(0.0);
        let norms = Norms { plain: 0.0, row_scaled: 0.0 };
        return Ok(summarize(
            core,
            ranks,
            log,
            Outcome {
                status: Status::Converged,
                asymmetric: false,
                norms,
                target: None,
                spectrum: None,
            },
        ));
    };
    let norms = target.of_zero();
    let mut run = Run {
        core,
        a,
        ranks,
        poll,
        b,
        x,
        callback,
        log,
        target,
        norms,
        total_dim,
        patience: 500,
        spectrum: None,
        seen: None,
    };
    let status = run.rounds()?;
    let puzzling = match status {
        Status::Stagnated | Status::NotPositiveDefinite | Status::Singular => true,
        _ => status == Status::MaxIterations && run.core.options.max_iter.is_none(),
    };
    let asymmetric = puzzling && run.core.working.stored.is_none() && run.is_asymmetric();
    let Run { core, log, target, norms, seen, .. } = run;
    Ok(summarize(
        core,
        ranks,
        log,
        Outcome { status, asymmetric, norms, target: Some(target), spectrum: seen },
    ))
}

/// Between rounds, the workspace's second vector holds the true residual of x.
pub(super) struct Run<'r, 'a, 'c> {
    pub core: &'r mut Core<'a>,
    pub a: &'r dyn LinearOperator,
    pub ranks: &'r dyn Ranks,
    pub poll: &'r Poll<'r>,
    pub b: &'r [f64],
    pub x: &'r mut [f64],
    pub callback: Option<Callback<'c>>,
    pub log: Log,
    pub target: Target,
    /// Those of the true residual of x.
    pub norms: Norms,
    pub total_dim: usize,
    /// Steps without headway after which a gradient rule is suspected of an impossible task.
    pub patience: usize,
    /// Estimates for a rule that needs them, under the present preconditioner.
    pub spectrum: Option<(f64, f64)>,
    /// The eigenvalues that the iteration itself has shown, in the user's units.
    pub seen: Option<(f64, f64)>,
}

impl Run<'_, '_, '_> {
    fn rounds(&mut self) -> Result<Status, Error> {
        self.begin();
        let (mut fruitless, mut refining) = (0, false);
        let mut verdict = None;
        loop {
            if self.target.is_met(self.norms) {
                return Ok(Status::Converged);
            }
            if let Some(status) = verdict.or_else(|| self.obstacle()) {
                return Ok(status);
            }
            let before = self.target.merit(self.norms);
            // No recurrence is trusted beyond its rounding. After a miss, aim a little lower.
            let (aim, deepest) =
                if refining { (0.5_f64.powi(1 + fruitless as i32), 1e-6) } else { (1.0, 1e-15) };
            let goal = (aim * self.target.tolerance).max(deepest * before);
            let ending = self.round(goal, refining)?;
            let finite = self.judge(&ending, refining);
            let gained = self.target.merit(self.norms) < 0.5 * before;

            verdict = match ending.stop {
                Stop::Switch => None,
                Stop::Drifted if gained => None,
                Stop::Reached if !finite => Some(Status::NotFinite),
                Stop::Reached | Stop::Drifted => {
                    // A round that ends at once, on a few huge rows, says nothing about rounding.
                    refining =
                        self.core.working.gauge.row_scaled.is_some() || !self.fails_on_rows();
                    fruitless = if gained { 0 } else { fruitless + 1 };
                    (fruitless >= MAX_FRUITLESS).then_some(Status::Stagnated)
                }
                Stop::Stalled => self.diagnose(ending.steps, refining),
                Stop::Halt(Status::Singular) if gained => None,
                Stop::Halt(Status::Singular) if refining => Some(Status::Stagnated),
                Stop::Halt(status) => Some(status),
            };
            if self.load_on_empty_rows() > self.target.tolerance {
                verdict = Some(Status::Singular);
            }
            let failure = verdict.filter(|_| !self.target.is_met(self.norms));
            if failure.is_some_and(|failure| self.rescue(failure, ending.stop == Stop::Reached)) {
                (verdict, fruitless) = (None, 0);
            }
            let on = self.fails_on_rows();
            self.core.working.track_row_scaled(on, self.ranks);
        }
    }

    fn begin(&mut self) {
        if self.core.working.ruler(self.ranks).largest(self.x) == 0.0 {
            let ([_, r], b) = (self.core.work.vectors(2), self.b);
            self.core.working.partition.update(r, |rows, r| r.copy_from_slice(&b[rows]));
        } else {
            self.norms = self.verify(false);
        }
        self.log.now.relative_residual = self.norms.plain;
        if self.core.options.history {
            self.log.history.push(self.log.now);
        }
        let only_rows_fail = self.norms.plain <= self.target.tolerance && self.fails_on_rows();
        self.core.working.track_row_scaled(only_rows_fail, self.ranks);
    }

    /// What rules out another round.
    fn obstacle(&self) -> Option<Status> {
        if self.core.working.refutation.is_some() || self.core.preconditioning.stage.refuted {
            Some(Status::NotPositiveDefinite)
        } else if !self.target.merit(self.norms).is_finite() {
            Some(Status::NotFinite)
        } else {
            (self.log.now.iteration >= self.log.max_iter).then_some(Status::MaxIterations)
        }
    }

    fn fails_on_rows(&self) -> bool {
        self.norms.row_scaled > 0.0 && !self.target.is_met(Norms { plain: 0.0, ..self.norms })
    }

    /// Leaves b − Ax in the second vector, for the solution or for a candidate in the third.
    pub(super) fn verify(&mut self, candidate: bool) -> Norms {
        let Core { work, working, .. } = &mut *self.core;
        let ([_, r, third], b) = (work.vectors(3), self.b);
        self.a.apply(if candidate { third } else { self.x }, r);
        self.log.now.matvecs += 1;
        working.partition.update(&mut *r, |rows, r| combine(r, &b[rows], |ax, b| b - ax));
        self.target.measure(r, working.ruler(self.ranks))
    }

    /// Keeps the better of x and x plus the round's correction, with its true residual.
    /// Returns whether the latter was finite.
    fn judge(&mut self, ending: &Ending, refining: bool) -> bool {
        let (monotone, Core { work, working, .. }) = (ending.monotone, &mut *self.core);
        // A monotone method's last iterate has the least error in the norm of A, whatever its
        // residual, so that is the one to go on from.
        let cut_short = matches!(
            ending.stop,
            Stop::Halt(Status::MaxIterations | Status::MaxTime | Status::Interrupted)
        );
        let trusted = cut_short && !refining && monotone;
        let ([correction, _, candidate], x, frame) = (work.vectors(3), &*self.x, &working.frame);
        working.partition.update(candidate, |rows, candidate| {
            candidate.copy_from_slice(&x[rows.clone()]);
            frame.leave(rows, (&*correction).into(), ending.units, candidate);
        });
        let norms = self.verify(true);
        let merit = self.target.merit(norms);
        let settled = self.target.is_met(norms) || trusted && merit.is_finite();
        if !settled && (ending.saved || merit >= self.target.merit(self.norms)) {
            self.norms = self.verify(false);
            if merit >= self.target.merit(self.norms) {
                return merit.is_finite();
            }
            self.verify(true);
        }
        let [_, _, candidate] = self.core.work.vectors(3);
        self.core
            .working
            .partition
            .update(&mut *self.x, |rows, x| x.copy_from_slice(&candidate[rows]));
        self.norms = norms;
        true
    }

    /// The part of ‖b‖ in rows that A leaves empty, which no x can meet.
    fn load_on_empty_rows(&self) -> f64 {
        let ruler = self.core.working.ruler(self.ranks);
        match ruler.diagonal {
            Some(diagonal)
                if !self.target.is_met(self.norms) && self.ranks.any(diagonal.contains(&0.0)) =>
            {
                let load: Vec<_> = self
                    .b
                    .iter()
                    .zip(diagonal)
                    .map(|(&b, &d)| if d == 0.0 { b } else { 0.0 })
                    .collect();
                self.target.measure(&load, ruler).plain
            }
            _ => 0.0,
        }
    }

    /// Lets the automatic choice try something else after a failure.
    fn rescue(&mut self, failure: Status, at_rounding_level: bool) -> bool {
        let Core { options, working, preconditioning, .. } = &mut *self.core;
        let mut advisor = Advisor::new(
            &mut preconditioning.planner,
            self.a,
            working,
            options,
            &preconditioning.stage,
        );
        let rescued = advisor.rescue(failure, at_rounding_level);
        let next = advisor.finish(0);
        self.adopt(next);
        rescued
    }

    pub(super) fn adopt(&mut self, next: Option<Stage<'static>>) {
        if let Some(stage) = next {
            (self.core.preconditioning.stage, self.spectrum, self.seen) = (stage, None, None);
        }
    }

    /// Whether uᵀAv and vᵀAu differ, for an operator whose entries could not be checked.
    fn is_asymmetric(&mut self) -> bool {
        let mut random = fastrand::Rng::with_seed(self.ranks.first_row() as u64);
        let [u, v, image] = self.core.work.vectors(3);
        u.iter_mut().chain(&mut *v).for_each(|entry| *entry = random.f64() - 0.5);
        let [first, second] = [(&*u, &*v), (&*v, &*u)].map(|(u, v)| {
            self.a.apply(v, image);
            scale(self.core.working.frame.factor, image);
            self.ranks.sums([dot(u, image), dot(image, image)])
        });
        self.log.now.matvecs += 2;
        (first[0] - second[0]).abs() > 1e-5 * first[1].sqrt()
    }
}
