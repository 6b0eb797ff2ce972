//! The tuned matrix: storage formats and their kernels.

#![allow(unsafe_code)]

mod block_rows;
mod block_triangle;
mod blocks;
mod coupled;
mod diagonals;
pub(crate) mod locality;
pub(crate) mod nodal;
mod permutation;
pub(crate) mod schedule;
mod sliced;
#[cfg(test)]
pub(crate) mod tests;
mod tiles;

use bytemuck::Pod;

pub(crate) use block_rows::BlockRows;
pub(crate) use block_triangle::BlockTriangle;
pub(crate) use blocks::block_size;
pub(crate) use coupled::{WholeRows, with_coupling};
pub(crate) use permutation::Permutation;
pub(crate) use sliced::{Sliced, Triangle};

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory::{self, prefetch};
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::pack::Real;
use crate::kernel::parallel;
use crate::kernel::vector::combine;
use crate::operator::product::Product;
use blocks::Blocks;
use diagonals::Diagonals;
use tiles::Tiles;

/// The matrix type that spgrad reads and generates: CSR with both triangles stored.
///
/// Columns are 32-bit and row offsets are `usize`, so the number of entries may pass 2³².
pub type Matrix = sprs::CsMatI<f64, u32, usize>;

/// The rows that a storage format is built from.
pub(crate) trait Rows: Sync {
    fn height(&self) -> usize;

    fn nnz(&self) -> usize;

    /// How many entries row `i` has.
    fn length(&self, i: usize) -> usize;

    /// A longer row is dense, as a constraint, a ground node or a hub makes it. Any loop that walks
    /// a row once for each of its neighbours, or that judges the rest by it, must leave it out.
    fn longest_sparse(&self) -> usize {
        /// Up to this length, the square of it is lost in the rest of a set-up.
        const HARMLESS: usize = 1000;
        /// No mesh has rows so much longer than its average.
        const OUTLIER: usize = 20;
        // Above the root, dense rows are so few that a full block of them is no larger than A.
        HARMLESS.max(self.height().isqrt()).max(OUTLIER * (self.nnz() / self.height().max(1)))
    }

    fn dense_rows(&self) -> impl Iterator<Item = usize> {
        let longest = self.longest_sparse();
        parallel::filter(self.height(), |i| self.length(i) > longest).into_iter()
    }

    /// Calls `visit(column, value)` on row `i`'s entries, in a fixed but arbitrary order.
    #[inline(always)]
    fn visit(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        self.visit_unscaled(
            i,
            #[inline(always)]
            |j, value| visit(j, self.scaled(i, j, value)),
        );
    }

    /// [`visit_unscaled`](Self::visit_unscaled) on row `order[k]`, in a walk through that order.
    #[inline(always)]
    fn visit_in_order(&self, order: &[u32], k: usize, visit: impl FnMut(usize, f64)) {
        self.visit_unscaled(order[k] as usize, visit);
    }

    /// [`visit`](Self::visit), with values that have yet to pass through [`scaled`](Self::scaled).
    fn visit_unscaled(&self, i: usize, visit: impl FnMut(usize, f64));

    #[inline(always)]
    fn scaled(&self, _row: usize, _column: usize, value: f64) -> f64 {
        value
    }
}

impl Rows for CsrArrays<'_> {
    fn height(&self) -> usize {
        CsrArrays::height(self)
    }

    fn nnz(&self) -> usize {
        CsrArrays::nnz(self)
    }

    #[inline(always)]
    fn length(&self, i: usize) -> usize {
        self.span(i).len()
    }

    #[inline(always)]
    fn visit_unscaled(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        for (j, value) in self.row(i) {
            visit(j as usize, value);
        }
    }

    #[inline(always)]
    fn visit_in_order(&self, order: &[u32], k: usize, visit: impl FnMut(usize, f64)) {
        let (offsets, columns, values) = (&*self.offsets, &*self.columns, &*self.values);
        let ahead = |by: usize| order[(k + by).min(order.len() - 1)] as usize;
        prefetch(offsets, ahead(16));
        let next = offsets[ahead(8)];
        // Going by this row's length spares a branch that would wait for that row's offsets.
        for line in 0..(self.span(order[k] as usize).len() / 16 + 1).min(4) {
            prefetch(columns, next + 16 * line);
            prefetch(values, next + 16 * line);
            prefetch(values, next + 16 * line + 7);
        }
        self.visit_unscaled(order[k] as usize, visit);
    }
}

/// Whether a format stores the diagonal, or takes it to be 1 whatever the rows say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum MainDiagonal {
    Unit,
    Stored,
}

/// The storage formats, which `docs/architecture.md` compares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    /// The user's own arrays, before any conversion.
    Csr,
    Stencil,
    Diagonals,
    Blocks,
    Tiles,
    Sliced,
}

impl Format {
    pub(crate) fn is_grid(self) -> bool {
        matches!(self, Self::Stencil | Self::Diagonals)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Csr => "csr",
            Self::Stencil => "stencil",
            Self::Diagonals => "diagonals",
            Self::Blocks => "blocks",
            Self::Tiles => "tiles",
            Self::Sliced => "sliced",
        }
    }
}

/// What one product with a stored matrix costs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    pub format: Format,
    /// Bytes of the matrix that a product reads.
    pub bytes: usize,
    /// In units of one entry of a well-ordered matrix in the general format.
    pub work: f64,
}

/// A symmetric matrix in one of the tuned formats.
pub(crate) trait Stored<T>: Product<T> + Send + Sync {
    fn footprint(&self) -> Footprint;

    /// The same matrix in single precision, for far less than storing it anew.
    fn narrowed(&self) -> Result<Box<dyn Stored<f32>>, OutOfMemory>;
}

/// A copy in single precision. `S` and `N` are like arrays of numbers.
fn narrow<T: Real, S: Pod, N: Pod>(values: &[S]) -> Vec<N> {
    let mut narrow = memory::zeroed(values.len());
    narrow_into::<T>(bytemuck::cast_slice(values), bytemuck::cast_slice_mut(&mut narrow));
    narrow
}

fn narrow_into<T: Real>(values: &[T], narrow: &mut [f32]) {
    combine(narrow, values, |_, value| value.widen() as f32);
}

/// Whether there is room for that copy, which takes less than the original.
fn check_memory_to_narrow(footprint: Footprint) -> Result<(), OutOfMemory> {
    MemoryEstimate::of(footprint.bytes / 4, 3).check()
}

/// Stores a symmetric matrix in the format whose product moves the fewest bytes.
pub(crate) fn store<T: Real>(
    a: &impl Rows,
    main: MainDiagonal,
    block: usize,
) -> Result<Box<dyn Stored<T>>, OutOfMemory> {
    if let Some(diagonals) = Diagonals::new(a, main)? {
        return Ok(Box::new(diagonals));
    }
    Ok(match block {
        2 => Box::new(Blocks::<T, 2>::new(a, main)?),
        3 | 6 => Box::new(Blocks::<T, 3>::new(a, main)?),
        4 => Box::new(Blocks::<T, 4>::new(a, main)?),
        _ if a.height() >= tiles::WORTHWHILE && locality::is_scattered(a) => {
            Box::new(Tiles::new(a, main)?)
        }
        _ => Box::new(Sliced::new(a, main)?),
    })
}
