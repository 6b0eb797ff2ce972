//! The graph that an ordering works on, and the counts of entries and operations that judge an
//! order.

use std::ops::{AddAssign, Range};

use bytemuck::Zeroable;

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::OutOfMemory;

/// What a graph stores with each edge: nothing, or a weight.
pub(super) trait Edge: Copy + Send + Sync + Zeroable + 'static {}

impl<E: Copy + Send + Sync + Zeroable + 'static> Edge for E {}

/// An adjacency graph without loops. A vertex's weight is the number of unknowns that it stands
/// for.
///
/// A zero may be stored in only one triangle of A, so an edge may be listed at only one of its
/// ends. That can add fill, but cannot make the factor wrong, since every order is valid.
pub(super) struct Graph<E: Edge = ()> {
    pub edges: CsrArrays<'static, E>,
    pub weights: Vec<i32>,
}

impl<E: Edge> Graph<E> {
    /// The number of unknowns.
    pub(super) fn weight(&self) -> i32 {
        self.weights.iter().sum()
    }

    /// The vertices with far more neighbours than the average, ascending. They are eliminated last.
    ///
    /// They are so few that a full block of them has about as many entries as the graph has edges.
    pub(super) fn hubs(&self) -> Vec<u32> {
        /// No mesh has vertices with this many times the average degree.
        const OUTLIER: usize = 16;
        /// Walking a shorter list for each neighbour costs little.
        const HARMLESS: usize = 100;
        let edges = &self.edges;
        let longest = HARMLESS.max(OUTLIER * edges.nnz() / edges.height().max(1));
        let degree = |&v: &u32| edges.span(v as usize).len();
        let mut hubs: Vec<_> = (0..edges.height() as u32).filter(|v| degree(v) > longest).collect();
        hubs.sort_by_key(|v| std::cmp::Reverse(degree(v)));
        hubs.truncate((2 * edges.nnz()).isqrt());
        hubs.sort_unstable();
        hubs
    }
}

/// The entries in some columns of the factor, and the operations that compute them.
#[derive(Clone, Copy, Default)]
pub(super) struct Count {
    pub entries: f64,
    pub operations: f64,
}

impl Count {
    /// The count for `width` dense columns that have the same rows `below` them.
    pub(super) fn of_panel(width: i32, below: i32) -> Self {
        let (k, m) = (f64::from(width), f64::from(below));
        Self { entries: k * (m + k / 2.0), operations: k * (k * k / 3.0 + k * m + m * m) }
    }

    /// The time of factoring, in units of one floating-point operation.
    pub(super) fn work(self) -> f64 {
        /// Allocating an entry, assembling it and solving with it take as long as this many
        /// operations.
        const PER_ENTRY: f64 = 500.0;
        self.operations + PER_ENTRY * self.entries
    }
}

impl AddAssign for Count {
    fn add_assign(&mut self, other: Self) {
        self.entries += other.entries;
        self.operations += other.operations;
    }
}

/// The vertices in their order of elimination, and the size of the factor in that order.
#[derive(Default)]
pub(super) struct Order {
    pub vertices: Vec<u32>,
    pub count: Count,
    /// The positions of the two parts that the last separator divides, if there is one.
    pub halves: Vec<Range<usize>>,
}

/// When the search for an order is given up.
#[derive(Clone, Copy)]
pub(super) struct Limit<'a> {
    /// The most operations of the factor, and the most [work](Count::work) of a dissection's.
    pub flops: f64,
    pub work: f64,
    /// The most entries of its lists that minimum fill may walk.
    pub steps: f64,
    /// Checks for the memory of this many entries of the factor.
    pub fits: &'a (dyn Fn(f64) -> Result<(), OutOfMemory> + Sync),
}

impl Limit<'_> {
    pub(super) const NONE: Self =
        Self { flops: f64::INFINITY, work: f64::INFINITY, steps: f64::INFINITY, fits: &|_| Ok(()) };
}

/// The hash of a vertex. The hash of a set of vertices is the sum of theirs.
pub(super) fn scramble(vertex: u32) -> u64 {
    let spread = (u64::from(vertex) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    spread ^ spread.rotate_left(29)
}
