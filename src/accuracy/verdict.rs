//! From evidence to a verdict. Nothing here looks at a vector.

use crate::method::Stop;
use crate::report::Status;

/// Steps of refinement in a row that may fail to halve the residual. One is often bad luck.
const MAX_FRUITLESS: i32 = 3;

/// What is known about the present x.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Evidence {
    /// Its true residual meets the stopping criterion.
    pub passes: bool,
    pub overflows: bool,
    /// The diagonal or a factorisation has shown that A is not definite.
    pub refuted: bool,
    pub out_of_iterations: bool,
    pub headway: Headway,
    /// The step that led here, unless there is none or it has been answered by another method.
    pub step: Option<Step>,
}

/// How a step of refinement went.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub stop: Stop,
    /// After a gradient rule has stalled: how CG fares on the same residual.
    pub second_opinion: Option<Stop>,
    /// It more than halved the true residual.
    pub gained: bool,
    /// x plus its correction was not finite.
    pub overflowed: bool,
    /// It was blind to the row-scaled residual, which still fails.
    pub overlooked_rows: bool,
    /// More of b than the tolerance allows is outside the range of A.
    pub inconsistent: bool,
}

/// What the steps so far say about the limit of accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Headway {
    /// A recurrence has reached a goal that the true residual missed, so rounding is in play.
    pub near_rounding: bool,
    /// The latest such steps, in a row, that gained nothing.
    pub fruitless: i32,
}

impl Headway {
    pub(crate) fn after(self, step: Step) -> Self {
        match step.stop {
            Stop::Drifted if step.gained => self,
            Stop::Reached | Stop::Drifted => Self {
                // A step that ends at once, on a few huge rows, says nothing about rounding.
                near_rounding: !step.overlooked_rows,
                fruitless: if step.gained { 0 } else { self.fruitless + 1 },
            },
            _ => self,
        }
    }

    /// How far the next step is to bring down this `residual`.
    pub(crate) fn goal(self, tolerance: f64, residual: f64) -> f64 {
        /// No recurrence is trusted beyond its rounding.
        const DEEPEST: f64 = 1e-15;
        /// Near rounding most of a residual is noise, so a step is checked sooner.
        const DEEPEST_NEAR_ROUNDING: f64 = 1e-6;
        match self.near_rounding {
            false => tolerance.max(DEEPEST * residual),
            // After each miss, aim a little lower.
            true => {
                (0.5_f64.powi(1 + self.fruitless) * tolerance).max(DEEPEST_NEAR_ROUNDING * residual)
            }
        }
    }
}

/// The status that the solve ends with, or `None` for another step.
pub(crate) fn judge(evidence: Evidence) -> Option<Status> {
    let Evidence { passes, overflows, refuted, out_of_iterations, headway, step } = evidence;
    match step.and_then(|step| failure(step, headway)) {
        _ if passes => Some(Status::Converged),
        Some(failure) => Some(failure),
        None if refuted => Some(Status::NotPositiveDefinite),
        None if overflows => Some(Status::NotFinite),
        None => out_of_iterations.then_some(Status::MaxIterations),
    }
}

/// Why a step shows that more like it are of no use.
fn failure(step: Step, headway: Headway) -> Option<Status> {
    let breakdown = |status| match status {
        // Near the level of rounding, noise in a null space looks like an inconsistency.
        Status::Singular if headway.near_rounding => Some(Status::Stagnated),
        status => Some(status),
    };
    match (step.stop, step.second_opinion) {
        _ if step.inconsistent => Some(Status::Singular),
        (Stop::Switch, _) => None,
        (Stop::Reached, _) if step.overflowed => Some(Status::NotFinite),
        (Stop::Reached | Stop::Drifted, _) => {
            (headway.fruitless >= MAX_FRUITLESS).then_some(Status::Stagnated)
        }
        (Stop::Halt(Status::Singular), _) if step.gained => None,
        (Stop::Halt(status), _) => breakdown(status),
        (Stop::Stalled, None) => Some(Status::Stagnated),
        (Stop::Stalled, Some(Stop::Halt(status))) if status != Status::MaxIterations => {
            breakdown(status)
        }
        // CG found no fault in the system, so the rule is merely slow.
        (Stop::Stalled, Some(_)) => None,
    }
}

#[cfg(test)]
mod tests;
