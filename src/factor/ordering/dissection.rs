//! Nested dissection (George, 1973). A separator is eliminated after the two parts that it
//! separates, so no fill arises between them. Each part is dissected in turn, until it is small
//! enough to be ordered by minimum fill.

use std::ops::Range;

use super::coarsening::Level;
use super::graph::{Count, Graph, Limit, Order};
use super::minimum_fill::minimum_fill;
use super::multilevel::bisect;
use super::separator::{Separator, Side};
use crate::error::Error;
use crate::factor::cancellation::{Cancellation, too_large};
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{self, MemoryEstimate, OutOfMemory};
use crate::kernel::{parallel, team};
use crate::sparse::Permutation;

/// A part with up to this many unknowns is ordered by minimum fill. On a three-dimensional mesh
/// that leaves about 2% more work than further dissection, and is quicker.
const LEAF: i32 = 1500;
/// This many bytes for each edge and vertex hold all coarse graphs, even if coarsening removes few
/// edges.
const COARSE_GRAPH_BYTES: usize = 256;

/// How the two sides of the first separator are ordered.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parts {
    Dissected,
    /// By minimum fill, whatever their size.
    Greedy,
}

/// A multilevel separator of the whole graph, unless that is small or no balanced one is found.
pub(super) fn bisect_whole(graph: &Graph) -> Result<Option<Separator>, Error> {
    let (n, cancel) = (graph.weights.len(), Cancellation::default());
    MemoryEstimate::of(n, 8).check().map_err(too_large)?;
    let order = &Permutation::new((0..n as u32).collect());
    team::expect_long_tasks();
    let separator = Part { graph, order, places: 0..n }.separator(&cancel);
    cancel.into_result(separator.flatten())
}

/// Orders a graph with this `first` separator last. Returns `None` once the `limit` is exceeded,
/// and an error once the entries counted so far do not fit.
pub(super) fn dissect(
    graph: &Graph,
    first: &Separator,
    how: Parts,
    limit: Limit,
) -> Result<Option<Order>, Error> {
    /// On a mesh, the whole factor takes 20 to 60 times the flops of the first separator's triangle.
    const LEAST_WHOLE: f64 = 10.0;
    let n = graph.weights.len();
    MemoryEstimate::of(n, 20).check().map_err(too_large)?;
    let mut order = Permutation::new((0..n as u32).collect());
    let Order { vertices, mut count, halves } =
        Part { graph, order: &order, places: 0..n }.split(first, &[]);
    if how == Parts::Dissected && LEAST_WHOLE * count.operations > limit.flops {
        return Ok(None);
    }
    (limit.fits)(count.entries).map_err(too_large)?;
    order = Permutation::new(vertices);
    let mut parts = halves.clone();
    team::expect_long_tasks();
    // The parts at one depth of the dissection are independent, and are ordered in parallel.
    while !parts.is_empty() {
        let cancel = Cancellation::default();
        let arrange = |places| Part { graph, order: &order, places }.arrange(how, limit, &cancel);
        let arrange_all = || parallel::map(parts.iter().cloned(), arrange);
        // Threads that check for memory at the same time could each count on the same bytes.
        let has_memory =
            MemoryEstimate::untouched(graph.edges.nnz() + n, COARSE_GRAPH_BYTES).check().is_ok();
        let arranged = if has_memory { arrange_all() } else { team::alone(arrange_all) };
        let arranged: Option<Vec<_>> = cancel.into_result(arranged)?.into_iter().collect();
        let Some(arranged) = arranged else { return Ok(None) };
        for (places, own) in std::mem::take(&mut parts).into_iter().zip(arranged) {
            for (place, v) in places.zip(own.vertices) {
                (order.old_of_new[place], order.new_of_old[v as usize]) = (v, place as u32);
            }
            count += own.count;
            parts.extend(own.halves);
        }
        if count.work() >= limit.work || count.operations > limit.flops {
            return Ok(None);
        }
        (limit.fits)(count.entries).map_err(too_large)?;
    }
    Ok(Some(Order { vertices: order.old_of_new, count, halves }))
}

/// The vertices at a range of positions in the order. Their neighbours outside the part are its
/// halo, and lie in earlier separators.
struct Part<'a> {
    graph: &'a Graph,
    order: &'a Permutation,
    places: Range<usize>,
}

