//! The automatic choice of method and preconditioner.
//!
//! It starts with Jacobi. Now and then it predicts the remaining work from the rate so far, and
//! moves up from the present x when something stronger, set-up included, should cost less. Work is
//! counted, never timed, so a run repeats exactly.

use std::sync::Arc;

use super::blockwise::{self, Outlook};
use super::builder::Options;
use super::cost::{self, Character};
use super::preconditioning::{Source, Stage};
use super::working::Working;
use crate::method::catalog::Method;
use crate::method::spec::MethodSpec;
use crate::operator::LinearOperator;
use crate::operator::ranks::Ranks;
use crate::precond::Precond;
use crate::precond::cholesky::Analysis;
use crate::report::Status;

/// How a round is going.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trend {
    pub steps: usize,
    /// The natural logarithm of the reduction still to be made.
    pub distance: f64,
    /// That of the reduction made so far.
    pub covered: f64,
    /// How much of it a recent step has made.
    pub rate: f64,
}

/// What the choice remembers, across solves too.
#[derive(Clone, Default)]
pub(super) struct Planner {
    pub analysis: Option<Arc<Analysis>>,
    character: Option<Character>,
    /// Those that were built, or could not be.
    tried: Vec<Precond>,
    /// Work done with the present preconditioner in earlier solves, and in this one.
    spent: [f64; 2],
    gradient: Gradient,
    reason: Option<String>,
}

/// Whether a gradient rule has taken over from CG in this solve.
#[derive(Clone, Copy, Default, PartialEq)]
enum Gradient {
    #[default]
    Untried,
    Running,
    Abandoned,
}

impl Planner {
    pub(super) fn begin_solve(&mut self) {
        self.spent = [self.spent[0] + self.spent[1], 0.0];
        self.gradient = Gradient::Untried;
    }

    /// For a preconditioner that is built once, from an approximate matrix.
    pub(super) fn strongest_affordable(&mut self, source: Source) -> Precond {
        let kind = self.cheapest(source, f64::INFINITY).unwrap_or(Precond::Amg);
        self.reason = Some("it should cost least on the approximate matrix".into());
        kind
    }

    /// The untried preconditioner that should finish soonest, if that takes less than `budget`.
    fn cheapest(&mut self, source: Source, budget: f64) -> Option<Precond> {
        if self.character.is_none() {
            self.analysis = self.analysis.take().or_else(|| source.thin_analysis());
        }
        let character = *self.character.get_or_insert_with(|| Character::of(source));
        let untried = |kind, cost| if self.tried.contains(&kind) { f64::INFINITY } else { cost };
        let amg = untried(Precond::Amg, character.amg());
        let mut cholesky = untried(Precond::Cholesky, character.cholesky(self.analysis.as_deref()));
        // A factorisation is sure to work, and multigrid is not.
        let rival = amg * character.amg_risk();
        if self.analysis.is_none() && cholesky < budget.min(rival) {
            self.analysis = source.analysis().ok();
            cholesky = self
                .analysis
                .as_deref()
                .map_or(f64::INFINITY, |known| character.cholesky(Some(known)));
            if self.analysis.is_none() {
                self.tried.push(Precond::Cholesky);
            }
        }
        let (kind, cost) =
            if cholesky < rival { (Precond::Cholesky, cholesky) } else { (Precond::Amg, amg) };
        (cost < budget).then_some(kind)
    }

    /// The method to run under this preconditioner.
    pub(super) fn method(&self, options: &Options, stage: &Stage) -> MethodSpec {
        match stage.kind {
            _ if !options.chooses_method() => options.method.clone(),
            Precond::Cholesky if !options.supplied && !options.distributed => {
                Method::Cholesky.into()
            }
            _ if self.gradient == Gradient::Running => Method::Arcsine.into(),
            _ => Method::Cg.into(),
        }
    }

    pub(super) fn explain(
        &self,
        options: &Options,
        working: &Working,
        stage: &Stage,
    ) -> Option<String> {
        let chooses_precond = options.precond == Precond::Auto && stage.kind != Precond::Auto;
        if !(chooses_precond || options.chooses_method()) {
            return None;
        }
        let method = self.method(options, stage);
        let chosen = match (options.chooses_method(), stage.kind) {
            (false, _) => stage.name().into(),
            (true, Precond::None) => method.to_string(),
            (true, _) if method.method() == Method::Cholesky => method.to_string(),
            (true, _) => format!("{method} with {}", stage.name()),
        };
        let reason = match &self.reason {
            Some(reason) => reason,
            None if self.gradient == Gradient::Running => {
                "on a large grid it takes several steps in the time of one of cg, and nothing stronger was worth its set-up"
            }
            None if !chooses_precond => "it is the surest method under a given preconditioner",
            None if working.stored.is_none() => {
                "the operator has no entries to build anything stronger from"
            }
            None => "nothing stronger was worth its set-up",
        };
        Some(format!("{chosen}: {reason}"))
    }
}

/// The planner at work during one round.
pub(super) struct Advisor<'r, 'a> {
    planner: &'r mut Planner,
    a: &'r dyn LinearOperator,
    ranks: &'r dyn Ranks,
    working: &'r Working,
    options: &'r Options<'a>,
    present: Precond,
    unpreconditioned: bool,
    /// The cost of an iteration without its preconditioner, and with it.
    iteration: f64,
    step_work: f64,
    /// The preconditioner to go on with, already built.
    next: Option<Stage<'static>>,
}

