//! Multilevel bisection: finds a separator on a coarsened graph, and refines it on each finer one.

use fastrand::Rng;

use super::breadth_first::{self, SEARCH};
use super::coarsening::{Level, coarsen};
use super::separator::{REFINER, Refiner, Separator};
use crate::factor::cancellation::{Cancellation, too_large};
use crate::kernel::memory_check::MemoryEstimate;

/// Coarsening stops at this many vertices, since fewer would show too little of the graph's shape.
const COARSEST: usize = 100;
/// This many separators are grown from random vertices, so that they seldom all miss the best cut.
const CANDIDATES: usize = 8;
/// The candidates on a coarse graph may together cost 1/`SHARE` as much as one on the finest graph.
const SHARE: usize = 4;
/// The most bytes that a separator takes for each vertex.
const SEPARATOR: usize = 9;

/// The better of a multilevel separator and a breadth-first one, or `None` if the ordering is
/// cancelled. The graph must not be empty.
pub(super) fn bisect(graph: &Level, cancel: &Cancellation) -> Option<Separator> {
    let multilevel = candidates(graph, graph.edges.nnz(), cancel)?.into_iter().next()?;
    cancel.record(
        MemoryEstimate::of(graph.weights.len(), REFINER + SEARCH).check().map_err(too_large),
    )?;
    // On a grid without diagonal edges the best separators are oblique. A breadth-first search finds
    // them, whereas coarsening hides them.
    let mut frontier = breadth_first::separator(graph);
    if frontier.cost() >= multilevel.cost() {
        return Some(multilevel);
    }
    Refiner::new(graph).refine(&mut frontier);
    Some(frontier)
}

/// Candidate separators, best first. The best one on a coarse graph need not be the best on a finer
/// one. So each level keeps as many as are cheap to refine, compared with a graph of `finest_edges`
/// edges.
fn candidates(graph: &Level, finest_edges: usize, cancel: &Cancellation) -> Option<Vec<Separator>> {
    cancel.poll()?;
    let n = graph.weights.len();
    let wanted = (finest_edges / (SHARE * graph.edges.nnz() + 1)).clamp(1, CANDIDATES);
    let coarser = match n > COARSEST {
        true => Some(cancel.record(coarsen(graph).map_err(too_large))?),
        false => None,
    };
    // Few neighbours of a hub can be matched, so coarsening may stall. It then ends at this level.
    let inherited = match coarser.filter(|(coarse, _)| coarse.weights.len() < n - n / 8) {
        Some((coarse, coarse_of)) => Some((candidates(&coarse, finest_edges, cancel)?, coarse_of)),
        None => None,
    };
    cancel
        .record(MemoryEstimate::of(n, REFINER + SEPARATOR * wanted).check().map_err(too_large))?;
    let (mut refiner, mut random) = (Refiner::new(graph), Rng::with_seed(1));
    let mut separators: Vec<_> = match inherited {
        Some((separators, coarse_of)) => {
            let project = |coarse: &Separator| {
                Separator::new(graph, coarse_of.iter().map(|&c| coarse.sides[c as usize]).collect())
            };
            separators.iter().take(wanted).map(project).collect()
        }
        None => (0..wanted).map(|_| refiner.grow(random.u32(..n as u32) as usize)).collect(),
    };
    separators.iter_mut().for_each(|separator| refiner.refine(separator));
    separators.sort_by(|a, b| a.cost().total_cmp(&b.cost()));
    separators.dedup_by_key(|separator| separator.weights);
    Some(separators)
}
