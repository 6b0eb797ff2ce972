//! One solve, by iterative refinement: r = b − Ax, solve Ad = r, x ← x + d, and judge.
//!
//! The residual is the true one, from the user's own operator. So drift in a method's recurrence is
//! wiped out at the next step, and a fault in a tuned kernel cannot fake a success. Most solves
//! take one step.

use std::time::Instant;

use super::correction::{Correction, Corrector, Task};
use super::monitor::{Callback, Log};
use super::setup::Setup;
use super::stop_vote::StopVote;
use super::summary::{Outcome, summarize};
use crate::accuracy::criterion::StoppingCriterion;
use crate::accuracy::norms::{Norms, ResidualNorms};
use crate::accuracy::verdict::{Evidence, Headway, Step, judge};
use crate::error::Error;
use crate::kernel::vector::{combine, dot, scale};
use crate::method::{Stop, Vectors};
use crate::operator::LinearOperator;
use crate::operator::communicator::Communicator;
use crate::report::{Report, Status};

pub(super) fn solve(
    setup: &mut Setup,
    a: &dyn LinearOperator,
    b: &[f64],
    x: &mut [f64],
    callback: Option<Callback>,
) -> Result<Report, Error> {
    let (start, dim, vote) =
        (Instant::now(), setup.system.dim(), &StopVote::new(a.internals().ranks));
    let ranks = vote.ranks();
    ranks.agree(Error::check_vector("b", b, dim))?;
    ranks.agree(Error::check_vector("the starting x", x, dim))?;
    let total_dim = ranks.sums([dim as f64])[0] as usize;
    let log = Log::new(start, total_dim, &setup.options, setup.system.softest);
    setup.planner.begin_solve();
    let norms = Norms::new(&setup.system, ranks);
    let Some(criterion) = StoppingCriterion::new(b, norms, setup.options.tolerances) else {
        x.fill(0.0);
        return Ok(summarize(setup, ranks, log, Outcome::of_zero()));
    };
    let (residual, corrector) =
        (criterion.of_zero(), Corrector::new(setup, a, vote, callback, log));
    let mut refinement = Refinement { a, ranks, b, x, criterion, residual, corrector };
    let status = refinement.run()?;
    Ok(refinement.report(status))
}

struct Refinement<'s, 'a, 'c> {
    a: &'s dyn LinearOperator,
    ranks: &'s dyn Communicator,
    b: &'s [f64],
    x: &'s mut [f64],
    criterion: StoppingCriterion,
    /// The norms of b − Ax. Between steps, the workspace holds that vector.
    residual: ResidualNorms,
    corrector: Corrector<'s, 'a, 'c>,
}

/// The vector whose residual is wanted.
#[derive(Clone, Copy, PartialEq)]
enum Of {
    X,
    /// x + d, in the workspace's spare vector.
    Candidate,
}

