//! Algorithm 2.2 of Y. Yuan, *A new stepsize for the steepest descent method* (2006), on a black
//! box x ↦ Ax − b.
//!
//! Each step evaluates the gradient twice: at a probe along −g, whose secant gives the exact step,
//! and at the new x. Nothing is carried by a recurrence, so the stop test sees the true residual.

mod probe;

use std::ops::ControlFlow;

use super::monitor::{Callback, Limits, Monitor, check_start, check_tolerance};
use super::yuan::even_step_share;
use super::{Error, Progress, Report, Status};
use probe::{Gradient, Probe};

/// The fewest steps without a new best residual, at rounding level, that count as stagnation.
const PATIENCE: usize = 100;

/// The options of a [`BlackBox`].
#[derive(Clone, Debug)]
#[must_use]
pub struct BlackBoxBuilder {
    rtol: f64,
    limits: Limits,
}

impl BlackBoxBuilder {
    /// Converged means ‖g(x)‖₂ ≤ `rtol`·‖g(0)‖₂, where ‖g(0)‖₂ = ‖b‖₂. The default is 10⁻⁸.
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol, ..self }
    }

    /// The most steps to take, at two evaluations each. The default is 100,000.
    pub fn max_iter(self, max_iter: usize) -> Self {
        Self { limits: Limits { max_iter, ..self.limits }, ..self }
    }

    /// Whether the report keeps every residual and step length.
    pub fn history(self, history: bool) -> Self {
        Self { limits: Limits { history, ..self.limits }, ..self }
    }

    /// Checks the options and binds them to `gradient(x, g)`, which writes Ax − b to g.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if the tolerance is negative or not finite.
    pub fn build<'a>(
        self,
        gradient: impl FnMut(&[f64], &mut [f64]) + 'a,
    ) -> Result<BlackBox<'a>, Error> {
        check_tolerance("rtol", self.rtol)?;
        Ok(BlackBox { gradient: Box::new(gradient), options: self })
    }
}

/// Solves Ax = b, for a symmetric positive definite A, given only the map x ↦ Ax − b.
///
/// The map must be affine: it is also evaluated at 0 and at points far from the iterates.
///
/// ```
/// use spgrad::minimize::BlackBox;
///
/// let gradient = |x: &[f64], g: &mut [f64]| {
///     g[0] = 4.0 * x[0] + x[1] - 6.0;
///     g[1] = x[0] + 3.0 * x[1] - 7.0;
/// };
/// let mut x = [0.0; 2];
/// let report = BlackBox::builder().build(gradient)?.solve(&mut x)?;
/// assert_eq!(report.iterations(), 3);
/// assert!((x[0] - 1.0).abs() < 1e-12 && (x[1] - 2.0).abs() < 1e-12);
/// # Ok::<(), spgrad::minimize::Error>(())
/// ```
pub struct BlackBox<'a> {
    gradient: Box<Gradient<'a>>,
    options: BlackBoxBuilder,
}

impl BlackBox<'_> {
    /// The default options.
    pub fn builder() -> BlackBoxBuilder {
        BlackBoxBuilder { rtol: 1e-8, limits: Limits::default() }
    }

    /// Starts from `x` and leaves the answer there.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if `x` is not finite. [`Error::NotConverged`] if the run stops short of
    /// the tolerance; `x` then holds the iterate of least residual.
    pub fn solve(&mut self, x: &mut [f64]) -> Result<Report, Error> {
        self.solve_with(x, |_, _| ControlFlow::Continue(()))
    }

    /// As [`solve`](Self::solve), with a callback that sees each new iterate and its step length,
    /// and can stop the run.
    ///
    /// # Errors
    ///
    /// A stop before convergence is [`Error::NotConverged`] with [`Status::Interrupted`].
    pub fn solve_with(
        &mut self,
        x: &mut [f64],
        mut callback: impl FnMut(&Progress, &[f64]) -> ControlFlow<()>,
    ) -> Result<Report, Error> {
        check_start(x)?;
        run(Probe::new(&mut *self.gradient, x), &self.options, x, &mut callback)
    }
}

fn run<'r>(
    mut probe: Probe,
    options: &BlackBoxBuilder,
    x: &'r mut [f64],
    callback: Callback<'r>,
) -> Result<Report, Error> {
    let mut now = probe.progress(0, 0.0);
    let tolerance = (options.rtol * probe.b_norm).min(f64::MAX);
    let mut monitor = Monitor::new(options.limits, tolerance, callback, x, now);
    if !(probe.b_norm.is_finite() && now.gradient_norm.is_finite()) {
        return monitor.finish(Status::NotFinite, 0, probe.evaluations);
    }

    let mut before = now;
    let status = loop {
        let best = *monitor.best();
        if let Some(status) = monitor.observe(now, &probe.x, now.gradient_norm < best.gradient_norm)
        {
            break status;
        }
        let idle = now.iteration - monitor.best().iteration;
        if idle > PATIENCE.max(now.iteration / 10) && best.gradient_norm <= probe.noise() {
            break Status::Stagnated;
        }
        let exact = match probe.exact_step() {
            Ok(step) => step,
            Err(status) => break status,
        };
        let step = if now.iteration.is_multiple_of(2) {
            exact
        } else {
            // The paper probes at the last step α*. The box is affine, so β follows from any probe.
            let beta = 1.0 - now.step / exact;
            now.step * even_step_share(beta, now.gradient_norm / before.gradient_norm)
        };
        probe.descend(step);
        if !probe.gradient_norm.is_finite() {
            break Status::NotFinite;
        }
        (before, now) = (now, probe.progress(now.iteration + 1, step));
    };
    monitor.finish(status, now.iteration, probe.evaluations)
}
