//! Vectors or a sparse matrix, seen as the dense array that some formats store.

use std::io;
use std::ops::Range;

use crate::Matrix;
use crate::io::parts::Parts;
use crate::io::{Error, ErrorKind, Result, limits};

#[derive(Clone, Copy)]
pub(super) enum Part<'a> {
    Columns(&'a [&'a [f64]]),
    Matrix(&'a Matrix),
}

pub(super) struct Dense<'a> {
    pub rows: usize,
    pub cols: usize,
    pub parts: Parts<Part<'a>>,
}

/// Takes a strip's height and its columns.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(usize, &[&[f64]]) -> io::Result<()>;
/// Visits each strip of rows in turn. A strip need have only the columns in the range.
pub(crate) type Strips<'a> = &'a dyn Fn(Range<usize>, Visit) -> io::Result<()>;

/// An array to be written, which is never whole in memory if it comes in strips.
pub(super) struct Table<'a> {
    /// Without values, if there are strips.
    pub whole: Dense<'a>,
    pub strips: Option<Strips<'a>>,
}

impl Table<'_> {
    pub fn for_each_strip(
        &self,
        columns: Range<usize>,
        mut visit: impl FnMut(&Dense) -> io::Result<()>,
    ) -> io::Result<()> {
        let Some(strips) = self.strips else { return visit(&self.whole) };
        strips(columns, &mut |rows, columns| {
            visit(&Dense { rows, cols: columns.len(), parts: Part::Columns(columns).into() })
        })
    }
}

impl<'a> From<Dense<'a>> for Table<'a> {
    fn from(whole: Dense<'a>) -> Self {
        Self { whole, strips: None }
    }
}

impl<'a> Dense<'a> {
    pub fn of_columns(parts: Parts<&'a [&'a [f64]]>) -> Result<Self> {
        let (rows, cols) = (parts.real.first().map_or(0, |first| first.len()), parts.real.len());
        if let Some(other) = parts.iter().copied().flatten().find(|column| column.len() != rows) {
            let message = format!("the columns differ in length: {rows} and {}", other.len());
            return Err(Error::new(ErrorKind::WrongShape, message));
        }
        Ok(Self { rows, cols, parts: parts.map(Part::Columns) })
    }

    /// Refuses a matrix whose zeros would fill the disk.
    pub fn of_matrix(parts: Parts<&'a Matrix>) -> Result<Self> {
        let (rows, cols) = parts.real.shape();
        if (rows as u64).saturating_mul(cols as u64)
            > limits::size_backed_by(parts.real.nnz() as u64)
        {
            let message = format!(
                "this format would store every zero of a {rows} × {cols} matrix; \
                 give a name that ends in .npz or .mtx"
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        Ok(Self { rows, cols, parts: parts.map(Part::Matrix) })
    }

    pub fn at(&self, i: usize, j: usize) -> Parts<f64> {
        self.parts.as_ref().map(|part| match *part {
            Part::Columns(columns) => columns[j][i],
            Part::Matrix(matrix) => matrix.get(i, j).copied().unwrap_or(0.0),
        })
    }
}

/// Where row `i` starts among the entries, and its columns.
pub(super) fn row(matrix: &Matrix, i: usize) -> (usize, &[u32]) {
    let range = matrix.indptr().outer_inds_sz(i);
    (range.start, &matrix.indices()[range])
}
