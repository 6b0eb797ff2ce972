//! Decides, from the banner and from where the entries lie, whether they are to be mirrored.

use rayon::prelude::*;

use super::assemble::{Block, assemble_rows};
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
    let header = contents.header;
    let assemble = |blocks, mirror| assemble_rows(0..header.rows, header.cols, blocks, mirror);
    let blocks: Vec<_> = contents.into_entries().into_par_iter().map(Block::new).collect();
    let sides = sides(&blocks);
    // A renumbered triangle has entries on both sides, but never on both sides of one pair.
    if header.symmetry != Symmetry::General && sides == [true; 2] {
        let stored = assemble(blocks.clone(), None)?;
        if is_as_stored(&stored, 0, |row, col| stored.get(col, row).copied(), triangles)? {
            return Ok(stored);
        }
    }
    assemble(blocks, mirror_factor(&header, sides, triangles)?)
}

/// Whether a value other than zero lies below the diagonal, and whether one lies above.
pub(super) fn sides(blocks: &[Block]) -> [bool; 2] {
    [blocks.iter().any(|block| block.has_lower), blocks.iter().any(|block| block.has_upper)]
}

/// What an entry is multiplied by to give its mirror image, if it stands for one.
pub(super) fn mirror_factor(
    header: &Header,
    [has_lower, has_upper]: [bool; 2],
    triangles: Triangles,
) -> Result<Option<f64>> {
    let one_triangle = header.symmetry == Symmetry::General
        && header.rows == header.cols
        && has_lower != has_upper;
    match triangles {
        Triangles::Strict if one_triangle => Err(one_triangle_as_general(has_lower)),
        Triangles::Mirror if one_triangle => Ok(Some(1.0)),
        _ => Ok(header.symmetry.mirror_factor()),
    }
}

/// Whether a `symmetric` file stores some pair twice and is to be taken so. `stored` has its rows
/// from `top` on, and `mirrored(i, j)` is what it stores at (j, i).
pub(super) fn is_as_stored(
    stored: &Matrix,
    top: usize,
    mirrored: impl Fn(usize, usize) -> Option<f64>,
    triangles: Triangles,
) -> Result<bool> {
    let nonzeros = stored.iter().filter(|&(&value, _)| value != 0.0);
    let twice = nonzeros
        .map(|(_, (row, col))| (top + row as usize, col as usize))
        .find(|&(row, col)| row > col && mirrored(row, col).is_some_and(|value| value != 0.0));
    match twice {
        Some((row, col)) if triangles != Triangles::AsStored => {
            Err(both_triangles_as_symmetric(row + 1, col + 1))
        }
        _ => Ok(twice.is_some()),
    }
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
