//! Steepest descent and nonlinear conjugate gradients under an Armijo search.

use super::line::{Line, Stepper};
use super::vector::{distance, dot, length};
use crate::method::armijo::Search;
use crate::method::conjugacy::{Conjugacy, Dots};

/// A direction at a wider angle to −g is dropped. Under an inexact search β can stay near 1 while d
/// turns across the slope, and the steps then shrink to nothing far from a minimum.
const LEAST_COSINE: f64 = 1e-3;

pub struct Descent {
    conjugacy: Option<Conjugacy>,
    search: Search,
    /// ‖d‖ of the last step, once there was one.
    last_length: Option<f64>,
}

impl Descent {
    pub fn new(conjugacy: Option<Conjugacy>, mut search: Search) -> Self {
        // The paper's first L, unless the user chose one.
        search.suggest_lipschitz(1.0);
        Self { conjugacy, search, last_length: None }
    }

    /// Points the line along d = −g + βd′ and returns ‖d‖, or `None` to restart with −g.
    fn aim_conjugate(&self, line: &mut Line) -> Option<f64> {
        let (conjugacy, last_length) = self.conjugacy.zip(self.last_length)?;
        let (g, before) = (&line.here.gradient, &line.other.gradient);
        // Every vector is measured in units of ‖g′‖, which β does not depend on.
        let unit = line.other.gradient_norm;
        let beta = conjugacy.beta(Dots {
            gg: (line.here.gradient_norm / unit).powi(2),
            gg_before: 1.0,
            gy: g.iter().zip(before).map(|(g, before)| (g / unit) * ((g - before) / unit)).sum(),
            slope: (last_length / unit) * (dot(&line.direction, g) / unit),
            slope_before: (last_length / unit) * (line.slope / unit),
        });
        for (d, g) in line.direction.iter_mut().zip(g) {
            *d = beta * last_length * *d - g;
        }
        let new_length = length(&line.direction);
        line.direction.iter_mut().for_each(|d| *d /= new_length);
        line.slope = dot(&line.direction, g);
        (-line.slope > LEAST_COSINE * line.here.gradient_norm).then_some(new_length)
    }
}

impl Stepper for Descent {
    fn step(&mut self, line: &mut Line) -> Option<f64> {
        let d_length = self.aim_conjugate(line).unwrap_or_else(|| {
            line.aim_downhill();
            line.here.gradient_norm
        });
        let mut end_slope = line.slope;
        let t = self.search.step(line.slope, 1.0, |t| {
            let Some(trial) = line.try_at(t) else {
                return f64::NAN;
            };
            end_slope = trial.slope;
            trial.change
        })?;
        line.advance();
        // ‖δ‖², δᵀy and ‖y‖², each divided by ‖δ‖‖y‖.
        let y = distance(&line.here.gradient, &line.other.gradient);
        self.search.update(t / y, (end_slope - line.slope) / y, y / t);
        self.last_length = Some(d_length);
        Some(t / d_length)
    }
}
