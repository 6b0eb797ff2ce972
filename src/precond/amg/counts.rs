//! What the first aggregation tells about the cost of a hierarchy.

use super::aggregate::{Aggregates, NONE};
use crate::quantity::Quantities;
use crate::quantity::Quantity::{CoarseRows, CutEntries, Multiplications};
use crate::sparse::Rows;
use crate::sparse::nodal::Nodal;

/// The nodes that are sampled. A prime, so that the sample keeps out of step with a grid.
const SAMPLES: usize = 503;

/// The counts on this rank, for K modes and a prolongator that is smoothed or not.
pub(super) fn of<const B: usize, const K: usize>(
    a: &Nodal<B>,
    Aggregates { layout, of_node }: &Aggregates,
    is_smoothed: bool,
) -> Quantities {
    let (longest, mut labels) = (a.longest_sparse() / B, Vec::new());
    let [mut nodes, mut entries, mut cut, mut adjacent] = [0; 4];
    let sample = (0..a.height()).step_by((a.height() / SAMPLES) | 1);
    for i in sample.filter(|&i| a.span(i).len() <= longest) {
        labels.clear();
        labels.extend(a.columns(i).iter().map(|&j| of_node[j as usize]));
        (nodes, entries) = (nodes + 1, entries + labels.len());
        cut += labels.iter().filter(|&&label| label != of_node[i]).count();
        labels.sort_unstable();
        labels.dedup();
        adjacent += labels.iter().filter(|&&label| label != NONE).count();
    }
    let [nodes, entries, cut, adjacent, coarse_rows, unsmoothed] =
        [nodes, entries, cut, adjacent, K * layout.own().len(), a.nnz() * B * K * (B + K)]
            .map(|count| count.max(1) as f64);
    // A row of the smoothed prolongator has a block for each adjacent aggregate.
    let multiplications = unsmoothed * if is_smoothed { adjacent / nodes } else { 1.0 };
    Quantities::of([
        (CoarseRows, coarse_rows),
        (Multiplications, multiplications),
        (CutEntries, cut / entries),
    ])
}
