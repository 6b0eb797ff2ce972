//! Forward and back substitution with one subtree of the factor, a supernode at a time.

use std::ops::Range;

use super::supernode;
use super::symbolic::Symbolic;
use crate::kernel::memory;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::multivector::{rows, rows_mut};
use crate::kernel::pack::{Pack, Real};
use crate::kernel::simd::vectorized;

/// The part of a triangular solve that belongs to some consecutive supernodes.
pub(super) struct Task {
    nodes: Range<usize>,
    pub columns: Range<usize>,
    /// The later rows in which those columns have entries, in ascending order.
    pub outer: Vec<u32>,
    /// For the rows below each supernode, their positions in a [`LocalCopy`].
    places: Vec<u32>,
    /// The height of the tallest supernode.
    tallest: usize,
}

/// A task's copy of the rows of y that it touches. A row holds one value for each right-hand side.
pub(super) struct LocalCopy {
    /// The rows of the task's columns, followed by its outer rows.
    rows: Vec<f64>,
    /// The rows of the supernode that is being solved with, gathered into a dense array.
    front: Vec<f64>,
}

impl Task {
    pub(super) fn memory(symbolic: &Symbolic, nodes: Range<usize>) -> MemoryEstimate {
        let outer = outer_lists(symbolic, nodes.clone()).map(<[u32]>::len).sum();
        MemoryEstimate::of(outer, 12) + MemoryEstimate::of(rows_below(symbolic, nodes).len(), 4)
    }

    /// The range of `nodes` must not be empty.
    pub(super) fn new(symbolic: &Symbolic, nodes: Range<usize>) -> Self {
        let columns = symbolic.columns(nodes.clone());
        let mut outer: Vec<_> = outer_lists(symbolic, nodes.clone()).flatten().copied().collect();
        outer.sort();
        outer.dedup();
        let place = |&row: &u32| match (row as usize) < columns.end {
            true => row - columns.start as u32,
            false => (columns.len() + outer.partition_point(|&other| other < row)) as u32,
        };
        Self {
            places: rows_below(symbolic, nodes.clone()).iter().map(place).collect(),
            tallest: tallest(symbolic, nodes.clone()),
            nodes,
            columns,
            outer,
        }
    }

    /// What a [`local_copy`](Self::local_copy) for one right-hand side takes.
    pub(super) fn memory_of_copy(&self) -> MemoryEstimate {
        MemoryEstimate::of(self.columns.len() + self.outer.len() + self.tallest, 8)
    }

    /// Allocates a copy for `width` right-hand sides.
    pub(super) fn local_copy(&self, width: usize) -> LocalCopy {
        LocalCopy {
            rows: memory::zeroed((self.columns.len() + self.outer.len()) * width),
            front: vec![0.0; self.tallest * width],
        }
    }

    /// Copies the rows of the task's columns from y.
    pub(super) fn read_own_rows<const W: usize>(&self, y: &[Pack<f64, W>], copy: &mut LocalCopy) {
        if copy.front.len() != self.tallest * W {
            *copy = self.local_copy(W);
        }
        rows_mut(&mut copy.rows)[..self.columns.len()].copy_from_slice(&y[self.columns.clone()]);
    }

    /// Forward substitution on the `copy`. Earlier tasks must have added their terms to y before
    /// the copy was read.
    pub(super) fn forward<T: Real, const W: usize>(
        &self,
        symbolic: &Symbolic,
        values: &[T],
        copy: &mut LocalCopy,
    ) {
        let (first, mut places) = (self.columns.start, &self.places[..]);
        let [copy, front] = [&mut copy.rows, &mut copy.front].map(|flat| rows_mut::<_, W>(flat));
        copy[self.columns.len()..].fill(Pack::ZERO);
        let nodes = &symbolic.nodes[self.nodes.clone()];
        vectorized!(without gathers: for node in nodes {
            let shape = node.panel();
            let front = &mut front[..shape.height];
            let own = &mut copy[node.columns().start - first..][..shape.width];
            front[..shape.width].copy_from_slice(own);
            front[shape.width..].fill(Pack::ZERO);
            supernode::forward(shape, &values[node.values()], front);
            own.copy_from_slice(&front[..shape.width]);
            let below;
            (below, places) = places.split_at(shape.height - shape.width);
            for (&place, &term) in below.iter().zip(&front[shape.width..]) {
                copy[place as usize] += term;
            }
        });
    }

    /// Adds to y the terms that forward substitution has left for later tasks.
    pub(super) fn add_to_outer_rows<const W: usize>(
        &self,
        copy: &LocalCopy,
        y: &mut [Pack<f64, W>],
    ) {
        for (&i, &term) in self.outer.iter().zip(&rows(&copy.rows)[self.columns.len()..]) {
            y[i as usize] += term;
        }
    }

    /// Back substitution on the `copy`. Later tasks must have written their rows of y.
    pub(super) fn backward<T: Real, const W: usize>(
        &self,
        symbolic: &Symbolic,
        values: &[T],
        y: &[Pack<f64, W>],
        copy: &mut LocalCopy,
    ) {
        let (first, mut places) = (self.columns.start, &self.places[..]);
        let [copy, front] = [&mut copy.rows, &mut copy.front].map(|flat| rows_mut::<_, W>(flat));
        for (known, &i) in copy[self.columns.len()..].iter_mut().zip(&self.outer) {
            *known = y[i as usize];
        }
        let nodes = &symbolic.nodes[self.nodes.clone()];
        vectorized!(without gathers: for node in nodes.iter().rev() {
            let shape = node.panel();
            let (front, below) = (&mut front[..shape.height], shape.height - shape.width);
            let (earlier, below) = places.split_at(places.len() - below);
            places = earlier;
            for (known, &place) in front[shape.width..].iter_mut().zip(below) {
                *known = copy[place as usize];
            }
            let own = &mut copy[node.columns().start - first..][..shape.width];
            front[..shape.width].copy_from_slice(own);
            supernode::backward(shape, &values[node.values()], front);
            own.copy_from_slice(&front[..shape.width]);
        });
    }

    pub(super) fn write_own_rows<const W: usize>(&self, copy: &LocalCopy, y: &mut [Pack<f64, W>]) {
        y[self.columns.clone()].copy_from_slice(&rows(&copy.rows)[..self.columns.len()]);
    }
}

fn tallest(symbolic: &Symbolic, nodes: Range<usize>) -> usize {
    symbolic.nodes[nodes].iter().map(|node| node.panel().height).max().unwrap_or(0)
}

fn rows_below(symbolic: &Symbolic, nodes: Range<usize>) -> &[u32] {
    let below = &symbolic.below;
    &below.columns[below.offsets[nodes.start]..below.offsets[nodes.end]]
}

/// The lists of rows below each supernode whose parent is not among the `nodes`. They cover all
/// outer rows, because any other supernode's outer rows are also rows of its parent.
fn outer_lists(symbolic: &Symbolic, nodes: Range<usize>) -> impl Iterator<Item = &[u32]> {
    // The walk goes from parents to children. This counts the children that it has yet to reach.
    let mut expected = 0;
    nodes.rev().filter_map(move |s| {
        let is_root = expected == 0;
        expected = expected + symbolic.nodes[s].children - u32::from(!is_root);
        is_root.then(|| symbolic.below.columns(s))
    })
}