impl Part<'_> {
    fn vertices(&self) -> &[u32] {
        &self.order.old_of_new[self.places.clone()]
    }

    /// A vertex's index within the part, or `None` if it lies outside.
    #[inline(always)]
    fn local(&self, v: u32) -> Option<u32> {
        let local = self.order.new_of_old[v as usize].wrapping_sub(self.places.start as u32);
        ((local as usize) < self.places.len()).then_some(local)
    }

    fn edges(&self) -> usize {
        self.vertices().iter().map(|&v| self.graph.edges.span(v as usize).len()).sum()
    }

    /// Orders the part. If it is bisected, its halves are still to be ordered and are left out of
    /// the count. `None` if the `limit` is exceeded or the ordering is cancelled.
    fn arrange(&self, how: Parts, limit: Limit, cancel: &Cancellation) -> Option<Order> {
        cancel.poll()?;
        let boundary = cancel.record(self.boundary().map_err(too_large))?;
        if how == Parts::Dissected
            && let Some(separator) = self.separator(cancel)?
        {
            return Some(self.split(&separator, &boundary));
        }
        let leaf = cancel.record(self.with_halo(&boundary).map_err(too_large))?;
        let mut order = minimum_fill(&leaf, self.places.len(), limit, cancel)?;
        order.vertices.iter_mut().for_each(|v| *v = self.vertices()[*v as usize]);
        Some(order)
    }

    /// A balanced separator, or `Some(None)` if the part is a leaf. `None` on cancellation.
    fn separator(&self, cancel: &Cancellation) -> Option<Option<Separator>> {
        let unknowns: i32 = self.vertices().iter().map(|&v| self.graph.weights[v as usize]).sum();
        if unknowns <= LEAF {
            return Some(None);
        }
        let separator = bisect(&cancel.record(self.interior().map_err(too_large))?, cancel)?;
        Some(Some(separator).filter(|separator| !separator.is_unbalanced()))
    }

    /// Puts the `separator` after its two sides.
    fn split(&self, separator: &Separator, boundary: &[(u32, u32)]) -> Order {
        let mut vertices = Vec::with_capacity(self.places.len());
        let [left, right, _] = [Side::Left, Side::Right, Side::Between].map(|side| {
            let (start, sides) = (vertices.len(), self.vertices().iter().zip(&separator.sides));
            vertices.extend(sides.filter(|(_, own)| **own == side).map(|(v, _)| v));
            self.places.start + start..self.places.start + vertices.len()
        });
        // Eliminating the halves joins the separator to itself and to all of the halo.
        let halo = halo(boundary).map(|edges| self.graph.weights[edges[0].0 as usize]).sum();
        let count = Count::of_panel(separator.weights[Side::Between as usize], halo);
        Order { vertices, count, halves: vec![left, right] }
    }

    /// The edges between the halo and the part, as sorted pairs of a halo vertex and a local index.
    fn boundary(&self) -> Result<Vec<(u32, u32)>, OutOfMemory> {
        let mut boundary = Vec::new();
        for (local, &v) in (0..).zip(self.vertices()) {
            let neighbours = self.graph.edges.columns(v as usize);
            memory_check::reserve(&mut boundary, neighbours.len())?;
            for &u in neighbours.iter().filter(|&&u| self.local(u).is_none()) {
                boundary.push((u, local));
            }
        }
        boundary.sort_unstable_by_key(|&(outer, inner)| u64::from(outer) << 32 | u64::from(inner));
        Ok(boundary)
    }

    /// The subgraph of the part alone, with unit edge weights.
    fn interior(&self) -> Result<Level, OutOfMemory> {
        let (vertices, entries) = (self.vertices(), self.edges());
        (CsrArrays::<f32>::memory(vertices.len(), entries) + MemoryEstimate::of(vertices.len(), 4))
            .check()?;
        let edges = CsrArrays::try_build(vertices.len(), [entries; 2], || {
            |v: usize, row: &mut Vec<(u32, f32)>| {
                let neighbours = self.graph.edges.columns(vertices[v] as usize);
                row.extend(neighbours.iter().filter_map(|&u| Some((self.local(u)?, 1.0))));
            }
        })?;
        let weights = vertices.iter().map(|&v| self.graph.weights[v as usize]).collect();
        Ok(Graph { edges, weights })
    }

    /// The subgraph of the part and its halo. The halo's vertices are numbered last.
    fn with_halo(&self, boundary: &[(u32, u32)]) -> Result<Graph, OutOfMemory> {
        let (vertices, entries) = (self.vertices(), self.edges() + boundary.len());
        let most = vertices.len() + boundary.len();
        (CsrArrays::<()>::memory(most, entries)
            + MemoryEstimate::of(most, 4)
            + MemoryEstimate::of(boundary.len(), 32))
        .check()?;
        let halo: Vec<_> = halo(boundary).collect();
        let in_halo = |u| (vertices.len() + halo.partition_point(|edges| edges[0].0 < u)) as u32;
        let edges = CsrArrays::try_build(vertices.len() + halo.len(), [entries; 2], || {
            |v: usize, row: &mut Vec<(u32, ())>| match vertices.get(v) {
                Some(&v) => {
                    let neighbours = self.graph.edges.columns(v as usize).iter();
                    row.extend(
                        neighbours.map(|&u| (self.local(u).unwrap_or_else(|| in_halo(u)), ())),
                    );
                }
                None => row.extend(halo[v - vertices.len()].iter().map(|edge| (edge.1, ()))),
            }
        })?;
        let all = vertices.iter().copied().chain(halo.iter().map(|edges| edges[0].0));
        Ok(Graph { edges, weights: all.map(|v| self.graph.weights[v as usize]).collect() })
    }
}

/// Groups the boundary edges by their vertex in the halo.
fn halo(boundary: &[(u32, u32)]) -> impl Iterator<Item = &[(u32, u32)]> {
    boundary.chunk_by(|a, b| a.0 == b.0)
}
