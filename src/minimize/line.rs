//! The objective, and its restriction to a line, which is all a step rule sees of it.
//!
//! The direction has length 1 and steps are distances, so no rule squares a gradient, and the
//! units of f cannot overflow it.

use super::vector::{dot, downhill_into, length, step_into};

/// A smooth function to minimise. Any `FnMut(&[f64], &mut [f64]) -> f64` is one.
pub trait Objective {
    /// Returns f(x) and writes every entry of ∇f(x) to `gradient`.
    ///
    /// Outside the domain of f, return NaN or infinity: the step is then shortened.
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> f64;

    /// The length that x must have, if there is only one.
    fn dimension(&self) -> Option<usize> {
        None
    }
}

impl<F: FnMut(&[f64], &mut [f64]) -> f64> Objective for F {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self(x, gradient)
    }
}

/// Values of f that differ by less than this share may differ by rounding alone.
const VALUE_NOISE: f64 = 1e-10;
/// The share of the linear prediction by which f has to fall, where the user sets none.
pub(super) const SUFFICIENT_DECREASE: f64 = 1e-4;

#[derive(Clone)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    pub value: f64,
    pub gradient_norm: f64,
}

impl Point {
    fn evaluate(&mut self, objective: &mut dyn Objective) {
        self.value = objective.evaluate(&self.x, &mut self.gradient);
        self.gradient_norm = length(&self.gradient);
    }

    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.gradient_norm.is_finite()
    }
}

/// What a trial step found. Both numbers are NaN where f or its gradient is not finite.
#[derive(Clone, Copy)]
pub(super) struct Trial {
    /// f there minus f here.
    pub change: f64,
    /// The derivative along the line there.
    pub slope: f64,
}

pub(super) struct Line<'a> {
    objective: &'a mut dyn Objective,
    pub here: Point,
    /// The last trial, and after `advance` the point just left.
    pub other: Point,
    pub direction: Vec<f64>,
    /// The derivative along the line here.
    pub slope: f64,
    /// The least value of any iterate.
    pub lowest: f64,
    pub evaluations: usize,
}

impl<'a> Line<'a> {
    pub fn new(objective: &'a mut dyn Objective, x: &[f64]) -> Self {
        let direction = vec![0.0; x.len()];
        // An objective that forgets to write the gradient must not look converged.
        let gradient = vec![f64::NAN; x.len()];
        let mut here = Point { x: x.to_vec(), gradient, value: 0.0, gradient_norm: 0.0 };
        here.evaluate(objective);
        let (other, lowest) = (here.clone(), here.value);
        Self { objective, here, other, direction, slope: 0.0, lowest, evaluations: 1 }
    }

    /// Points the line along −g.
    pub fn aim_downhill(&mut self) {
        downhill_into(&mut self.direction, &self.here.gradient, self.here.gradient_norm);
        self.slope = -self.here.gradient_norm;
    }

    /// A distance to try when nothing is known of the curvature.
    pub fn blind_distance(&self) -> f64 {
        0.1 * length(&self.here.x).clamp(1.0, f64::MAX)
    }

    /// Whether rounding could explain all that separates `value` from the lowest.
    pub fn is_near_lowest(&self, value: f64) -> bool {
        value - self.lowest <= VALUE_NOISE * self.lowest.abs()
    }

    /// Evaluates f at distance `t`, unless that is too short to move x.
    pub fn try_at(&mut self, t: f64) -> Option<Trial> {
        const OUTSIDE: Trial = Trial { change: f64::NAN, slope: f64::NAN };
        step_into(&mut self.other.x, &self.here.x, t, &self.direction);
        if self.other.x == self.here.x {
            return None;
        }
        if !self.other.x.iter().all(|v| v.is_finite()) {
            return Some(OUTSIDE);
        }
        self.other.evaluate(self.objective);
        self.evaluations += 1;
        if !self.other.is_finite() {
            return Some(OUTSIDE);
        }
        let slope = dot(&self.other.gradient, &self.direction);
        let mut change = self.other.value - self.here.value;
        // Near a minimum the values cancel long before the slopes do: use the trapezoid rule.
        if change.abs() <= VALUE_NOISE * self.here.value.abs()
            && self.is_near_lowest(self.other.value)
        {
            change = 0.5 * t * (self.slope + slope);
        }
        Some(Trial { change, slope })
    }

    /// Moves to the last trial.
    pub fn advance(&mut self) {
        std::mem::swap(&mut self.here, &mut self.other);
        self.lowest = self.lowest.min(self.here.value);
    }
}

/// A method's memory from one step to the next.
pub(super) trait Stepper {
    /// Advances the line and returns the α of x ← x + αd, or `None` if no step was found.
    fn step(&mut self, line: &mut Line) -> Option<f64>;
}
