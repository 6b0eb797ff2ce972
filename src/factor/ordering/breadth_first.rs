//! A separator from the frontier of a breadth-first search (George and Liu, 1978).
//!
//! It takes two passes over the graph. On a mesh it is seldom over twice the size of the best
//! separator, so it also tells early how heavy the factor will be.

use super::graph::{Edge, Graph};
use super::separator::{Separator, Side};
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory::{self, prefetch};
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::sparse::Permutation;

/// The most bytes that a search takes for each vertex.
pub(super) const SEARCH: usize = 16;

/// The vertices in the order in which they were reached. Those before the `head` have been visited,
/// and the others are the frontier.
struct Search<'a, E: Edge> {
    edges: &'a CsrArrays<'a, E>,
    is_reached: Vec<bool>,
    queue: Vec<u32>,
    head: usize,
    tail: usize,
}

impl<'a, E: Edge> Search<'a, E> {
    fn new(edges: &'a CsrArrays<'a, E>) -> Self {
        let n = edges.height();
        Self { edges, is_reached: vec![false; n], queue: memory::zeroed(n + 1), head: 0, tail: 0 }
    }

    /// Adds the vertices that have not been reached to the frontier.
    #[inline(always)]
    fn reach(&mut self, vertices: &[u32]) {
        let (queue, is_reached, mut tail) =
            (&mut self.queue[..], &mut self.is_reached[..], self.tail);
        for &v in vertices {
            // It is written in any case, which avoids an unpredictable branch.
            queue[tail] = v;
            tail += usize::from(!std::mem::replace(&mut is_reached[v as usize], true));
        }
        self.tail = tail;
    }

    /// Visits the first vertex of the frontier, and returns it.
    #[inline(always)]
    fn visit(&mut self) -> Option<u32> {
        let (frontier, edges) = (&self.queue[self.head..self.tail], self.edges);
        let &v = frontier.first()?;
        if let (Some(&near), Some(&far)) = (frontier.get(6), frontier.get(12)) {
            prefetch(&edges.offsets, far as usize);
            prefetch(&edges.columns, edges.offsets[near as usize]);
        }
        self.head += 1;
        self.reach(edges.columns(v as usize));
        Some(v)
    }

    /// Visits all of the component of `v`.
    fn exhaust(&mut self, v: u32) {
        self.reach(&[v]);
        while self.visit().is_some() {}
    }
}

/// A separator with about half of the weight on each side. It is empty if whole components make up
/// such halves. Hubs would make every frontier wide, so they are put in it beforehand.
pub(super) fn separator<E: Edge>(graph: &Graph<E>) -> Separator {
    /// Each side has at least this share of the two, so that two threads are about equally busy.
    const BALANCE: f64 = 0.45;
    let (n, mut search) = (graph.weights.len(), Search::new(&graph.edges));
    let weight =
        |some: &[u32]| some.iter().map(|&v| f64::from(graph.weights[v as usize])).sum::<f64>();
    let hubs = graph.hubs();
    hubs.iter().for_each(|&hub| search.is_reached[hub as usize] = true);
    let total = f64::from(graph.weight()) - weight(&hubs);
    let (mut left, mut cut) = (0.0, [0; 2]);
    for root in 0..n as u32 {
        let start = search.tail;
        search.exhaust(root);
        let with_component = left + weight(&search.queue[start..search.tail]);
        if with_component <= (1.0 - BALANCE) * total {
            (left, cut) = (with_component, [search.tail; 2]);
            if left < BALANCE * total {
                continue;
            }
            break;
        }
        // This component has to be cut. Its last vertex is far from the others, so a search from
        // there has narrow frontiers.
        let remote = search.queue[search.tail - 1];
        search.queue[start..search.tail]
            .iter()
            .for_each(|&v| search.is_reached[v as usize] = false);
        (search.head, search.tail) = (start, start);
        search.reach(&[remote]);
        let (mut reached, mut counted, mut least) = (left, start, f64::INFINITY);
        while let Some(v) = search.visit() {
            left += weight(&[v]);
            reached += weight(&search.queue[counted..search.tail]);
            counted = search.tail;
            let both = left + total - reached;
            if left >= BALANCE * both && reached - left < least {
                (least, cut) = (reached - left, [search.head, search.tail]);
            }
            if left > (1.0 - BALANCE) * both {
                break;
            }
        }
        break;
    }
    let mut sides = vec![Side::Right; n];
    search.queue[..cut[0]].iter().for_each(|&v| sides[v as usize] = Side::Left);
    search.queue[cut[0]..cut[1]]
        .iter()
        .chain(&hubs)
        .for_each(|&v| sides[v as usize] = Side::Between);
    Separator::new(graph, sides)
}

/// The graph with its vertices numbered breadth first, which puts neighbours close together in
/// memory, and the old number of each. `None` if a frontier is so wide that this would gain nothing.
pub(super) fn renumbered(graph: &Graph) -> Result<Option<(Graph, Vec<u32>)>, OutOfMemory> {
    let (n, edges) = (graph.weights.len(), &graph.edges);
    MemoryEstimate::of(n, SEARCH).check()?;
    let mut search = Search::new(edges);
    for root in 0..n as u32 {
        search.reach(&[root]);
        while search.visit().is_some() {
            if search.tail - search.head > n / 8 {
                return Ok(None);
            }
        }
    }
    search.queue.truncate(n);
    let Permutation { old_of_new, new_of_old } = Permutation::new(search.queue);
    let length = |v: usize| edges.span(old_of_new[v] as usize).len();
    let edges = CsrArrays::with_lengths(n, length, |vertices, columns, _| {
        let neighbours = old_of_new[vertices].iter().flat_map(|&v| edges.columns(v as usize));
        columns.iter_mut().zip(neighbours).for_each(|(new, &u)| *new = new_of_old[u as usize]);
    })?;
    let weights = old_of_new.iter().map(|&v| graph.weights[v as usize]).collect();
    Ok(Some((Graph { edges, weights }, old_of_new)))
}
