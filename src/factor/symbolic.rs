//! The symbolic factor: the tree of supernodes and their rows, which depend only on the pattern of
//! A.

use std::collections::BTreeMap;
use std::ops::Range;

use super::cancellation::too_large;
use super::counts::Counts;
use super::elimination::Pattern;
use super::trapezoid::{STRIP, Trapezoid};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory;
use crate::kernel::memory_check::MemoryEstimate;
use crate::sparse::Permutation;
use crate::sparse::Rows;

pub(crate) struct Symbolic {
    pub(super) order: Permutation,
    /// The supernodes in postorder, so that every subtree is a range that ends with its root.
    pub(super) nodes: Vec<Supernode>,
    /// The rows below each supernode, ascending.
    pub(super) below: CsrArrays<'static, ()>,
    /// The number of entries in the panels, explicit zeros included.
    pub entries: usize,
    /// The predicted time of factoring on one core, in nanoseconds.
    pub work: f64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Supernode {
    first: u32,
    shape: Shape,
    pub children: u32,
    start: usize,
}

impl Supernode {
    pub(super) fn columns(&self) -> Range<usize> {
        self.first as usize..(self.first + self.shape.width) as usize
    }

    /// The shape of the supernode's columns of L.
    pub(super) fn panel(&self) -> Trapezoid {
        let Shape { width, below } = self.shape;
        Trapezoid { height: (width + below) as usize, width: width as usize }
    }

    /// The shape of the update matrix that the supernode passes to its parent.
    pub(super) fn update(&self) -> Trapezoid {
        let side = self.shape.below as usize;
        Trapezoid { height: side, width: side }
    }

    /// The range of the factor's values that holds the panel.
    pub(super) fn values(&self) -> Range<usize> {
        self.start..self.start + self.panel().len()
    }

    pub(super) fn work(&self) -> f64 {
        self.shape.work()
    }
}

#[derive(Clone, Copy, Default)]
struct Shape {
    width: u32,
    below: u32,
}

impl Shape {
    /// The predicted nanoseconds for one front. The terms are a fixed cost, indexing its rows,
    /// storing the panel, passing on the update, and the arithmetic.
    fn work(self) -> f64 {
        let (k, m) = (f64::from(self.width), f64::from(self.below));
        let stored = k * (m + k.min((k + STRIP as f64) / 2.0));
        150.0 + 30.0 * m + 7.0 * stored + 0.7 * m * m + 0.04 * self.flops()
    }

    fn flops(self) -> f64 {
        let (k, m) = (f64::from(self.width), f64::from(self.below));
        k * (k * k / 3.0 + k * m + m * m)
    }
}

/// A run of columns as a vertex of the elimination tree, while runs are merged into supernodes.
#[derive(Clone, Copy)]
struct Vertex {
    parent: Option<u32>,
    shape: Shape,
    /// Whether the run has been merged into its parent's supernode.
    merged: bool,
    /// The numbers of supernodes and of columns in the subtree. Once the vertex has been numbered,
    /// they are the ends of the two ranges that are left for its children.
    subtree: [u32; 2],
    node: u32,
}

impl Symbolic {
    /// Eliminates in a postorder of the elimination tree of `order`, which has the same fill.
    pub(crate) fn new(a: &impl Rows, order: Vec<u32>) -> Result<Self, Error> {
        let given = Permutation::new(order);
        let pattern = Pattern::new(a, &given).map_err(too_large)?;
        let vertices = MemoryEstimate::of(pattern.runs.len(), size_of::<Vertex>());
        (vertices + MemoryEstimate::of(a.height(), 4)).check().map_err(too_large)?;
        let (mut tree, longest) = (elimination_tree(&pattern, a.height()), a.longest_sparse());
        chain_siblings(&mut tree, &pattern, |k| a.length(given.old_of_new[k] as usize) > longest);
        let count = amalgamate(&mut tree);
        let supernodes = MemoryEstimate::of(count, size_of::<Supernode>() + 8);
        (supernodes + MemoryEstimate::of(a.height(), 4)).check().map_err(too_large)?;

        // Parents are visited first and take the highest free numbers, which gives a postorder.
        let (mut nodes, mut tops) = (vec![Supernode::default(); count], vec![0; count]);
        let (mut places, mut unplaced) =
            (memory::zeroed(a.height()), [count as u32, a.height() as u32]);
        for (v, run) in pattern.runs.iter().enumerate().rev() {
            let Vertex { parent, shape, merged, subtree, .. } = tree[v];
            let above = parent.map(|parent| tree[parent as usize].node as usize);
            let s = above.filter(|_| merged).unwrap_or_else(|| {
                let ends = above.map_or(&mut unplaced, |above| &mut tree[tops[above]].subtree);
                let [node, column] = *ends;
                *ends = [node - subtree[0], column - subtree[1]];
                tree[v].subtree = [node - 1, column - shape.width];
                above.into_iter().for_each(|above| nodes[above].children += 1);
                let s = node as usize - 1;
                (nodes[s].first, nodes[s].shape, tops[s]) = (column, shape, v);
                s
            });
            tree[v].node = s as u32;
            for k in run.columns.clone().rev() {
                nodes[s].first -= 1;
                places[k as usize] = nodes[s].first;
            }
        }

        let (mut entries, mut work, mut rows) = (0, 0.0, 0);
        for node in &mut nodes {
            node.start = entries;
            (entries, work, rows) =
                (node.values().end, work + node.work(), rows + node.shape.below as usize);
        }
        (CsrArrays::<()>::memory(count, rows) + MemoryEstimate::of(a.height(), 4))
            .check()
            .map_err(too_large)?;
        let below = CsrArrays::try_build(count, [rows, 8 * rows], || {
            |s: usize, row: &mut Vec<(u32, ())>| {
                row.extend(pattern.below(&pattern.runs[tops[s]]).map(|k| (places[k as usize], ())));
                row.sort_unstable();
            }
        })
        .map_err(too_large)?;
        let mut order = given.new_of_old;
        places.iter().zip(given.old_of_new).for_each(|(&place, row)| order[place as usize] = row);
        Ok(Self { order: Permutation::new(order), nodes, below, entries, work })
    }

