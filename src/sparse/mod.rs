//! Stored matrices.

/// The matrix type that spgrad reads and generates: CSR with both triangles stored.
///
/// Columns are 32-bit and row offsets are `usize`, so the number of entries may pass 2³².
pub type Matrix = sprs::CsMatI<f64, u32, usize>;
