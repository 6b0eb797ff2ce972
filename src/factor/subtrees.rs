//! Divides the tree of supernodes into subtrees, which are the threads' units of work.

use std::ops::Range;

use super::symbolic::{Supernode, Symbolic};

/// A range of supernodes in postorder. Small subtrees that follow each other are joined into one.
pub(super) struct Subtree {
    pub nodes: Range<usize>,
    pub cost: f64,
    /// Whether it holds all descendants of its supernodes, and so waits for no other subtree.
    pub independent: bool,
}

/// The independent subtrees and those above them, in postorder. A subtree costs more than the
/// `limit` only if it is a single supernode.
pub(super) fn divide(
    symbolic: &Symbolic,
    cost_of: impl Fn(&Supernode) -> f64,
    limit: f64,
) -> Vec<Subtree> {
    // For each supernode, its first descendant and its cost together with all descendants. In
    // postorder, a child comes just before its parent or before the next child's first descendant.
    let mut totals: Vec<(usize, f64)> = Vec::with_capacity(symbolic.nodes.len());
    for (s, node) in symbolic.nodes.iter().enumerate() {
        let with_child = |(first, cost): (usize, f64), _| {
            let child = totals[first - 1];
            (child.0, cost + child.1)
        };
        totals.push((0..node.children).fold((s, cost_of(node)), with_child));
    }
    let (mut subtrees, mut end) = (Vec::<Subtree>::new(), totals.len());
    while let Some(root) = end.checked_sub(1) {
        let independent = totals[root].1 <= limit;
        let (start, cost) =
            if independent { totals[root] } else { (root, cost_of(&symbolic.nodes[root])) };
        match subtrees.last_mut() {
            Some(later) if later.independent == independent && later.cost + cost <= limit => {
                (later.nodes.start, later.cost) = (start, later.cost + cost);
            }
            _ => subtrees.push(Subtree { nodes: start..end, cost, independent }),
        }
        end = start;
    }
    subtrees.reverse();
    subtrees
}

/// The division with which these `threads` should factor soonest.
///
/// Small subtrees keep the threads evenly busy. Large ones leave fewer fronts above them, and the
/// threads share such a front less efficiently.
pub(super) fn divide_for_factoring(symbolic: &Symbolic, threads: usize) -> Vec<Subtree> {
    /// The limits on a subtree's work that are compared, as multiples of one thread's share.
    const LIMITS: [f64; 3] = [1.2, 0.5, 0.25];
    /// What each further thread adds to the speed of a shared front.
    const EFFICIENCY: f64 = 0.4;
    let time = |subtrees: &[Subtree]| {
        let (mut independent, shared): (Vec<_>, _) =
            subtrees.iter().partition(|subtree| subtree.independent);
        independent.sort_by(|a, b| b.cost.total_cmp(&a.cost));
        let mut loads = vec![0.0_f64; threads];
        for subtree in independent {
            loads
                .iter_mut()
                .min_by(|a, b| a.total_cmp(b))
                .into_iter()
                .for_each(|least| *least += subtree.cost);
        }
        let shared: f64 = shared.iter().map(|subtree| subtree.cost).sum();
        loads.into_iter().fold(0.0, f64::max) + shared / (1.0 + EFFICIENCY * (threads - 1) as f64)
    };
    let divisions = LIMITS
        .map(|limit| divide(symbolic, Supernode::work, limit * symbolic.work / threads as f64));
    divisions.into_iter().min_by(|a, b| time(a).total_cmp(&time(b))).unwrap_or_default()
}
