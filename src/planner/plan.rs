//! The next action of a solve, as a pure function of what has been recorded.

use super::facts::Facts;
use super::history::{History, Reason};
use super::price::Prices;
use super::trend::Trend;
use crate::precond::Precond;
use crate::precond::recipe::Baseline;
use crate::precond::recipes::Candidate;
use crate::report::Status;

/// Where a solve stands.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stage {
    /// x is new, and its residual has not been judged.
    Unverified,
    /// x needs another run, which is to reduce the residual by exp(`distance`).
    Ready {
        distance: f64,
    },
    /// A run has used its budget of steps.
    Paused(Trend),
    /// More runs like the last are of no use. If the residual is `at_rounding_level`, a stronger
    /// preconditioner would not help either.
    Failed {
        status: Status,
        at_rounding_level: bool,
        may_be_singular: bool,
    },
    /// x passes, but the matrix may be singular.
    Suspect,
    Solved,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// Reorder the matrix if that helps, and copy it to a tuned format.
    Convert,
    /// Record the shape of the matrix's rows and graph.
    Measure,
    /// Record what each untried preconditioner knows of its own cost.
    Count(Baseline),
    /// Count a preconditioner's cost, as by an ordering, and give up if it exceeds this time.
    Analyse(Precond, f64),
    /// Set up a preconditioner, and go on with it from the present x.
    Build(Precond, Reason),
    /// Start a run or resume the paused one, until it ends or has taken this many steps in all.
    Iterate(usize),
    /// Look for null vectors, and take them out of the system.
    Deflate,
    Verify,
    /// End the solve for the right-hand side that is solved or has failed.
    Report,
}

pub(crate) fn plan(facts: &Facts, history: &History, stage: Stage) -> Action {
    match stage {
        Stage::Unverified => Action::Verify,
        Stage::Ready { distance } => refactor(history)
            .or_else(|| review(facts, history, &Trend::ahead(distance)))
            .unwrap_or(Action::Iterate(next_pause(facts, history, 0))),
        Stage::Paused(trend) => review(facts, history, &trend)
            .unwrap_or(Action::Iterate(next_pause(facts, history, trend.steps))),
        Stage::Failed { status, at_rounding_level, may_be_singular } => {
            rescue(facts, history, status, at_rounding_level).unwrap_or(if may_be_singular {
                Action::Deflate
            } else {
                Action::Report
            })
        }
        Stage::Suspect => Action::Deflate,
        Stage::Solved => Action::Report,
    }
}

/// The pauses come after 2, 3, 5, 7, 10, … steps, so that their cost stays a small share.
fn next_pause(facts: &Facts, history: &History, steps: usize) -> usize {
    let is_open = converts(facts, history) || may_move_up(facts, history);
    if is_open { (7 * steps).div_ceil(5).max(2) } else { usize::MAX }
}

/// A direct solve makes too few products to repay a conversion.
fn converts(facts: &Facts, history: &History) -> bool {
    facts.may_convert && history.present != Some(Precond::Cholesky)
}

fn may_move_up(Facts { request, has_entries, .. }: &Facts, history: &History) -> bool {
    request.precond == Precond::Auto
        && !request.supplied
        && (*has_entries || !request.distributed)
        && history.present != Some(Precond::Cholesky)
}

/// Replaces a factor that the automatic choice made in single precision, once the further steps that
/// it causes have cost about as much as a factor in double.
fn refactor(history: &History) -> Option<Action> {
    /// A heavy factor takes as long as about 30 substitutions, and half of the steps are the extra.
    const STEPS: f64 = 60.0;
    /// The steps of a solve with a factor in single precision.
    const EACH: f64 = 3.0;
    // An interrupt withdraws the counts, so that the attempt is not repeated.
    let Candidate { tried, counts, .. } = history.candidates.each[Precond::Cholesky as usize];
    let is_in_single = history.present == Some(Precond::Cholesky) && !tried && counts.is_some();
    let is_due = history.earlier_steps + EACH * history.later_solves >= STEPS;
    history
        .reason
        .filter(|_| is_in_single && is_due)
        .map(|why| Action::Build(Precond::Cholesky, why))
}

