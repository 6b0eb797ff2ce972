//! Products fused with the vector operations around them.

use std::ops::Range;

use super::coupling::{Coupled, Coupling, Halo};
use super::ranks::{Alone, Ranks};
use crate::kernel::pack::Real;
use crate::kernel::partition::{Outputs, Partition};
use crate::kernel::vector::descend;
use crate::kernel::wavefront::Window;

/// What the crate's own operators can offer beyond the public trait.
#[derive(Clone, Copy)]
pub struct Internals<'a> {
    pub(crate) by_rows: Option<&'a dyn RowProduct>,
    pub(crate) ranks: &'a dyn Ranks,
    /// What the operator has beside its entries, if those are one rank's square block.
    pub(crate) coupling: Option<(&'a Coupling, &'a dyn Halo)>,
}

impl Default for Internals<'_> {
    fn default() -> Self {
        Self { by_rows: None, ranks: &Alone, coupling: None }
    }
}

/// A product that can be computed one block of rows at a time, from any thread.
pub(crate) trait RowProduct<T = f64>: Sync {
    /// Overwrites `y` with those `rows` of Ax, which are one block of a [`Partition`].
    fn product(&self, rows: Range<usize>, x: Window<T>, y: &mut [T]);

    /// Overwrites `next` with those `rows` of g − αAg, and returns the sums of [`descend`].
    fn descend(&self, rows: Range<usize>, g: Window<T>, alpha: f64, next: &mut [T]) -> [f64; 4]
    where
        T: Real,
    {
        self.product(rows.clone(), g, next);
        descend(alpha, g.get(rows), next)
    }

    /// How far from a row its columns can lie. A window this much wider than the rows is enough.
    fn reach(&self) -> usize;

    /// How far a column can lie from the row, or from a whole reach away, whichever is nearer.
    ///
    /// A product that tells this must also take [aligned](crate::kernel::planes::ALIGNMENT) parts
    /// of a block.
    fn spread(&self) -> Option<usize> {
        None
    }
}

/// The operator that a method iterates on.
pub(crate) trait Product<T = f64> {
    /// How every sweep splits the rows, so that each thread meets the same ones again.
    fn partition(&self) -> &Partition;

    fn by_rows(&self) -> Option<&dyn RowProduct<T>>;

    /// Overwrites `y` with Ax. Without [`by_rows`](Self::by_rows), this must be overridden.
    fn apply(&self, x: &[T], y: &mut [T])
    where
        T: Real,
    {
        if let Some(a) = self.by_rows() {
            self.partition().update(y, |rows, y| a.product(rows, x.into(), y));
        }
    }

    /// The parts of a product that needs values from other ranks.
    fn coupled(&self) -> Option<Coupled<'_, T>> {
        None
    }
}

impl<T: Real> dyn Product<T> + '_ {
    /// Sets y = Ax, and calls `then` on each block of y while that block is in cache.
    pub(crate) fn fused<O: Outputs, const K: usize>(
        &self,
        x: &[T],
        y: &mut [T],
        outputs: O,
        then: impl Fn(Range<usize>, &mut [T], O) -> [f64; K] + Sync,
    ) -> [f64; K] {
        if let Some(coupled) = self.coupled() {
            return coupled.fused(x, y, outputs, then);
        }
        let by_rows = self.by_rows();
        if by_rows.is_none() {
            self.apply(x, y);
        }
        self.partition().sweep((y, outputs), |rows, (y, outputs)| {
            if let Some(a) = by_rows {
                a.product(rows.clone(), x.into(), y);
            }
            then(rows, y, outputs)
        })
    }
}
