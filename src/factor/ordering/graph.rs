//! The graph that an ordering works on, and the count by which an order is judged.

use std::ops::AddAssign;

use crate::kernel::csr_arrays::CsrArrays;

/// Each vertex stands for as many unknowns as it weighs, and is not its own neighbour.
///
/// A stored zero may lack its mirror image, so an edge may be listed at only one end. Any order is
/// a correct one, and that can cost only fill.
pub(super) struct Graph<Edge: Clone + 'static = ()> {
    pub edges: CsrArrays<'static, Edge>,
    pub weights: Vec<i32>,
}

/// The size of some columns of the factor.
#[derive(Clone, Copy, Default)]
pub(super) struct Count {
    pub entries: f64,
    pub operations: f64,
}

impl Count {
    /// For `width` full columns with the same rows `below` them.
    pub(super) fn of_panel(width: i32, below: i32) -> Self {
        let (k, m) = (f64::from(width), f64::from(below));
        Self { entries: k * (m + k / 2.0), operations: k * (k * k / 3.0 + k * m + m * m) }
    }

    /// The time of factoring, in operations.
    pub(super) fn work(self) -> f64 {
        /// Touching an entry's memory, summing into it and solving with it take as long as this many.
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

/// The vertices, first to last, and the factor that they give.
pub(super) struct Order {
    pub vertices: Vec<u32>,
    pub count: Count,
}

/// A vertex's term in the hash of a set, which is the sum of them.
pub(super) fn scramble(vertex: u32) -> u64 {
    let spread = (u64::from(vertex) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    spread ^ spread.rotate_left(29)
}
