//! True residuals, and the test that they must pass.

use super::builder::Options;
use crate::kernel::partition::{BLOCK, Partition};
use crate::kernel::vector::{combine, combine_two, dot, largest, normalizer, scale};
use crate::operator::ranks::Ranks;

/// ‖r‖ / ‖b‖ and ‖D⁻¹r‖ / ‖D⁻¹b‖. The second is zero where it is not tested.
#[derive(Clone, Copy, Debug)]
pub(super) struct Norms {
    pub plain: f64,
    pub row_scaled: f64,
}

pub(super) struct Target {
    /// Brings b near 1, so that no norm overflows.
    unit: f64,
    of_b: Norms,
    tests_rows: bool,
    /// The bound on ‖r‖ / ‖b‖.
    pub tolerance: f64,
    /// How much looser the row-scaled test is.
    slack: f64,
}

/// What measuring a vector takes.
#[derive(Clone, Copy)]
pub(super) struct Ruler<'a> {
    pub partition: &'a Partition,
    pub diagonal: Option<&'a [f64]>,
    pub ranks: &'a dyn Ranks,
}

impl Ruler<'_> {
    /// The largest magnitude, or infinity if there is a NaN.
    pub(super) fn largest(&self, v: &[f64]) -> f64 {
        self.ranks.maxima(self.partition.fold((), |rows, ()| [largest(&v[rows])], f64::max))[0]
    }

    /// `unit`·‖v‖ and ‖D⁻¹v‖, free of overflow and underflow.
    fn norms(&self, v: &[f64], unit: f64) -> Norms {
        let norm = |block: &mut [f64]| {
            let unit = normalizer(largest(block));
            scale(unit, block);
            dot(block, block).sqrt() / unit
        };
        let diagonal = self.diagonal;
        let of_block = |rows: std::ops::Range<usize>, ()| {
            let (v, block) = (&v[rows.clone()], &mut [0.0; BLOCK][..rows.len()]);
            combine(block, v, move |_, v| unit * v);
            let plain = norm(block);
            let row_scaled = diagonal.map_or(0.0, |diagonal| {
                combine_two(
                    block,
                    v,
                    &diagonal[rows],
                    move |_, v, d| {
                        if d == 0.0 { 0.0 } else { v / d }
                    },
                );
                norm(block)
            });
            [plain, row_scaled].map(|norm| if norm.is_nan() { f64::INFINITY } else { norm })
        };
        let own = self.partition.fold((), of_block, f64::hypot);
        let units = self.ranks.maxima(own).map(normalizer);
        let squares = self.ranks.sums([0, 1].map(|k| (units[k] * own[k]).powi(2)));
        Norms { plain: squares[0].sqrt() / units[0], row_scaled: squares[1].sqrt() / units[1] }
    }
}

impl Target {
    const MAX_SLACK: f64 = 1000.0;

    /// `None` if b = 0.
    pub(super) fn new(b: &[f64], ruler: Ruler, options: &Options) -> Option<Self> {
        let largest = Some(ruler.largest(b)).filter(|&largest| largest > 0.0)?;
        let unit = normalizer(largest);
        let of_b = ruler.norms(b, unit);
        let tolerance = options.rtol.max(options.atol * unit / of_b.plain);
        let tests_rows =
            options.row_scaled_test && of_b.row_scaled > 0.0 && of_b.row_scaled.is_finite();
        let slack = tolerance.sqrt().recip().clamp(1.0, Self::MAX_SLACK);
        Some(Self { unit, of_b, tests_rows, tolerance, slack })
    }

    pub(super) fn measure(&self, r: &[f64], ruler: Ruler) -> Norms {
        let ruler = Ruler { diagonal: ruler.diagonal.filter(|_| self.tests_rows), ..ruler };
        let Norms { plain, row_scaled } = ruler.norms(r, self.unit);
        let row_scaled = if self.tests_rows { row_scaled / self.of_b.row_scaled } else { 0.0 };
        Norms { plain: plain / self.of_b.plain, row_scaled }
    }

    /// The norms of the residual of x = 0.
    pub(super) fn of_zero(&self) -> Norms {
        Norms { plain: 1.0, row_scaled: f64::from(self.tests_rows) }
    }

    /// One number for both tests: they pass when it is at most the tolerance.
    pub(super) fn merit(&self, norms: Norms) -> f64 {
        if norms.plain.is_nan() {
            f64::INFINITY
        } else {
            norms.plain.max(norms.row_scaled / self.slack)
        }
    }

    pub(super) fn is_met(&self, norms: Norms) -> bool {
        let merit = self.merit(norms);
        merit <= self.tolerance && merit.is_finite()
    }

    pub(super) fn absolute(&self, norms: Norms) -> f64 {
        norms.plain * self.of_b.plain / self.unit
    }
}
