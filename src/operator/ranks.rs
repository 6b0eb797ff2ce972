//! The one point through which processes that share a system combine their numbers.

/// The processes that each hold a block of the rows. Every call is made by all of them.
pub(crate) trait Ranks {
    /// Replaces each value by its sum over the ranks, with the same bits on all of them.
    fn sum(&self, values: &mut [f64]);

    /// Replaces each value by its maximum over the ranks.
    fn max(&self, values: &mut [f64]);

    /// Whether a reduction costs a message, and so is worth postponing.
    fn is_distributed(&self) -> bool;
}

impl dyn Ranks + '_ {
    pub(crate) fn sums<const K: usize>(&self, mut values: [f64; K]) -> [f64; K] {
        self.sum(&mut values);
        values
    }

    pub(crate) fn maxima<const K: usize>(&self, mut values: [f64; K]) -> [f64; K] {
        self.max(&mut values);
        values
    }
}

/// One process that holds every row.
pub(crate) struct Alone;

impl Ranks for Alone {
    fn sum(&self, _: &mut [f64]) {}

    fn max(&self, _: &mut [f64]) {}

    fn is_distributed(&self) -> bool {
        false
    }
}
