//! The test that a true residual must pass.

use super::norms::{Norms, ResidualNorms};
use crate::kernel::vector::normalizer;

/// What the user asks of x.
#[derive(Clone, Copy)]
pub(crate) struct Tolerances {
    pub rtol: f64,
    pub atol: f64,
    pub row_scaled_test: bool,
}

impl Default for Tolerances {
    fn default() -> Self {
        Self { rtol: 1e-8, atol: 0.0, row_scaled_test: true }
    }
}

/// The tolerances, applied to one right-hand side.
pub(crate) struct StoppingCriterion {
    /// Brings b near 1, so that no norm overflows.
    unit: f64,
    of_b: ResidualNorms,
    tests_rows: bool,
    /// The bound on ‖r‖ / ‖b‖.
    pub tolerance: f64,
    /// How much looser the row-scaled test is.
    slack: f64,
}

impl StoppingCriterion {
    /// Ordinary systems pass a row-scaled test this much looser without a further step.
    const MAX_SLACK: f64 = 1000.0;

    /// `None` if b = 0.
    pub(crate) fn new(b: &[f64], norms: Norms, asked: Tolerances) -> Option<Self> {
        let largest = Some(norms.largest(b)).filter(|&largest| largest > 0.0)?;
        let unit = normalizer(largest);
        let of_b = norms.of(b, unit);
        let tolerance = asked.rtol.max(asked.atol * unit / of_b.plain);
        let tests_rows =
            asked.row_scaled_test && of_b.row_scaled > 0.0 && of_b.row_scaled.is_finite();
        let slack = tolerance.sqrt().recip().clamp(1.0, Self::MAX_SLACK);
        Some(Self { unit, of_b, tests_rows, tolerance, slack })
    }

    pub(crate) fn measure(&self, r: &[f64], norms: Norms) -> ResidualNorms {
        let norms = Norms { diagonal: norms.diagonal.filter(|_| self.tests_rows), ..norms };
        let ResidualNorms { plain, row_scaled } = norms.of(r, self.unit);
        let row_scaled = if self.tests_rows { row_scaled / self.of_b.row_scaled } else { 0.0 };
        ResidualNorms { plain: plain / self.of_b.plain, row_scaled }
    }

    /// The norms of the residual of x = 0.
    pub(crate) fn of_zero(&self) -> ResidualNorms {
        ResidualNorms { plain: 1.0, row_scaled: f64::from(self.tests_rows) }
    }

    /// One number for both tests: they pass when it is at most the tolerance.
    pub(crate) fn merit(&self, residual: ResidualNorms) -> f64 {
        if residual.plain.is_nan() {
            f64::INFINITY
        } else {
            residual.plain.max(residual.row_scaled / self.slack)
        }
    }

    pub(crate) fn is_met(&self, residual: ResidualNorms) -> bool {
        let merit = self.merit(residual);
        merit <= self.tolerance && merit.is_finite()
    }

    pub(crate) fn fails_on_rows(&self, residual: ResidualNorms) -> bool {
        residual.row_scaled > 0.0 && !self.is_met(ResidualNorms { plain: 0.0, ..residual })
    }

    /// The share of ‖b‖ in rows that A leaves empty, which no x can meet.
    pub(crate) fn load_on_empty_rows(&self, b: &[f64], norms: Norms) -> f64 {
        let diagonal = norms.diagonal.filter(|diagonal| norms.ranks.any(diagonal.contains(&0.0)));
        diagonal.map_or(0.0, |diagonal| {
            let on_empty_row = |(&b, &d): (&f64, &f64)| if d == 0.0 { b } else { 0.0 };
            self.measure(&b.iter().zip(diagonal).map(on_empty_row).collect::<Vec<_>>(), norms).plain
        })
    }

    pub(crate) fn absolute(&self, residual: ResidualNorms) -> f64 {
        residual.plain * self.of_b.plain / self.unit
    }
}
