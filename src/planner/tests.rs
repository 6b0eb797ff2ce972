use Action::*;
use Precond::{Amg, Cholesky, Jacobi};

use super::laws::Laws;
use super::*;
use crate::method::catalog::Method;
use crate::precond::Precond;
use crate::quantity::Quantities;
use crate::quantity::Quantity::{SetUpTime, WholeSteps};
use crate::report::Status;

/// Every step costs 1, and the recent rate predicts the rest of a run exactly.
const LAWS: &str = "any Remaining 0.5 = 1 StepsByRate
any StepTime 0.5 = 1
any AnalysisTime 0.5 = 0";

/// A matrix under the automatic choice.
fn facts(may_convert: bool) -> Facts {
    let request =
        Request { method: Some(Method::Auto), estimates_error: true, ..Request::default() };
    let other_laws = Some(&*Box::leak(Box::new(Laws::parse(LAWS).unwrap())));
    Facts {
        request,
        has_entries: true,
        may_convert,
        first: Jacobi,
        ranks: 1,
        other_laws,
        ..Facts::default()
    }
}

/// This preconditioner is in use, and the matrix has been measured.
fn measured(present: Precond) -> History {
    History { shape: Some(Quantities::default()), ..History::starting_with(present) }
}

/// Jacobi is in use, and a solve with AMG or Cholesky would cost this much.
fn priced([amg, cholesky]: [f64; 2], analysed: bool) -> History {
    let mut history = measured(Jacobi);
    for (precond, time, steps) in [(Amg, amg, 20.0), (Cholesky, cholesky, 1.0)] {
        let known = &mut history.candidates.each[precond as usize];
        let counts = Quantities::of([(SetUpTime, time - steps), (WholeSteps, steps)]);
        (known.counts, known.analysed) = (Some(counts), analysed);
    }
    history.candidates.is_counted = true;
    history
}

/// A pause after 20 steps, from which that many are `remaining`.
fn paused(remaining: f64) -> Stage {
    Stage::Paused(Trend {
        steps: 20,
        distance: 1.0,
        steps_by_rate: Some(remaining),
        ..Trend::default()
    })
}

#[test]
fn the_table_of_laws_is_well_formed() {
    assert!(Laws::parse(include_str!("laws.txt")).is_some());
    assert!(Laws::parse("amg StepTime 0.5 = 2 Columns").is_none());
}

#[test]
fn each_state_has_its_action() {
    let (fresh, cheap) = (measured(Jacobi), priced([50.0, 60.0], true));
    let many = History { later_solves: 10.0, ..cheap.clone() };
    let failed = |status, at_rounding_level| Stage::Failed {
        status,
        at_rounding_level,
        may_be_singular: status == Status::Singular,
    };
    let under_amg = History { present: Some(Amg), ..fresh.clone() };
    type Row<'a> = (bool, &'a History, Stage, fn(Action) -> bool);
    let table: &[Row] = &[
        (true, &fresh, Stage::Unverified, |it| it == Verify),
        (true, &History::starting_with(Jacobi), Stage::Ready { distance: 18.0 }, |it| {
            it == Measure
        }),
        (true, &cheap, Stage::Ready { distance: 18.0 }, |it| it == Iterate(2)),
        (true, &History::starting_with(Cholesky), Stage::Ready { distance: 18.0 }, |it| {
            it == Iterate(usize::MAX)
        }),
        (true, &cheap, paused(5.0), |it| it == Iterate(28)),
        (true, &cheap, paused(20.0), |it| it == Convert),
        (false, &cheap, paused(20.0), |it| it == Iterate(28)),
        (false, &fresh, paused(100.0), |it| matches!(it, Count(_))),
        (false, &cheap, paused(40.0), |it| it == Iterate(28)),
        (false, &priced([50.0, 60.0], false), paused(100.0), |it| matches!(it, Analyse(Amg, _))),
        (false, &cheap, paused(100.0), |it| {
            matches!(it, Build(Amg, Reason::TooSlow { steps: 20, .. }))
        }),
        (true, &cheap, paused(100.0), |it| it == Convert),
        (true, &many, paused(100.0), |it| matches!(it, Build(Cholesky, _))),
        (false, &cheap, failed(Status::Stagnated, false), |it| {
            matches!(it, Build(Amg, Reason::Failed { .. }))
        }),
        (false, &cheap, failed(Status::Stagnated, true), |it| it == Report),
        (false, &cheap, failed(Status::MaxTime, false), |it| it == Report),
        (false, &under_amg, failed(Status::NotFinite, false), |it| matches!(it, Build(Jacobi, _))),
        (false, &cheap, failed(Status::Singular, false), |it| it == Deflate),
        (false, &cheap, Stage::Solved, |it| it == Report),
    ];
    for (row, &(may_convert, history, stage, expects)) in table.iter().enumerate() {
        let action = plan(&facts(may_convert), history, stage);
        assert!(expects(action), "row {row}: {action:?}");
    }
}
