//! The Barzilai–Borwein step α = sᵀs / sᵀy with a non-monotone safeguard.
//!
//! The step owes its speed to letting f rise now and then. So a trial only has to fall below the
//! largest of the last few values, and is shortened until it does.

use super::line::{Line, SUFFICIENT_DECREASE, Stepper};

pub struct BarzilaiBorwein {
    /// The last values of f minus the present one, newest first. Sums of changes keep the digits
    /// that the values themselves lose near a minimum.
    heights: Vec<f64>,
    /// The distance that the next step tries first.
    next: Option<f64>,
}

impl BarzilaiBorwein {
    pub fn new(memory: usize) -> Self {
        Self { heights: vec![0.0; memory], next: None }
    }
}

impl Stepper for BarzilaiBorwein {
    fn step(&mut self, line: &mut Line) -> Option<f64> {
        line.aim_downhill();
        let slope = line.slope;
        let allowance = self.heights.iter().copied().fold(0.0, f64::max);
        let mut t = self.next.unwrap_or_else(|| line.blind_distance()).min(f64::MAX);
        let trial = loop {
            let trial = line.try_at(t)?;
            if trial.change <= allowance + SUFFICIENT_DECREASE * t * slope {
                break trial;
            }
            // The lowest point of the parabola through what is known, as a share of t.
            let share = 0.5 / (1.0 - trial.change / t / slope);
            t *= if share.is_nan() { 0.25 } else { share.clamp(0.1, 0.5) };
        };
        line.advance();

        self.heights.iter_mut().for_each(|height| *height -= trial.change);
        self.heights.rotate_right(1);
        self.heights[0] = 0.0;
        // sᵀs / sᵀy = t / rise. Where f is not convex that is no step, and we stride out instead.
        let rise = trial.slope - slope;
        let growth = if rise > 0.0 { line.here.gradient_norm / rise } else { 4.0 };
        self.next = Some(t * growth);
        Some(t / -slope)
    }
}
