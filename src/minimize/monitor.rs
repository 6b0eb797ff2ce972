//! The stop test, history and callback that every run shares.

use std::ops::ControlFlow;

use super::{Error, Progress, Report, Solution, Status};

pub type Callback<'a> = &'a mut dyn FnMut(&Progress, &[f64]) -> ControlFlow<()>;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub max_iter: usize,
    pub history: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self { max_iter: 100_000, history: false }
    }
}

pub fn check_tolerance(name: &str, tolerance: f64) -> Result<(), Error> {
    if tolerance >= 0.0 && tolerance.is_finite() {
        return Ok(());
    }
    Err(Error::Invalid(format!("{name} must be finite and at least 0, not {tolerance}")))
}

pub fn check_start(x: &[f64]) -> Result<(), Error> {
    match x.iter().position(|v| !v.is_finite()) {
        Some(i) => Err(Error::Invalid(format!("the start must be finite, but x[{i}] is {}", x[i]))),
        None => Ok(()),
    }
}

pub struct Monitor<'a> {
    limits: Limits,
    tolerance: f64,
    callback: Callback<'a>,
    history: Vec<Progress>,
    /// The iterate that the caller's x holds.
    best: Progress,
    x: &'a mut [f64],
}

impl<'a> Monitor<'a> {
    pub fn new(
        limits: Limits,
        tolerance: f64,
        callback: Callback<'a>,
        x: &'a mut [f64],
        start: Progress,
    ) -> Self {
        Self { limits, tolerance, callback, history: Vec::new(), best: start, x }
    }

    pub fn best(&self) -> &Progress {
        &self.best
    }

    /// Records an iterate, keeps it if it is `better` or converged, and says whether to stop.
    pub fn observe(&mut self, now: Progress, x: &[f64], better: bool) -> Option<Status> {
        let converged = now.gradient_norm <= self.tolerance;
        if better || converged {
            self.best = now;
            self.x.copy_from_slice(x);
        }
        if self.limits.history {
            self.history.push(now);
        }
        let interrupted = now.iteration > 0 && (self.callback)(&now, x).is_break();
        if converged {
            Some(Status::Converged)
        } else if interrupted {
            Some(Status::Interrupted)
        } else {
            (now.iteration >= self.limits.max_iter).then_some(Status::MaxIterations)
        }
    }

    pub fn finish(
        self,
        status: Status,
        iterations: usize,
        evaluations: usize,
    ) -> Result<Report, Error> {
        let Self { best, tolerance, history, x, .. } = self;
        let Progress { value, gradient_norm, .. } = best;
        let report =
            Report { status, iterations, evaluations, value, gradient_norm, tolerance, history };
        match status {
            Status::Converged => Ok(report),
            _ => Err(Error::NotConverged(Box::new(Solution { x: x.to_vec(), report }))),
        }
    }
}
