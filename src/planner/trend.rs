//! How fast a run is converging.

use crate::kernel::tridiagonal::Tridiagonal;
use crate::method::trajectory::Trajectory;
use crate::quantity::Quantities;
use crate::quantity::Quantity::*;

/// The convergence of a run of a method up to a pause.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Trend {
    pub steps: usize,
    /// The natural logarithm of the reduction in the residual that is still to be made.
    pub distance: f64,
    /// See [`StepsByRate`] and [`RitzFall`].
    pub steps_by_rate: Option<f64>,
    pub ritz_fall: Option<f64>,
    /// See [`Baseline::level`](crate::precond::recipe::Baseline::level).
    pub level: f64,
    /// The run looks for hidden eigenvalues, and does not improve x.
    pub is_search: bool,
    /// The residual is mostly rounding error, so its rate says nothing about the preconditioner.
    pub is_noise: bool,
}

impl Trend {
    /// A run that has not started, and is to reduce the residual by exp(`distance`).
    pub(crate) fn ahead(distance: f64) -> Self {
        Self { distance, ..Self::default() }
    }

    /// A run that has taken these `steps`, and whose residual has lately fallen by exp(`rate`) in each.
    pub(crate) fn after(steps: usize, distance: f64, rate: f64) -> Self {
        /// A plateau may end at any time, so the residual is taken to fall by at least the
        /// exponential of this whenever the steps double.
        const LEAST_FALL: f64 = 0.5;
        let left = 1.0 + distance.max(0.0) / rate.max(LEAST_FALL / steps.max(1) as f64);
        Self { steps, steps_by_rate: Some(left), ..Self::ahead(distance) }
    }

    /// What the laws are told of the run.
    pub(super) fn shown(&self) -> Quantities {
        /// A residual that is just above its goal still takes a step or two.
        const LEAST_DISTANCE: f64 = 0.5;
        let values = [
            (Distance, Some(self.distance.max(LEAST_DISTANCE))),
            (Steps, (self.steps > 0).then_some(self.steps as f64)),
            (StepsByRate, self.steps_by_rate),
            (RitzFall, self.ritz_fall),
        ];
        Quantities::of(values.into_iter().filter_map(|(name, value)| Some((name, value?))))
    }

    /// The trend of a run that pauses on its way to this `goal`.
    pub(crate) fn of(trajectory: &mut Trajectory, goal: f64) -> Self {
        let rate = trajectory.pause();
        Self::after(trajectory.steps, (trajectory.best / goal).ln(), rate)
    }

    /// Adds what the Ritz values of a run of CG show.
    pub(crate) fn with_ritz_values(self, lanczos: &Tridiagonal, has_entries: bool) -> Self {
        /// Fewer Ritz values say little about the shape of the spectrum.
        const LEAST_STEPS: usize = 8;
        /// Quartiles further apart than this factor are copies of a few outliers and the bulk of
        /// the spectrum below them, which no low-rank approximation makes easier.
        const GAP: f64 = 10.0;
        /// A greater fall means that an outlier has just appeared, and is no sign of more to come.
        const GREATEST_FALL: f64 = 3.0;
        // On a spectrum without gaps, the median Ritz value is half the greatest.
        let level = || Some((lanczos.quartile(2)? / 2.0).min(GAP * lanczos.quartile(1)?));
        let level = (!has_entries && self.steps >= LEAST_STEPS).then(level).flatten();
        let ritz_fall = lanczos.extremes(0.1).map(|extremes| {
            let [second, earlier] =
                [self.steps, 5 * self.steps / 7].map(|steps| lanczos.second_least(steps, extremes));
            (earlier / second).clamp(1.0, GREATEST_FALL)
        });
        Self { ritz_fall, level: level.unwrap_or(0.0), ..self }
    }
}
