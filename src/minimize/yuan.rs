//! Algorithm 2.2 of Y. Yuan, *A new stepsize for the steepest descent method* (2006), on a
//! function that need not be quadratic.
//!
//! Odd steps are line minimisations, of step α* and displacement s. Even steps solve the paper's
//! condition (2.33), in which ḡ = g(x − αg):
//!
//! ```text
//! (1 − α/α*) ḡᵀg / ‖g‖² = α²‖g‖² / ‖s‖²,   ḡᵀg > 0.
//! ```
//!
//! Each starts from the step that is exact on a quadratic, which then costs two evaluations.

use super::line::{Line, SUFFICIENT_DECREASE, Stepper};

/// How well a step must meet its condition, whose residual is 1 at α = 0.
const TOLERANCE: f64 = 0.01;
/// After this many trials any step that lowers f will do.
const MAX_TRIALS: usize = 30;
/// How far one secant may scale the step it was measured on.
const MAX_SECANT_FACTOR: f64 = 1e6;

/// The even step over α*, from β = g(x − α*g)ᵀg / ‖g‖² and `gradient_ratio` = α*‖g‖ / ‖s‖.
pub fn even_step_share(beta: f64, gradient_ratio: f64) -> f64 {
    2.0 / (2.0 - beta + beta.hypot(2.0 * gradient_ratio))
}

#[derive(Default)]
pub struct Yuan {
    /// The distance and the gradient norm of the last odd step.
    exact: Option<(f64, f64)>,
    even: bool,
}

impl Stepper for Yuan {
    fn step(&mut self, line: &mut Line) -> Option<f64> {
        line.aim_downhill();
        let norm = line.here.gradient_norm;
        let probe = match self.exact {
            Some((s, norm_before)) => (s * (norm / norm_before)).min(f64::MAX),
            None => line.blind_distance(),
        };
        let beta = line.try_at(probe).map_or(1.0, |trial| trial.slope / line.slope);
        let t = match self.exact {
            Some((s, _)) if self.even => {
                let share = if beta.is_finite() { even_step_share(beta, probe / s) } else { 0.1 };
                find_root(line, share.max(MAX_SECANT_FACTOR.recip()) * probe, |t, beta| {
                    // Negative wherever either factor is, which leaves only the wanted root.
                    let short = 1.0 - t / probe;
                    (short * beta).copysign(short.min(beta)) - (t / s).powi(2)
                })?
            }
            _ => {
                let t = find_root(line, secant_factor(beta) * probe, |_, beta| beta)?;
                self.exact = Some((t, norm));
                t
            }
        };
        line.advance();
        self.even = !self.even;
        Some(t / norm)
    }
}

/// Where a residual that falls from 1 to `residual` over a step reaches zero, in such steps.
fn secant_factor(residual: f64) -> f64 {
    if residual.is_nan() {
        0.1
    } else if residual < 1.0 {
        (1.0 - residual).recip().clamp(MAX_SECANT_FACTOR.recip(), MAX_SECANT_FACTOR)
    } else {
        10.0
    }
}

/// A distance that lowers f and nearly zeroes `residual(t, ḡᵀg / ‖g‖²)`. It is the line's last trial.
fn find_root(line: &mut Line, first: f64, residual: impl Fn(f64, f64) -> f64) -> Option<f64> {
    // The root lies between two distances, each kept with its residual.
    let (mut short, mut long) = ((0.0, 1.0), None);
    let mut t = first.clamp(f64::MIN_POSITIVE, f64::MAX);
    for trials in 1.. {
        let Some(trial) = line.try_at(t) else {
            if long.is_some() || t == f64::MAX {
                break;
            }
            t = (10.0 * t).min(f64::MAX);
            continue;
        };
        let r = residual(t, trial.slope / line.slope);
        let lowers = trial.change <= SUFFICIENT_DECREASE * t * line.slope;
        if lowers && r.abs() <= TOLERANCE {
            return Some(t);
        } else if lowers && r > 0.0 {
            short = (t, r);
        } else {
            long = Some((t, r));
        }
        if trials >= MAX_TRIALS && short.0 > 0.0 {
            break;
        }
        t = match long {
            None => (t * secant_factor(r).clamp(1.1, 10.0)).min(f64::MAX),
            Some((end, r_end)) => {
                let share = if r_end < 0.0 { short.1 / (short.1 - r_end) } else { 0.25 };
                short.0 + share.clamp(0.1, 0.9) * (end - short.0)
            }
        };
        // Rounding has closed the bracket.
        if t <= short.0 || long.is_some_and(|(end, _)| t >= end) {
            break;
        }
    }
    let trial = line.try_at(short.0)?;
    (trial.change <= 0.0).then_some(short.0)
}
