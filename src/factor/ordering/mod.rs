//! Fill-reducing orderings: minimum fill, and nested dissection where that is expected to pay.
//!
//! Vertices of degree one and two are eliminated first. A breadth-first separator of the rest then
//! decides among three ways: minimum fill on the whole graph, minimum fill on the two halves in
//! parallel, and nested dissection.

mod breadth_first;
mod buckets;
mod coarsening;
mod dissection;
mod graph;
mod minimum_fill;
mod multilevel;
mod nodes;
mod peeling;
mod quotient_graph;
mod separator;
mod supervariables;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::cancellation::{Cancellation, check_interrupt, too_large};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory;
use crate::kernel::memory_check::MemoryEstimate;
use crate::sparse::locality;
use dissection::{Parts, bisect_whole, dissect};
use graph::{Graph, Limit, Order};
use minimum_fill::minimum_fill;
use peeling::Peeled;
use separator::{REFINER, Refiner, Separator};
use supervariables::Supervariables;

/// An ordering spends as long on each vertex as on this many edges. The *size* of a graph counts both.
const EDGES_PER_VERTEX: f64 = 10.0;
/// Nested dissection takes as long as this many flops for each unit of the graph's size.
const DISSECTION_PER_SIZE: f64 = 7000.0;
/// Nested dissection saves about half of the flops on most three-dimensional meshes, and less on
/// matrices that are cheaper to factor.
const EXPECTED_SAVING: f64 = 0.5;
/// Minimum fill may leave this many times the flops of nested dissection.
const GREEDY_EXCESS: f64 = 3.0;

/// A separator of more than this share of the graph tells nothing of how to order it.
const NARROW: f64 = 0.2;

/// An order of elimination for the rows of a matrix.
pub(super) struct Ordering {
    pub rows: Vec<u32>,
    /// Consecutive ranges of positions whose rows should share no entry, or else none.
    pub halves: Vec<Range<usize>>,
    /// An estimate of the flops of factoring, which leaves out the dense rows.
    pub flops: f64,
}

/// Searches for a fill-reducing ordering. Returns `None` as soon as factoring is expected to take
/// more than that many `flops`, and an error as soon as the factor is known not to fit in memory.
pub(super) fn search(a: &CsrArrays, flops: f64) -> Result<Option<Ordering>, Error> {
    let (supervariables, graph) = Supervariables::of(a).map_err(too_large)?;
    check_interrupt()?;
    let Peeled { mut core, mut originals, eliminated } = Peeled::new(graph).map_err(too_large)?;
    // The search is faster where neighbours are numbered close together.
    if 2 * core.weight() as usize > a.height()
        && locality::is_poor(a)
        && let Some((local, mut old)) = breadth_first::renumbered(&core).map_err(too_large)?
    {
        old.iter_mut().for_each(|v| *v = originals[*v as usize]);
        (core, originals) = (local, old);
    }
    let fits = &|entries| MemoryEstimate::of(entries as usize, 8).check();
    let Some(order) = cheaper_order(&core, Limit { flops, fits, ..Limit::NONE })? else {
        return Ok(None);
    };
    // This covers the order, and the inverse permutation that the symbolic factor makes of it.
    MemoryEstimate::of(a.height(), 8).check().map_err(too_large)?;
    let mut rows = memory::with_capacity(a.height());
    supervariables.expand(eliminated.vertices, &mut rows);
    let mut expand = |places: Range<usize>| {
        let start = rows.len();
        supervariables
            .expand(order.vertices[places].iter().map(|&v| originals[v as usize]), &mut rows);
        start..rows.len()
    };
    let halves = order.halves.iter().cloned().map(&mut expand).collect();
    expand(order.halves.last().map_or(0, |half| half.end)..order.vertices.len());
    supervariables.append_dense(&mut rows);
    Ok(Some(Ordering { rows, halves, flops: eliminated.count.operations + order.count.operations }))
}

