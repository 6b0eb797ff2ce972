//! A trial is a solve that takes a given preconditioner at once, and logs what the planner sees.
//!
//! `benches/planner/record.py` runs one for each candidate, to make the record that the laws are
//! fitted to. It is asked for through the environment, because it is no part of the interface.

use std::io::Write;
use std::time::Duration;

use super::facts::Facts;
use super::history::History;
use super::plan::Action;
use super::trend::Trend;
use crate::precond::Precond;
use crate::quantity::Quantity::Application;

const VARIABLE: &str = "SPGRAD_TRIAL";

/// The preconditioner to try, and the nanoseconds for which the solve may run.
pub(crate) fn requested(max_time: Option<Duration>) -> Option<(Precond, f64)> {
    let precond = std::env::var(VARIABLE).ok()?.parse().ok()?;
    Some((precond, max_time.map_or(f64::INFINITY, |limit| limit.as_nanos() as f64)))
}

/// In a trial, writes a line to the standard error with an action, the time that it took, and what
/// is known after it.
pub(crate) fn log(
    action: Action,
    time: Duration,
    facts: &Facts,
    history: &History,
    trend: Option<&Trend>,
) {
    let Some((precond, _)) = facts.request.trial else { return };
    let name =
        String::from_iter(format!("{action:?}").chars().take_while(char::is_ascii_alphabetic));
    let counts = history.candidates.each[precond as usize].counts;
    let parts = [history.shape, counts, trend.map(Trend::shown)];
    let known = parts.iter().flatten().fold(facts.sizes, |known, part| known.with(part.iter()));
    let known = known.with(history.application.map(|work| (Application, work)));
    let values =
        String::from_iter(known.iter().map(|(name, value)| format!(" {name:?}={value:.3e}")));
    let kind = match trend {
        Some(trend) if trend.is_noise => "noise",
        Some(trend) if trend.is_search => "search",
        Some(_) => "pause",
        None => "done",
    };
    // A closed stream loses the log, but must not end the solve.
    let _ = std::io::stderr()
        .write_all(format!("{name} {} {kind}{values}\n", time.as_nanos()).as_bytes());
}
