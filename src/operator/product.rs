//! Products fused with the vector operations around them.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::ranks::Coupling;
use crate::kernel::multivector::{self, Pair, Row, WIDTH};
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

/// The same for a multivector.
pub(crate) trait MultivectorProduct<T>: Sync {
    fn multivector_product(&self, rows: Range<usize>, x: &[Row<T>], y: &mut [Row<T>]);
}

/// The product with two interleaved vectors, each of which gets the bits of a product of its own.
pub(crate) trait PairProduct<T>: Sync {
    /// Does the part of the product that cannot be done one block of rows at a time.
    fn begin(&self, _x: &[Pair<T>]) {}

    /// After that, overwrites `y` with those `rows` of Ax, which are one block of a [`Partition`].
    fn pair_product(&self, rows: Range<usize>, x: &[Pair<T>], y: &mut [Pair<T>]);
}

/// The operator that a method iterates on. In one process it takes a flat multivector as well as a vector.
pub(crate) trait Product<T = f64> {
    /// How every sweep splits the rows, so that each thread meets the same ones again.
    fn partition(&self) -> &Partition;

    fn by_rows(&self) -> Option<&dyn RowProduct<T>>;

    fn by_multivector_rows(&self) -> Option<&dyn MultivectorProduct<T>> {
        None
    }

    /// Present if a product with two vectors costs little more than one.
    fn by_pairs(&self) -> Option<&dyn PairProduct<T>> {
        None
    }

    /// Overwrites `y` with Ax. Unless it can be had by rows for a vector and for a multivector,
    /// this must be overridden.
    fn apply(&self, x: &[T], y: &mut [T])
    where
        T: Real,
    {
        if let Some(a) = self.by_rows().filter(|_| y.len() == self.partition().len()) {
            self.partition().update(y, |rows, y| a.product(rows, x.into(), y));
        } else if let Some(a) = self.by_multivector_rows() {
            let (x, y) = (multivector::rows(x), multivector::rows_mut(y));
            self.partition().update(y, |rows, y| a.multivector_product(rows, x, y));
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
        // Without the feature no matrix is coupled, and this spares compiling every sweep twice more.
        if cfg!(feature = "mpi")
            && let Some(coupled) = self.coupled()
        {
            return coupled.fused(x, y, outputs, then);
        }
        let (of_vector, of_multivector) = match y.len() == self.partition().len() {
            true => (self.by_rows(), None),
            false => (None, self.by_multivector_rows()),
        };
        if of_vector.is_none() && of_multivector.is_none() {
            self.apply(x, y);
        }
        self.partition().over(y.len()).sweep((y, outputs), |rows, (y, outputs)| {
            if let Some(a) = of_vector {
                a.product(rows.clone(), x.into(), y);
            } else if let Some(a) = of_multivector {
                let rows = rows.start / WIDTH..rows.end / WIDTH;
                a.multivector_product(rows, multivector::rows(x), multivector::rows_mut(y));
            }
            then(rows, y, outputs)
        })
    }
}

/// Entries in the columns of the ghosts.
pub(crate) trait GhostProduct<T>: Sync {
    /// Adds those `rows` of their product to y.
    fn add_rows(&self, rows: Range<usize>, ghosts: &[T], y: &mut [T]);
}

/// One rank's rows of a tuned matrix. A product works on the block while the ghosts are on their way.
#[derive(Clone, Copy)]
pub(crate) struct Coupled<'a, T = f64> {
    pub block: &'a dyn Product<T>,
    pub coupling: &'a Coupling,
    /// The same entries, tuned.
    pub outside: &'a dyn GhostProduct<T>,
    /// For each block of a sweep, whether it has any of them.
    pub waits: &'a [bool],
    pub ghosts: &'a Mutex<Vec<T>>,
}

impl<T: Real> Coupled<'_, T> {
    /// Sets y = Ax and calls `then` on each block, first on those that need no ghost.
    pub(crate) fn fused<O: Outputs, const K: usize>(
        &self,
        x: &[T],
        y: &mut [T],
        outputs: O,
        then: impl Fn(Range<usize>, &mut [T], O) -> [f64; K] + Sync,
    ) -> [f64; K] {
        let Self { block, coupling, outside, waits, ghosts } = *self;
        let mut ghosts = ghosts.lock().unwrap_or_else(PoisonError::into_inner);
        let waiting = waits.iter().filter(|&&waits| waits).count();
        // If few blocks could be finished early, all of the block's product covers the wait.
        let by_rows = block.by_rows().filter(|_| 2 * waiting <= waits.len());
        if by_rows.is_none() {
            coupling.halo.fetch_into(|i| x[i], &mut ghosts, &mut || block.apply(x, y));
        }
        let visit = |rows: Range<usize>, (y, outputs): (&mut [T], O), ghosts: Option<&[T]>| {
            by_rows.inspect(|a| a.product(rows.clone(), x.into(), y));
            ghosts.inspect(|ghosts| outside.add_rows(rows.clone(), ghosts, y));
            then(rows, y, outputs)
        };
        let [interior, border] = block.partition().passes((y, outputs), waits);
        let (mut interior, mut early) = (Some(interior), [0.0; K]);
        let mut sweep_interior = || {
            let sums = interior.take().map(|pass| pass.sweep(|rows, all| visit(rows, all, None)));
            early = sums.unwrap_or(early);
        };
        match by_rows {
            Some(_) => coupling.halo.fetch_into(|i| x[i], &mut ghosts, &mut sweep_interior),
            None => sweep_interior(),
        }
        let ghosts = &ghosts[..];
        let late = border.sweep(|rows, all| visit(rows, all, Some(ghosts)));
        std::array::from_fn(|k| early[k] + late[k])
    }
}
