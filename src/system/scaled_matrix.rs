//! A matrix as the preconditioners see it: reordered, and with a unit diagonal.

use super::diagonal::Extremes;
use super::equilibration::{Equilibration, ScaledRows};
use super::near_null_space::{Modes, NearNullSpace};
use super::structure::{Examined, Structure};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::partition::Partition;
use crate::operator::communicator::{Alone, Communicator};
use crate::operator::ranks::Coupling;
use crate::operator::{Csr, LinearOperator};
use crate::sparse::{Stored, locality};

#[derive(Clone, Copy)]
pub(crate) struct ScaledMatrix<'a> {
    /// As the user gave them, but for repairs. Across ranks, this rank's square block.
    pub entries: &'a CsrArrays<'a>,
    pub equilibration: &'a Equilibration,
    pub structure: &'a Structure,
    pub near_null_space: &'a NearNullSpace,
    /// The scaled entries, if they were reordered.
    pub reordered: Option<&'a CsrArrays<'a>>,
    /// The scaled matrix in a tuned format, if it has been converted to one.
    pub stored: Option<&'a dyn Stored<f64>>,
}

impl<'a> ScaledMatrix<'a> {
    /// The scaled entries that tie these rows to other ranks.
    pub(crate) fn coupling(&self) -> Option<&'a Coupling> {
        Some(self.stored?.coupled()?.coupling)
    }

    pub(crate) fn ranks(&self) -> &'a dyn Communicator {
        self.coupling().map_or(&Alone, Coupling::ranks)
    }

    /// The scaled entries, which may be computed as they are read.
    pub(crate) fn rows(&self) -> ScaledRows<'a> {
        self.equilibration.rows(self.entries, self.reordered)
    }

    /// The scaled entries, as a matrix of their own. Its rows may be unsorted.
    pub(crate) fn to_arrays(self) -> CsrArrays<'a> {
        let scaled =
            || self.entries.view().map_values(|i, j, value| self.equilibration.entry(i, j, value));
        self.reordered.map_or_else(scaled, CsrArrays::view)
    }

    /// For each floating part, the scaled row of its stiffest unknown, in ascending order.
    pub(crate) fn anchors(&self) -> Vec<usize> {
        let scale = |i: &usize| self.equilibration.scale(*i);
        let stiffest = |part: &Vec<u32>| {
            let rows = part.iter().map(|&i| self.equilibration.place(i as usize));
            rows.min_by(|i, j| scale(i).total_cmp(&scale(j)))
        };
        let mut anchors: Vec<_> =
            self.structure.parts.floating.iter().filter_map(stiffest).collect();
        anchors.sort_unstable();
        anchors
    }

    /// The near null space, in the scaled variables.
    pub(crate) fn modes(&self) -> Modes {
        self.near_null_space.modes(
            self.entries,
            self.equilibration,
            self.structure.block,
            self.ranks(),
        )
    }
}

/// A matrix that the user gives in place of A, to build the preconditioner from.
pub(crate) struct Approximation<'a> {
    entries: Csr<'a>,
    pub equilibration: Equilibration,
    structure: Structure,
    reordered: Option<CsrArrays<'static>>,
}

impl<'a> Approximation<'a> {
    /// The entries of `matrix`, which must have them and be of this dimension.
    pub(crate) fn entries(matrix: &'a dyn LinearOperator, dim: usize) -> Result<Csr<'a>, Error> {
        let entries = matrix.entries()?.ok_or_else(|| {
            Error::InvalidOption("`precond_matrix` needs a matrix with entries".into())
        })?;
        if entries.dim() != dim {
            let what = "the approximate matrix";
            return Err(Error::WrongLength { what, expected: dim, found: entries.dim() });
        }
        Ok(entries)
    }

    pub(crate) fn new(
        matrix: &'a dyn LinearOperator,
        dim: usize,
        near_null_space: &NearNullSpace,
    ) -> Result<Self, Error> {
        let given = Self::entries(matrix, dim)?;
        MemoryEstimate::of(dim, 56).check().map_err(Error::out_of_memory_for("the set-up"))?;
        let Examined { repaired, structure, diagonal, .. } =
            Examined::new((&given, &Coupling::none()), near_null_space.check(dim)?)?;
        let entries = repaired.unwrap_or(given);
        let largest = Extremes::of(&diagonal, &Partition::uniform(dim, 0), &Alone).largest();
        if !diagonal.iter().all(|entry| entry * largest.signum() > 0.0) {
            return Err(Self::indefinite());
        }
        let order = locality::improved_if_poor(&entries.rows, structure.block);
        let equilibration = Equilibration::unit_diagonal(&diagonal, largest, order);
        let reordered = equilibration
            .reordered(&entries.rows)
            .map_err(Error::out_of_memory_for("the set-up"))?;
        Ok(Self { entries, equilibration, structure, reordered })
    }

    pub(crate) fn indefinite() -> Error {
        Error::InvalidMatrix("the approximate matrix must be positive definite".into())
    }

    pub(crate) fn matrix<'m>(&'m self, near_null_space: &'m NearNullSpace) -> ScaledMatrix<'m> {
        let Self { entries, equilibration, structure, reordered } = self;
        let (entries, reordered) = (&entries.rows, reordered.as_ref());
        ScaledMatrix { entries, equilibration, structure, near_null_space, reordered, stored: None }
    }
}
