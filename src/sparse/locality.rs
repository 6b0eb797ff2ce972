//! How well a numbering uses the cache, and a better one.

use super::Rows;
use super::permutation::Permutation;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory::{self, prefetch};
use crate::kernel::parallel;
use crate::kernel::partition::BLOCK;

/// Below this many rows a vector fits the L2 cache, and any numbering is as good as another.
const SMALL: usize = 60_000;
/// Entries for each cache line of x, below which a numbering counts as poor. A band has dozens.
const POOR_REUSE: usize = 3;

/// A numbering that uses the cache better, if the given one is poor and a better one exists.
pub(crate) fn improved_if_poor(a: &CsrArrays, block: usize) -> Option<Permutation> {
    is_poor(a).then(|| improved(a, block)).flatten()
}

/// Whether a better numbering would be worth having.
pub(crate) fn is_poor(a: &CsrArrays) -> bool {
    a.height() >= SMALL && is_scattered(a)
}

/// A better numbering that keeps each `block` of unknowns together, if there is one.
pub(crate) fn improved(a: &CsrArrays, block: usize) -> Option<Permutation> {
    breadth_first(a, block).map(Permutation::new)
}

/// Whether a block of rows touches many cache lines of x, in most of a sample of blocks.
pub(super) fn is_scattered(a: &impl Rows) -> bool {
    const SAMPLES: usize = 7;
    let longest = a.longest_sparse();
    let is_sparse = |i: usize| a.length(i) <= longest;
    let misses = |first: &usize| {
        let (mut seen, mut lines, mut entries) = (vec![false; a.height() / 8 + 1], 0, 0);
        for i in (*first..a.height().min(first + BLOCK)).filter(|&i| is_sparse(i)) {
            a.visit(i, |j, _| {
                lines += usize::from(!std::mem::replace(&mut seen[j / 8], true));
                entries += usize::from(is_sparse(j));
            });
        }
        POOR_REUSE * lines > entries
    };
    2 * (0..SAMPLES).map(|k| a.height() / SAMPLES * k).filter(misses).count() > SAMPLES
}

/// Cuthill and McKee's ordering without its sort by degree, which does nothing for the cache.
///
/// Gives up where the front grows to a good part of the graph: such a graph has no narrow band.
/// A dense row would make any graph look like that, so it comes last.
fn breadth_first(a: &CsrArrays, block: usize) -> Option<Vec<u32>> {
    /// Nodes whose rows one task fetches, which is what takes the time.
    const TASK: usize = 96;
    /// The queue is looked at after so many tasks, in case the search is to be given up.
    const TASKS: usize = 64;
    let (offsets, columns) = (&*a.offsets, &*a.columns);
    let (nodes, size) = (a.height() / block, block as u32);
    let neighbours_of = |some: &[u32]| {
        let rows = || some.iter().map(|&node| node as usize * block);
        rows().for_each(|i| prefetch(offsets, i));
        rows().for_each(|i| prefetch(columns, offsets[i]));
        let mut neighbours = Vec::with_capacity(rows().map(|i| a.length(i)).sum());
        rows().for_each(|i| neighbours.extend_from_slice(a.columns(i)));
        neighbours
    };
    let mut seen = vec![false; nodes];
    let mut queue = memory::zeroed::<u32>(nodes + 1);
    let dense = a.dense_rows().map(|i| (i / block) as u32);
    let dense: Vec<_> =
        dense.filter(|&node| !std::mem::replace(&mut seen[node as usize], true)).collect();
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
            let end = tail.min(head + TASK * TASKS);
            for columns in parallel::map(queue[head..end].chunks(TASK), neighbours_of) {
                for column in columns {
                    let node = if block == 1 { column } else { column / size };
                    // Written in any case and kept only if new, to spare an unpredictable branch.
                    queue[tail] = node;
                    tail += usize::from(!std::mem::replace(&mut seen[node as usize], true));
                }
            }
            head = end;
        }
    }
    queue.truncate(tail);
    queue.extend(dense);
    let unknown = |i: usize| queue[i / block] * size + (i % block) as u32;
    Some(if block == 1 { queue } else { parallel::tabulate(a.height(), a.height(), unknown) })
}
