//! Jacobi's preconditioner, the diagonal of A.

use super::preconditioner::from_fn;
use super::recipe::{Built, Entry, Recipe};
use crate::error::Error;
use crate::kernel::vector::combine_two;
use crate::system::scaled::ScaledSystem;
use crate::system::scaled_matrix::ScaledMatrix;

pub(super) const ENTRY: Entry = Entry { parameters: &[], recipe: |_| Box::new(Jacobi) };

struct Jacobi;

impl Recipe for Jacobi {
    /// The scaling to a unit diagonal has done it all.
    fn build(&mut self, _: ScaledMatrix) -> Result<Built<'static>, Error> {
        Ok(Built::identity())
    }

    fn build_matrix_free(&mut self, system: &ScaledSystem) -> Result<Built<'static>, &'static str> {
        if system.unit_diagonal {
            return Ok(Built::identity());
        }
        let (factor, partition) = (system.equilibration.factor, system.partition.clone());
        // A zero belongs to an empty row, which is left alone.
        let invert = |&entry: &f64| if entry == 0.0 { 0.0 } else { (factor * entry).recip() };
        let inverse: Vec<_> =
            system.diagonal.as_ref().ok_or("diagonal")?.iter().map(invert).collect();
        let divide = move |r: &[f64], z: &mut [f64]| {
            partition.update(z, |rows, z| {
                combine_two(z, &inverse[rows.clone()], &r[rows], |_, inverse, r| inverse * r);
            });
        };
        Ok(Built::new(from_fn(divide), system.dim() as f64))
    }
}
