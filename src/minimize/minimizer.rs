//! The options of a minimisation, and the loop that all its methods share.

use std::ops::ControlFlow;

use super::line::Line;
use super::monitor::{Callback, Limits, Monitor, check_start, check_tolerance};
use super::{Error, Method, Objective, Progress, Report, Status};

/// A run has stagnated when f is flat to rounding, and the steps since its last gain outnumber
/// those before it by this many.
const PATIENCE: usize = 200;

/// The options of a [`Minimizer`].
#[derive(Clone, Debug)]
#[must_use]
pub struct MinimizerBuilder {
    method: Method,
    gtol: f64,
    limits: Limits,
}

impl MinimizerBuilder {
    /// The method, with its line search.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Converged means ‖∇f‖₂ ≤ `gtol`, in the units of f and x. The default is 10⁻⁶.
    pub fn gtol(self, gtol: f64) -> Self {
        Self { gtol, ..self }
    }

    /// The most steps to take. The default is 100,000.
    pub fn max_iter(mut self, max_iter: usize) -> Self {
        self.limits.max_iter = max_iter;
        self
    }

    /// Whether the report keeps a [`Progress`] for every iterate.
    pub fn history(mut self, history: bool) -> Self {
        self.limits.history = history;
        self
    }

    /// Checks the options and binds them to a function.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] names an option that is out of its range.
    pub fn build<'a>(self, objective: impl Objective + 'a) -> Result<Minimizer<'a>, Error> {
        check_tolerance("gtol", self.gtol)?;
        self.method.stepper()?;
        Ok(Minimizer { objective: Box::new(objective), options: self })
    }
}

/// A function with the options to minimise it by, from any number of starts.
///
/// ```
/// use spgrad::minimize::{Method, Minimizer, functions::Function};
///
/// let mut minimizer = Minimizer::builder().method(Method::Yuan22).gtol(1e-10).build(Function::Himmelblau)?;
/// let mut x = [0.0, 0.0];
/// let report = minimizer.minimize(&mut x)?;
/// assert!(report.value() < 1e-20 && (x[0] - 3.0).abs() < 1e-10);
/// # Ok::<(), spgrad::minimize::Error>(())
/// ```
pub struct Minimizer<'a> {
    objective: Box<dyn Objective + 'a>,
    options: MinimizerBuilder,
}

impl Minimizer<'_> {
    /// The default options.
    pub fn builder() -> MinimizerBuilder {
        MinimizerBuilder { method: Method::default(), gtol: 1e-6, limits: Limits::default() }
    }

    /// Descends from `x` and leaves the answer there.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if `x` is not finite or has the wrong length. [`Error::NotConverged`] if
    /// the run stops short of the tolerance; `x` then holds the lowest iterate.
    pub fn minimize(&mut self, x: &mut [f64]) -> Result<Report, Error> {
        self.run(x, &mut |_, _| ControlFlow::Continue(()))
    }

    /// As [`minimize`](Self::minimize), with a callback that sees each new iterate and can stop
    /// the run.
    ///
    /// # Errors
    ///
    /// A stop before convergence is [`Error::NotConverged`] with [`Status::Interrupted`].
    pub fn minimize_with(
        &mut self,
        x: &mut [f64],
        mut callback: impl FnMut(&Progress, &[f64]) -> ControlFlow<()>,
    ) -> Result<Report, Error> {
        self.run(x, &mut callback)
    }

    fn run<'r>(&mut self, x: &'r mut [f64], callback: Callback<'r>) -> Result<Report, Error> {
        let MinimizerBuilder { method, gtol, limits } = self.options;
        check_start(x)?;
        if let Some(n) = self.objective.dimension().filter(|&n| n != x.len()) {
            let found = x.len();
            return Err(Error::Invalid(format!(
                "the function takes {n} variables, but the start has {found}"
            )));
        }
        let mut stepper = method.stepper()?;
        let mut line = Line::new(&mut *self.objective, x);
        let mut now = progress(&line, 0, 0.0);
        let mut monitor = Monitor::new(limits, gtol, callback, x, now);
        if !line.here.is_finite() {
            return monitor.finish(Status::NotFinite, 0, line.evaluations);
        }

        let mut last_gain = 0;
        let status = loop {
            let best = monitor.best();
            // Among values that rounding cannot tell apart, the smaller gradient is the better.
            let better = line.is_near_lowest(now.value)
                && (!line.is_near_lowest(best.value) || now.gradient_norm < best.gradient_norm);
            if better {
                last_gain = now.iteration;
            }
            if let Some(status) = monitor.observe(now, &line.here.x, better) {
                break status;
            }
            if now.iteration > 2 * last_gain + PATIENCE && line.is_near_lowest(now.value) {
                break Status::Stagnated;
            }
            let lowest = line.lowest;
            let mut step = stepper.step(&mut line);
            if step.is_none() && now.iteration > 0 {
                // What the method remembers may be what misleads it.
                stepper = method.stepper()?;
                step = stepper.step(&mut line);
            }
            let Some(step) = step else {
                break if line.other.is_finite() { Status::Stagnated } else { Status::NotFinite };
            };
            now = progress(&line, now.iteration + 1, step);
            if now.value < lowest {
                last_gain = now.iteration;
            }
        };
        monitor.finish(status, now.iteration, line.evaluations)
    }
}

fn progress(line: &Line, iteration: usize, step: f64) -> Progress {
    let (value, gradient_norm) = (line.here.value, line.here.gradient_norm);
    Progress { iteration, evaluations: line.evaluations, value, gradient_norm, step }
}
