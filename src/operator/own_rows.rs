//! One rank's rows of a matrix, as an operator.

use super::internals::Internals;
use super::ranks::{Coupling, Layout};
use super::{Csr, LinearOperator};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;

pub(crate) struct OwnRows {
    pub block: Csr<'static>,
    pub coupling: Coupling,
}

impl OwnRows {
    /// From rows whose columns count over the whole matrix. The block is made in their place.
    pub(crate) fn new(layout: Layout, rows: CsrArrays) -> Result<Self, Error> {
        let (own, CsrArrays { offsets, columns, values }) = (layout.own(), rows);
        let (mut offsets, mut columns, mut values) =
            (offsets.into_owned(), columns.into_owned(), values.into_owned());
        let (mut outside, mut start, mut kept) = (Vec::new(), 0, 0);
        for (i, end) in (0..).zip(&mut offsets[1..]) {
            for k in start..*end {
                let (j, value) = (columns[k], values[k]);
                if own.contains(&(j as usize)) {
                    (columns[kept], values[kept]) = (j - own.start as u32, value);
                    kept += 1;
                } else {
                    outside.push((i, j, value));
                }
            }
            start = std::mem::replace(end, kept);
        }
        columns.truncate(kept);
        columns.shrink_to_fit();
        values.truncate(kept);
        values.shrink_to_fit();
        let coupling = Coupling::new(layout, outside);
        let block = match coupling.entries().find(|entry| !entry.2.is_finite()) {
            Some((row, ..)) => Err(Error::NotFinite { what: "the matrix", row }),
            None => Csr::checked(offsets.into(), columns.into(), values.into()),
        };
        Ok(Self { block: coupling.ranks().agree(block)?, coupling })
    }
}

impl LinearOperator for OwnRows {
    fn dim(&self) -> usize {
        self.block.dim()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let ghosts = self.coupling.halo.fetch(|i| x[i]);
        self.block.apply(x, y);
        self.coupling.entries().for_each(|(i, ghost, value)| y[i] += value * ghosts[ghost]);
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        self.block.diagonal()
    }

    fn entries(&self) -> Result<Option<Csr<'_>>, Error> {
        self.block.entries()
    }

    fn internals(&self) -> Internals<'_> {
        let ranks = self.coupling.ranks();
        let coupling = ranks.is_distributed().then_some(&self.coupling);
        Internals { ranks, coupling, ..Internals::default() }
    }
}
