//! Products fused with the vector operations around them.

use std::ops::Range;

use super::coupling::{Coupling, Halo};
use crate::kernel::bundle::{self, Row, WIDTH};
use crate::kernel::pack::Real;
use crate::kernel::partition::{Outputs, Partition};
use crate::kernel::vector::descend;
use crate::kernel::wavefront::Window;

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

/// The same for a bundle.
pub(crate) trait BundleProduct<T>: Sync {
    fn bundle_product(&self, rows: Range<usize>, x: &[Row<T>], y: &mut [Row<T>]);
}

/// The operator that a method iterates on. In one process it takes a flat bundle as well as a vector.
pub(crate) trait Product<T = f64> {
    /// How every sweep splits the rows, so that each thread meets the same ones again.
    fn partition(&self) -> &Partition;

    fn by_rows(&self) -> Option<&dyn RowProduct<T>>;

    fn by_bundle_rows(&self) -> Option<&dyn BundleProduct<T>> {
        None
    }

    /// Overwrites `y` with Ax. Unless both of those are there, this must be overridden.
    fn apply(&self, x: &[T], y: &mut [T])
    where
        T: Real,
    {
        if let Some(a) = self.by_rows().filter(|_| y.len() == self.partition().len()) {
            self.partition().update(y, |rows, y| a.product(rows, x.into(), y));
        } else if let Some(a) = self.by_bundle_rows() {
            let (x, y) = (bundle::rows(x), bundle::rows_mut(y));
            self.partition().update(y, |rows, y| a.bundle_product(rows, x, y));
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
        let (of_vector, of_bundle) = match y.len() == self.partition().len() {
            true => (self.by_rows(), None),
            false => (None, self.by_bundle_rows()),
        };
        if of_vector.is_none() && of_bundle.is_none() {
            self.apply(x, y);
        }
        self.partition().over(y.len()).sweep((y, outputs), |rows, (y, outputs)| {
            if let Some(a) = of_vector {
                a.product(rows.clone(), x.into(), y);
            } else if let Some(a) = of_bundle {
                let rows = rows.start / WIDTH..rows.end / WIDTH;
                a.bundle_product(rows, bundle::rows(x), bundle::rows_mut(y));
            }
            then(rows, y, outputs)
        })
    }
}

/// One rank's rows of the scaled matrix.
pub(crate) struct Coupled<'a, T = f64> {
    pub block: &'a dyn Product<T>,
    pub coupling: &'a Coupling,
    pub halo: &'a dyn Halo,
}

impl<T: Real> Coupled<'_, T> {
    /// Sets y = Ax and calls `then` on each block, first on those that need no ghost.
    fn fused<O: Outputs, const K: usize>(
        &self,
        x: &[T],
        y: &mut [T],
        outputs: O,
        then: impl Fn(Range<usize>, &mut [T], O) -> [f64; K] + Sync,
    ) -> [f64; K] {
        let Self { block, coupling, halo } = *self;
        let (partition, value) = (block.partition(), |i: usize| x[i].widen());
        let waiting = coupling.waits.iter().filter(|&&waits| waits).count();
        let Some(a) = block.by_rows().filter(|_| 2 * waiting <= coupling.waits.len()) else {
            // Too few blocks could be finished early, so all of B's product covers the wait.
            let local = move || {
                block.apply(x, y);
                y
            };
            return coupling.with_ghosts(halo, value, local, |y, ghosts| {
                partition.sweep((y, outputs), |rows, (y, outputs)| {
                    coupling.add(rows.clone(), ghosts, y);
                    then(rows, y, outputs)
                })
            });
        };
        let [interior, border] = partition.passes((y, outputs), &coupling.waits);
        let early = || {
            interior.sweep(|rows, (y, outputs)| {
                a.product(rows.clone(), x.into(), y);
                then(rows, y, outputs)
            })
        };
        coupling.with_ghosts(halo, value, early, |early, ghosts| {
            let late = border.sweep(|rows, (y, outputs)| {
                a.product(rows.clone(), x.into(), y);
                coupling.add(rows.clone(), ghosts, y);
                then(rows, y, outputs)
            });
            std::array::from_fn(|k| early[k] + late[k])
        })
    }
}

impl<T: Real> Product<T> for Coupled<'_, T> {
    fn partition(&self) -> &Partition {
        self.block.partition()
    }

    fn by_rows(&self) -> Option<&dyn RowProduct<T>> {
        None
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        self.fused(x, y, (), |_, _, ()| []);
    }

    fn coupled(&self) -> Option<Coupled<'_, T>> {
        Some(Coupled { ..*self })
    }
}
