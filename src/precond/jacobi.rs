//! Jacobi for an operator without entries. A stored matrix is scaled to a unit diagonal instead.

use super::Preconditioner;
use crate::kernel::partition::Partition;
use crate::kernel::vector::combine_two;

pub(crate) struct Jacobi {
    inverse: Vec<f64>,
    partition: Partition,
}

impl Jacobi {
    /// M = `factor`·D. A zero in D belongs to an empty row, which is left alone.
    pub(crate) fn new(diagonal: &[f64], factor: f64, partition: Partition) -> Self {
        let invert = |&entry: &f64| if entry == 0.0 { 0.0 } else { (factor * entry).recip() };
        Self { inverse: diagonal.iter().map(invert).collect(), partition }
    }
}

impl Preconditioner for Jacobi {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.partition.update(z, |rows, z| {
            combine_two(z, &self.inverse[rows.clone()], &r[rows], |_, inverse, r| inverse * r);
        });
    }
}
