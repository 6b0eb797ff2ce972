//! The sizes from which the time of a factorisation and of its solves can be predicted.

/// What a complete analysis has counted. Explicit zeros that the factor stores are included.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Counts {
    pub rows: f64,
    /// The entries of L.
    pub entries: f64,
    /// The additions and multiplications of factoring: the sum of the squared column lengths.
    pub flops: f64,
    /// The entries of all update matrices, each of which is written once and added once.
    pub update_entries: f64,
    /// The number of dense fronts. Columns that scalar code factors have none.
    pub fronts: f64,
    /// Whether the preconditioner tries a factor in single precision first, unless it is forbidden.
    pub tries_single: bool,
}
