//! The symbolic factor: the tree of supernodes and their rows, which depend only on the pattern of
//! A.

use std::ops::Range;

use super::amalgamation::{Shape, Vertex, amalgamate, elimination_tree};
use super::cancellation::{check_interrupt, too_large};
use super::counts::Counts;
use super::elimination::Pattern;
use super::trapezoid::Trapezoid;
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory;
use crate::kernel::memory_check::MemoryEstimate;
use crate::sparse::Permutation;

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

impl Symbolic {
    /// Eliminates in a postorder of the elimination tree of `order`, which has the same fill.
    /// The `halves` are ranges of that order whose patterns can be found in parallel.
    pub(crate) fn new(
        a: &CsrArrays,
        order: Vec<u32>,
        halves: &[Range<usize>],
    ) -> Result<Self, Error> {
        let given = Permutation::new(order);
        let pattern = Pattern::new(a, &given, halves).map_err(too_large)?;
        check_interrupt()?;
        let vertices = MemoryEstimate::of(pattern.runs.len(), size_of::<Vertex>());
        (vertices + MemoryEstimate::of(a.height(), 4)).check().map_err(too_large)?;
        let mut tree = elimination_tree(&pattern, a.height());
        let count = amalgamate(&mut tree, &pattern);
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
                let parent = tree[tops[s]].widened_to.map(|parent| &pattern.runs[parent as usize]);
                let place = |k: u32| (places[k as usize], ());
                row.extend(parent.map_or(0..0, |parent| parent.columns.clone()).map(place));
                row.extend(pattern.below(parent.unwrap_or(&pattern.runs[tops[s]])).map(place));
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
            tries_single: self.is_heavy(),
        }
    }

    /// Whether single precision saves more in factoring than its further solves cost.
    pub(super) fn is_heavy(&self) -> bool {
        /// A trial and the refinement take about six more solves, which cost as much for each entry
        /// as single precision saves on this many flops.
        const FLOPS_PER_ENTRY: f64 = 500.0;
        let flops: f64 = self.nodes.iter().map(|node| node.shape.flops()).sum();
        flops > FLOPS_PER_ENTRY * self.entries as f64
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