/// Orders by nested dissection if a first separator shows that this will pay, and otherwise by
/// minimum fill. If that leaves enough work after all, tries a dissection too and keeps the cheaper
/// order. `None` if the `limit` is exceeded.
fn cheaper_order(graph: &Graph, limit: Limit) -> Result<Option<Order>, Error> {
    /// On solid meshes, minimum fill leaves about this many times the flops of the dense triangle
    /// of a good separator.
    const WHOLE_PER_TRIANGLE: f64 = 20.0;
    /// One side of a separator is a limb if the other is this many times as heavy.
    const LIMB: i32 = 3;
    /// Ordering the halves in parallel is chosen if the separator's triangle takes at most this much
    /// [work](graph::Count::work) for each unit of size. A larger one adds more than is saved.
    const HALVING_PER_SIZE: f64 = 1500.0;
    /// Minimum fill on a hopeless graph may walk one entry of its lists for this many flops of the
    /// limit. With its cache misses, that takes as long as about 1500 flops.
    const FLOPS_PER_STEP: f64 = 10_000.0;
    /// No graph is ordered in fewer steps for each edge.
    const LEAST_STEPS: f64 = 2.0;

    let edges = graph.edges.nnz() as f64;
    let size = edges + EDGES_PER_VERTEX * graph.weights.len() as f64;
    let repays_dissection = |flops: f64| EXPECTED_SAVING * flops > DISSECTION_PER_SIZE * size;
    let is_heavy =
        |cut: &Separator| repays_dissection(WHOLE_PER_TRIANGLE * cut.triangle().operations);
    let mut greedy_limit = Limit { flops: GREEDY_EXCESS * limit.flops, ..limit };
    let mut cut = first_separator(graph, limit)?;
    if cut.take_if(|cut| looks_hopeless(cut, limit.flops)).is_some() {
        greedy_limit.steps = limit.flops / FLOPS_PER_STEP;
        if greedy_limit.steps < LEAST_STEPS * edges {
            return Ok(None);
        }
    }
    cut = cut.filter(|cut| cut.is_within(NARROW));
    if cut.as_ref().is_some_and(is_heavy) {
        cut = bisect_whole(graph)?;
        // This separator overturns the first only if it is far lighter, and cuts off more than a limb.
        let confirms = |cut: &&Separator| {
            repays_dissection(2.0 * WHOLE_PER_TRIANGLE * cut.triangle().operations)
                || cut.has_ratio_over(LIMB)
        };
        if let Some(cut) = cut.as_ref().filter(confirms) {
            return dissect(graph, cut, Parts::Dissected, limit);
        }
    }
    let greedy = match cut.filter(|cut| cut.triangle().work() < HALVING_PER_SIZE * size) {
        Some(cut) => dissect(graph, &cut, Parts::Greedy, greedy_limit),
        None => {
            let cancel = Cancellation::default();
            let order = minimum_fill(graph, graph.weights.len(), greedy_limit, &cancel);
            cancel.into_result(order)
        }
    };
    let work = match &greedy {
        Ok(Some(order)) if repays_dissection(order.count.operations) => order.count.work(),
        Err(Error::FactorTooLarge { .. }) => f64::INFINITY,
        _ => return greedy,
    };
    let dissected = bisect_whole(graph).and_then(|cut| {
        cut.map_or(Ok(None), |cut| dissect(graph, &cut, Parts::Dissected, Limit { work, ..limit }))
    });
    match dissected {
        Ok(None) | Err(Error::FactorTooLarge { .. }) => greedy,
        dissected => dissected,
    }
}

/// A breadth-first separator, which is refined if it may be of use. `None` for a small graph.
fn first_separator(graph: &Graph, limit: Limit) -> Result<Option<Separator>, Error> {
    /// Minimum fill orders a graph with fewer edges within about a millisecond.
    const SMALL: usize = 10_000;
    /// Refinement can shrink a separator about sixfold, and so its triangle this many times.
    const MOST_GAIN: f64 = 200.0;
    if graph.edges.nnz() < SMALL {
        return Ok(None);
    }
    MemoryEstimate::of(graph.weights.len(), breadth_first::SEARCH + REFINER)
        .check()
        .map_err(too_large)?;
    check_interrupt()?;
    let mut cut = breadth_first::separator(graph);
    check_interrupt()?;
    cut.prefers_balance = true;
    if cut.is_within(NARROW) && !looks_hopeless(&cut, MOST_GAIN * limit.flops) {
        Refiner::new(graph).refine(&mut cut);
    }
    Ok(Some(cut))
}

/// Whether a breadth-first separator suggests a factor of far more than that many `flops`. That is
/// no proof, because a graph like a tree has wide frontiers too.
fn looks_hopeless(cut: &Separator, flops: f64) -> bool {
    /// A separator within this share of the graph is that of a mesh.
    const MESH: f64 = 0.1;
    /// The triangle is a part of the factor on a mesh, unless the cut is poor. On the normal
    /// equations of a network flow, it has been 17 times the whole factor.
    const EXCESS: [f64; 2] = [3.0, 30.0];
    cut.triangle().operations > EXCESS[usize::from(!cut.is_within(MESH))] * flops
}
