//! Relaxed supernodes (Ashcraft and Grimes, 1989): runs of columns share a front wherever the explicit
//! zeros cost less than a front of their own.

use std::collections::BTreeMap;

use super::elimination::Pattern;
use super::trapezoid::STRIP;
use crate::kernel::memory;

/// The columns of a supernode, and the rows below them.
#[derive(Clone, Copy, Default)]
pub(super) struct Shape {
    pub width: u32,
    pub below: u32,
}

impl Shape {
    /// The supernode into which thin siblings with these rows `below` are joined. A wider one would
    /// store more zeros, and a narrower one would write its update more often.
    fn of_siblings(below: u32) -> Self {
        Self { width: (below / 2).max(16), below }
    }

    /// The predicted nanoseconds for one front. The terms are a fixed cost, indexing its rows,
    /// storing the panel, passing on the update, and the arithmetic.
    pub(super) fn work(self) -> f64 {
        let (k, m) = (f64::from(self.width), f64::from(self.below));
        let stored = k * (m + k.min((k + STRIP as f64) / 2.0));
        150.0 + 30.0 * m + 7.0 * stored + 0.7 * m * m + 0.04 * self.flops()
    }

    pub(super) fn flops(self) -> f64 {
        let (k, m) = (f64::from(self.width), f64::from(self.below));
        k * (k * k / 3.0 + k * m + m * m)
    }
}

/// A run of columns as a vertex of the elimination tree, while runs are merged into supernodes.
#[derive(Clone, Copy)]
pub(super) struct Vertex {
    pub parent: Option<u32>,
    pub shape: Shape,
    /// Whether the run has been merged into its parent's supernode.
    pub merged: bool,
    /// The run whose whole front this one has as its rows below, if it was joined with siblings.
    pub widened_to: Option<u32>,
    /// The number of runs that are its children.
    children: u32,
    /// The numbers of supernodes and of columns in the subtree. Once the vertex has been numbered,
    /// they are the ends of the two ranges that are left for its children.
    pub subtree: [u32; 2],
    pub node: u32,
}

pub(super) fn elimination_tree(pattern: &Pattern, n: usize) -> Vec<Vertex> {
    let mut run_of = memory::zeroed::<u32>(n);
    for (v, run) in (0..).zip(&pattern.runs) {
        run.columns.clone().for_each(|k| run_of[k as usize] = v);
    }
    let vertices = pattern.runs.iter().map(|run| Vertex {
        parent: run.parent_column.map(|k| run_of[k as usize]),
        shape: Shape { width: run.columns.len() as u32, below: run.below },
        merged: false,
        widened_to: None,
        children: 0,
        subtree: [1, run.columns.len() as u32],
        node: 0,
    });
    let mut tree: Vec<Vertex> = memory::with_capacity(pattern.runs.len());
    tree.extend(vertices);
    for v in 0..tree.len() {
        tree[v].parent.into_iter().for_each(|parent| tree[parent as usize].children += 1);
    }
    tree
}

/// Merges each run into its parent, or else with its siblings, if the explicit zeros cost less than
/// a front of its own. Returns the number of supernodes.
pub(super) fn amalgamate(tree: &mut [Vertex], pattern: &Pattern) -> usize {
    /// With fewer children, too few may be joined to repay an update as large as the parent's front.
    const MANY: u32 = 16;
    let (mut count, mut last_joined) = (tree.len(), BTreeMap::new());
    for v in 0..tree.len() {
        let Vertex { parent: Some(parent), shape, subtree, .. } = tree[v] else { continue };
        let (run, above) = (&pattern.runs[parent as usize], &mut tree[parent as usize]);
        let joined = Shape { width: shape.width + above.shape.width, ..above.shape };
        let merged = joined.work() < shape.work() + above.shape.work();
        if merged {
            (above.shape, count) = (joined, count - 1);
        }
        above.subtree[0] += subtree[0] - u32::from(merged);
        above.subtree[1] += subtree[1];
        let group = Shape::of_siblings(run.columns.len() as u32 + run.below);
        if !merged
            && above.children >= MANY
            && group.work() * f64::from(shape.width) < shape.work() * f64::from(group.width)
            && let Some(sibling) = last_joined.insert(parent, v)
        {
            count -= usize::from(join_siblings(tree, [sibling, v], parent, group));
        }
        tree[v].merged = merged;
    }
    count
}

/// Gives `v` all rows of its `parent`'s front, and makes an earlier `sibling` its child. Returns
/// whether the two became one supernode, which they do up to the width of a `group`.
///
/// A dense column can have a thin child for each of its entries. Each would write a large update
/// for little arithmetic, and all those updates would be held until the parent is reached.
fn join_siblings(tree: &mut [Vertex], [sibling, v]: [usize; 2], parent: u32, group: Shape) -> bool {
    let Vertex { shape, subtree, .. } = tree[sibling];
    let merged = shape.width < group.width;
    (tree[sibling].parent, tree[sibling].merged) = (Some(v as u32), merged);
    tree[parent as usize].subtree[0] -= u32::from(merged);
    let own = &mut tree[v];
    own.shape = Shape { width: own.shape.width + if merged { shape.width } else { 0 }, ..group };
    own.subtree = [own.subtree[0] + subtree[0] - u32::from(merged), own.subtree[1] + subtree[1]];
    own.widened_to = Some(parent);
    merged
}
