//! What has been tried and chosen so far, which a solver remembers from one solve to the next.

use std::fmt;

use super::facts::{Facts, Request};
use crate::method::catalog::Method;
use crate::precond::Precond;
use crate::precond::recipes::Candidates;
use crate::quantity::Quantities;
use crate::report::Status;

/// Once it has failed, Jacobi is taken to need this many steps. The predictions for the others
/// depend on that number, and with one this large a complete factor is chosen wherever it is light.
pub(super) const STEPS_OF_A_FAILURE: f64 = 1e4;

#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    /// The preconditioner in use; `None` for the user's own.
    pub present: Option<Precond>,
    /// The work of applying it, or `None` if there is nothing to apply beyond the scaling.
    pub application: Option<f64>,
    /// Why the automatic choice took it, unless it is the first.
    pub reason: Option<Reason>,
    /// The steps taken with it in earlier solves, and in finished runs of this solve.
    pub earlier_steps: f64,
    pub recent_steps: f64,
    /// The right-hand sides that are waiting, counted as the single solves that would cost as much.
    pub later_solves: f64,
    pub candidates: Candidates,
    /// What has been measured of the matrix's rows and graph, once that is needed.
    pub shape: Option<Quantities>,
    /// The steps that Jacobi would have needed for a solve, once it has been left.
    pub jacobi_steps: Option<f64>,
}

/// Why the automatic choice left the preconditioner `old` for another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reason {
    TooSlow { old: Precond, steps: usize, remaining: f64, more_waiting: bool },
    EarlierSolves { old: Precond, steps_of_each: f64 },
    Failed { old: Precond, status: Status },
    DecayingSpectrum { steps: usize },
    ApproximateMatrix,
}

impl History {
    pub(crate) fn starting_with(first: Precond) -> Self {
        Self { present: Some(first), ..Self::default() }
    }

    pub(crate) fn begin_solve(&mut self) {
        self.earlier_steps += std::mem::take(&mut self.recent_steps);
        self.candidates.is_counted = false;
    }

    /// Whether a candidate applies, and has neither been built nor been given up.
    pub(super) fn is_pending(&self, precond: Precond) -> bool {
        let candidate = &self.candidates.each[precond as usize];
        let is_open = !candidate.tried && candidate.exceeded.is_none();
        is_open && candidate.counts.is_some() && self.present != Some(precond)
    }

    /// Whether no step has been taken yet.
    pub(super) fn is_untouched(&self) -> bool {
        self.reason.is_none() && self.earlier_steps + self.recent_steps == 0.0
    }

    /// Whether this is the solver's first solve, and no other right-hand side is waiting.
    pub(crate) fn expects_one_solve(&self) -> bool {
        self.earlier_steps == 0.0 && self.later_solves == 0.0
    }

    /// Records that the automatic choice has replaced the preconditioner.
    pub(crate) fn adopt(&mut self, precond: Precond, application: Option<f64>, reason: Reason) {
        // A preconditioner that has only grown keeps the reason for which it was first chosen.
        if let Some(old) = self.present.replace(precond).filter(|&old| old != precond) {
            (self.candidates.each[old as usize].tried, self.reason) = (true, Some(reason));
        }
        self.jacobi_steps.get_or_insert(match reason {
            Reason::TooSlow { steps, remaining, .. } => steps as f64 + remaining,
            Reason::EarlierSolves { steps_of_each, .. } => steps_of_each,
            _ => STEPS_OF_A_FAILURE,
        });
        self.application = application;
        (self.earlier_steps, self.recent_steps) = (0.0, 0.0);
    }

    /// The method to run now; `None` for the user's own step rule.
    pub(crate) fn method(&self, request: Request) -> Option<Method> {
        let is_direct = self.present == Some(Precond::Cholesky);
        match request.method {
            _ if !request.chooses_method() => request.method,
            _ if is_direct && !request.supplied && !request.distributed => Some(Method::Cholesky),
            _ => Some(Method::Cg),
        }
    }

    /// What was chosen and why, given the preconditioner's `name`. `None` if nothing was left open.
    pub(crate) fn explain(&self, facts: &Facts, name: &str) -> Option<String> {
        let chooses_precond = facts.request.precond == Precond::Auto && self.present.is_some();
        let chosen = match self.method(facts.request).filter(|_| facts.request.chooses_method()) {
            None => chooses_precond.then(|| name.to_owned())?,
            Some(method @ Method::Cholesky) => method.to_string(),
            Some(method) if self.present == Some(Precond::None) => method.to_string(),
            Some(method) => format!("{method} with {name}"),
        };
        let too_large = self.candidates.too_large();
        let lack = format!("{} would not fit in memory", too_large.join(" and "));
        let reason = match &self.reason {
            Some(reason) if too_large.is_empty() => &reason.to_string(),
            Some(reason) => &format!("{reason}; {lack}"),
            None if !too_large.is_empty() => &lack,
            None if !chooses_precond => "it is the surest method under a given preconditioner",
            None if !facts.has_entries => {
                "the operator has no entries, and a sketch of it would not pay"
            }
            None => "nothing stronger was worth its set-up",
        };
        Some(format!("{chosen}: {reason}"))
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TooSlow { old, steps, remaining, more_waiting } => {
                match steps {
                    0 => write!(f, "{old} looked set to need {remaining:.0} iterations")?,
                    _ => write!(
                        f,
                        "after {steps} iterations, {old} looked set to need {remaining:.0} more"
                    )?,
                }
                f.write_str(if more_waiting {
                    ", and more right-hand sides were waiting"
                } else {
                    ""
                })
            }
            Self::EarlierSolves { old, .. } => {
                write!(f, "{old} has cost more than that over the solves so far")
            }
            Self::Failed { old, status } => write!(f, "{old} ended with {status}"),
            Self::DecayingSpectrum { steps } => {
                write!(f, "the Ritz values of {steps} iterations showed a spectrum that decays")
            }
            Self::ApproximateMatrix => {
                f.write_str("it should cost least on the approximate matrix")
            }
        }
    }
}
