//! The one point through which processes that share a system combine their numbers.

use crate::error::Error;

/// The most values in one reduction.
pub(crate) const MAX_REDUCED: usize = 16;

/// The processes that each hold a block of the rows. Every call that communicates is made by all
/// of them, so whatever steers the solver must have passed through one.
///
/// The provided methods are those of a single process.
pub(crate) trait Communicator {
    /// Replaces each value by its sum over the ranks, with the same bits on all of them.
    fn sum(&self, _values: &mut [f64]) {}

    /// Replaces each value by its maximum over the ranks.
    fn max(&self, _values: &mut [f64]) {}

    /// The text of the first rank that has one.
    fn first_text(&self, own: Option<String>) -> Option<String> {
        own
    }

    /// The error of the first rank that has one, with its rows counted over the whole system.
    fn first_error(&self, own: Option<Error>) -> Option<Error> {
        own
    }

    fn count(&self) -> usize {
        1
    }

    /// Where this rank's rows start in the whole system.
    fn first_row(&self) -> usize {
        0
    }

    /// This rank's share of its machine's cores, if it has to share them.
    fn cores(&self) -> Option<usize> {
        None
    }
}

impl dyn Communicator + '_ {
    /// Whether a reduction costs a message, and so is worth postponing.
    pub(crate) fn is_distributed(&self) -> bool {
        self.count() > 1
    }

    pub(crate) fn sums<const K: usize>(&self, mut values: [f64; K]) -> [f64; K] {
        self.sum(&mut values);
        values
    }

    pub(crate) fn maxima<const K: usize>(&self, mut values: [f64; K]) -> [f64; K] {
        self.max(&mut values);
        values
    }

    pub(crate) fn any(&self, own: bool) -> bool {
        self.maxima([f64::from(own)])[0] > 0.0
    }

    /// Makes one rank's error every rank's. What led to `own` must not have communicated.
    pub(crate) fn agree<T>(&self, own: Result<T, Error>) -> Result<T, Error> {
        let (value, error) = match own {
            Ok(value) => (Some(value), None),
            Err(error) => (None, Some(error)),
        };
        match self.first_error(error) {
            Some(error) => Err(error),
            None => Ok(value.expect("a rank's own error is among those of all ranks")),
        }
    }
}

/// One process that holds every row.
pub(crate) struct Alone;

impl Communicator for Alone {}
