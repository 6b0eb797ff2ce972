//! A matrix of which each rank holds a block of rows.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use mpi::traits::Communicator;

use super::cores::within_thread_level;
use super::group::Group;
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::csr::check_arrays;
use crate::operator::indexed::convert;
use crate::operator::internals::Internals;
use crate::operator::own_rows::OwnRows;
use crate::operator::ranks::Layout;
use crate::operator::{Csr, Index, LinearOperator, wrapper};

/// This rank's rows of a symmetric matrix.
///
/// As an operator, its dimension is the number of those rows, and its
/// [`entries`](LinearOperator::entries) are their square block on the diagonal.
pub struct Matrix {
    pub(super) group: Arc<Group>,
    own: OwnRows,
    total_nnz: u64,
    /// MPI may be called from this thread alone.
    stays: PhantomData<*const ()>,
}

impl Matrix {
    /// From this rank's rows in the form of [`Csr::new`], with `offsets` from 0 and with `columns`
    /// counted over the whole matrix. The arrays are copied. A rank without rows passes `[0]` and
    /// two empty arrays.
    ///
    /// # Errors
    /// If any rank's arrays do not form rows of a square matrix with under 2³² rows, or if an
    /// entry between ranks is not finite. A solver checks the rest, as it does in one process.
    pub fn new<Offset: Index, Column: Index>(
        communicator: &impl Communicator,
        offsets: &[Offset],
        columns: &[Column],
        values: &[f64],
    ) -> Result<Self, Error> {
        let group = Group::new(communicator);
        let layout = Layout::of_lengths(group.clone(), offsets.len().saturating_sub(1));
        let indices = || Ok((convert(offsets)?, convert(columns)?));
        let (offsets, columns) = group.ranks().agree(within_thread_level(indices))?;
        Self::from_rows(group, layout, CsrArrays { offsets, columns, values: values.into() })
    }

    pub(super) fn from_rows(
        group: Arc<Group>,
        layout: Layout,
        rows: CsrArrays,
    ) -> Result<Self, Error> {
        let on_rank = |error| match error {
            Error::InvalidMatrix(cause) => {
                Error::InvalidMatrix(format!("on rank {}, {cause}", group.rank))
            }
            other => other,
        };
        group.ranks().agree(check(&rows, layout.own().start, layout.total()).map_err(on_rank))?;
        let own = within_thread_level(|| OwnRows::new(layout, rows))?;
        let total_nnz = group.ranks().total(own.block.rows.nnz() + own.coupling.nnz()) as u64;
        Ok(Self { group, own, total_nnz, stays: PhantomData })
    }

    pub(super) fn layout(&self) -> &Layout {
        self.own.coupling.layout()
    }

    /// The rows of the whole matrix that this rank holds.
    pub fn rows(&self) -> Range<usize> {
        self.layout().own()
    }

    /// The number of rows on all ranks together.
    pub fn total_dim(&self) -> usize {
        self.layout().total()
    }

    /// The number of stored entries on all ranks together.
    pub fn total_nnz(&self) -> u64 {
        self.total_nnz
    }

    /// This rank's part of the vector that rank 0 passes. What others pass is ignored.
    ///
    /// # Errors
    /// If the length on rank 0 is not [`total_dim`](Self::total_dim).
    pub fn scatter(&self, whole: &[f64]) -> Result<Vec<f64>, Error> {
        let expected = if self.group.rank == 0 { self.total_dim() } else { whole.len() };
        self.check_length("the vector to scatter", whole, expected)?;
        Ok(self.group.scatter(|rank| &whole[self.layout().held_by(rank)]))
    }

    /// The whole vector on rank 0, from each rank's part of it, and `None` on other ranks.
    ///
    /// # Errors
    /// If a part's length is not that of the rank's [`rows`](Self::rows).
    pub fn gather(&self, part: &[f64]) -> Result<Option<Vec<f64>>, Error> {
        let group = &self.group;
        self.check_length("the vector to gather", part, self.dim())?;
        let parts = group.network().deal(|rank| if rank == 0 { part } else { &[] });
        Ok((group.rank == 0).then(|| parts.concat()))
    }

    pub(super) fn check_length(
        &self,
        what: &'static str,
        v: &[f64],
        expected: usize,
    ) -> Result<(), Error> {
        let wrong = Error::WrongLength { what, expected, found: v.len() };
        self.group.ranks().agree(if v.len() == expected { Ok(()) } else { Err(wrong) })
    }
}

fn check(rows: &CsrArrays, first: usize, dim: usize) -> Result<(), Error> {
    check_arrays(rows)?;
    let beyond = |&i: &usize| rows.columns(i).iter().any(|&j| j as usize >= dim);
    let cause = match (0..rows.height()).find(beyond) {
        _ if dim > u32::MAX as usize => format!("{dim} rows pass the limit of {}", u32::MAX),
        Some(i) => format!(
            "row {} has a column outside 0..{dim}; indices count from 0, and A is square",
            first + i
        ),
        None => return Ok(()),
    };
    Err(Error::InvalidMatrix(cause))
}

impl LinearOperator for Matrix {
    fn dim(&self) -> usize {
        self.own.dim()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        wrapper::witness(self.layout(), self.total_dim());
        within_thread_level(|| self.own.apply(x, y));
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        within_thread_level(|| self.own.diagonal())
    }

    fn entries(&self) -> Result<Option<Csr<'_>>, Error> {
        self.own.entries()
    }

    fn internals(&self) -> Internals<'_> {
        self.own.internals()
    }
}

impl std::fmt::Debug for Matrix {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Matrix");
        fields.field("rows", &self.rows()).field("total_dim", &self.total_dim());
        fields.finish_non_exhaustive()
    }
}
