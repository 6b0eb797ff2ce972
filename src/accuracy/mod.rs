//! How good an x is, and what follows from that.

pub(crate) mod criterion;
pub(crate) mod norms;
pub(crate) mod verdict;
