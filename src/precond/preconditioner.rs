//! The trait that a method applies.

/// A symmetric positive definite approximation M of A that is cheap to invert.
pub trait Preconditioner {
    /// Overwrites `z` with M⁻¹r.
    fn apply(&mut self, r: &[f64], z: &mut [f64]);
}

/// The preconditioner whose `apply(r, z)` overwrites z with M⁻¹r.
pub fn from_fn(apply: impl FnMut(&[f64], &mut [f64])) -> impl Preconditioner {
    struct FromFn<F>(F);

    impl<F: FnMut(&[f64], &mut [f64])> Preconditioner for FromFn<F> {
        fn apply(&mut self, r: &[f64], z: &mut [f64]) {
            self.0(r, z);
        }
    }

    FromFn(apply)
}