impl Refinement<'_, '_, '_> {
    fn run(&mut self) -> Result<Status, Error> {
        self.begin();
        let (mut headway, mut last) = (Headway::default(), None);
        loop {
            match (judge(self.evidence(headway, last)), last) {
                (None, _) => {
                    let step = self.step(headway)?;
                    (headway, last) = (headway.after(step), Some(step));
                }
                (Some(status), Some(step))
                    if self.corrector.rescue(status, step.stop == Stop::Reached) =>
                {
                    (headway.fruitless, last) = (0, None);
                }
                (Some(status), _) => return Ok(status),
            }
        }
    }

    fn begin(&mut self) {
        let (Setup { system, work, .. }, b) = (&mut *self.corrector.setup, self.b);
        if Norms::new(system, self.ranks).largest(self.x) == 0.0 {
            system.partition.update(work.named().residual, |rows, r| r.copy_from_slice(&b[rows]));
        } else {
            self.residual = self.true_residual(Of::X);
        }
        let Corrector { setup, log, .. } = &mut self.corrector;
        log.now.relative_residual = self.residual.plain;
        log.history.extend(setup.options.history.then_some(log.now));
        let only_rows_fail =
            self.residual.plain <= self.criterion.tolerance && self.fails_on_rows();
        self.corrector.follow_row_scaled(only_rows_fail);
    }

    fn evidence(&self, headway: Headway, step: Option<Step>) -> Evidence {
        let Corrector { setup, log, .. } = &self.corrector;
        Evidence {
            passes: self.criterion.is_met(self.residual),
            overflows: !self.merit().is_finite(),
            refuted: setup.system.refutation.is_some() || setup.preconditioner.refuted,
            out_of_iterations: log.now.iteration >= log.max_iter,
            headway,
            step,
        }
    }

    fn step(&mut self, headway: Headway) -> Result<Step, Error> {
        if self.corrector.supplies_spectrum() {
            self.true_residual(Of::X);
        }
        let (criterion, residual, before) = (&self.criterion, self.residual, self.merit());
        let (goal, near_rounding) =
            (headway.goal(criterion.tolerance, before), headway.near_rounding);
        let correction =
            self.corrector.solve(self.x, Task { criterion, residual, goal, near_rounding })?;
        let overflowed = !self.keep_the_better(&correction, near_rounding);

        let fails = !self.criterion.is_met(self.residual);
        let rule_stalled =
            fails && correction.stop == Stop::Stalled && !self.corrector.setup.runs_cg();
        let second_opinion = rule_stalled.then(|| self.corrector.second_opinion(correction.steps));
        if rule_stalled {
            self.true_residual(Of::X);
        }
        let overlooked_rows = self.fails_on_rows() && !self.corrector.follows_row_scaled();
        self.corrector.follow_row_scaled(self.fails_on_rows());
        let (criterion, norms) =
            (&self.criterion, Norms::new(&self.corrector.setup.system, self.ranks));
        Ok(Step {
            stop: correction.stop,
            second_opinion,
            gained: self.merit() < 0.5 * before,
            overflowed,
            overlooked_rows,
            inconsistent: fails
                && criterion.load_on_empty_rows(self.b, norms) > criterion.tolerance,
        })
    }

    /// Keeps the better of x and x + d, with its true residual. Returns whether x + d was finite.
    fn keep_the_better(&mut self, correction: &Correction, near_rounding: bool) -> bool {
        let (Setup { work, system, .. }, x) = (&mut *self.corrector.setup, &*self.x);
        let (Vectors { correction: d, spare, .. }, equilibration) =
            (work.named(), &system.equilibration);
        system.partition.update(spare, |rows, candidate| {
            candidate.copy_from_slice(&x[rows.clone()]);
            equilibration.add_correction(rows, (&*d).into(), correction.units, candidate);
        });
        let residual = self.true_residual(Of::Candidate);
        let merit = self.criterion.merit(residual);
        // A monotone method's last iterate has the least error in the norm of A, whatever its
        // residual, so that is the one to go on from.
        let trusted = correction.stop.is_limit() && correction.monotone && !near_rounding;
        let settled = self.criterion.is_met(residual) || trusted && merit.is_finite();
        if !settled && (correction.moved_x || merit >= self.merit()) {
            self.residual = self.true_residual(Of::X);
            if merit >= self.merit() {
                return merit.is_finite();
            }
            self.true_residual(Of::Candidate);
        }
        let Setup { work, system, .. } = &mut *self.corrector.setup;
        let candidate = &*work.named().spare;
        system.partition.update(&mut *self.x, |rows, x| x.copy_from_slice(&candidate[rows]));
        self.residual = residual;
        true
    }

    /// Writes b − Ax to the workspace, and measures it.
    fn true_residual(&mut self, of: Of) -> ResidualNorms {
        let (Setup { work, system, .. }, b) = (&mut *self.corrector.setup, self.b);
        let Vectors { residual, spare, .. } = work.named();
        self.a.apply(if of == Of::X { self.x } else { spare }, residual);
        self.corrector.log.now.matvecs += 1;
        system.partition.update(&mut *residual, |rows, r| combine(r, &b[rows], |ax, b| b - ax));
        self.criterion.measure(residual, Norms::new(system, self.ranks))
    }

    fn merit(&self) -> f64 {
        self.criterion.merit(self.residual)
    }

    fn fails_on_rows(&self) -> bool {
        self.criterion.fails_on_rows(self.residual)
    }

    fn report(mut self, status: Status) -> Report {
        let Setup { options, system, .. } = &*self.corrector.setup;
        let puzzling = match status {
            Status::Stagnated | Status::NotPositiveDefinite | Status::Singular => true,
            _ => status == Status::MaxIterations && options.max_iter.is_none(),
        };
        let asymmetric = puzzling && system.stored.is_none() && self.is_asymmetric();
        let Self { criterion, residual, corrector: Corrector { setup, log, seen, .. }, .. } = self;
        let outcome =
            Outcome { status, asymmetric, residual, criterion: Some(criterion), spectrum: seen };
        summarize(setup, self.ranks, log, outcome)
    }

    /// Whether uᵀAv and vᵀAu differ, for an operator whose entries could not be checked.
    fn is_asymmetric(&mut self) -> bool {
        /// An operator that works in single precision differs by less.
        const ROUNDING: f64 = 1e-5;
        let Setup { work, system, .. } = &mut *self.corrector.setup;
        let mut random = fastrand::Rng::with_seed(self.ranks.first_row() as u64);
        let [u, v, image] = work.vectors(3);
        u.iter_mut().chain(&mut *v).for_each(|entry| *entry = random.f64() - 0.5);
        let [[uav, square], [vau, _]] = [(&*u, &*v), (&*v, &*u)].map(|(u, v)| {
            self.a.apply(v, image);
            scale(system.equilibration.factor, image);
            self.ranks.sums([dot(u, image), dot(image, image)])
        });
        self.corrector.log.now.matvecs += 2;
        (uav - vau).abs() > ROUNDING * square.sqrt()
    }
}
