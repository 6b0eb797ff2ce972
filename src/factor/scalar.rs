//! The two precisions in which a multifrontal factor can be computed and stored.

use faer::traits::RealField;

use crate::kernel::pack::Real;

pub(crate) trait Scalar: Real + RealField {
    /// Entries of A and of L below this magnitude are replaced by zero. Zero if all are kept.
    const NEGLIGIBLE: f64;

    /// The value, or zero if it is negligible.
    #[inline(always)]
    fn flushed(self) -> Self {
        if self.widen().abs() < Self::NEGLIGIBLE { Self::ZERO } else { self }
    }
}

impl Scalar for f64 {
    const NEGLIGIBLE: f64 = 0.0;
}

/// The entries of L decay away from the diagonal, and many processors are a hundred times slower
/// on subnormal numbers. Products of entries above 2⁻⁵⁰, and sums of those, are never subnormal.
/// Single precision is used only for a unit diagonal, beside which 2⁻⁵⁰ is far below rounding.
impl Scalar for f32 {
    const NEGLIGIBLE: f64 = 1.0 / (1_u64 << 50) as f64;
}
