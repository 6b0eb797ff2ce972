//! The graph of a mesh's nodes, for a matrix with several unknowns at each.
//!
//! Entries that happen to be zero are often not stored. The rows of a node then differ in pattern,
//! but fill soon makes them equal, so they can be ordered as one vertex.

use super::buckets::NONE;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::sparse::Rows;

/// The largest number of consecutive unknowns whose blocks are mostly full, in a sample of rows.
pub(super) fn unknowns_per_node(a: &CsrArrays) -> usize {
    const SAMPLES: usize = 32;
    /// Pairs of neighbours in a scalar stencil fill at most half of their blocks.
    const FULL: f64 = 0.65;
    /// Its multiples keep out of step with any grid.
    const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
    let (longest, mut neighbours) = (a.longest_sparse(), Vec::new());
    let is_mostly_full = |&size: &usize| {
        let (mut entries, mut blocks) = (0, 0);
        for k in 0..SAMPLES {
            let node = ((k as f64 * GOLDEN_RATIO).fract() * (a.height() / size) as f64) as usize;
            let columns = &a.columns[a.offsets[node * size]..a.offsets[(node + 1) * size]];
            if columns.len() <= longest {
                neighbours.clear();
                neighbours.extend(columns.iter().map(|j| j / size as u32));
                neighbours.sort_unstable();
                neighbours.dedup();
                (entries, blocks) = (entries + columns.len(), blocks + neighbours.len());
            }
        }
        entries as f64 > FULL * (blocks * size * size) as f64
    };
    let sizes = (2..=6).rev().filter(|&size| size < a.height() && a.height().is_multiple_of(size));
    { sizes }.find(is_mostly_full).unwrap_or(1)
}

/// The pattern of the blocks of this `size`.
pub(super) fn pattern(a: &CsrArrays, size: usize) -> Result<CsrArrays<'static, ()>, OutOfMemory> {
    let (nodes, expected) = (a.height() / size, a.nnz() / size / size * 5 / 4);
    let markers = MemoryEstimate::of(nodes, 4 * crate::kernel::team::threads());
    (CsrArrays::<()>::memory(nodes, expected) + markers).check()?;
    // Multiplying by this and keeping the upper half divides any 32-bit number by `size`.
    let reciprocal = u128::from(u64::MAX / size as u64 + 1);
    CsrArrays::try_build(nodes, [expected, a.nnz()], || {
        let mut listed_by = vec![NONE; nodes];
        move |node: usize, row: &mut Vec<(u32, ())>| {
            let columns_of = |k: usize| a.columns(node * size + k);
            for k in (0..size).filter(|&k| k == 0 || columns_of(k) != columns_of(k - 1)) {
                let mut len = row.len();
                row.resize(len + columns_of(k).len(), (0, ()));
                // Every neighbour is written, and only a new one is kept. That avoids an
                // unpredictable branch.
                for &j in columns_of(k) {
                    let other = ((u128::from(j) * reciprocal) >> 64) as usize;
                    row[len].0 = other as u32;
                    len += usize::from(
                        std::mem::replace(&mut listed_by[other], node as u32) != node as u32,
                    );
                }
                row.truncate(len);
            }
        }
    })
}
