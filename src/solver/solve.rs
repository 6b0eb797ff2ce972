//! The loop of a solve: ask the planner for the next action, and carry it out.
//!
//! A solve is iterative refinement. It takes r = b − Ax with the user's own operator, runs a method
//! on Ad = r, adds d to x, and judges the result. So drift in a method's recurrence is removed by
//! the next run, and a fault in a tuned kernel cannot fake a success. Most solves need one run.

use std::time::Instant;

use super::column::Column;
use super::correction;
use super::deflation;
use super::iterate::{Callback, Observer};
use super::judgement;
use super::refinement;
use super::search::Search;
use super::setup::Setup;
use super::summary::{report_of, report_of_zero};
use crate::accuracy::verdict::Verdict;
use crate::error::Error;
use crate::kernel::interrupt;
use crate::method::precision::Precision;
use crate::method::run::Run;
use crate::operator::kept_entries::Given;
use crate::operator::stop_vote::StopVote;
use crate::planner::{Action, Reason, Stage, Trend, plan, trial};
use crate::precond::Precond;
use crate::precond::recipes::{Candidates, Recipes, Source, with_source};
use crate::report::{Report, Status, Timings};

/// A right-hand side b, and the x that holds the start and then the answer.
pub(super) type Pair<'p> = (&'p [f64], &'p mut [f64]);

/// Solves for each pair of the `group`, while that many more are `waiting` behind it.
pub(super) fn solve(
    setup: &mut Setup,
    given: Given,
    group: &mut [Pair],
    waiting: usize,
    callback: Option<Callback>,
) -> Vec<Result<Report, Error>> {
    let (vote, start) = (&StopVote::new(given.a.internals().ranks), Instant::now());
    let (mut columns, mut results, sharers) = (Vec::new(), Vec::new(), group.len() as u32);
    setup.history.begin_solve();
    for (index, (b, x)) in group.iter_mut().enumerate() {
        match Column::new(setup, given, vote.ranks(), (index, b, x), (start, sharers)) {
            Ok(Some(column)) => columns.push(column),
            Ok(None) => results.push((index, Ok(report_of_zero(setup, vote.ranks(), start)))),
            Err(error) => results.push((index, Err(error))),
        }
    }
    let max_time = setup.options.max_time.and_then(|each| each.checked_mul(sharers));
    let mut solve = Solve {
        deadline: max_time.and_then(|limit| start.checked_add(limit)),
        timings: Timings { verification: start.elapsed(), ..Timings::default() },
        setup,
        given,
        observer: Observer { vote, callback },
        columns,
        waiting,
        paused: None,
        results,
    };
    solve.run();
    solve.setup.runner.companion = None;
    solve.results.sort_by_key(|&(index, _)| index);
    solve.results.into_iter().map(|(_, result)| result).collect()
}

struct Solve<'s, 'a, 'c> {
    setup: &'s mut Setup<'a>,
    given: Given<'s>,
    observer: Observer<'s, 'c>,
    /// The right-hand sides that have no result yet.
    columns: Vec<Column<'s>>,
    waiting: usize,
    paused: Option<(Activity<'a>, Trend)>,
    results: Vec<(usize, Result<Report, Error>)>,
    /// When the time limit stops a factorisation.
    deadline: Option<Instant>,
    timings: Timings,
}

/// What a run of a method is for.
enum Activity<'a> {
    Correcting(Run<'a>),
    Searching(Search),
}

impl<'a> Solve<'_, 'a, '_> {
    fn run(&mut self) {
        let ranks = self.observer.vote.ranks();
        while !self.columns.is_empty() {
            let others = self.waiting + self.columns.len() - 1;
            self.setup.history.later_solves = self.setup.as_single_solves(others);
            let action = plan(&self.setup.facts, &self.setup.history, self.stage());
            let (start, is_correcting) = (Instant::now(), !self.is_searching());
            match action {
                Action::Convert => self.setup.convert(self.given, self.paused.is_some()),
                Action::Measure => self.setup.measure(self.given),
                Action::Count(baseline) => self.prepare(|recipes, known, source| {
                    recipes.count(known, source, baseline, ranks);
                    Ok(())
                }),
                Action::Analyse(precond, budget) => self.prepare(|recipes, known, source| {
                    recipes.analyse(known, source, (precond, budget), ranks)
                }),
                Action::Build(precond, reason) => self.build(precond, reason),
                Action::Iterate(budget) => self.iterate(budget),
                Action::Deflate => {
                    let index = self.first_decided().unwrap_or(0);
                    deflation::deflate(self.setup, &mut self.columns, index);
                }
                Action::Verify => self.verify(),
                Action::Report => self.report(),
            }
            let phase = match action {
                Action::Convert => &mut self.timings.conversion,
                Action::Measure | Action::Count(_) | Action::Analyse(..) => {
                    &mut self.timings.ordering
                }
                Action::Build(..) => &mut self.timings.preconditioner,
                Action::Iterate(_) if is_correcting => &mut self.timings.iterations,
                _ => &mut self.timings.verification,
            };
            *phase += start.elapsed();
            let trend = self.paused.as_ref().map(|(_, trend)| trend);
            trial::log(action, start.elapsed(), &self.setup.facts, &self.setup.history, trend);
        }
    }

