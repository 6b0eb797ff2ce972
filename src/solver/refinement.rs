//! One solve, by iterative refinement: r = b − Ax, solve Ad = r, x ← x + d, and judge.
//!
//! The residual is the true one, from the user's own operator. So drift in a method's recurrence is
//! wiped out at the next step, and a fault in a tuned kernel cannot fake a success. Most solves
//! take one step. Where rounding hides the error, steps start from a residual in twice the precision.

use std::time::Instant;

use super::assessment::Clues;
use super::correction::{Corrector, Task};
use super::incumbent::{Fate, Incumbent, Known};
use super::iterate::Callback;
use super::lane::HeadStart;
use super::log::Log;
use super::setup::Setup;
use super::stop_vote::StopVote;
use super::summary::{Outcome, summarize};
use crate::accuracy::estimate::{Estimate, LowEnd, Probed};
use crate::accuracy::norms::Norms;
use crate::accuracy::residual::{Residual, Verifier};
use crate::accuracy::verdict::{Evidence, Headway, Step, Verdict, has_settled, judge};
use crate::error::Error;
use crate::method::Stop;
use crate::operator::LinearOperator;
use crate::operator::residual::Arithmetic;
use crate::report::{Report, Status};

pub(super) fn solve(
    setup: &mut Setup,
    a: &dyn LinearOperator,
    b: &[f64],
    x: &mut [f64],
    head_start: Option<HeadStart>,
    callback: Option<Callback>,
) -> Result<Report, Error> {
    let (start, dim, vote) =
        (Instant::now(), setup.system.dim(), &StopVote::new(a.internals().ranks));
    let ranks = vote.ranks();
    ranks.agree(Error::check_vector("b", b, dim))?;
    ranks.agree(Error::check_vector("the starting x", x, dim))?;
    let total_dim = ranks.total(dim);
    let log = Log::new(start, total_dim, &setup.options, setup.system.softest);
    setup.planner.begin_solve();
    let Some(verifier) = Verifier::new((a, b), &setup.system, ranks, setup.options.tolerances)
    else {
        x.fill(0.0);
        return Ok(summarize(setup, ranks, log, Outcome::of_zero()));
    };
    let corrector = Corrector::new(setup, a, vote, callback, log);
    let mut refinement = Refinement { verifier, corrector, best: Incumbent::new(x) };
    match head_start {
        None => refinement.begin(),
        Some(head_start) => refinement.resume(head_start),
    }
    let verdict = refinement.run()?;
    Ok(refinement.report(verdict))
}

struct Refinement<'s, 'a, 'c> {
    verifier: Verifier<'s>,
    corrector: Corrector<'s, 'a, 'c>,
    best: Incumbent<'s>,
}

