//! The scratch arrays of a solve, and the permutation of its vectors.

use super::level_sets::{LocalCopies, System};
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::pack::Pack;
use crate::kernel::partition::Partition;
use crate::kernel::{memory, multivector};
use crate::sparse::Permutation;

/// The arrays that a solve writes to. They are kept between solves, which then allocate nothing.
#[derive(Default)]
pub(crate) struct Workspace {
    /// Pb, which the substitutions turn into Px.
    pub(super) permuted: Vec<f64>,
    pub(super) copies: LocalCopies,
}

impl Workspace {
    pub(super) fn new(dim: usize) -> Result<Self, OutOfMemory> {
        MemoryEstimate::of(dim, 8).check()?;
        Ok(Self { permuted: memory::zeroed(dim), ..Self::default() })
    }

    /// Brings b into L's `order`, lets `substitute` overwrite it with the solution, and writes that
    /// to x. Only [`System::A`] applies the permutation.
    pub(super) fn solve<const W: usize>(
        &mut self,
        order: &Permutation,
        system: System,
        b: &[Pack<f64, W>],
        x: &mut [Pack<f64, W>],
        substitute: impl FnOnce(&mut [Pack<f64, W>], &mut LocalCopies),
    ) {
        if system != System::A {
            x.copy_from_slice(b);
            return substitute(x, &mut self.copies);
        }
        if self.permuted.len() != W * b.len() {
            self.permuted = memory::zeroed(W * b.len());
        }
        let gather = |to: &mut [Pack<f64, W>], places: &[u32], from: &[Pack<f64, W>]| {
            Partition::uniform(to.len(), W - 1).update(to, |rows, to| {
                to.iter_mut().zip(&places[rows]).for_each(|(to, &i)| *to = from[i as usize]);
            });
        };
        let y = multivector::rows_mut(&mut self.permuted);
        gather(y, &order.old_of_new, b);
        substitute(y, &mut self.copies);
        gather(x, &order.new_of_old, y);
    }
}
