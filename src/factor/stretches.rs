//! Cuts the tree of supernodes into pieces for the threads.

use std::ops::Range;

use super::symbolic::{Supernode, Symbolic};

/// Consecutive supernodes.
pub(super) struct Stretch {
    pub nodes: Range<usize>,
    pub cost: f64,
    /// They are whole subtrees.
    pub independent: bool,
}

/// Independent stretches and the nodes above them, in order. Only a single node can cost more than
/// the `limit`.
pub(super) fn divide(
    symbolic: &Symbolic,
    cost_of: impl Fn(&Supernode) -> f64,
    limit: f64,
) -> Vec<Stretch> {
    // The first node and the cost of each subtree; the last child's is just before its parent's.
    let mut subtrees: Vec<(usize, f64)> = Vec::with_capacity(symbolic.nodes.len());
    for (s, node) in symbolic.nodes.iter().enumerate() {
        let with_child = |(first, cost): (usize, f64), _| {
            let child = subtrees[first - 1];
            (child.0, cost + child.1)
        };
        subtrees.push((0..node.children).fold((s, cost_of(node)), with_child));
    }
    let (mut stretches, mut end) = (Vec::<Stretch>::new(), subtrees.len());
    while let Some(root) = end.checked_sub(1) {
        let independent = subtrees[root].1 <= limit;
        let (start, cost) =
            if independent { subtrees[root] } else { (root, cost_of(&symbolic.nodes[root])) };
        match stretches.last_mut() {
            Some(later) if later.independent == independent && later.cost + cost <= limit => {
                (later.nodes.start, later.cost) = (start, later.cost + cost);
            }
            _ => stretches.push(Stretch { nodes: start..end, cost, independent }),
        }
        end = start;
    }
    stretches.reverse();
    stretches
}
