//! The iterate of a black box, and the curvature along its gradient.
//!
//! An evaluation of Ax − b carries an error of about ε(‖A‖‖x‖ + ‖b‖), however small the result.
//! A probe as short as the step would drown in it near the solution. So the probe goes about as
//! far as x is long, and far enough to change the gradient by a fair share of ‖b‖. Its length is a
//! power of two found from the box's own answers, which leaves no trace of the units of A and b.

use crate::minimize::vector::{distance, downhill_into, length, power_of_two, step_into};
use crate::minimize::{Progress, Status};

pub type Gradient<'a> = dyn FnMut(&[f64], &mut [f64]) + 'a;

/// A probe must change the gradient by this share of ‖b‖ and of ‖g‖.
const LEAST_RESPONSE: f64 = 1.0 / 1024.0;
/// The factor, 2⁴⁰, by which a probe is resized when its answer says nothing of the right size.
const LEAP: f64 = (1u64 << 40) as f64;
/// Enough leaps to cross the range of `f64`.
const MAX_RESIZES: usize = 64;

pub struct Probe<'a> {
    evaluate: &'a mut Gradient<'a>,
    pub x: Vec<f64>,
    gradient: Vec<f64>,
    pub gradient_norm: f64,
    minus_b: Vec<f64>,
    pub b_norm: f64,
    direction: Vec<f64>,
    far_x: Vec<f64>,
    far_gradient: Vec<f64>,
    /// The length of the last probe, once one has been measured.
    reach: Option<f64>,
    /// The largest ‖Au‖ / ‖u‖ seen, a lower bound on ‖A‖.
    a_norm: f64,
    pub evaluations: usize,
}

impl<'a> Probe<'a> {
    pub fn new(evaluate: &'a mut Gradient<'a>, start: &[f64]) -> Self {
        let zero = vec![0.0; start.len()];
        // A box that forgets to write the gradient must not look converged.
        let mut minus_b = vec![f64::NAN; start.len()];
        evaluate(&zero, &mut minus_b);
        let b_norm = length(&minus_b);
        let mut probe = Self {
            evaluate,
            x: zero.clone(),
            gradient: minus_b.clone(),
            gradient_norm: b_norm,
            minus_b,
            b_norm,
            direction: zero.clone(),
            far_x: zero.clone(),
            far_gradient: zero,
            reach: None,
            a_norm: 0.0,
            evaluations: 1,
        };
        // For b = 0 the answer is x = 0, and no other point would pass a relative test.
        if b_norm != 0.0 && start != probe.x {
            probe.x.copy_from_slice(start);
            probe.refresh();
        }
        probe
    }

    fn refresh(&mut self) {
        (self.evaluate)(&self.x, &mut self.gradient);
        self.gradient_norm = length(&self.gradient);
        self.evaluations += 1;
    }

    /// x ← x − αg. The gradient norm becomes NaN if x leaves the range of `f64`.
    pub fn descend(&mut self, alpha: f64) {
        for (x, g) in self.x.iter_mut().zip(&self.gradient) {
            *x -= alpha * g;
        }
        if self.x.iter().all(|x| x.is_finite()) {
            self.refresh();
        } else {
            self.gradient_norm = f64::NAN;
        }
    }

    /// A generous bound on the residuals that rounding alone can cause here.
    pub fn noise(&self) -> f64 {
        let x_spacing = (f64::EPSILON * length(&self.x)).max(f64::MIN_POSITIVE);
        1e3 * (self.a_norm * x_spacing + f64::EPSILON * self.b_norm)
    }

    pub fn progress(&self, iteration: usize, step: f64) -> Progress {
        // ½xᵀAx − bᵀx = ½xᵀ(g(x) + g(0))
        let terms = self.x.iter().zip(&self.gradient).zip(&self.minus_b);
        let value = terms.map(|((x, g), g0)| 0.5 * x * (g + g0)).sum();
        Progress {
            iteration,
            evaluations: self.evaluations,
            value,
            gradient_norm: self.gradient_norm,
            step,
        }
    }

    /// gᵀg / gᵀAg, from a secant.
    pub fn exact_step(&mut self) -> Result<f64, Status> {
        downhill_into(&mut self.direction, &self.gradient, self.gradient_norm);
        let level = self.b_norm.max(self.gradient_norm);
        let x_length = length(&self.x);
        let mut t = power_of_two(self.reach.unwrap_or(1.0).max(x_length));
        // A box that stays finite and never responds has Ag = 0.
        let mut failure = Status::NotPositiveDefinite;
        for _ in 0..MAX_RESIZES {
            let response = self.response(t);
            if !response.is_finite() {
                failure = Status::NotFinite;
                t = power_of_two(t / LEAP);
                continue;
            }
            let fitting = power_of_two((t * (level / response).min(LEAP)).max(x_length));
            if response / level < LEAST_RESPONSE {
                if fitting.is_infinite() {
                    break;
                }
                t = fitting;
            } else if self.reach.replace(t).is_some() {
                self.a_norm = self.a_norm.max(response / t);
                let terms = self.direction.iter().zip(&self.far_gradient).zip(&self.gradient);
                let rise: f64 = terms.map(|((u, far), g)| u * (far - g)).sum();
                return if rise > 0.0 { Ok(t / rise) } else { Err(Status::NotPositiveDefinite) };
            } else {
                // The first length was a guess in the caller's units: measure again without it.
                t = fitting;
            }
        }
        Err(failure)
    }

    /// How much the gradient changes over a distance `t` downhill.
    fn response(&mut self, t: f64) -> f64 {
        step_into(&mut self.far_x, &self.x, t, &self.direction);
        (self.evaluate)(&self.far_x, &mut self.far_gradient);
        self.evaluations += 1;
        distance(&self.far_gradient, &self.gradient)
    }
}
