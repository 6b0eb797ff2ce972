//! Steps whose reciprocals cover the spectrum as the roots of a Chebyshev polynomial do.
//!
//! After L. Pronzato and A. Zhigljavsky (2011). A golden-ratio sequence draws the roots, in mirror
//! pairs, from the arcsine distribution on an interval. The interval grows to hold every Rayleigh
//! quotient met, but only between batches of steps. So a whole batch is known ahead.

use std::f64::consts::PI;

use super::{Moments, Needs, StepRule};
use crate::kernel::wavefront::MAX_STAGES;

const GOLDEN_RATIO: f64 = 0.618_033_988_749_894_9;
/// The quotients approach λ_max from below, and components above the interval grow.
const UPPER_MARGIN: f64 = 1.02;
/// They approach λ_min from above, and components below the interval are slow to fall.
const LOWER_MARGIN: f64 = 0.9;

pub(crate) struct Arcsine {
    low: f64,
    high: f64,
    phase: f64,
    /// The batch's remaining steps, the next one last.
    batch: Vec<f64>,
}

impl Arcsine {
    pub(crate) fn new() -> Self {
        Self { low: f64::INFINITY, high: 0.0, phase: 0.0, batch: Vec::with_capacity(MAX_STAGES) }
    }

    fn draw(&mut self, pairs: usize) {
        for _ in 0..pairs {
            self.phase = (self.phase + GOLDEN_RATIO).fract();
            let inset = (self.high - self.low) * (1.0 - (PI * self.phase).cos().abs()) / 2.0;
            self.batch.extend([self.high - inset, self.low + inset].map(f64::recip));
        }
        self.batch.reverse();
    }
}

impl StepRule for Arcsine {
    fn needs(&self) -> Needs {
        Needs::MinimalGradient
    }

    fn step(&mut self, now: &Moments) -> f64 {
        self.low = self.low.min(LOWER_MARGIN / now.cauchy());
        self.high = self.high.max(UPPER_MARGIN / now.minimal_gradient());
        let alpha = self.batch.pop().unwrap_or(now.cauchy());
        if self.batch.is_empty() {
            // The first batches are short, because the interval is still far too narrow.
            self.draw(now.k().div_ceil(2).min(MAX_STAGES / 2));
        }
        alpha
    }

    fn plan(&self, ahead: usize) -> Option<f64> {
        self.batch.iter().rev().nth(ahead).copied()
    }
}
