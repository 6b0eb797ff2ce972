//! Unknowns that their own rows fix: identity rows, and penalty rows.

use super::survey::Survey;
use crate::kernel::csr_arrays::CsrArrays;

/// Those that are eliminated, with their rows as the user gave them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Eliminated(Vec<Row>);

#[derive(Clone, Debug)]
struct Row {
    unknown: usize,
    pivot: f64,
    couplings: Vec<(u32, f64)>,
}

impl Eliminated {
    /// The rows without couplings, and the penalty rows whose diagonal lacks this `sign`.
    pub(super) fn of(a: &CsrArrays, survey: &Survey, sign: f64) -> Self {
        /// Dropping smaller couplings than this leaves refinement next to nothing to mend.
        const NEGLIGIBLE: f64 = 1e-8;
        let row = |&i: &u32| {
            let couplings = a.row(i as usize).filter(|&(j, value)| j != i && value != 0.0);
            Row {
                unknown: i as usize,
                pivot: survey.diagonal[i as usize],
                couplings: couplings.collect(),
            }
        };
        let is_fixed = |Row { pivot, couplings, .. }: &Row| {
            let bound = -sign * NEGLIGIBLE * pivot;
            *pivot != 0.0 && couplings.iter().all(|(_, value)| value.abs() <= bound)
        };
        Self(survey.couplings.detached.iter().map(row).filter(is_fixed).collect())
    }

    pub(crate) fn unknowns(&self) -> impl ExactSizeIterator<Item = usize> {
        self.0.iter().map(|row| row.unknown)
    }

    /// Gives them the values that their rows ask for.
    pub(crate) fn impose(&self, b: &[f64], x: &mut [f64]) {
        for Row { unknown, pivot, couplings } in &self.0 {
            let rest: f64 = couplings.iter().map(|&(j, value)| value * x[j as usize]).sum();
            x[*unknown] = (b[*unknown] - rest) / pivot;
        }
    }
}

/// The rows that all but fix their unknowns, however those are scaled, unless every row does.
pub(super) fn pinned_rows(a: &CsrArrays, Survey { diagonal, couplings, .. }: &Survey) -> Vec<u32> {
    /// A penalty of a thousand times the diagonal scales a coupling to less than this.
    const LOOSE: f64 = 0.03;
    let root = |i: u32| diagonal[i as usize].abs().sqrt();
    let is_pinned = |&i: &u32| {
        let is_loose = |(j, value): (u32, f64)| j == i || value.abs() <= LOOSE * root(i) * root(j);
        root(i) > 0.0 && a.row(i as usize).all(is_loose)
    };
    let candidates =
        if couplings.detached.len() < a.height() { &couplings.detached[..] } else { &[] };
    candidates.iter().copied().filter(is_pinned).collect()
}
