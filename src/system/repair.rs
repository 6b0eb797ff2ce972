//! Makes a symmetric semidefinite matrix of one that is such only in spirit.
//!
//! The methods iterate on the repaired copy, and refinement against the user's own matrix removes
//! the difference.

use super::couplings::RowSum;
use super::fixed::Eliminated;
use super::parts::ASSEMBLY;
use super::survey::{DATA_PRECISION, SYMMETRY_TOLERANCE, Survey, check_symmetry};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::indexed::check_copy;
use crate::operator::{Csr, LinearOperator};

/// The symmetric part of `a` without the couplings of its fixed unknowns, whose diagonal entries
/// take the sign of the others. `None` if that would change nothing that matters.
pub(super) fn symmetrize(
    a: &Csr,
    survey: &Survey,
) -> Result<Option<(Csr<'static>, Eliminated)>, Error> {
    let (diagonal, detached, rows, dim) =
        (&survey.diagonal, &survey.couplings.detached, &a.rows, a.dim());
    let is_coupled = |&i: &usize| rows.row(i).any(|(j, value)| j as usize != i && value != 0.0);
    let first_attached = detached.iter().zip(0..).take_while(|&(&row, k)| row == k).count();
    let typical =
        (first_attached < dim).then_some(first_attached).or_else(|| (0..dim).find(is_coupled));
    let sign = typical.map_or(0.0, |i| diagonal[i].signum());
    if survey.symmetric && detached.iter().all(|&i| sign * diagonal[i as usize] >= 0.0) {
        return Ok(None);
    }
    // The transpose, and a copy that is built in pieces.
    let copy = CsrArrays::<f64>::need(dim, rows.nnz());
    check_copy(copy + copy)?;
    if a.transposed {
        let a = a.by_rows();
        return symmetrize(&a, &Survey::new(&a)?);
    }
    // One triangle alone is more likely half of a symmetric matrix than meant as it stands.
    let reaches = |side: fn(&usize, &usize) -> bool| {
        (0..dim).any(|i| rows.row(i).any(|(j, value)| value != 0.0 && side(&i, &(j as usize))))
    };
    if !(reaches(usize::lt) && reaches(usize::gt)) {
        check_symmetry(a, diagonal, SYMMETRY_TOLERANCE, |_| false)?;
    }
    let (eliminated, mut is_fixed) = (Eliminated::of(rows, survey, sign), vec![false; dim]);
    eliminated.unknowns().for_each(|i| is_fixed[i] = true);
    check_symmetry(a, diagonal, DATA_PRECISION, |i| is_fixed[i])?;

    let columns = rows.transpose(dim);
    let repaired = Csr::from_rows(dim, rows.nnz(), |i, row| match is_fixed[i] {
        true => row.push((i as u32, diagonal[i].copysign(sign))),
        false => {
            let free =
                rows.row(i).chain(columns.row(i)).filter(|entry| !is_fixed[entry.0 as usize]);
            row.extend(free.map(|(j, value)| (j, 0.5 * value)));
        }
    });
    Ok(Some((repaired, eliminated)))
}

/// `a` with a diagonal that makes the rows of its `floating` parts sum to zero, if they do not yet.
pub(super) fn balance(
    a: &Csr,
    survey: &mut Survey,
    floating: &[Vec<u32>],
) -> Result<Option<Csr<'static>>, Error> {
    let rows = || floating.iter().flatten().map(|&i| i as usize);
    if rows().all(|i| RowSum::of(&a.rows, i, survey.diagonal[i]).excess.abs() <= ASSEMBLY) {
        return Ok(None);
    }
    check_copy(CsrArrays::<f64>::need(a.dim(), a.rows.nnz()))?;
    for i in rows() {
        let couplings = a.rows.row(i).filter(|entry| entry.0 as usize != i);
        survey.diagonal[i] = -couplings.map(|entry| entry.1).sum::<f64>();
    }
    let entry = |i: usize, j: usize, value| if i == j { survey.diagonal[i] } else { value };
    Ok(Some(Csr { rows: a.rows.view().map_values(entry).into_owned(), ..*a }))
}
