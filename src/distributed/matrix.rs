//! A matrix of which each rank holds a block of rows.

use std::ops::Range;

use mpi::traits::Communicator;

use super::group::Group;
use super::halo::Neighbours;
use super::layout::{Cuts, Layout};
use super::symmetry;
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::coupling::{Coupling, Halo};
use crate::operator::csr::check_arrays;
use crate::operator::indexed::convert;
use crate::operator::internals::Internals;
use crate::operator::{Csr, Index, LinearOperator, communicator, wrapper};

/// This rank's rows of a symmetric matrix.
///
/// As an operator, its dimension is the number of those rows, and its
/// [`entries`](LinearOperator::entries) are their square block on the diagonal. IC, AMG and
/// Cholesky precondition with that block.
pub struct Matrix {
    layout: Layout,
    block: Csr<'static>,
    coupling: Coupling,
    neighbours: Neighbours,
    total_nnz: u64,
}

impl Matrix {
    /// From this rank's rows in the form of [`Csr::new`], with `offsets` from 0 and with `columns`
    /// counted over the whole matrix. The arrays are copied. A rank without rows passes `[0]` and
    /// two empty arrays.
    ///
    /// # Errors
    /// If any rank's arrays do not form rows of a square matrix with under 2³² rows, or if the
    /// entries between ranks are not finite and symmetric.
    pub fn new<Offset: Index, Column: Index>(
        communicator: &impl Communicator,
        offsets: &[Offset],
        columns: &[Column],
        values: &[f64],
    ) -> Result<Self, Error> {
        let group = Group::new(communicator);
        let cuts = Cuts::of_heights(&group, offsets.len().saturating_sub(1));
        let indices = convert(offsets).and_then(|offsets| Ok((offsets, convert(columns)?)));
        let (offsets, columns) = <dyn communicator::Communicator>::agree(&group, indices)?;
        let rows = CsrArrays { offsets, columns, values: values.into() };
        Self::from_rows(group, cuts, rows)
    }

    pub(super) fn from_rows(group: Group, cuts: Cuts, rows: CsrArrays) -> Result<Self, Error> {
        let layout = Layout::new(group, cuts);
        let own = layout.rows();
        let on_rank = |error| match error {
            Error::InvalidMatrix(cause) => {
                Error::InvalidMatrix(format!("on rank {}, {cause}", layout.group.rank))
            }
            other => other,
        };
        let parts = check(&rows, own.start, layout.cuts.dim()).and_then(|()| split(rows, &own));
        let (block, border, mut outside) = layout.ranks().agree(parts.map_err(on_rank))?;
        symmetry::check(&layout, &block, &border, &outside)?;

        let mut ghosts = outside.columns.to_vec();
        ghosts.sort_unstable();
        ghosts.dedup();
        for column in outside.columns.to_mut() {
            *column = ghosts.partition_point(|ghost| ghost < column) as u32;
        }
        let (neighbours, sent) = Neighbours::meet(&layout, &ghosts);
        let total_nnz = layout.group.totals(&[(block.rows.nnz() + outside.nnz()) as u64])[0];
        let coupling = Coupling::new([own.len(), ghosts.len()], sent, border, outside);
        Ok(Self { layout, block, coupling, neighbours, total_nnz })
    }

    /// The rows of the whole matrix that this rank holds.
    pub fn rows(&self) -> Range<usize> {
        self.layout.rows()
    }

    /// The number of rows on all ranks together.
    pub fn total_dim(&self) -> usize {
        self.layout.cuts.dim()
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
        let Layout { group, cuts, .. } = &self.layout;
        let expected = if group.rank == 0 { cuts.dim() } else { whole.len() };
        self.check_length("the vector to scatter", whole, expected)?;
        Ok(group.scatter(|rank| &whole[cuts.rows(rank)]))
    }

    /// The whole vector on rank 0, from each rank's part of it, and `None` on other ranks.
    ///
    /// # Errors
    /// If a part's length is not that of the rank's [`rows`](Self::rows).
    pub fn gather(&self, part: &[f64]) -> Result<Option<Vec<f64>>, Error> {
        let group = &self.layout.group;
        self.check_length("the vector to gather", part, self.dim())?;
        let parts = group.deal(|rank| if rank == 0 { part } else { &[] });
        Ok((group.rank == 0).then(|| parts.concat()))
    }

    fn check_length(&self, what: &'static str, v: &[f64], expected: usize) -> Result<(), Error> {
        let wrong = Error::WrongLength { what, expected, found: v.len() };
        self.layout.ranks().agree(if v.len() == expected { Ok(()) } else { Err(wrong) })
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

/// The square block, made in place; the rows with entries outside it; and those entries.
fn split(
    rows: CsrArrays,
    own: &Range<usize>,
) -> Result<(Csr<'static>, Vec<u32>, CsrArrays<'static>), Error> {
    let CsrArrays { offsets, columns, values } = rows;
    let (mut offsets, mut columns, mut values) =
        (offsets.into_owned(), columns.into_owned(), values.into_owned());
    let (mut border, mut ends, mut outside) = (Vec::new(), vec![0], Vec::new());
    let (mut start, mut kept) = (0, 0);
    for (i, end) in offsets[1..].iter_mut().enumerate() {
        for k in start..*end {
            let (j, value) = (columns[k], values[k]);
            if own.contains(&(j as usize)) {
                (columns[kept], values[kept]) = (j - own.start as u32, value);
                kept += 1;
            } else {
                outside.push((j, value));
            }
        }
        if outside.len() > ends[border.len()] {
            border.push(i as u32);
            ends.push(outside.len());
        }
        start = std::mem::replace(end, kept);
    }
    columns.truncate(kept);
    columns.shrink_to_fit();
    values.truncate(kept);
    values.shrink_to_fit();
    let block = Csr::checked(offsets.into(), columns.into(), values.into())?;
    let fill = |k: usize, row: &mut Vec<_>| row.extend(&outside[ends[k]..ends[k + 1]]);
    let outside = Csr::from_rows(border.len(), outside.len(), fill).rows;
    Ok((block, border, outside))
}

impl Halo for Matrix {
    fn exchange(&self, outgoing: &[f64], ghosts: &mut [f64], meanwhile: &mut dyn FnMut()) {
        self.neighbours.exchange(&self.layout.group, outgoing, ghosts, meanwhile);
    }
}

impl LinearOperator for Matrix {
    fn dim(&self) -> usize {
        self.block.dim()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        wrapper::witness(&self.layout, self.total_dim());
        let local = move || {
            self.block.apply(x, y);
            y
        };
        let finish = |y: &mut [f64], ghosts: &[f64]| self.coupling.add(0..y.len(), ghosts, y);
        self.coupling.with_ghosts(self, |i| x[i], local, finish);
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        self.block.diagonal()
    }

    fn entries(&self) -> Result<Option<Csr<'_>>, Error> {
        self.block.entries()
    }

    fn internals(&self) -> Internals<'_> {
        let coupling = (self.layout.group.size > 1).then_some((&self.coupling, self as _));
        Internals { ranks: &self.layout, coupling, ..Internals::default() }
    }
}

impl std::fmt::Debug for Matrix {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Matrix");
        fields.field("rows", &self.rows()).field("total_dim", &self.total_dim());
        fields.finish_non_exhaustive()
    }
}
