//! The approximate minimum fill ordering.
//!
//! The bookkeeping is that of approximate minimum degree (Amestoy, Davis and Duff, 1996), but the
//! pivot is the variable that should cause the least fill (Rothberg and Eisenstat, 1998).

use super::graph::{Count, Graph, Limit, Order};
use super::quotient_graph::QuotientGraph;
use crate::factor::cancellation::{Cancellation, too_large};
use crate::kernel::memory;

/// The pivots between two checks for an interrupt. Late in a large mesh, each takes a millisecond.
const POLL_EVERY: usize = 64;

/// Orders the first `interior` vertices. The rest are a halo, which is eliminated later, and whose
/// fill counts too (Pellegrini, Roman and Amestoy, 2000).
///
/// Returns `None` once the `limit` is sure to be exceeded, or if the ordering is cancelled.
pub(super) fn minimum_fill(
    graph: &Graph,
    interior: usize,
    limit: Limit,
    cancel: &Cancellation,
) -> Option<Order> {
    let hubs = graph.hubs();
    let mut quotient =
        cancel.record(QuotientGraph::new(graph, interior as u32, &hubs).map_err(too_large))?;
    let (mut vertices, mut count, mut checked_up_to) =
        (memory::with_capacity(interior), Count::default(), 0.0);
    for step in 1_usize.. {
        let Some(pivot) = quotient.next_pivot() else { break };
        if step.is_multiple_of(POLL_EVERY) {
            cancel.poll()?;
            let operations = count.operations + quotient.least_remaining().operations;
            if operations > limit.flops || quotient.steps as f64 > limit.steps {
                return None;
            }
        }
        let [width, below] = cancel.record(quotient.eliminate(pivot).map_err(too_large))?;
        vertices.extend(quotient.members(pivot));
        count += Count::of_panel(width, below);
        // The new clique will become a dense triangle of the factor.
        let least = count.entries + Count::of_panel(below, 0).entries;
        if least > 1.25 * checked_up_to {
            cancel.record((limit.fits)(least).map_err(too_large))?;
            checked_up_to = least;
        }
    }
    let last = &hubs[..hubs.partition_point(|&hub| (hub as usize) < interior)];
    vertices.extend(last);
    count += Count::of_panel(last.iter().map(|&hub| graph.weights[hub as usize]).sum(), 0);
    Some(Order { vertices, count, halves: Vec::new() })
}