impl<'r, 'a> Advisor<'r, 'a> {
    pub(super) fn new(
        planner: &'r mut Planner,
        a: &'r dyn LinearOperator,
        working: &'r Working,
        options: &'r Options<'a>,
        stage: &Stage,
    ) -> Self {
        let ranks = a.internals().ranks;
        let own = cost::iteration(working, planner.method(options, stage).method());
        let iteration = ranks.maxima([own])[0] + cost::messages(ranks.count());
        Self {
            planner,
            a,
            ranks,
            working,
            options,
            present: stage.kind,
            unpreconditioned: stage.inner.is_none(),
            iteration,
            step_work: iteration + stage.work,
            next: None,
        }
    }

    fn is_free(&self) -> bool {
        let Options { precond, supplied, .. } = *self.options;
        precond == Precond::Auto
            && !supplied
            && self.working.stored.is_some()
            && self.present != Precond::Cholesky
    }

    /// Whether to end the round, because there is something better.
    pub(super) fn review(&mut self, trend: Trend) -> bool {
        self.is_free() && self.review_preconditioner(trend) || self.review_method(trend)
    }

    fn review_method(&mut self, trend: Trend) -> bool {
        let switch = self.options.chooses_method()
            && self.planner.gradient == Gradient::Untried
            && self.unpreconditioned
            && !self.options.distributed
            && cost::favours_arcsine(self.working, trend);
        if switch {
            self.planner.gradient = Gradient::Running;
        }
        switch
    }

    fn review_preconditioner(&mut self, trend: Trend) -> bool {
        let Trend { steps, distance, rate, .. } = trend;
        // A few steps without headway, as when the residual first rises, prove little.
        let slowing = if self.planner.gradient == Gradient::Running { 1.0 } else { cost::SLOWING };
        let mut remaining = (slowing * distance / rate).min(cost::FORESIGHT * steps as f64);
        let working = self.working;
        let own = [
            cost::steps_to_cross(working, distance),
            cost::least_upgrade(working),
            cost::scatter_penalty(working),
        ];
        let [to_cross, least_upgrade, penalty] = self.ranks.maxima(own);
        if self.present == Precond::Jacobi {
            remaining = remaining.max(to_cross - steps as f64);
        }
        let earlier = self.planner.spent[0];
        let budget = (remaining * self.step_work + earlier) / penalty;
        if budget < least_upgrade {
            return false;
        }
        let present = self.present;
        self.upgrade(
            budget,
            match earlier > remaining * self.step_work {
                true => format!("{present} has cost more than that over the solves so far"),
                false => format!(
                    "after {steps} iterations, {present} looked set to need {remaining:.0} more"
                ),
            },
        )
    }

    /// Builds the best untried preconditioner that should cost less than `budget`.
    fn upgrade(&mut self, budget: f64, reason: String) -> bool {
        let Ok(Some(entries)) = self.ranks.agree(self.a.entries()) else { return false };
        let source = Source::new(&entries, self.working, &self.options.hint);
        while let Some(kind) = self.cheapest(source, budget) {
            self.planner.tried.push(kind);
            let stage = Stage::agreed(source.build(kind, &mut self.planner.analysis), self.ranks);
            if let Some(stage) = stage.ok().filter(|stage| stage.worthwhile) {
                self.adopt(stage, reason);
                return true;
            }
        }
        false
    }

    fn cheapest(&mut self, source: Source, budget: f64) -> Option<Precond> {
        if !self.options.distributed {
            return self.planner.cheapest(source, budget);
        }
        let Planner { tried, analysis, .. } = self.planner;
        let outlook = Outlook { budget, iteration: self.iteration };
        blockwise::cheapest(source, self.ranks, outlook, tried, analysis)
    }

    fn adopt(&mut self, stage: Stage<'static>, reason: String) {
        (self.next, self.planner.reason, self.planner.spent) =
            (Some(stage), Some(reason), [0.0; 2]);
        self.planner.gradient = Gradient::Abandoned;
    }

    /// Ends a round of `steps`, and hands over the preconditioner to change to, if any.
    pub(super) fn finish(self, steps: usize) -> Option<Stage<'static>> {
        if self.next.is_none() {
            self.planner.spent[1] += steps as f64 * self.step_work;
        }
        self.next
    }

    /// Whether there is something else to try after this failure.
    pub(super) fn rescue(&mut self, failure: Status, at_rounding_level: bool) -> bool {
        let reason = format!("{} ended with {failure}", self.present);
        match failure {
            Status::MaxIterations | Status::MaxTime | Status::Interrupted => false,
            _ if self.planner.gradient == Gradient::Running => {
                self.planner.gradient = Gradient::Abandoned;
                true
            }
            _ if !self.is_free() || at_rounding_level => false,
            Status::Stagnated => self.upgrade(f64::MAX, reason),
            // Single precision can fail a matrix whose entries span too many orders.
            Status::IndefinitePreconditioner | Status::NotFinite
                if self.present == Precond::Amg =>
            {
                self.adopt(Stage::new(Precond::Jacobi), reason);
                true
            }
            _ => false,
        }
    }
}
