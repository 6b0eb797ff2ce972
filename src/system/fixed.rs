//! Unknowns that their own rows fix: identity rows, and penalty rows.

use super::survey::Survey;
use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::ranks::{Coupling, Halo};

/// Those that are eliminated, with their rows as the user gave them.
#[derive(Default)]
pub(crate) struct Eliminated {
    rows: Vec<Row>,
    /// How many there are on all ranks.
    pub total: usize,
    /// For the columns of those rows, if there are any.
    halo: Option<Halo>,
}

struct Row {
    unknown: usize,
    pivot: f64,
    couplings: Vec<(u32, f64)>,
}

impl Eliminated {
    /// The rows without couplings, and the penalty rows whose diagonal lacks this `sign`.
    pub(super) fn of((a, outside): (&CsrArrays, &Coupling), survey: &Survey, sign: f64) -> Self {
        /// Dropping smaller couplings than this leaves refinement next to nothing to mend.
        const NEGLIGIBLE: f64 = 1e-8;
        let row = |&i: &u32| {
            let to_ghosts = outside.row(i as usize).map(|(j, v)| ((a.height() + j) as u32, v));
            let entries = a.row(i as usize).chain(to_ghosts);
            Row {
                unknown: i as usize,
                pivot: survey.diagonal[i as usize],
                couplings: entries.filter(|&(j, value)| j != i && value != 0.0).collect(),
            }
        };
        let is_fixed = |Row { pivot, couplings, .. }: &Row| {
            let bound = -sign * NEGLIGIBLE * pivot;
            *pivot != 0.0 && couplings.iter().all(|(_, value)| value.abs() <= bound)
        };
        let rows: Vec<_> = survey.couplings.detached.iter().map(row).filter(is_fixed).collect();
        let total = outside.ranks().total(rows.len());
        Self { rows, total, halo: (total > 0).then(|| outside.halo.reordered(|i| i)) }
    }

    pub(crate) fn unknowns(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().map(|row| row.unknown)
    }

    /// Gives them the values that their rows ask for.
    pub(crate) fn impose(&self, b: &[f64], x: &mut [f64]) {
        let Some(ghosts) = self.halo.as_ref().map(|halo| halo.fetch(|i| x[i])) else { return };
        for Row { unknown, pivot, couplings } in &self.rows {
            let at = |j: usize| x.get(j).copied().unwrap_or_else(|| ghosts[j - x.len()]);
            let rest: f64 = couplings.iter().map(|&(j, value)| value * at(j as usize)).sum();
            x[*unknown] = (b[*unknown] - rest) / pivot;
        }
    }
}

/// The rows that all but fix their unknowns, however those are scaled, unless every row does.
pub(super) fn pinned_rows(
    (a, outside): (&CsrArrays, &Coupling),
    Survey { diagonal, couplings, .. }: &Survey,
) -> Vec<u32> {
    /// A penalty of a thousand times the diagonal scales a coupling to less than this.
    const LOOSE: f64 = 0.03;
    let root = |i: usize| diagonal[i].abs().sqrt();
    let ghost_roots = outside.halo.fetch(root);
    let is_pinned = |&i: &u32| {
        let i = i as usize;
        let is_loose = |value: f64, other: f64| value.abs() <= LOOSE * root(i) * other;
        root(i) > 0.0
            && a.row(i).all(|(j, value)| j as usize == i || is_loose(value, root(j as usize)))
            && outside.row(i).all(|(ghost, value)| is_loose(value, ghost_roots[ghost]))
    };
    let any_is_attached = outside.ranks().any(couplings.detached.len() < a.height());
    couplings.detached.iter().copied().filter(|i| any_is_attached && is_pinned(i)).collect()
}
