//! A rectangular matrix of small dense blocks in single precision, for the transfers of multigrid.

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory::prefetch;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::multivector::{self, Row};
use crate::kernel::pack::{Pack, one_pack_at_a_time};
use crate::kernel::partition::Partition;
use crate::kernel::simd::vectorized;
use crate::kernel::{memory, parallel};

/// Zero blocks after the last, so that each column of a block can be read as a whole register.
const SPARE: usize = 4;

/// Each block has R rows and C columns, and is stored by columns.
pub(crate) struct BlockRows<const R: usize, const C: usize> {
    /// The rows of blocks.
    partition: Partition,
    offsets: Vec<usize>,
    columns: Vec<u32>,
    blocks: Vec<[[f32; R]; C]>,
}

impl<const R: usize, const C: usize> BlockRows<R, C> {
    /// Takes the pattern of `a`, and `block(row, column, value)` for each of its entries.
    pub(crate) fn new<V: Copy + Send + Sync + bytemuck::Zeroable>(
        a: CsrArrays<V>,
        block: impl Fn(usize, usize, &V) -> [[f32; R]; C] + Sync,
    ) -> Result<Self, OutOfMemory> {
        // A borrowed pattern is copied too.
        (MemoryEstimate::of(a.nnz(), 4 * R * C + 4) + MemoryEstimate::of(a.height(), 8)).check()?;
        let (mut blocks, shares) = (memory::zeroed(a.nnz() + SPARE), a.shares());
        let lengths = shares.iter().map(|rows| a.offsets[rows.end] - a.offsets[rows.start]);
        parallel::map(shares.iter().zip(parallel::split(&mut blocks, lengths)), |(rows, new)| {
            let mut new = new.iter_mut();
            for i in rows.clone() {
                for ((j, value), new) in a.row_by_reference(i).zip(&mut new) {
                    *new = block(i, j as usize, value);
                }
            }
        });
        let partition = Partition::weighted(a.height(), |row| R * C * a.offsets[row]);
        let (offsets, columns) = (a.offsets.into_owned(), a.columns.into_owned());
        Ok(Self { partition, offsets, columns, blocks })
    }

    /// The work of a product, in the units of a [`Footprint`](super::Footprint).
    pub(crate) fn work(&self) -> f64 {
        /// An entry of a block needs no index, and shares a register with the rest of its column.
        const ENTRY: f64 = 0.5;
        (ENTRY * (R * C) as f64 + 1.0) * self.columns.len() as f64
    }

    /// Sets y to Ax, or if it `adds` to y + Ax. They are vectors or flat multivectors.
    pub(crate) fn multiply(&self, x: &[f32], y: &mut [f32], adds: bool) {
        if y.len() > R * self.partition.len() {
            self.multiply_multivector(x, y, adds);
        } else if const { R <= 4 } {
            self.multiply_vector::<4>(x.as_chunks().0, y.as_chunks_mut().0, adds);
        } else {
            self.multiply_vector::<8>(x.as_chunks().0, y.as_chunks_mut().0, adds);
        }
    }

    /// Works in registers of L lanes, of which those beyond R hold junk.
    fn multiply_vector<const L: usize>(&self, x: &[[f32; C]], y: &mut [[f32; R]], adds: bool) {
        /// How many blocks ahead to prefetch.
        const AHEAD: usize = 24;
        assert!(R <= L && L <= R + SPARE * R * C);
        let (values, offsets, columns) =
            (self.blocks.as_flattened().as_flattened(), &self.offsets[..], &self.columns[..]);
        self.partition.update(y, |rows, y| {
            vectorized!(without gathers: for (i, y) in rows.zip(y) {
                let (span, mut sum) = (offsets[i]..offsets[i + 1], Pack::<f32, L>::ZERO);
                for (k, &j) in span.clone().zip(&columns[span]) {
                    one_pack_at_a_time();
                    prefetch(values, (k + AHEAD) * R * C);
                    let x = &x[j as usize];
                    // SAFETY: block k exists as its column does, and the spare blocks follow the last.
                    let term = |c| unsafe { Pack::read(values, (k * C + c) * R) } * Pack::splat(x[c]);
                    sum += (1..C).fold(term(0), |sum, c| sum + term(c));
                }
                (0..R).for_each(|r| y[r] = if adds { y[r] + sum.0[r] } else { sum.0[r] });
            });
        });
    }

    fn multiply_multivector(&self, x: &[f32], y: &mut [f32], adds: bool) {
        let x: &[[Row<f32>; C]] = multivector::rows(x).as_chunks().0;
        let y: &mut [[Row<f32>; R]] = multivector::rows_mut(y).as_chunks_mut().0;
        self.partition.update(y, |rows, y| {
            vectorized!(without gathers: for (i, y) in rows.zip(y) {
                let span = self.offsets[i]..self.offsets[i + 1];
                let mut sums = if adds { *y } else { [Row::ZERO; R] };
                for (block, &j) in self.blocks[span.clone()].iter().zip(&self.columns[span]) {
                    for (column, &x) in block.iter().zip(&x[j as usize]) {
                        one_pack_at_a_time();
                        (0..R).for_each(|r| sums[r] += Row::splat(column[r]) * x);
                    }
                }
                *y = sums;
            });
        });
    }
}