    fn stage(&self) -> Stage {
        match (&self.paused, self.first_decided()) {
            (Some((_, trend)), _) => Stage::Paused(*trend),
            _ if self.columns.iter().any(|column| column.verdict.is_none()) => Stage::Unverified,
            (None, Some(index)) => judgement::final_stage(&self.columns[index]),
            (None, None) => Stage::Ready { distance: self.columns[0].distance() },
        }
    }

    /// The first column whose verdict asks for no further run.
    fn first_decided(&self) -> Option<usize> {
        let is_open =
            |column: &Column| matches!(column.verdict, Some(Verdict::GoOn | Verdict::Search));
        self.columns.iter().position(|column| !is_open(column))
    }

    fn is_searching(&self) -> bool {
        self.columns.iter().any(|column| column.verdict == Some(Verdict::Search))
    }

    /// Resumes the paused run. Or starts one: a search for hidden eigenvalues if an error estimate
    /// waits for that, and otherwise a correction.
    fn iterate(&mut self, budget: usize) {
        let is_searching = self.is_searching();
        let Self { setup, columns, observer, .. } = self;
        setup.history.candidates.is_counted = false;
        let mut activity = match self.paused.take() {
            Some((activity, _)) => activity,
            None if is_searching => Activity::Searching(Search::new(setup, columns)),
            None => match correction::start(setup, columns) {
                Ok(run) => Activity::Correcting(run),
                Err(error) => return self.results.push((columns.remove(0).index, Err(error))),
            },
        };
        let trend = match &mut activity {
            Activity::Searching(search) => {
                search.advance(setup, &columns[0], observer.vote, budget)
            }
            Activity::Correcting(run) => correction::advance(run, setup, columns, observer, budget),
        };
        match trend {
            Some(trend) => self.paused = Some((activity, trend)),
            None => self.finish(activity),
        }
    }

    fn finish(&mut self, activity: Activity) {
        match activity {
            Activity::Searching(search) => search.finish(&mut self.columns),
            Activity::Correcting(run) => correction::finish(run, self.setup, &mut self.columns),
        }
    }

    /// Adds each correction to its x, and judges every x that has no verdict.
    fn verify(&mut self) {
        let count = correction::in_run(&mut self.columns).len();
        for (place, column) in self.columns.iter_mut().enumerate() {
            refinement::apply(column, (place, count), self.setup, &mut self.observer);
            if column.verdict.is_none() {
                judgement::record_verdict(column, self.setup);
            }
        }
    }

    /// Reports on the first column that is solved or has failed.
    fn report(&mut self) {
        let column = self.columns.remove(self.first_decided().unwrap_or(0));
        self.results.push((column.index, Ok(report_of(column, self.setup, self.timings))));
        self.setup.history.candidates.is_counted = false;
    }

    /// Goes on from the present x with another preconditioner, if that turns out to be of use.
    /// Otherwise the paused run can resume.
    fn build(&mut self, precond: Precond, reason: Reason) {
        let ranks = self.observer.vote.ranks();
        let is_open = self.setup.options.precision != Some(Precision::Double);
        let choice = (precond, is_open && self.setup.history.expects_one_solve());
        let built =
            self.prepare(|recipes, known, source| recipes.build(known, source, choice, ranks));
        let Some(built) = built else { return };
        self.change(|setup| {
            setup.history.adopt(precond, built.work(), reason);
            (setup.runner.preconditioner, setup.least) = (built, Default::default());
            setup.runner.companion = None;
        });
        self.columns.iter_mut().for_each(Column::forget_spectrum);
    }

    /// Does a part of a preconditioner's set-up. If the time limit or the user interrupts it, a
    /// paused run resumes, and a column that was waiting for a rescue ends with that cause.
    fn prepare<R: Default>(
        &mut self,
        work: impl FnOnce(&mut Recipes, &mut Candidates, Source) -> Result<R, Error>,
    ) -> R {
        let Setup { system, options, recipes, history, .. } = &mut *self.setup;
        let work = |source: Source| work(recipes, &mut history.candidates, source);
        let (result, products) = interrupt::until(self.deadline, || {
            with_source(system, self.given, &options.near_null_space, work)
        });
        self.columns[0].log.now.matvecs += products;
        if result.is_err() {
            let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
            let cause = if self.observer.vote.ranks().any(is_late) {
                Status::MaxTime
            } else {
                Status::Interrupted
            };
            let failed = self
                .columns
                .iter_mut()
                .filter(|it| matches!(it.verdict, Some(Verdict::Failure(_))));
            failed.for_each(|column| column.verdict = Some(Verdict::Failure(cause)));
        }
        result.unwrap_or_default()
    }

    /// Ends the paused run, makes a `change`, and lets the columns that have failed try again.
    fn change(&mut self, change: impl FnOnce(&mut Setup<'a>)) {
        self.paused.take().into_iter().for_each(|(activity, _)| self.finish(activity));
        change(self.setup);
        self.columns.iter_mut().for_each(|column| judgement::retry(column, self.setup));
    }
}
