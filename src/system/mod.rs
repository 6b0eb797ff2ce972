//! The user's matrix made fit to solve: surveyed, repaired, scaled, reordered and stored.

mod bisection;
mod components;
mod coordinates;
mod couplings;
pub(crate) mod diagonal;
pub(crate) mod dominance;
pub(crate) mod equilibration;
mod fixed;
mod forest;
mod found_null_vectors;
mod matrix_free;
pub(crate) mod near_null_space;
pub(crate) mod norm_weights;
pub(crate) mod norms;
pub(crate) mod null_space;
pub(crate) mod partitioned;
mod parts;
mod repair;
mod rounding;
pub(crate) mod scaled;
pub(crate) mod scaled_matrix;
pub(crate) mod structure;
pub(crate) mod survey;
pub(crate) mod symmetric;
mod symmetry;
#[cfg(test)]
mod tests;
mod unconverted;