/// Something that should finish sooner than a run with this trend.
fn review(facts: &Facts, history: &History, trend: &Trend) -> Option<Action> {
    /// A search for hidden eigenvalues shows no useful rate in fewer steps.
    const LEAST_SEARCH_STEPS: usize = 8;
    /// If the diagonal dominates by this share, Jacobi needs at most about 40 steps.
    const WIDE_MARGIN: f64 = 0.1;
    // A search is usually shorter than the solve, so only a longer one says anything new.
    let is_long = trend.steps >= LEAST_SEARCH_STEPS && trend.steps as f64 > history.recent_steps;
    let is_informative = match trend.steps {
        _ if trend.is_search => is_long && facts.request.chooses_method(),
        // Before the very first step, the structure alone may show that Jacobi will be slow.
        0 => history.is_untouched() && facts.dominance < WIDE_MARGIN,
        _ => true,
    };
    let may_move_up = may_move_up(facts, history) && (facts.has_entries || trend.level > 0.0);
    (is_informative && may_move_up && !trend.is_noise)
        .then(|| move_up(facts, history, trend))
        .flatten()
        .or(repays_conversion(facts, history, trend).then_some(Action::Convert))
}

fn repays_conversion(facts: &Facts, history: &History, trend: &Trend) -> bool {
    /// A conversion costs about what a tuned format saves in this many steps.
    const STEPS_OF_A_CONVERSION: f64 = 10.0;
    /// CG's early rate is about this many times its later one.
    const SLOWING: f64 = 1.4;
    let remaining = trend.steps_by_rate.map_or(0.0, |steps| SLOWING * (steps - 1.0));
    let later = history.later_solves * (remaining + trend.steps as f64);
    converts(facts, history)
        && !trend.is_noise
        && remaining + history.earlier_steps + later >= STEPS_OF_A_CONVERSION
}

/// The next step towards a preconditioner that should finish sooner than the present one.
fn move_up(facts: &Facts, history: &History, trend: &Trend) -> Option<Action> {
    if facts.has_entries && history.shape.is_none() {
        return Some(Action::Measure);
    }
    let prices = Prices::new(facts, history, trend);
    let (old, steps, remaining) =
        (history.present.unwrap_or_default(), trend.steps, prices.remaining);
    let reason = match facts.has_entries {
        false => Reason::DecayingSpectrum { steps },
        true if history.earlier_steps > remaining => {
            Reason::EarlierSolves { old, steps_of_each: steps as f64 + remaining }
        }
        true => Reason::TooSlow { old, steps, remaining, more_waiting: history.later_solves > 0.0 },
    };
    cheapest(facts, history, &prices, reason)
}

/// The next step towards the cheapest untried preconditioner, when one has to be taken.
pub(crate) fn best_untried(facts: &Facts, history: &History, reason: Reason) -> Option<Action> {
    match history.shape {
        None => Some(Action::Measure),
        Some(_) => cheapest(facts, history, &Prices::without_baseline(facts, history), reason),
    }
}

/// The next step towards the untried preconditioner that should finish soonest. `None` if none
/// should cost less than going on.
fn cheapest(facts: &Facts, history: &History, prices: &Prices, reason: Reason) -> Option<Action> {
    if !history.candidates.is_counted {
        return Some(Action::Count(prices.baseline));
    }
    let priced = |rival: f64| {
        let each = move |&precond: &Precond| Some((precond, prices.of(precond, rival)?));
        Precond::ALL.iter().filter_map(each)
    };
    let best_rival = |of: Precond| {
        let others = priced(f64::INFINITY).filter(|&(precond, _)| precond != of);
        others.fold(prices.baseline.time, |best, (_, time)| best.min(time))
    };
    let (precond, budget) = match facts.request.trial {
        Some(trial) => Some(trial).filter(|&(only, _)| history.is_pending(only))?,
        None => {
            let best = priced(best_rival(Precond::Cholesky)).min_by(|a, b| a.1.total_cmp(&b.1));
            let (best, _) = best.filter(|&(_, time)| time < prices.baseline.time)?;
            (best, best_rival(best))
        }
    };
    Some(match history.candidates.each[precond as usize].analysed {
        _ if facts.may_convert && precond != Precond::Cholesky => Action::Convert,
        false => Action::Analyse(precond, budget),
        true => Action::Build(precond, reason),
    })
}

/// Something else to try after a failure.
fn rescue(
    facts: &Facts,
    history: &History,
    status: Status,
    at_rounding_level: bool,
) -> Option<Action> {
    let old = history.present.unwrap_or_default();
    let reason = Reason::Failed { old, status };
    let move_up = || best_untried(facts, history, reason);
    let go_back = (old != facts.first).then_some(Action::Build(facts.first, reason));
    match status {
        Status::MaxIterations | Status::MaxTime | Status::Interrupted => None,
        _ if !may_move_up(facts, history) || at_rounding_level => None,
        _ if !facts.has_entries => go_back,
        Status::Stagnated => move_up(),
        Status::Singular if facts.high_contrast => move_up(),
        // A preconditioner in single precision can fail if the entries span too many orders.
        Status::IndefinitePreconditioner | Status::NotFinite => go_back,
        _ => None,
    }
}
