//! The user's matrix made fit to solve: surveyed, scaled, reordered and stored.

pub(crate) mod diagonal;
pub(crate) mod equilibration;
mod matrix_free;
pub(crate) mod near_null_space;
pub(crate) mod norm_weights;
pub(crate) mod scaled;
pub(crate) mod scaled_matrix;
pub(crate) mod structure;
pub(crate) mod survey;
#[cfg(test)]
mod tests;
