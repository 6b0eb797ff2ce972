//! Multigrid that is built twice: the first hierarchy finds the slow modes that the second needs.
//! If the first has recovered the rotations of an elastic body, it is kept.

use super::amg::{Amg, PARAMETERS};
use super::recipe::{Built, Entry, Recipe};
use crate::error::Error;
use crate::kernel::memory_check::MemoryEstimate;
use crate::system::scaled_matrix::ScaledMatrix;

pub(super) const ENTRY: Entry =
    Entry { parameters: PARAMETERS, recipe: |settings| Box::new(Adaptive(Amg::new(settings))) };

struct Adaptive(Amg);

/// How many modes to add to those that are known. The coarse levels have kernels for nodes of 3, 4
/// and 6 unknowns, and a plane body has one rotation where a solid has three.
fn missing(matrix: ScaledMatrix) -> usize {
    match matrix.near_null_space.count(matrix.structure.block) {
        known @ ..3 => 3 - known,
        known => 6 - known,
    }
}

impl Recipe for Adaptive {
    fn memory(&self, matrix: ScaledMatrix) -> MemoryEstimate {
        self.0.memory(matrix)
    }

    fn spans_ranks(&self) -> bool {
        true
    }

    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        self.0.build_with(matrix, missing(matrix))
    }
}
