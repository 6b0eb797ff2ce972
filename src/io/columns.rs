//! Turns a table of numbers into vectors of the length that the caller expects.

use super::market::{Body, Contents, Header, Symmetry};
use super::{Error, ErrorKind, Result, Triangles, limits, triangles};

/// Which way the vectors run in a table.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    in_columns: bool,
    count: usize,
    n: usize,
}

impl Layout {
    pub fn of(rows: usize, cols: usize, n: usize) -> Result<Self> {
        let found = match (rows, cols) {
            (rows, 1..) if rows == n => {
                return Ok(Self { in_columns: true, count: cols, n });
            }
            (1.., cols) if cols == n => {
                return Ok(Self { in_columns: false, count: rows, n });
            }
            (1, length) | (length, 1) => format!("a vector of length {length}"),
            _ => format!("a {rows} × {cols} table"),
        };
        let message =
            format!("the file holds {found}, but the length must be {n} to match the matrix");
        Err(Error::new(ErrorKind::WrongShape, message))
    }

    /// Places values given by row and column; all others are zero.
    pub fn gather(
        self,
        values: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Result<Vec<Vec<f64>>> {
        let vectors = (0..self.count).map(|_| limits::zeroed(self.n));
        let mut vectors = vectors.collect::<Result<Vec<_>>>()?;
        values.for_each(|(row, col, value)| {
            let (vector, index) = if self.in_columns { (col, row) } else { (row, col) };
            vectors[vector][index] = value;
        });
        Ok(vectors)
    }
}

pub(super) fn from_market(
    contents: Contents,
    n: usize,
    triangles: Triangles,
) -> Result<Vec<Vec<f64>>> {
    let header @ Header { rows, cols, symmetry, .. } = contents.header;
    let layout = Layout::of(rows as usize, cols as usize, n)
        .map_err(|error| error.at_line(header.size_line))?;
    // The caller vouches for one vector. The rest, with their bookkeeping, need entries to back them.
    header.check_backed((layout.count as u64 - 1).saturating_mul(n as u64 + 8))?;

    if let (Body::Array(runs), Symmetry::General) = (&contents.body, symmetry) {
        let values = runs.iter().flat_map(|run| run.iter()).zip(header.array_positions());
        return layout
            .gather(values.map(|(&value, (row, col))| (row as usize, col as usize, value)));
    }
    // Vectors that happen to form a triangle are no half of anything.
    let triangles = if symmetry == Symmetry::General { Triangles::AsStored } else { triangles };
    let matrix = triangles::complete(contents, triangles)?;
    layout.gather(matrix.iter().map(|(&value, (row, col))| (row as usize, col as usize, value)))
}

pub(super) fn only(vectors: Vec<Vec<f64>>) -> Result<Vec<f64>> {
    match <[_; 1]>::try_from(vectors) {
        Ok([vector]) => Ok(vector),
        Err(vectors) => {
            let message = format!(
                "the file holds {} vectors where one is needed; remove the others",
                vectors.len()
            );
            Err(Error::new(ErrorKind::WrongShape, message))
        }
    }
}