    pub(super) fn counts(&self) -> Counts {
        let sum = |term: fn(&Supernode) -> f64| self.nodes.iter().map(term).sum();
        Counts {
            rows: self.order.old_of_new.len() as f64,
            entries: self.entries as f64,
            flops: sum(|node| node.shape.flops()),
            update_entries: sum(|node| node.update().len() as f64),
            fronts: self.nodes.len() as f64,
            tries_single: false,
        }
    }

    /// The most entries that updates hold at one time, if the supernodes are factored in order.
    pub(super) fn peak_of_updates(&self) -> usize {
        let (mut waiting, mut held, mut peak) = (Vec::new(), 0, 0);
        for node in &self.nodes {
            held += node.update().len();
            peak = peak.max(held);
            held -= waiting.drain(waiting.len() - node.children as usize..).sum::<usize>();
            waiting.extend(Some(node.update().len()).filter(|&len| len > 0));
        }
        peak
    }

    /// The columns of one or more consecutive supernodes.
    pub(super) fn columns(&self, nodes: Range<usize>) -> Range<usize> {
        self.nodes[nodes.start].columns().start..self.nodes[nodes.end - 1].columns().end
    }

    /// The rows of a supernode's front.
    pub(super) fn rows(&self, s: usize) -> impl Iterator<Item = usize> {
        self.nodes[s].columns().chain(self.below.columns(s).iter().map(|&i| i as usize))
    }
}

fn elimination_tree(pattern: &Pattern, n: usize) -> Vec<Vertex> {
    let mut run_of = memory::zeroed::<u32>(n);
    for (v, run) in (0..).zip(&pattern.runs) {
        run.columns.clone().for_each(|k| run_of[k as usize] = v);
    }
    let vertices = pattern.runs.iter().map(|run| Vertex {
        parent: run.parent_column.map(|k| run_of[k as usize]),
        shape: Shape { width: run.columns.len() as u32, below: run.below },
        merged: false,
        subtree: [1, run.columns.len() as u32],
        node: 0,
    });
    vertices.collect()
}

/// Links the children of a dense column into a chain. Such a column can have a child for each of
/// its entries, and all their updates would be held until it is reached. Children that have all of
/// its rows have updates of one shape, so each can be added to the next child's front instead.
fn chain_siblings(tree: &mut [Vertex], pattern: &Pattern, is_dense: impl Fn(usize) -> bool) {
    let mut last_child = BTreeMap::new();
    for (v, run) in pattern.runs.iter().enumerate() {
        let (Some(column), Some(parent)) = (run.parent_column, tree[v].parent) else { continue };
        let parent = &pattern.runs[parent as usize];
        if run.below == parent.columns.end - column + parent.below
            && is_dense(column as usize)
            && let Some(sibling) = last_child.insert(column, v)
        {
            tree[sibling].parent = Some(v as u32);
        }
    }
}

/// Merges each run into its parent if the explicit zeros cost less than a front of its own.
/// Returns the number of supernodes.
fn amalgamate(tree: &mut [Vertex]) -> usize {
    let mut count = tree.len();
    for v in 0..tree.len() {
        let Vertex { parent: Some(parent), shape, subtree, .. } = tree[v] else { continue };
        let parent = &mut tree[parent as usize];
        let joined = Shape { width: shape.width + parent.shape.width, ..parent.shape };
        let merged = joined.work() < shape.work() + parent.shape.work();
        if merged {
            (parent.shape, count) = (joined, count - 1);
        }
        parent.subtree[0] += subtree[0] - u32::from(merged);
        parent.subtree[1] += subtree[1];
        tree[v].merged = merged;
    }
    count
}
