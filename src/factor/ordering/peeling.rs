//! Eliminates the vertices of degree one and two, in linear time and without a priority queue.
//!
//! Eliminating a leaf adds no fill, and eliminating a path replaces it by one edge between its ends.
//! Road maps, power grids and pedigrees consist mostly of such vertices. The real ordering then
//! works on what is left, the *core*.

use super::buckets::NONE;
use super::graph::{Count, Graph, Order};
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::{memory, parallel};

/// A round copies the graph. That costs about as much as minimum fill spends on one vertex in this
/// many.
const WORTHWHILE: usize = 8;
/// These stand in place of the degree of an eliminated vertex.
const LEAF: u32 = u32::MAX;
const ON_PATH: u32 = u32::MAX - 1;

/// A graph from which some vertices have been eliminated.
pub(super) struct Peeled {
    pub core: Graph,
    /// The vertex of the original graph that each vertex of the core is.
    pub originals: Vec<u32>,
    pub eliminated: Order,
}

impl Peeled {
    pub(super) fn new(graph: Graph) -> Result<Self, OutOfMemory> {
        let n = graph.weights.len();
        MemoryEstimate::of(n, 8).check()?;
        let eliminated = Order { vertices: memory::with_capacity(n), ..Order::default() };
        let mut peeled = Self { core: graph, originals: (0..n as u32).collect(), eliminated };
        // Paths with the same ends become one edge, which can leave new vertices of low degree.
        while peeled.has_many_of_low_degree() {
            peeled.peel()?;
        }
        Ok(peeled)
    }

    fn has_many_of_low_degree(&self) -> bool {
        let edges = &self.core.edges;
        let low = edges.offsets.windows(2).filter(|span| span[1] - span[0] <= 2).count();
        WORTHWHILE * low > edges.height().max(edges.nnz() / WORTHWHILE)
    }

    fn peel(&mut self) -> Result<(), OutOfMemory> {
        let Self { core: graph, originals, eliminated } = self;
        let (edges, n) = (&graph.edges, graph.weights.len());
        (MemoryEstimate::of(n, 24) + CsrArrays::<()>::memory(n, edges.nnz())).check()?;
        let degree_and_link = |v: usize| {
            [edges.span(v).len() as u32, edges.columns(v).iter().fold(0, |link, u| link ^ u)]
        };
        let mut round = Round { nodes: parallel::tabulate(n, edges.nnz(), degree_and_link) };
        let order = &mut eliminated.vertices;
        let start = order.len();
        (0..n as u32).for_each(|v| round.eliminate_leaves_from(v, order));
        (0..n as u32).for_each(|v| round.eliminate_path_through(v, edges, order));
        for v in &mut order[start..] {
            let weight = graph.weights[*v as usize];
            let degree = if round.nodes[*v as usize][0] == LEAF { 1 } else { 2 };
            eliminated.count += Count::of_panel(weight, weight.saturating_mul(degree));
            *v = originals[*v as usize];
        }
        let kept: Vec<_> = (0..n as u32).filter(|&v| round.is_left(v)).collect();
        *graph = round.core(graph, &kept)?;
        *originals = kept.iter().map(|&v| originals[v as usize]).collect();
        Ok(())
    }
}

/// One pass over the graph.
///
/// An edge that is listed at only one end makes the links below meaningless. Every link is
/// therefore checked, so that each vertex is still eliminated once.
struct Round {
    /// Each vertex's degree, and its link, which is the exclusive or of its remaining neighbours.
    /// That is the neighbour of a leaf, and on a path it turns one neighbour into the other.
    nodes: Vec<[u32; 2]>,
}

impl Round {
    fn degree(&self, v: u32) -> u32 {
        self.nodes.get(v as usize).map_or(LEAF, |node| node[0])
    }

    fn is_left(&self, v: u32) -> bool {
        self.degree(v) < ON_PATH
    }

    fn eliminate_leaves_from(&mut self, mut v: u32, order: &mut Vec<u32>) {
        while self.degree(v) <= 1 {
            let [degree, next] = std::mem::replace(&mut self.nodes[v as usize], [LEAF, NONE]);
            order.push(v);
            if degree == 0 || !self.is_left(next) {
                return;
            }
            let [degree, link] = self.nodes[next as usize];
            self.nodes[next as usize] = [degree.saturating_sub(1), link ^ v];
            v = next;
        }
    }

    /// Eliminates the longest path of vertices of degree two through `v`. Their links become the
    /// exclusive or of the two vertices at which it ends.
    fn eliminate_path_through(&mut self, v: u32, edges: &CsrArrays<()>, order: &mut Vec<u32>) {
        let [2, link] = self.nodes[v as usize] else { return };
        let one = edges.columns(v as usize).iter().copied().find(|&u| self.is_left(u));
        let (one, start, mut ends) = (one.unwrap_or(NONE), order.len(), 0);
        self.nodes[v as usize][0] = ON_PATH;
        order.push(v);
        for mut next in [one, link ^ one] {
            let mut previous = v;
            while self.degree(next) == 2 {
                self.nodes[next as usize][0] = ON_PATH;
                order.push(next);
                (previous, next) = (next, self.nodes[next as usize][1] ^ previous);
            }
            ends ^= next;
        }
        order[start..].iter().for_each(|&u| self.nodes[u as usize][1] = ends);
    }

    /// The graph of the `kept` vertices, with an edge in place of each path.
    fn core(mut self, graph: &Graph, kept: &[u32]) -> Result<Graph, OutOfMemory> {
        (0..).zip(kept).for_each(|(new, &v)| self.nodes[v as usize][1] = new);
        let entries = kept.iter().map(|&v| self.degree(v) as usize).sum();
        let edges = CsrArrays::try_build(kept.len(), [entries; 2], || {
            |new: usize, row: &mut Vec<(u32, ())>| {
                let (v, mut has_path) = (kept[new], false);
                for &u in graph.edges.columns(v as usize) {
                    let [degree, ends] = self.nodes[u as usize];
                    let u = if degree == ON_PATH { ends ^ v } else { u };
                    has_path |= degree == ON_PATH;
                    if u != v && self.is_left(u) {
                        row.push((self.nodes[u as usize][1], ()));
                    }
                }
                if has_path {
                    row.sort_unstable();
                    row.dedup();
                }
            }
        })?;
        Ok(Graph { edges, weights: kept.iter().map(|&v| graph.weights[v as usize]).collect() })
    }
}
