//! What the first aggregation tells about the cost and the quality of a hierarchy.

use super::aggregate::{Aggregates, NONE};
use crate::operator::communicator::Communicator;
use crate::sparse::Rows;
use crate::sparse::nodal::Nodal;

/// The nodes that are sampled. A prime, so that the sample keeps out of step with a grid.
const SAMPLES: usize = 503;

/// The sizes are totals over the ranks, and every field is the same on all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[allow(dead_code)]
pub(crate) struct Counts {
    /// The unknowns of the second level.
    pub coarse_rows: f64,
    /// An estimate of the multiplications in the first Galerkin product.
    pub multiplications: f64,
    /// The coarse unknowns of an aggregate.
    pub modes: f64,
    /// The share of the entries that join two aggregates. Near 1, the coarse levels stay as large
    /// as the first.
    pub cut_entries: f64,
    /// The mean share of a node's couplings, by magnitude, that leave its aggregate. Near 0, the
    /// aggregates follow the strong couplings.
    pub cut_weight: f64,
    /// The mean share of a node's couplings, by magnitude, that have the sign of the diagonal. The
    /// cycle is fastest on an M-matrix, where this is 0.
    pub positive_weight: f64,
}

impl Counts {
    /// For K modes, and a prolongator that is smoothed or not.
    pub(super) fn of<const B: usize, const K: usize>(
        a: &Nodal<B>,
        Aggregates { layout, of_node }: &Aggregates,
        is_smoothed: bool,
        ranks: &dyn Communicator,
    ) -> Self {
        let (longest, mut labels, mut sums) = (a.longest_sparse() / B, Vec::new(), [0.0; 6]);
        let sample = (0..a.height()).step_by((a.height() / SAMPLES) | 1);
        for i in sample.filter(|&i| a.span(i).len() <= longest) {
            let [mut cut_entries, mut cut, mut positive, mut whole] = [0.0; 4];
            for (j, block) in a.row_by_reference(i).filter(|entry| entry.0 as usize != i) {
                let trace: f64 = (0..B).map(|r| block[r][r]).sum();
                let is_cut = f64::from(of_node[j as usize] != of_node[i]);
                cut_entries += is_cut;
                cut += is_cut * trace.abs();
                positive += trace.max(0.0);
                whole += trace.abs();
            }
            labels.clear();
            labels.extend(a.columns(i).iter().map(|&j| of_node[j as usize]).filter(|&j| j != NONE));
            labels.sort_unstable();
            labels.dedup();
            let (length, whole) = (a.span(i).len() as f64, whole.max(f64::MIN_POSITIVE));
            let terms =
                [1.0, length, cut_entries, cut / whole, positive / whole, labels.len() as f64];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        let [nodes, entries, cut_entries, cut, positive, adjacent] = ranks.sums(sums);
        let nodes = nodes.max(1.0);
        // A row of the smoothed prolongator has a block for each adjacent aggregate.
        let blocks_of_p = if is_smoothed { adjacent / nodes } else { 1.0 };
        Self {
            coarse_rows: (K * layout.total()) as f64,
            multiplications: (ranks.total(a.nnz()) * B * K * (B + K)) as f64 * blocks_of_p,
            modes: K as f64,
            cut_entries: cut_entries / entries.max(1.0),
            cut_weight: cut / nodes,
            positive_weight: positive / nodes,
        }
    }
}
