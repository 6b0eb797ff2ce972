//! Fill-reducing orderings: minimum fill, and nested dissection where that is expected to pay.

mod buckets;
mod coarsening;
mod dissection;
mod graph;
mod minimum_fill;
mod multilevel;
mod separator;
mod supervariables;
#[cfg(test)]
mod tests;

use super::cancellation::too_large;
use crate::error::Error;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::sparse::Rows;
use dissection::nested_dissection;
use graph::{Graph, Order};
use minimum_fill::minimum_fill;
use supervariables::Supervariables;

/// Nested dissection takes as long as this much [work](graph::Count::work) for each edge of the
/// graph.
const DISSECTION_PER_EDGE: f64 = 15_000.0;
/// Nested dissection saves about a third of the work on most three-dimensional meshes, and less on
/// matrices that are cheaper to factor.
const EXPECTED_SAVING: f64 = 1.0 / 3.0;

/// Searches for a fill-reducing ordering. Returns `None` as soon as factoring is known to take more
/// than that many `flops`, and an error as soon as the factor is known not to fit in memory.
pub(super) fn search(a: &impl Rows, flops: f64) -> Result<Option<Vec<u32>>, Error> {
    /// The limit is applied to minimum fill, and nested dissection may need only a third as much.
    const MARGIN: f64 = 3.0;
    let supervariables = Supervariables::of(a).map_err(too_large)?;
    let graph = supervariables.graph(a).map_err(too_large)?;
    let fits = |entries| MemoryEstimate::of(entries as usize, 8).check();
    let order = cheaper_order(&graph, MARGIN * flops, fits)?;
    order.map(|order| supervariables.expand(&order.vertices).map_err(too_large)).transpose()
}

/// Orders by minimum fill. If that leaves enough work to repay a nested dissection, tries one too
/// and keeps the cheaper order. `None` if the work of minimum fill exceeds the `limit`.
fn cheaper_order(
    graph: &Graph,
    limit: f64,
    fits: impl Fn(f64) -> Result<(), OutOfMemory>,
) -> Result<Option<Order>, Error> {
    let greedy = minimum_fill(graph, graph.weights.len(), limit, &fits);
    let to_beat = match &greedy {
        Ok(Some(order)) => order.count.work(),
        Err(Error::FactorTooLarge { .. }) => f64::INFINITY,
        Ok(None) | Err(_) => return greedy,
    };
    if EXPECTED_SAVING * to_beat <= DISSECTION_PER_EDGE * graph.edges.nnz() as f64 {
        return greedy;
    }
    match nested_dissection(graph, to_beat, fits) {
        Ok(None) | Err(Error::FactorTooLarge { .. }) => greedy,
        dissected => dissected,
    }
}