impl Refinement<'_, '_, '_> {
    fn run(&mut self) -> Result<Verdict, Error> {
        let (mut headway, mut last) = (Headway::default(), None);
        loop {
            let evidence = self.evidence(headway, last);
            match (judge(evidence), last) {
                (Verdict::GoOn, _) => {
                    let step = self.step(headway)?;
                    (headway, last) = (headway.after(step), Some(step));
                }
                (Verdict::Failure(status), Some(Step { stop, .. }))
                    if self
                        .corrector
                        .rescue(status, stop == Stop::Reached && !evidence.inaccurate) =>
                {
                    (headway.fruitless, last) = (0, None);
                }
                (Verdict::Failure(status), _) => return Ok(self.make_do(status)),
                (verdict, _) => return Ok(verdict),
            }
        }
    }

    fn begin(&mut self) {
        let Corrector { setup: Setup { system, work, options, .. }, log, holds_residual, .. } =
            &mut self.corrector;
        let (residual, products) = self.verifier.start(system, self.best.x, work.named().residual);
        *holds_residual = true;
        log.begin(residual.norms, products, options.history);
        self.stand_on(residual, None);
    }

    fn resume(&mut self, HeadStart { log, residual, leftover, ritz_values }: HeadStart) {
        self.corrector.log = Log { start: self.corrector.log.start - log.now.elapsed, ..log };
        self.corrector.note_range(ritz_values);
        self.stand_on(residual, leftover);
    }

    fn stand_on(&mut self, residual: Residual, leftover: Option<f64>) {
        self.best.known.residual = residual;
        let passes_plain = residual.norms.plain <= self.verifier.criterion.tolerance;
        self.corrector.follow_row_scaled(passes_plain && self.fails_on_rows());
        if self.is_solved() {
            self.assess(leftover, true);
        }
    }

    fn evidence(&self, headway: Headway, step: Option<Step>) -> Evidence {
        let (Corrector { setup, log, .. }, criterion) = (&self.corrector, &self.verifier.criterion);
        let Known { residual, settled, estimate, .. } = self.best.known;
        let (passes, passes_whole) =
            (criterion.is_met(residual.norms), residual.whole <= criterion.tolerance);
        Evidence {
            passes,
            passes_whole,
            settled,
            inaccurate: setup.pursues_accuracy()
                && estimate.excess(criterion.error_limit()).is_some(),
            balanced: (settled || passes && !passes_whole)
                && self.verifier.is_balanced(&setup.system),
            asked: setup.options.tolerances,
            overflows: !self.merit(residual).is_finite(),
            refuted: setup.system.refutation.is_some() || setup.preconditioner.refuted,
            out_of_iterations: log.now.iteration >= log.max_iter,
            headway,
            step,
        }
    }

    fn is_solved(&self) -> bool {
        // The whole of the evidence can take a pass over b.
        let Known { residual, settled, .. } = self.best.known;
        let passes = self.verifier.criterion.is_met(residual.norms);
        let asked = self.corrector.setup.options.tolerances;
        Evidence { passes, settled, asked, ..Evidence::default() }.is_solved()
    }

    fn step(&mut self, headway: Headway) -> Result<Step, Error> {
        if self.corrector.lacks_spectrum() {
            self.hold_residual();
            self.corrector.find_spectrum();
        }
        let before = self.best.known;
        let (start, accurate) = self.starting_residual(headway);
        let (criterion, merit) = (&self.verifier.criterion, self.merit(start));
        let limit = criterion.error_limit();
        let goal = match (accurate, before.estimate.excess(limit)) {
            (true, error) => {
                headway.accurate_goal(criterion.tolerance, merit, limit / error.unwrap_or(limit))
            }
            (false, _) => headway.goal(criterion.tolerance, merit),
        };
        let near_rounding = accurate || headway.near_rounding;
        let task = Task { criterion, residual: start.norms, goal, near_rounding, accurate };
        let correction = self.corrector.solve(self.best.x, task)?;
        let fate = self.best.consider(&correction, task, &self.verifier, &mut self.corrector);

        let (Known { residual, change, .. }, stop) = (self.best.known, correction.stop);
        let reached = fate == Fate::Taken && stop == Stop::Reached;
        if let Some(change) = change.filter(|_| reached && residual.at_rounding) {
            self.best.known.settled = has_settled(change, merit, criterion.tolerance);
        }
        let gained = match change {
            Some(change) => change < 0.5 * before.change.unwrap_or(f64::INFINITY),
            None => self.merit(residual) < 0.5 * self.merit(before.residual),
        };
        // Only an accurate step accounts for a gap between the recurrence and the true residual.
        let recurrence_holds =
            reached && (accurate || self.merit(residual) <= 2.0 * correction.merit);
        let rule_stalled =
            stop == Stop::Stalled && !self.corrector.setup.runs_cg() && !self.is_solved();
        let second_opinion = rule_stalled.then(|| {
            self.hold_residual();
            self.corrector.second_opinion(correction.steps)
        });
        let overlooked_rows = self.fails_on_rows() && !self.corrector.follows_row_scaled();
        self.corrector.follow_row_scaled(self.fails_on_rows());
        if self.is_solved() {
            self.assess(correction.leftover.filter(|_| recurrence_holds), true);
        }
        let overflowed = fate == Fate::Overflowed;
        Ok(Step { stop, second_opinion, gained, overflowed, overlooked_rows })
    }

    /// Readies the residual for a step. Returns it, and whether it had to be an accurate one.
    fn starting_residual(&mut self, headway: Headway) -> (Residual, bool) {
        let Known { residual, change, .. } = self.best.known;
        let at_the_limit = headway.near_rounding
            && residual.at_rounding
            && self.corrector.setup.accepts_working_precision();
        if at_the_limit || change.is_some() || self.is_solved() {
            return (
                self.corrector.true_residual(&self.verifier, self.best.x, Arithmetic::Compensated),
                true,
            );
        }
        self.hold_residual();
        (residual, false)
    }

    fn hold_residual(&mut self) {
        if !self.corrector.holds_residual {
            self.corrector.true_residual(&self.verifier, self.best.x, Arithmetic::Plain);
        }
    }

    fn assess(&mut self, leftover: Option<f64>, thorough: bool) {
        let clues = Clues { x: self.best.x, known: self.best.known, leftover };
        self.best.known.estimate = self.corrector.assess(&self.verifier, clues, thorough);
    }

    /// After a `failure`, the verdict on the best x that there has been, whatever its error.
    fn make_do(&mut self, failure: Status) -> Verdict {
        let norms = Norms::new(&self.corrector.setup.system, self.verifier.ranks);
        let fell_back = !self.is_solved() && self.best.fall_back(&self.verifier, norms);
        self.corrector.holds_residual &= !fell_back;
        let curvature = self.corrector.log.curvature;
        let failure = match failure {
            // x has wandered off along a null vector.
            Status::Stagnated if fell_back && curvature.is_flat(curvature.least) => {
                Status::Singular
            }
            failure => failure,
        };
        // A run that was cut short has not met the slow modes, and would understate the error.
        let is_sound = failure == Status::Stagnated;
        if self.best.known.estimate == Estimate::Unknown && (is_sound || self.is_solved()) {
            self.assess(None, false);
        }
        match self.evidence(Headway::default(), None) {
            evidence if evidence.is_solved() => judge(Evidence { inaccurate: false, ..evidence }),
            _ => Verdict::Failure(failure),
        }
    }

    fn merit(&self, residual: Residual) -> f64 {
        self.verifier.criterion.merit(residual.norms)
    }

    fn fails_on_rows(&self) -> bool {
        self.verifier.criterion.fails_on_rows(self.best.known.residual.norms)
    }

    fn report(self, verdict: Verdict) -> Report {
        let (verifier, Known { residual, estimate, .. }) = (self.verifier, self.best.known);
        let Corrector { setup, mut log, seen, low_end, .. } = self.corrector;
        let puzzling = match verdict {
            Verdict::Failure(
                Status::Stagnated | Status::NotPositiveDefinite | Status::Singular,
            ) => true,
            Verdict::Failure(Status::MaxIterations) => setup.options.max_iter.is_none(),
            _ => false,
        };
        let checks_symmetry = puzzling && setup.system.stored.is_none();
        let asymmetric =
            checks_symmetry && verifier.is_asymmetric(&setup.system, setup.work.vectors(3));
        log.now.matvecs += 2 * usize::from(checks_symmetry);
        // What a failed solve has seen may be the null space, and a probe cut short proves nothing.
        if !matches!(verdict, Verdict::Failure(_)) {
            let probe = low_end.probe.filter(|&probe| probe != Probed::CutShort);
            setup.low_end = LowEnd { probe, ..low_end };
        }
        let criterion = Some(verifier.criterion);
        let outcome =
            Outcome { verdict, asymmetric, residual, estimate, criterion, spectrum: seen };
        summarize(setup, verifier.ranks, log, outcome)
    }
}
