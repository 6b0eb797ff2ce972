//! The products of the sliced format, with a vector (`W` = 1), a pair and a multivector.

use std::ops::Range;

use super::{Block, LANES, Section, Slice, Sliced};
use crate::kernel::memory;
use crate::kernel::multivector::{self, Pair, Row};
use crate::kernel::pack::{Pack, Real, one_pack_at_a_time};
use crate::kernel::partition::{BLOCK, Partition};
use crate::kernel::simd::vectorized;
use crate::kernel::wavefront::Window;
use crate::operator::product::{GhostProduct, MultivectorProduct, PairProduct, RowProduct};
use crate::sparse::MainDiagonal;

impl<T: Real> Sliced<T> {
    /// Adds Ax to a vector or a flat multivector y, sharing out its rows as `partition` does.
    pub(crate) fn add_product(&self, partition: &Partition, x: &[T], y: &mut [T]) {
        match y.len() == partition.len() {
            true => self.add_to_all::<1>(partition, multivector::rows(x), multivector::rows_mut(y)),
            false => self.add_to_all::<{ multivector::WIDTH }>(
                partition,
                multivector::rows(x),
                multivector::rows_mut(y),
            ),
        }
    }

    fn add_to_all<const W: usize>(&self, rows: &Partition, x: &[Pack<T, W>], y: &mut [Pack<T, W>]) {
        rows.update(y, |rows, y| self.add(rows, x.into(), y));
    }

    fn overwrite<const W: usize>(
        &self,
        rows: Range<usize>,
        x: Window<Pack<T, W>>,
        y: &mut [Pack<T, W>],
    ) {
        match self.main {
            MainDiagonal::Unit => y.copy_from_slice(x.get(rows.clone())),
            MainDiagonal::Stored => y.fill(Pack::ZERO),
        }
        self.add(rows, x, y);
    }

    /// Adds those `rows` of Ax to y, leaving out an implied diagonal.
    fn add<const W: usize>(&self, rows: Range<usize>, x: Window<Pack<T, W>>, y: &mut [Pack<T, W>]) {
        let block = &self.blocks[rows.start / BLOCK];
        if block.columns.is_empty() {
            return;
        }
        assert_eq!(y.len(), BLOCK.min(self.partition.len() - rows.start / BLOCK * BLOCK));
        if const { W > 2 } {
            // The next block's new rows of x would come out of order, and wait for memory one by one.
            let next = block.columns.end..block.columns.end + BLOCK;
            next.step_by(64 / size_of::<Pack<T, W>>()).for_each(|j| memory::prefetch(x.values, j));
        }
        let x = x.get(block.columns.clone());
        // SAFETY: x was cut to the block's columns, and y has its rows.
        unsafe { self.sections[block.section].add_product(block, x.as_ptr(), y.as_mut_ptr()) }
    }
}

impl<T: Real> GhostProduct<T> for Sliced<T> {
    fn add_rows(&self, rows: Range<usize>, ghosts: &[T], y: &mut [T]) {
        self.add::<1>(rows, multivector::rows(ghosts).into(), multivector::rows_mut(y));
    }
}

impl<T: Real> RowProduct<T> for Sliced<T> {
    fn product(&self, rows: Range<usize>, x: Window<T>, y: &mut [T]) {
        let x = Window { first: x.first, values: multivector::rows(x.values) };
        self.overwrite::<1>(rows, x, multivector::rows_mut(y));
    }

    fn reach(&self) -> usize {
        self.reach
    }
}

impl<T: Real> MultivectorProduct<T> for Sliced<T> {
    fn multivector_product(&self, rows: Range<usize>, x: &[Row<T>], y: &mut [Row<T>]) {
        self.overwrite(rows, x.into(), y);
    }
}

impl<T: Real> PairProduct<T> for Sliced<T> {
    fn pair_product(&self, rows: Range<usize>, x: &[Pair<T>], y: &mut [Pair<T>]) {
        self.overwrite(rows, x.into(), y);
    }
}

impl<T: Real> Section<T> {
    /// Adds the product of one of its blocks to y, a slice at a time. So y may lie within x.
    ///
    /// # Safety
    /// x has the block's columns and y its rows.
    pub(super) unsafe fn add_product<X: Real, const W: usize>(
        &self,
        block: &Block,
        x: *const Pack<X, W>,
        y: *mut Pack<X, W>,
    ) {
        let (slices, values) =
            (&self.slices[block.slices.clone()], &self.values[block.values.clone()]);
        // SAFETY: `append` made every index of the block lie inside `block.columns`.
        unsafe {
            match block.is_narrow() {
                true => accumulate(slices, values, &self.narrow[block.indices..], x, y),
                false => accumulate(slices, values, &self.wide[block.indices..], x, y),
            }
        }
    }
}

/// # Safety
/// The first `values.len()` packs of `indices` must lie inside x, and the slices' rows inside y.
unsafe fn accumulate<T: Real, X: Real, I: Copy + Into<u32>, const W: usize>(
    slices: &[Slice],
    mut values: &[[T; LANES]],
    mut indices: &[[I; LANES]],
    x: *const Pack<X, W>,
    y: *mut Pack<X, W>,
) {
    vectorized!(without gathers: for slice in slices {
        let (own_values, own_indices);
        (own_values, values) = values.split_at(slice.width.into());
        (own_indices, indices) = indices.split_at(slice.width.into());
        // The lanes of a register are the slice's rows for a vector or a pair, and the vectors of a
        // multivector.
        let (mut across, mut sums) = (Pack::<X, LANES>::ZERO, [Pack::ZERO; LANES]);
        let mut paired = Pack::<X, { 2 * LANES }>::ZERO;
        for (values, indices) in own_values.iter().zip(own_indices) {
            one_pack_at_a_time();
            memory::prefetch(std::slice::from_ref(values), 32);
            memory::prefetch(std::slice::from_ref(indices), 32);
            let value = |row: usize| X::of(values[row].widen());
            // SAFETY: the caller vouches for the indices.
            let x = |row: usize| unsafe { *x.add(indices[row].into() as usize) };
            if const { W == 1 } {
                across += Pack::from_fn(value) * Pack::from_fn(|row| x(row).0[0]);
            } else if const { W == 2 } {
                let mut pairs = [Pack::<X, W>::ZERO; LANES];
                for (row, pair) in pairs.iter_mut().enumerate() {
                    *pair = x(row);
                }
                paired += Pack::from_fn(|k| value(k / 2)) * Pack::from_fn(|k| pairs[k / 2].0[k % 2]);
            } else {
                for (row, sum) in sums.iter_mut().enumerate() {
                    one_pack_at_a_time();
                    *sum += Pack::splat(value(row)) * x(row);
                }
            }
        }
        for (k, &row) in slice.rows.iter().enumerate() {
            let sum = match W {
                1 => Pack::splat(across.0[k]),
                2 => Pack::from_fn(|lane| paired.0[2 * k + lane]),
                _ => sums[k],
            };
            // SAFETY: and for the rows.
            unsafe { *y.add(row.into()) += sum };
        }
    });
}
