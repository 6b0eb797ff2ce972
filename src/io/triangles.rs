//! Decides, from the banner and from where the entries lie, whether they are to be mirrored.

use rayon::prelude::*;

use super::assemble::{Block, assemble};
use super::market::{Contents, Header, Symmetry};
use super::{Error, ErrorKind, Result};
use crate::Matrix;

/// How to read a file whose triangles contradict its banner. Other files read the same with any
/// choice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Triangles {
    /// Refuse a `general` file that holds one triangle, and a `symmetric` file that holds both.
    #[default]
    Strict,
    /// Complete a `general` file that holds one triangle to a symmetric matrix.
    Mirror,
    /// Take a `general` file with one triangle, or a `symmetric` file with both, as it stands.
    AsStored,
}

pub(super) fn to_matrix(contents: Contents, triangles: Triangles) -> Result<Matrix> {
    let header = contents.header;
    header.check_backed(header.rows.max(header.cols).into())?;
    complete(contents, triangles)
}

/// Assembles the matrix, whose size the caller has checked.
pub(super) fn complete(contents: Contents, triangles: Triangles) -> Result<Matrix> {
    let Header { rows, cols, symmetry, .. } = contents.header;
    let shape = (rows, cols);
    let blocks: Vec<_> = contents.into_entries().into_par_iter().map(Block::new).collect();
    let has_lower = blocks.iter().any(|block| block.has_lower);
    let has_upper = blocks.iter().any(|block| block.has_upper);

    if symmetry == Symmetry::General {
        let one_triangle = rows == cols && has_lower != has_upper;
        return match triangles {
            Triangles::Strict if one_triangle => Err(one_triangle_as_general(has_lower)),
            Triangles::Mirror if one_triangle => assemble(shape, blocks, Some(1.0)),
            _ => assemble(shape, blocks, None),
        };
    }
    // A renumbered triangle has entries on both sides, but never on both sides of one pair.
    if has_lower && has_upper {
        let stored = assemble(shape, blocks.clone(), None)?;
        match pair_stored_twice(&stored) {
            Some(_) if triangles == Triangles::AsStored => return Ok(stored),
            Some((row, col)) => return Err(both_triangles_as_symmetric(row + 1, col + 1)),
            None => {}
        }
    }
    assemble(shape, blocks, symmetry.mirror_factor())
}

fn pair_stored_twice(matrix: &Matrix) -> Option<(usize, usize)> {
    let is_nonzero = |row, col| matrix.get(row, col).is_some_and(|&value| value != 0.0);
    let positions = matrix.iter().map(|(_, (row, col))| (row as usize, col as usize));
    positions
        .filter(|(row, col)| row > col)
        .find(|&(row, col)| is_nonzero(row, col) && is_nonzero(col, row))
}

fn one_triangle_as_general(is_lower: bool) -> Error {
    let side = if is_lower { "lower" } else { "upper" };
    let message = format!(
        "the banner says `general`, but the file holds only the {side} triangle; \
         pass `--triangles mirror` if that is half of a symmetric matrix, \
         or `--triangles as-stored` if the matrix is triangular \
         (in the library, `Triangles::Mirror` or `Triangles::AsStored`)"
    );
    Error::new(ErrorKind::Ambiguous, message)
}

fn both_triangles_as_symmetric(row: usize, col: usize) -> Error {
    let message = format!(
        "the banner promises one triangle of a symmetric matrix, but the file holds both, \
         as at ({row}, {col}) and ({col}, {row}), and mirroring would count them twice; \
         pass `--triangles as-stored` to take the entries as they stand \
         (in the library, `Triangles::AsStored`)"
    );
    Error::new(ErrorKind::Ambiguous, message)
}
