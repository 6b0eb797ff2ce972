//! The extreme eigenvalues of a Lanczos matrix, by Sturm counts.

/// A symmetric positive definite tridiagonal matrix, in the factored form that CG produces.
#[derive(Debug)]
pub(crate) struct Tridiagonal {
    /// Each diagonal entry, and the square of the entry before it.
    rows: Vec<(f64, f64)>,
    last_alpha: f64,
    /// pᵀMp / rᵀM⁻¹r for the last direction p, which grows while the residual does not fall.
    pub direction_ratio: f64,
}

impl Tridiagonal {
    /// Enough rows for any run of CG: the extreme eigenvalues settle long before.
    pub(crate) const LONG_RUN: usize = 20_000;

    /// Keeps the first `capacity` rows, and so never allocates again.
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self { rows: Vec::with_capacity(capacity), last_alpha: 1.0, direction_ratio: 1.0 }
    }

    pub(crate) fn clear(&mut self) {
        self.rows.clear();
        self.direction_ratio = 1.0;
    }

    /// Adds the row of a CG step of length `alpha` along p = z + `beta`·p′.
    pub(crate) fn push(&mut self, alpha: f64, beta: f64) {
        self.direction_ratio = 1.0 + beta.max(0.0) * self.direction_ratio;
        if self.rows.len() < self.rows.capacity() {
            let carried = beta.max(0.0) / self.last_alpha;
            self.rows.push((alpha.recip() + carried, carried / self.last_alpha));
            self.last_alpha = alpha;
        }
    }

    /// The least and the greatest eigenvalue, to the given relative precision and from within.
    pub(crate) fn extremes(&self, precision: f64) -> Option<(f64, f64)> {
        let diagonal = || self.rows.iter().map(|row| row.0);
        let (least, greatest) = (diagonal().reduce(f64::min)?, diagonal().reduce(f64::max)?);
        let bisect = |low, ratio, rank| bisect(&self.rows, low, ratio, rank, precision);
        let ((_, least), (greatest, _)) =
            (bisect(least * 1e-18, 1e18, 0), bisect(greatest, 2.0, self.rows.len() - 1));
        (least > 0.0 && greatest.is_finite()).then_some((least.min(greatest), greatest))
    }

    /// The second least eigenvalue of the first `steps` rows, roughly, given the extremes of all.
    pub(crate) fn second_least(&self, steps: usize, (least, greatest): (f64, f64)) -> f64 {
        bisect(&self.rows[..steps.min(self.rows.len())], least, greatest / least, 1, 0.1).1
    }

    pub(crate) fn count_below(&self, bound: f64) -> usize {
        count_below(&self.rows, bound)
    }

    /// The least eigenvalue, roughly.
    pub(crate) fn least(&self) -> Option<f64> {
        self.extremes(0.1).map(|(least, _)| least)
    }

    /// The eigenvalue that has this many `quarters` of them below it, roughly.
    pub(crate) fn quartile(&self, quarters: usize) -> Option<f64> {
        let bound = 2.0 * self.rows.iter().map(|row| row.0).reduce(f64::max)?;
        Some(bisect(&self.rows, bound * 1e-18, 1e18, self.rows.len() * quarters / 4, 0.1).0)
    }
}

/// Brackets the eigenvalue in `low..=low * ratio` that has `rank` others below it.
fn bisect(
    rows: &[(f64, f64)],
    mut low: f64,
    mut ratio: f64,
    rank: usize,
    precision: f64,
) -> (f64, f64) {
    while ratio > 1.0 + precision {
        ratio = ratio.sqrt();
        if count_below(rows, low * ratio) <= rank {
            low *= ratio;
        }
    }
    (low, low * ratio)
}

fn count_below(rows: &[(f64, f64)], bound: f64) -> usize {
    let mut pivot = 1.0;
    let mut is_negative = |&(diagonal, off_squared): &(f64, f64)| {
        pivot = diagonal - bound - off_squared / pivot;
        pivot < 0.0
    };
    rows.iter().filter(|row| is_negative(row)).count()
}
