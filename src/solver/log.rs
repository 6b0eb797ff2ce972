//! The counts, the limits and the history of one solve.

use std::time::Instant;

use super::options::Options;
use crate::accuracy::norms::ResidualNorms;
use crate::method::stop::Curvature;
use crate::report::Progress;

/// What a solve carries from one run of a method to the next.
pub(super) struct Log {
    pub start: Instant,
    pub now: Progress,
    pub history: Vec<Progress>,
    /// The unknowns on all ranks.
    pub total_dim: usize,
    pub max_iter: usize,
    pub curvature: Curvature,
    /// The last direction had no measurable curvature.
    pub flat: bool,
}

impl Log {
    pub(super) fn new(start: Instant, total_dim: usize, options: &Options, softest: f64) -> Self {
        // In rounded arithmetic CG needs several times n steps, and a gradient rule far more.
        let max_iter = options.max_iter.unwrap_or(total_dim.saturating_mul(10).max(100_000));
        let (now, curvature) = (Progress::default(), Curvature { softest, ..Curvature::UNKNOWN });
        Self { start, now, history: Vec::new(), total_dim, max_iter, curvature, flat: false }
    }

    /// Notes the starting residual, which took these `products`.
    pub(super) fn begin(&mut self, residual: ResidualNorms, products: usize, keeps_history: bool) {
        (self.now.relative_residual, self.now.matvecs) = (residual.plain, products);
        self.history.extend(keeps_history.then_some(self.now));
    }
}
