//! Unknowns that are fixed by their own rows, as Dirichlet conditions are: identity rows and
//! penalty rows.

use super::survey::Survey;
use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::ranks::{Coupling, Halo};

/// The fixed unknowns that are eliminated from the system, with their rows as the user gave them.
#[derive(Default)]
pub(crate) struct Eliminated {
    rows: Vec<Row>,
    /// How many there are on all ranks.
    pub total: usize,
    /// The halo for the ghost columns of those rows. `None` if no rank has such a row.
    halo: Option<Halo>,
}

struct Row {
    unknown: usize,
    pivot: f64,
    couplings: Vec<(u32, f64)>,
}

impl Eliminated {
    /// Selects the rows without couplings, and the penalty rows whose diagonal entry has the
    /// opposite sign to `sign`, which is that of the rest of the diagonal.
    pub(super) fn of((a, outside): (&CsrArrays, &Coupling), survey: &Survey, sign: f64) -> Self {
        /// Couplings below this fraction of the diagonal entry may be dropped. The error is so
        /// small that iterative refinement has almost nothing to correct.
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
        let rows: Vec<_> =
            survey.couplings.weakly_coupled.iter().map(row).filter(is_fixed).collect();
        let total = outside.ranks().total(rows.len());
        Self { rows, total, halo: (total > 0).then(|| outside.halo.reordered(|i| i)) }
    }

    pub(crate) fn unknowns(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().map(|row| row.unknown)
    }

    /// Sets each eliminated unknown of x to the value that satisfies its row of Ax = b.
    pub(crate) fn impose(&self, b: &[f64], x: &mut [f64]) {
        let Some(ghosts) = self.halo.as_ref().map(|halo| halo.fetch(|i| x[i])) else { return };
        for Row { unknown, pivot, couplings } in &self.rows {
            let at = |j: usize| x.get(j).copied().unwrap_or_else(|| ghosts[j - x.len()]);
            let rest: f64 = couplings.iter().map(|&(j, value)| value * at(j as usize)).sum();
            x[*unknown] = (b[*unknown] - rest) / pivot;
        }
    }
}

/// The identity rows and penalty rows: those whose couplings are small both against their own
/// diagonal entry and after scaling to a unit diagonal. The second test does not depend on the
/// units of the unknowns. The result is empty if every row of the matrix is weakly coupled.
pub(super) fn pinned_rows(
    (a, outside): (&CsrArrays, &Coupling),
    Survey { diagonal, couplings, .. }: &Survey,
) -> Vec<u32> {
    /// The limit on |aᵢⱼ| / √|aᵢᵢaⱼⱼ|. A penalty of a thousand times the usual diagonal entry
    /// brings a coupling below it.
    const MAX_SCALED_COUPLING: f64 = 0.03;
    let root = |i: usize| diagonal[i].abs().sqrt();
    let ghost_roots = outside.halo.fetch(root);
    let is_pinned = |&i: &u32| {
        let i = i as usize;
        let is_small =
            |value: f64, other: f64| value.abs() <= MAX_SCALED_COUPLING * root(i) * other;
        root(i) > 0.0
            && a.row(i).all(|(j, value)| j as usize == i || is_small(value, root(j as usize)))
            && outside.row(i).all(|(ghost, value)| is_small(value, ghost_roots[ghost]))
    };
    let any_is_strongly_coupled = outside.ranks().any(couplings.weakly_coupled.len() < a.height());
    let candidates = if any_is_strongly_coupled { &couplings.weakly_coupled[..] } else { &[] };
    candidates.iter().copied().filter(is_pinned).collect()
}
