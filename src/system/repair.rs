//! Repairs a matrix that describes a symmetric semidefinite problem but is not exactly such a
//! matrix. The causes are rounded entries, and boundary conditions imposed by identity or penalty
//! rows.
//!
//! The methods iterate on the repaired copy, and refinement against the user's own matrix removes
//! the difference.

use super::fixed::Eliminated;
use super::parts::Parts;
use super::survey::{DATA_PRECISION, Survey};
use super::symmetry::{self, SYMMETRY_TOLERANCE};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::indexed::check_copy;
use crate::operator::ranks::Coupling;
use crate::operator::{Csr, LinearOperator};

/// The symmetric part of `a` without the couplings of its fixed unknowns, whose diagonal entries
/// take the sign of the others. `None` if that would change nothing that matters.
pub(super) fn symmetrize(
    (a, outside): (&Csr, &Coupling),
    survey: &Survey,
) -> Result<Option<(Csr<'static>, Coupling, Eliminated)>, Error> {
    let (diagonal, weakly_coupled) = (&survey.diagonal, &survey.couplings.weakly_coupled);
    let (rows, dim, ranks) = (&a.rows, a.dim(), outside.ranks());
    if survey.symmetric && survey.max_coupling == 0.0 {
        return Ok(None);
    }
    let sign = typical_sign((rows, outside), survey);
    if survey.symmetric
        && ranks.all(weakly_coupled.iter().all(|&i| sign * diagonal[i as usize] >= 0.0))
    {
        return Ok(None);
    }
    // The transpose, and a copy that is built in pieces.
    let copy = CsrArrays::<f64>::memory(dim, rows.nnz());
    ranks.agree(check_copy(copy + copy))?;
    if a.transposed {
        let a = a.by_rows();
        return symmetrize((&a, outside), &Survey::new(&a, outside)?);
    }
    // A triangular matrix is most likely one stored half of a symmetric matrix, so it must pass the
    // strict test of symmetry and is not repaired.
    let has_triangle = |earlier: bool| {
        let is_there = |i: usize, j: usize| i != j && (j < i) == earlier;
        ranks.any(
            (0..dim).any(|i| rows.row(i).any(|(j, v)| v != 0.0 && is_there(i, j as usize)))
                || outside.entries().any(|(_, j, v)| v != 0.0 && outside.is_earlier(j) == earlier),
        )
    };
    if !(has_triangle(true) && has_triangle(false)) {
        symmetry::check((a, outside), diagonal, SYMMETRY_TOLERANCE, |_| false)?;
    }
    let eliminated = Eliminated::of((rows, outside), survey, sign);
    let mut is_fixed = vec![false; dim];
    eliminated.unknowns().for_each(|i| is_fixed[i] = true);
    symmetry::check((a, outside), diagonal, DATA_PRECISION, |i| is_fixed[i])?;

    let columns = rows.transpose(dim);
    let repaired = Csr::from_rows(dim, rows.nnz(), |i, row| match is_fixed[i] {
        true => row.push((i as u32, diagonal[i].copysign(sign))),
        false => {
            let free =
                rows.row(i).chain(columns.row(i)).filter(|entry| !is_fixed[entry.0 as usize]);
            row.extend(free.map(|(j, value)| (j, 0.5 * value)));
        }
    });
    Ok(Some((repaired, symmetric_part(outside, &is_fixed), eliminated)))
}

/// The sign of the diagonal entry in the first row with strong couplings, or else in the first row
/// with any coupling. It is 0 if no row has one.
fn typical_sign((a, outside): (&CsrArrays, &Coupling), survey: &Survey) -> f64 {
    let is_coupled = |&i: &usize| {
        a.row(i).any(|(j, value)| j as usize != i && value != 0.0)
            || outside.row(i).any(|(_, value)| value != 0.0)
    };
    let weakly_coupled = survey.couplings.weakly_coupled.iter().zip(0..);
    let strongly_coupled = Some(weakly_coupled.take_while(|&(&row, k)| row == k).count());
    let strongly_coupled = strongly_coupled.filter(|&row| row < a.height());
    let rows = [strongly_coupled, strongly_coupled.or_else(|| (0..a.height()).find(is_coupled))];
    let signs = rows.map(|row| row.map_or(f64::NEG_INFINITY, |i| survey.diagonal[i].signum()));
    outside.ranks().maxima(signs).into_iter().find(|sign| sign.is_finite()).unwrap_or(0.0)
}

/// The symmetric part of the entries between ranks, without the couplings of the fixed unknowns.
fn symmetric_part(outside: &Coupling, is_fixed: &[bool]) -> Coupling {
    let (layout, ghosts) = (outside.layout(), outside.halo.ghosts());
    let (first, fixed_ghosts) = (layout.own().start, outside.halo.fetch(|i| u8::from(is_fixed[i])));
    let free = outside.entries().filter(|&(i, ghost, _)| !is_fixed[i] && fixed_ghosts[ghost] == 0);
    let halves = free.map(|(i, ghost, value)| (i as u32, ghosts[ghost], 0.5 * value));
    let images = layout.network.route(
        halves
            .clone()
            .map(|(i, j, half)| (layout.owner(j), [j.into(), first as f64 + f64::from(i), half])),
    );
    let images =
        images.into_iter().map(|[i, j, half]| ((i as usize - first) as u32, j as u32, half));
    Coupling::new(layout.clone(), halves.chain(images).collect())
}

/// `a` with a diagonal that makes the rows of its `floating` parts sum to zero, if they do not yet.
pub(super) fn balance(
    (a, outside): (&Csr, &Coupling),
    survey: &mut Survey,
    Parts { floating, is_balanced, .. }: &Parts,
) -> Result<Option<Csr<'static>>, Error> {
    let (rows, ranks) = (|| floating.iter().flatten().map(|&i| i as usize), outside.ranks());
    if ranks.all(*is_balanced) {
        return Ok(None);
    }
    ranks.agree(check_copy(CsrArrays::<f64>::memory(a.dim(), a.rows.nnz())))?;
    for i in rows() {
        let within = a.rows.row(i).filter(|entry| entry.0 as usize != i).map(|entry| entry.1);
        survey.diagonal[i] = -within.chain(outside.row(i).map(|entry| entry.1)).sum::<f64>();
    }
    let entry = |i: usize, j: usize, value| if i == j { survey.diagonal[i] } else { value };
    Ok(Some(Csr { rows: a.rows.view().map_values(entry).into_owned(), ..*a }))
}
