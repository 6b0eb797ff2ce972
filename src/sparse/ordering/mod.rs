//! Numberings of the rows: for the cache, and for a sparse Cholesky factor.

mod buckets;
mod minimum_fill;

pub(crate) use minimum_fill::minimum_fill;

use super::Rows;
use crate::kernel::memory::{self, prefetch};
use crate::kernel::partition::BLOCK;
use crate::kernel::ragged::Ragged;

/// Below this many rows a vector fits the L2 cache, and any numbering is as good as another.
const SMALL: usize = 60_000;
/// Entries for each cache line of x, below which a numbering counts as poor. A band has dozens.
const POOR_REUSE: usize = 3;

#[derive(Clone, Debug)]
pub(crate) struct Permutation {
    pub old_of_new: Vec<u32>,
    pub new_of_old: Vec<u32>,
}

impl Permutation {
    pub(crate) fn new(old_of_new: Vec<u32>) -> Self {
        let mut new_of_old = memory::zeroed(old_of_new.len());
        for (new, &old) in old_of_new.iter().enumerate() {
            new_of_old[old as usize] = new as u32;
        }
        Self { old_of_new, new_of_old }
    }
}

/// The order of elimination for a thin band or an arrow, which hardly fills in as it stands or in
/// reverse. That takes one look at each of its sorted rows, and saves the search.
pub(crate) fn thin(a: &Ragged) -> Option<Vec<u32>> {
    let n = a.height();
    [false, true].into_iter().find_map(|reversed| {
        let place = |i: usize| if reversed { n - 1 - i } else { i };
        // Row i of the factor lies between its first entry in A and the diagonal.
        let first = |i: usize| {
            let columns = a.columns(place(i));
            let outermost = if reversed { columns.last() } else { columns.first() };
            outermost.map_or(i, |&j| place(j as usize).min(i))
        };
        (0..n).try_fold(n, |sum, i| Some(sum + i - first(i)).filter(|&sum| sum <= a.nnz()))?;
        Some((0..n).map(|i| place(i) as u32).collect())
    })
}

/// A better numbering that keeps each `block` of unknowns together, if one is worth having.
pub(crate) fn improve(a: &Ragged, block: usize) -> Option<Permutation> {
    if a.height() < SMALL || !is_scattered(a) {
        return None;
    }
    breadth_first(a, block).map(Permutation::new)
}

/// Whether a block of rows touches many cache lines of x, in most of a sample of blocks.
pub(super) fn is_scattered(a: &impl Rows) -> bool {
    const SAMPLES: usize = 7;
    let is_poor = |first: &usize| {
        let (mut seen, mut lines, mut entries) = (vec![false; a.height() / 8 + 1], 0, 0);
        for i in *first..a.height().min(first + BLOCK) {
            a.visit(i, |j, _| {
                lines += usize::from(!std::mem::replace(&mut seen[j / 8], true));
                entries += 1;
            });
        }
        POOR_REUSE * lines > entries
    };
    2 * (0..SAMPLES).map(|k| a.height() / SAMPLES * k).filter(is_poor).count() > SAMPLES
}

/// Cuthill and McKee's ordering without its sort by degree, which does nothing for the cache.
///
/// Gives up where the front grows to a good part of the graph: such a graph has no narrow band.
fn breadth_first(a: &Ragged, block: usize) -> Option<Vec<u32>> {
    let (offsets, columns) = (&*a.offsets, &*a.columns);
    let (nodes, size) = (a.height() / block, block as u32);
    let mut seen = vec![false; nodes];
    let mut queue = memory::zeroed::<u32>(nodes + 1);
    let (mut head, mut tail) = (0, 0);
    for root in 0..nodes {
        if std::mem::replace(&mut seen[root], true) {
            continue;
        }
        queue[tail] = root as u32;
        tail += 1;
        while head < tail {
            if tail - head > nodes / 8 {
                return None;
            }
            let row_ahead = |by: usize| queue[(head + by).min(tail - 1)] as usize * block;
            prefetch(offsets, row_ahead(24));
            prefetch(columns, offsets[row_ahead(12)]);
            for &column in a.columns(row_ahead(0)) {
                let node = if block == 1 { column } else { column / size };
                // Written in any case and kept only if new, to spare an unpredictable branch.
                queue[tail] = node;
                tail += usize::from(!std::mem::replace(&mut seen[node as usize], true));
            }
            head += 1;
        }
    }
    Some(queue[..nodes].iter().flat_map(|node| node * size..(node + 1) * size).collect())
}
